//! Selection, the export and the collector, on a virtual clock.

mod collector;
mod ipfix;
mod matching;
mod selection;

use pathproof_packet::Flow;
use pathproof_psamp::Report;
use pathproof_psamp::ipfix::{Exporter, Limits, Point};
use pathproof_psamp::select::{Hash, Selector, Settings};
use pathproof_time::{Span, Time};

fn at(micros: i64) -> Time {
    Time::from_nanos(1_700_000_000_000_000_000) + Span::from_nanos(1000 * micros)
}

fn flow() -> Flow {
    "udp 192.0.2.1:1000 > 198.51.100.1:2000".parse().unwrap()
}

fn report(micros: i64, id: u64) -> Report {
    Report {
        time: at(micros),
        id,
        flow: flow(),
        len: 100,
        ttl: 64,
    }
}

fn exporter(domain: u32, settings: Settings, limits: Limits) -> Exporter {
    Exporter::new(
        Point {
            domain,
            name: format!("p{domain}"),
        },
        Selector::new(settings, None).unwrap(),
        limits,
    )
}

fn bob() -> Settings {
    Settings::new(Hash::Bob)
}
