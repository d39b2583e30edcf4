//! The packets and conversations that suffered, as tables and as JSON.

use pathproof_psamp::matching::Sighting;
use serde_json::{Value, json};

use super::direction::Direction;
use crate::output::{Table, plain, timestamp};

/// JSON names this many conversations.
const MAX_CONVERSATIONS: usize = 1000;

/// A heading and a table for each list that is not empty.
pub fn tables((segment, reordered, findings): &Direction<'_>, count: usize) -> Vec<String> {
    let way = plain(&format!("from {} to {}", segment.from, segment.to));
    let conversations = Table::of(findings.conversations.iter().take(count))
        .right("LOST", |c| c.lost)
        .right("ADDED", |c| c.added)
        .right("MATCHED", |c| c.matched)
        .left("FLOW", |c| c.flow);
    let [lost, added] = [&findings.lost, &findings.added].map(|packets| {
        Table::of(packets.iter().take(count))
            .right("FRAME", |packet| packet.number)
            .left("TIME", |packet| timestamp(packet.report.time))
            .right("LENGTH", |packet| packet.report.len)
            .left("FLOW", |packet| packet.report.flow)
    });
    let changes = Table::of(findings.modified.iter().take(count))
        .right("FRAME", |change| change.sent.number)
        .right("ARRIVED AS", |change| change.received.number)
        .left("FLOW", |change| change.sent.report.flow)
        .left("CHANGED", |change| change.fields.join(", "));
    let overtaken = Table::of(findings.reordered.iter().take(count))
        .right("FRAME", |(sent, _)| sent)
        .right("ARRIVED AS", |(_, packet)| packet.number)
        .left("FLOW", |(_, packet)| packet.report.flow);

    let [suffering, modified] =
        [findings.conversations.len(), findings.modified.len()].map(|len| len as u64);
    let twice = "Modified, and so counted as lost and as added,";
    let lists = [
        titled("Conversations that suffer", &way, suffering, conversations),
        titled("Lost", &way, segment.lost - modified, lost),
        titled("Added", &way, segment.added - modified, added),
        titled(twice, &way, modified, changes),
        titled("Reordered", &way, *reordered, overtaken),
    ];
    lists.into_iter().flatten().collect()
}

fn titled<T>(title: &str, way: &str, total: u64, table: Table<T>) -> Option<String> {
    let part = match table.rows.len() as u64 {
        0 => return None,
        shown if shown < total => format!("the first {shown} of {total}"),
        _ => total.to_string(),
    };
    Some(format!("{title} {way} ({part}):\n{table}"))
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
