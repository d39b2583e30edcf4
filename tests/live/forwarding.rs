//! In line, a site is a wire, whatever it makes of the frames and whatever else it is doing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

use crate::harness::{End, IN_LINE, Network, Wire, ipv6_frame};

const MTU: usize = 9100;

/// Frames in flight at once, which fit in every ring on the way.
const BATCH: usize = 256;

const IPV6: &[u8] = &[0x86, 0xdd];
const ARP: &[u8] = &[0x08, 0x06, 0, 1, 0x08, 0, 6, 4, 0, 1];

/// One direction through the site.
struct Passage {
    entry: Wire,
    exit: Wire,
}

impl Passage {
    /// Outbound and inbound, once the western hosts send and answer nothing of their own.
    fn both(network: &Network) -> [Self; 2] {
        let (site, router) = (&network.west.namespace, &network.router);
        for (namespace, name) in [(site, "host"), (router, "west")] {
            namespace.sysctl(&format!("ipv6/conf/{name}/disable_ipv6"), "1");
            namespace.run(&format!("ip address flush dev {name}"));
        }
        for (namespace, name) in [
            (site, "host"),
            (site, "inside"),
            (site, "outside"),
            (router, "west"),
        ] {
            namespace.run(&format!("ip link set dev {name} arp off mtu {MTU}"));
        }
        [(site, "host", "outside"), (router, "west", "inside")].map(|(from, entry, exit)| Self {
            entry: Wire::sender(from, entry),
            exit: Wire::watcher(site, exit),
        })
    }

    fn carry(&self, frames: &[Vec<u8>]) {
        frames.iter().for_each(|frame| self.entry.send(frame));
        for (place, frame) in frames.iter().enumerate() {
            let left = self.exit.next_to_leave();
            assert!(
                left == *frame,
                "frame {place}:\n{frame:02x?}\nleft as\n{left:02x?}"
            );
        }
    }
}

fn not_ip(start: &[u8], rest: &[u8]) -> Vec<u8> {
    [&End::GATEWAY, &[2, 0, 0, 0, 0, 2], start, rest].concat()
}

/// A frame of any kind, and the reason for which the inside port skips it.
fn any_frame(end: &End, rng: &mut StdRng) -> (Vec<u8>, Option<&'static str>) {
    let mut noise = [0; 8960];
    rng.fill_bytes(&mut noise[..64]);
    noise.copy_within(..64, 8896);
    let (here, there) = (end.here.v6, end.there.v6);
    let packet = |link: &[u8], len: usize| ipv6_frame(link, here, there, &noise[..len - 40]);
    let tags = [0x88, 0xa8, 0xa0, 7, 0x81, 0, 0x30, 9];
    match rng.random_range(0..12) {
        0 => (not_ip(ARP, &noise[..20]), Some("not_ip")),
        1 => (not_ip(&[0x88, 0xb5], &[]), Some("not_ip")),
        2 => (not_ip(&[0x88, 0xb5], &noise), Some("not_ip")),
        3 => (not_ip(&[0x08, 0, 0x45], &noise[..5]), Some("malformed")),
        4 => (ipv6_frame(IPV6, here, here, &noise[..8]), Some("no_path")),
        5 => (
            ipv6_frame(IPV6, there, here, &noise[..8]),
            Some("wrong_direction"),
        ),
        6 => (packet(&[&tags[4..], IPV6].concat(), 100), None),
        7 => (packet(&[&tags, IPV6].concat(), 1500), None),
        8 => {
            let pppoe = [0x88, 0x64, 0x11, 0, 0, 1, 0x05, 0xde, 0, 0x57];
            (packet(&[&tags[..], &pppoe].concat(), 1500), None)
        }
        9 => (packet(IPV6, 9000), None),
        10 => ([&packet(IPV6, 44), &noise[..6]].concat(), None),
        _ => (packet(IPV6, rng.random_range(48..=1500)), None),
    }
}

#[test]
fn every_frame_passes_unchanged_and_in_order_with_no_peer_and_during_reloads() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (end, passages) = (&network.west, Passage::both(&network));
    let site = end.start(&end.config());
    let mut rng = StdRng::seed_from_u64(2);
    let mut batch = || -> (Vec<_>, Vec<_>) { (0..BATCH).map(|_| any_frame(end, &mut rng)).unzip() };

    // The workers know the path once one of its intervals has closed.
    site.wait_for("an interval has closed", |m| {
        m.sum("path_intervals_total") > 0
    });
    let (frames, reasons) = batch();
    passages[0].carry(&frames);
    let count = |reason| reasons.iter().filter(|&&own| own == reason).count() as u64;
    let metrics = site.wait_for("the packets are counted", |m| {
        m.accounted_for() >= count(None)
    });
    assert_eq!(metrics.accounted_for(), count(None));
    for reason in ["not_ip", "malformed", "no_path", "wrong_direction"] {
        let skipped = metrics.sum(&format!("worker_skipped_frames_total reason=\"{reason}\""));
        assert_eq!(skipped, count(Some(reason)), "{reason}");
    }
    assert_eq!(metrics.sum("peer_up"), 0);

    let reloaded = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..10_000).take_while(|_| !reloaded.load(Relaxed)) {
                passages.iter().for_each(|way| way.carry(&batch().0));
            }
        });
        let changed = format!("{}min_ttl = 9", end.config());
        for _ in 0..10 {
            let taken = [IN_LINE, &changed, "nonsense", &end.config()].map(|c| site.reload(c));
            assert_eq!(taken, [true, true, false, true]);
        }
        reloaded.store(true, Relaxed);
    });
    let metrics = site.wait_for("the ports are idle", |m| {
        m.sum("port_received_frames_total") == m.sum("port_transmitted_frames_total")
    });
    assert!(metrics.sum("port_received_frames_total") > 2 * BATCH as u64);
    assert_eq!(metrics.sum("port_dropped_frames_total"), 0);
}

#[test]
fn every_mbuf_returns_after_a_hundred_pools_of_frames_that_are_skipped_or_refused() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (end, [outbound, _]) = (&network.west, Passage::both(&network));
    end.namespace.run("ip link set dev outside mtu 1000");
    let site = end.start(&format!("{IN_LINE}descriptors = 1024\n{}", end.path()));
    let pool = r#"port_mbufs port="inside""#;
    let pool = site
        .wait_for("the pool is shown", |m| m.values(pool).count() > 0)
        .sum(pool);

    let too_long = not_ip(&[0x88, 0xb5], &[0; 1100]);
    let (arp, runt) = (not_ip(ARP, &[0; 20]), not_ip(&[0x08, 0], &[0x45]));
    let passing: Vec<_> = [arp, runt].into_iter().cycle().take(BATCH).collect();
    let rounds = (100 * pool).div_ceil(2 * BATCH as u64);
    for _ in 0..rounds {
        (0..BATCH).for_each(|_| outbound.entry.send(&too_long));
        outbound.carry(&passing);
    }

    let half = rounds * BATCH as u64;
    site.wait_for("every frame has its reason, and no mbuf is in use", |m| {
        let counted = [
            r#"worker_skipped_frames_total reason="not_ip""#,
            r#"worker_skipped_frames_total reason="malformed""#,
            r#"port_dropped_frames_total port="outside" reason="tx_refused""#,
            "port_dropped_frames_total",
            "port_mbufs_in_use",
        ];
        counted.map(|series| m.sum(series)) == [half + half / 2, half / 2, half, half, 0]
    });
}
