//! The report for a reader.

use pathproof_appliance::units::{milliseconds, rfc3339};
use pathproof_compare::{Report, Tally};

use crate::output::Table;

pub fn render(report: &Report) -> String {
    let mut table = Table::new(&["START", ">SENT", ">RECEIVED", ">LOST", ">ADDED", "VERDICT"]);
    let mut row = |first: String, packets: Tally, last: String| {
        let counts = [packets.sent, packets.received, packets.lost, packets.added];
        let counts = counts.map(|count| count.to_string());
        table.row([first].into_iter().chain(counts).chain([last]));
    };
    for interval in &report.intervals {
        let verdict = match interval.cause {
            Some(cause) => format!("{} ({cause})", interval.verdict),
            None => interval.verdict.to_owned(),
        };
        row(rfc3339(interval.start), interval.packets, verdict);
    }
    let alarms = match report.alarms() {
        0 => "no alarm".to_owned(),
        1 => "1 alarm".to_owned(),
        alarms => format!("{alarms} alarms"),
    };
    row("total".to_owned(), report.total, alarms);

    let mut lines = vec![table.to_string(), String::new()];
    for (name, capture) in [("SENT", &report.sent), ("RECEIVED", &report.received)] {
        let skipped = capture.skipped.iter();
        let skipped: Vec<String> = skipped.map(|(why, n)| format!("{n} {why}")).collect();
        if !skipped.is_empty() {
            lines.push(format!("Frames skipped in {name}: {}", skipped.join(", ")));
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
    lines.push(format!(
        "Protocol {}, {} back end",
        report.protocol.name(),
        report.backend
    ));
    lines.join("\n")
}
