//! Each protocol between real processes.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::harness::{
    End, Flow, Metrics, Network, Site, assert_promtool_accepts, transfer, wait_for,
};

fn under(protocol: &str, series: &str) -> String {
    format!("{series} protocol=\"{protocol}\"")
}

/// Waits for `ok`, then for an alarm under heavy loss, then for `ok` again.
fn assert_follows_the_loss(network: &Network, site: &Site, protocol: &str) -> Metrics {
    let oks = under(protocol, r#"path_intervals_total verdict="ok""#);
    let metrics = site.wait_for_more(&oks, 1);
    assert_eq!(metrics.intervals("alarm"), 0, "{metrics:?}");
    network.drop_one_in(Some(10));
    site.wait_for_more(&under(protocol, r#"path_causes_total cause="loss""#), 1);
    assert_eq!(site.ask().0, Some(1));
    network.drop_one_in(None);
    site.wait_for_more(&oks, 1)
}

fn server(end: &End, protocol: &str) -> String {
    let [local, remote] = [end.here, end.there].map(|place| place.prefixes());
    format!(
        "{}[server]\nprotocols = '{protocol}'\nlocal = {local:?}\n\
         [[server.allow]]\nfrom = '{}'\nremote = {remote:?}\n",
        end.port, end.there.v4
    )
}

fn client(end: &End, protocol: &str) -> String {
    format!(
        "{}protocols = '{protocol}'\n",
        end.config().replace(":7744", ":7745")
    )
}

#[test]
fn sampling_alone_judges_and_times_the_path() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let sites =
        [west, east].map(|end| end.start(&format!("{}protocols = 'sampling'", end.config())));
    let _flow = Flow::start(west, east);
    let metrics = assert_follows_the_loss(&network, &sites[0], "sampling");
    assert_promtool_accepts(west, &metrics);
    assert!(!metrics.text.contains("sketch"));
    for times in ["rtt", "delay_variation"] {
        assert!(metrics.sum(&format!("path_{times}_seconds_count")) > 1000);
    }
    let table = wait_for("an interval has been timed", || {
        Some(sites[0].ask().1).filter(|table| table.contains(" ms"))
    });
    assert!(table.contains("sampling"), "{table}");
}

#[test]
fn the_classic_and_tz_sketches_judge_the_path() {
    for scheme in ["classic", "tz"] {
        let Some(network) = Network::tapped() else {
            return;
        };
        let (west, east) = (&network.west, &network.east);
        let sites =
            [west, east].map(|end| end.start(&format!("{}sketch = '{scheme}'", end.config())));
        let _flow = Flow::start(west, east);
        assert_follows_the_loss(&network, &sites[0], "sketch");
    }
}

#[test]
fn a_client_judges_its_path_to_a_receiving_server_and_misses_the_salt_when_that_dies() {
    const PROTOCOL: &str = "receiving-server";
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let (server, client) = (
        east.start(&server(east, PROTOCOL)),
        west.start(&client(west, PROTOCOL)),
    );
    let _flow = Flow::start(west, east);
    assert_promtool_accepts(west, &assert_follows_the_loss(&network, &client, PROTOCOL));
    let metrics = server.metrics();
    assert_promtool_accepts(east, &metrics);
    assert!(metrics.sum("server_clients") == 1 && metrics.sum("server_acks_total") > 1000);

    server.stop();
    client.wait_for_more(r#"path_causes_total cause="salt_missing""#, 1);
}

#[test]
fn tcp_passes_intact_through_a_transmitting_server_and_its_client_which_counts_the_loss() {
    const PROTOCOL: &str = "transmitting-server";
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    // Room for the trailer.
    east.namespace.run("ip link set dev host mtu 1472");
    let (server, client) = (
        east.start(&server(east, PROTOCOL)),
        west.start(&client(west, PROTOCOL)),
    );
    client.wait_for_more(r#"path_intervals_total verdict="no_data""#, 1);

    network.drop_one_in(Some(400));
    let mut data = vec![0; 8 << 20];
    StdRng::seed_from_u64(3).fill_bytes(&mut data);
    for address in [west.here.v4.into(), west.here.v6.into()] {
        assert!(transfer(east, west, address, &data) == data, "to {address}");
    }
    let packets = |metrics: &Metrics, kind| metrics.sum(&format!("path_{kind}_packets_total"));
    let (truth, metrics) = wait_for("every packet's interval has closed", || {
        let (truth, metrics) = (network.truth(east), client.metrics());
        (packets(&metrics, "sent") + packets(&metrics, "unjudged") >= truth.sent)
            .then_some((truth, metrics))
    });
    let counted = ["sent", "lost", "added"].map(|kind| packets(&metrics, kind));
    println!("{truth:?}; sent, lost, added: {counted:?}");
    assert_eq!(counted, [truth.sent, truth.dropped, 0], "{metrics:?}");
    assert!(
        truth.dropped > 20 && metrics.intervals("alarm") == 0,
        "{metrics:?}"
    );
    assert_eq!(server.metrics().sum("server_untagged_packets_total"), 0);

    client.stop();
    server.wait_for("the client has said goodbye", |m| {
        m.sum("server_clients") == 0
    });
}
