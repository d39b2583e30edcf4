//! The report for a reader.

use pathproof_appliance::status::listed;
use pathproof_appliance::units::{milliseconds, rfc3339};
use pathproof_compare::Report;

use crate::output::{Table, verdict};

pub fn render(report: &Report) -> String {
    let mut rows = Vec::from_iter(report.intervals.iter().map(|interval| {
        let verdict = verdict(interval.verdict, interval.cause);
        (rfc3339(interval.start), interval.packets, verdict)
    }));
    let alarms = match report.alarms() {
        0 => "no alarm".to_owned(),
        1 => "1 alarm".to_owned(),
        alarms => format!("{alarms} alarms"),
    };
    rows.push(("total".into(), report.total, alarms));
    let table = Table::of(&rows)
        .left("START", |(start, ..)| start)
        .right("SENT", |(_, packets, _)| packets.sent)
        .right("RECEIVED", |(_, packets, _)| packets.received)
        .right("LOST", |(_, packets, _)| packets.lost)
        .right("ADDED", |(_, packets, _)| packets.added)
        .left("VERDICT", |(.., verdict)| verdict);

    let mut lines = vec![table.to_string(), String::new()];
    for (name, capture) in [("SENT", &report.sent), ("RECEIVED", &report.received)] {
        if let Some(skipped) = listed(&capture.skipped) {
            lines.push(format!("Frames skipped in {name}: {skipped}"));
        }
    }
    if let Some(offset) = report.offset {
        lines.push(format!("Delay plus clock offset: {offset:.6} s"));
    }
    if let [Some(median), Some(tail)] =
        [0.5, 0.99].map(|share| report.delay_variation.quantile(share))
    {
        let [median, tail] = [median, tail].map(|time| milliseconds(Some(time.as_secs_f64())));
        lines.push(format!(
            "Delay variation: median {median}, 99th percentile {tail}"
        ));
    }
    let (protocol, backend) = (report.protocol.name(), report.backend);
    lines.push(format!("Protocol {protocol}, {backend} back end"));
    lines.join("\n")
}
