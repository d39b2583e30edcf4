//! What traffic and names can do to the metrics.

use std::net::Ipv6Addr;

use crate::harness::{Metrics, Network, TAP, Wire, assert_promtool_accepts, ipv6_frame};

#[test]
fn a_million_sources_add_no_series() {
    const SOURCES: u64 = 1_000_000;
    // Well inside the rings, so that every source is seen.
    const BATCH: u64 = 10_000;
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let [site, _peer] = network.start();
    // These come with the first packet.
    let with_traffic = ["loss_ratio", "rtt_seconds", "delay_variation_seconds"];
    let series = |metrics: &Metrics| -> Vec<String> {
        let names = metrics.series().map(|(series, _)| series.to_owned());
        names
            .filter(|name| !with_traffic.iter().any(|part| name.contains(part)))
            .collect()
    };
    let before = series(&site.wait_for_more(r#"path_intervals_total verdict="no_data""#, 8));

    let wire = Wire::sender(&west.namespace, "host");
    for source in 1..=SOURCES {
        let from = Ipv6Addr::from_bits(west.here.v6.to_bits() + u128::from(source));
        wire.send(&ipv6_frame(&[0x86, 0xdd], from, east.here.v6, &[]));
        if source % BATCH == 0 {
            site.wait_for("the batch is read", |m| {
                m.sum("worker_frames_total") >= source
            });
        }
    }
    let after = site.wait_for("all are counted", |m| m.accounted_for() == SOURCES);
    // A message that comes too late is counted under a reason of its own.
    let mut new = series(&after);
    new.retain(|name| !before.contains(name) && !name.contains("rejected_messages"));
    assert_eq!(new, [""; 0]);
}

#[test]
fn a_name_stays_text_in_metrics_logs_and_json() {
    const NAME: &str = r#"<b>"x" \ 東京"#;
    const QUOTED: &str = r#""<b>\"x\" \\ 東京""#;
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let path = end.path().replace("main", NAME);
    let site = end.start(&format!(
        "{TAP}{path}[[path.class]]\nname = '{NAME}'\nprotocol = 'udp'"
    ));

    let metrics = site.metrics();
    assert!(
        metrics
            .text
            .contains(&format!("{{class={QUOTED},path={QUOTED},"))
    );
    assert_promtool_accepts(end, &metrics);
    let status = site.status();
    assert_eq!(status["paths"][0]["name"], NAME);
    assert_eq!(status["paths"][0]["classes"][2]["name"], NAME);
    assert!(site.ask().1.contains(NAME));
    site.wait_for_log(&format!("path={QUOTED} class={QUOTED}"));
}
