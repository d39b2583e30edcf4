use std::collections::BTreeMap;
use std::net::SocketAddr;

use pathproof_psamp::Report;
use pathproof_psamp::collector::{Collector, Point, Refusal, Trajectory};
use pathproof_psamp::ipfix::{Counts, Exporter, Limits};
use pathproof_time::Span;

use crate::{at, bob, exporter, report};

const LIMITS: Limits = Limits {
    max_rate: None,
    refresh: Some(Span::from_millis(5000)),
};

/// Three points, 10 ms apart, and a packet each millisecond. The second segment drops one in 100.
struct Path {
    exporters: [Exporter; 3],
    senders: [SocketAddr; 3],
    /// Each point's clock, ahead of the collector's, in microseconds.
    offsets: [i64; 3],
    counts: [Counts; 3],
    collector: Collector,
    millis: i64,
    routes: BTreeMap<Vec<usize>, u64>,
}

fn count(routes: &mut BTreeMap<Vec<usize>, u64>) -> impl FnMut(&[Point], Trajectory) {
    |_, trajectory| {
        let route = trajectory.points.iter().map(|point| point.0).collect();
        *routes.entry(route).or_default() += u64::from(trajectory.is_sure);
    }
}

impl Path {
    fn new(domains: &[u32]) -> Self {
        Self {
            exporters: [1, 2, 3].map(|domain| exporter(domain, bob(), LIMITS)),
            senders: [1, 2, 3].map(|host| ([192, 0, 2, host], 5000).into()),
            offsets: [0; 3],
            counts: Default::default(),
            collector: Collector::new(domains, Span::from_millis(1000), Default::default()),
            millis: 0,
            routes: BTreeMap::new(),
        }
    }

    /// `sees` says whether a point sees the traffic, and `arrives` whether its messages get through.
    fn run(
        &mut self,
        seconds: i64,
        sees: impl Fn(usize) -> bool,
        arrives: impl Fn(usize, i64) -> bool,
    ) {
        for _ in 0..1000 * seconds {
            self.millis += 1;
            let now = 1000 * self.millis;
            for point in [2, 0, 1] {
                let (exporter, id) = (&mut self.exporters[point], self.millis - 10 * point as i64);
                if sees(point) && id > 500 && (point < 2 || id % 100 != 0) {
                    exporter.report(&Report {
                        ttl: 64 - point as u8,
                        ..report(now + self.offsets[point], id as u64)
                    });
                }
                if self.millis % 20 == 0 {
                    exporter.tick(at(now + self.offsets[point]), self.counts[point]);
                }
                for message in
                    std::iter::from_fn(|| exporter.poll()).filter(|_| arrives(point, self.millis))
                {
                    self.collector
                        .handle(at(now), self.senders[point], &message.bytes)
                        .unwrap();
                }
            }
            self.collector.tick(at(now), count(&mut self.routes));
        }
    }

    fn run_well(&mut self, seconds: i64) {
        self.run(seconds, |_| true, |_, _| true);
    }

    /// Ends the run. The first segment must have lost nothing, and the second its share, less the unknown.
    #[track_caller]
    fn finish(&mut self) -> [u64; 2] {
        self.collector
            .finish(at(1000 * self.millis), count(&mut self.routes));
        let [clean, lossy] = [0, 1].map(|first| self.collector.segment(first).unwrap());
        assert_eq!(
            [
                clean[0].lost,
                clean[0].added,
                lossy[0].added,
                clean[1].sent(),
                lossy[1].sent()
            ],
            [0; 5]
        );
        let share = lossy[0].matched / 99;
        assert!(
            (share * 2 / 3..=share * 11 / 10).contains(&lossy[0].lost),
            "{} of {share}",
            lossy[0].lost
        );
        [clean[0].matched, lossy[0].lost]
    }
}

#[test]
fn loss_is_put_in_its_segment_and_each_packet_gets_its_trajectory() {
    let mut path = Path::new(&[]);
    path.run_well(20);
    assert_eq!(path.finish(), [19_490, 194]);
    path.routes.retain(|_, packets| *packets > 0);
    assert_eq!(
        path.routes,
        [(vec![0, 1], 194), (vec![0, 1, 2], 19_480 - 194)].into()
    );
    assert_eq!(
        path.collector.segment(1).unwrap()[0].delays.quantile(0.5),
        Some(Span::from_millis(10))
    );
}

