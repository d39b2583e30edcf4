//! The packets and conversations that suffered, as tables and as JSON.

use pathproof_psamp::matching::Sighting;
use serde_json::{Value, json};

use super::direction::Direction;
use crate::output::{Table, plain, timestamp};

/// JSON names this many conversations.
const MAX_CONVERSATIONS: usize = 1000;

/// A heading and a table for each list that is not empty.
pub fn tables((segment, reordered, findings): &Direction<'_>, count: usize) -> Vec<String> {
    let (from, to) = (plain(&segment.from), plain(&segment.to));
    let mut texts = Vec::new();
    let mut add = |title: &str,
                   total: u64,
                   headings: &[&str],
                   rows: &mut dyn Iterator<Item = Vec<String>>| {
        let (mut table, mut shown) = (Table::new(headings), 0);
        for row in rows.take(count) {
            table.row(row);
            shown += 1;
        }
        let part = if shown < total {
            format!("the first {shown} of {total}")
        } else {
            total.to_string()
        };
        texts
            .extend((shown > 0).then(|| format!("{title} from {from} to {to} ({part}):\n{table}")));
    };
    let cells = |packet: &Sighting| {
        vec![
            packet.number.to_string(),
            timestamp(packet.report.time),
            packet.report.len.to_string(),
            packet.report.flow.to_string(),
        ]
    };
    let (modified, alone) = (
        findings.modified.len() as u64,
        [">FRAME", "TIME", ">LENGTH", "FLOW"],
    );

    let mut rows = findings.conversations.iter().map(|c| {
        [c.lost, c.added, c.matched]
            .iter()
            .map(u64::to_string)
            .chain([c.flow.to_string()])
            .collect()
    });
    add(
        "Conversations that suffer",
        findings.conversations.len() as u64,
        &[">LOST", ">ADDED", ">MATCHED", "FLOW"],
        &mut rows,
    );
    add(
        "Lost",
        segment.lost - modified,
        &alone,
        &mut findings.lost.iter().map(cells),
    );
    add(
        "Added",
        segment.added - modified,
        &alone,
        &mut findings.added.iter().map(cells),
    );
    let mut rows = findings.modified.iter().map(|change| {
        vec![
            change.sent.number.to_string(),
            change.received.number.to_string(),
            change.sent.report.flow.to_string(),
            change.fields.join(", "),
        ]
    });
    add(
        "Modified, and so counted as lost and as added,",
        modified,
        &[">FRAME", ">ARRIVED AS", "FLOW", "CHANGED"],
        &mut rows,
    );
    let mut rows = findings.reordered.iter().map(|(sent, packet)| {
        vec![
            sent.to_string(),
            packet.number.to_string(),
            packet.report.flow.to_string(),
        ]
    });
    add(
        "Reordered",
        *reordered,
        &[">FRAME", ">ARRIVED AS", "FLOW"],
        &mut rows,
    );
    texts
}

pub fn object((segment, reordered, findings): &Direction<'_>) -> Value {
    let packet = |Sighting { report, number }: &Sighting| json!({"frame": number, "time": timestamp(report.time), "length": report.len, "flow": report.flow.to_string()});
    let twice = |sent: u64, received: &Sighting| json!({"frame": sent, "received_frame": received.number, "flow": received.report.flow.to_string()});
    let modified = findings.modified.iter().map(|change| {
        let mut entry = twice(change.sent.number, &change.received);
        entry["fields"] = json!(change.fields);
        entry
    });
    let conversations = findings.conversations.iter().take(MAX_CONVERSATIONS);

    let mut object = json!(segment);
    object["modified"] = json!(findings.modified.len());
    object["reordered"] = json!(reordered);
    object["conversations"] = conversations.map(|c| json!({"flow": c.flow.to_string(), "matched": c.matched, "lost": c.lost, "added": c.added})).collect();
    object["packets"] = json!({
        "lost": Value::from_iter(findings.lost.iter().map(packet)),
        "added": Value::from_iter(findings.added.iter().map(packet)),
        "modified": Value::from_iter(modified),
        "reordered": Value::from_iter(findings.reordered.iter().map(|(sent, packet)| twice(*sent, packet))),
    });
    object
}