#[test]
fn the_order_that_is_given_may_be_against_the_traffic() {
    let mut path = Path::new(&[3, 2, 1]);
    path.run_well(20);
    let [forward, backward] = path.collector.segment(0).unwrap();
    assert!(forward.sent() + forward.added + backward.added == 0 && backward.lost > 100);
    assert_eq!(
        Vec::from_iter(path.routes.keys()),
        [&[2, 1][..], &[2, 1, 0]]
    );
}

#[test]
fn lost_messages_and_a_long_silence_are_gaps_in_the_export_and_no_loss() {
    let mut path = Path::new(&[1, 2, 3]);
    path.run(
        30,
        |_| true,
        |point, millis| point != 1 || millis % 1000 != 540 && !(10_000..20_000).contains(&millis),
    );
    assert!(path.finish()[0] < 20_000);
    assert!(path.collector.points()[1].faults().missing_records > 10_000);
    assert!(
        path.routes
            .iter()
            .all(|(route, &packets)| packets == 0 || route.starts_with(&[0, 1])),
        "{:?}",
        path.routes
    );
}

#[test]
fn packets_that_a_points_own_port_dropped_are_no_loss() {
    let mut path = Path::new(&[]);
    path.run_well(10);
    path.run(1, |point| point != 1, |_, _| true);
    path.counts[1].ignored = 1000;
    path.run_well(10);
    path.finish();
    assert_eq!(path.collector.points()[1].faults().ignored_packets, 1000);
}

#[test]
fn a_collector_that_starts_late_catches_up_within_one_refresh() {
    let mut path = Path::new(&[]);
    path.run(20, |_| true, |_, millis| millis > 6000);
    assert!(path.finish()[0] > 20_000 - 6000 - 5000);
    assert!(path.collector.points()[0].faults().unknown_sets > 0);
}

#[test]
fn an_exporter_that_restarts_and_clocks_that_differ_or_are_set_make_no_loss() {
    let mut path = Path::new(&[]);
    path.offsets[0] = 3_600_000_000;
    for step in [7_200_000_000, -7_200_000_000, 300_000] {
        path.run_well(10);
        path.offsets[1] += step;
    }
    path.run(1, |point| point != 1, |point, _| point != 1);
    (path.exporters[1], path.senders[1]) =
        (exporter(2, bob(), LIMITS), ([192, 0, 2, 2], 5001).into());
    path.run_well(10);
    assert!(path.finish()[0] > 35_000);
}

#[test]
fn a_point_whose_selector_differs_is_refused_by_the_settings_name() {
    let (mut path, mut settings) = (Path::new(&[]), bob());
    settings.rate = 0.02;
    path.exporters[2] = exporter(3, settings, LIMITS);
    path.run_well(6);
    let error = path.collector.segment(1).unwrap_err().to_string();
    assert!(
        error.contains("`rate`") && error.contains("at p3"),
        "{error}"
    );
    assert!(path.collector.segment(0).unwrap()[0].matched > 0);
}

#[test]
fn strangers_impostors_junk_and_a_ninth_point_are_refused() {
    let hello = |domain| {
        let mut exporter = exporter(domain, bob(), LIMITS);
        exporter.tick(at(0), Counts::default());
        exporter.poll().unwrap().bytes
    };
    let [here, there] = [1, 2].map(|host| ([192, 0, 2, host], 5000).into());
    let mut collector = Collector::new(&[1, 2], Span::from_millis(1000), Default::default());
    assert_eq!(
        collector.handle(at(0), here, &hello(3)),
        Err(Refusal::Stranger(3))
    );
    assert_eq!(collector.handle(at(0), here, &hello(1)), Ok(()));
    assert_eq!(
        collector.handle(at(0), there, &hello(1)),
        Err(Refusal::DomainInUse(1))
    );
    assert_eq!(
        collector
            .handle(at(0), here, &hello(1)[..99])
            .unwrap_err()
            .name(),
        "malformed"
    );

    let mut collector = Collector::new(&[], Span::from_millis(1000), Default::default());
    let results =
        [5, 1, 9, 3, 2, 8, 7, 6, 4].map(|domain| collector.handle(at(0), here, &hello(domain)));
    assert_eq!(results[7..], [Ok(()), Err(Refusal::TooManyPoints(4))]);
    assert_eq!(
        Vec::from_iter(collector.points().iter().map(Point::domain)),
        [1, 2, 3, 5, 6, 7, 8, 9]
    );
    assert!(collector.segment(6).is_ok());
}
