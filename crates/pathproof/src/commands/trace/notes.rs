//! What a user must know to read a trace's figures.

use pathproof_appliance::status::reasons;
use pathproof_psamp::trace::{Stretch, Trace};
use serde::Serialize;

use crate::commands::segments::{clock_note, gaps};

#[derive(Serialize)]
pub struct Note {
    kind: &'static str,
    pub message: String,
    /// Whether it alone makes the exit status 1.
    #[serde(skip)]
    pub is_finding: bool,
}

fn note(kind: &'static str, message: String) -> Note {
    Note {
        kind,
        message,
        is_finding: false,
    }
}

pub fn notes(trace: &Trace) -> Vec<Note> {
    let mut notes = Vec::new();
    if let Some(len) = trace.snap_len {
        let message =
            format!("a capture cuts its packets, so all were compared on their first {len} bytes");
        notes.push(note("snap_length", message));
    }
    for point in &trace.points {
        if let Some(faults) = point.faults
            && let Some(gaps) = gaps(&reasons(faults.named()))
        {
            let message = format!(
                "the export in {} has gaps ({gaps}); packets of those times are unknown, not lost",
                point.name,
            );
            notes.push(note("export_gap", message));
        }
    }
    for (stretch, [near, far]) in trace.segments.iter().zip(trace.points.array_windows()) {
        notes.extend(of_stretch(stretch, [&near.name, &far.name]));
    }
    notes
}

fn of_stretch(stretch: &Stretch, names @ [near, far]: [&str; 2]) -> Vec<Note> {
    let tallies = stretch.directions.each_ref().map(|direction| &direction.0);
    let mut notes =
        Vec::from_iter(clock_note(names, tallies).map(|message| note("clock_offset", message)));
    let (mut matched, mut unknown, mut failed) = (0, 0, 0);
    for tally in tallies {
        matched += tally.matched;
        unknown += tally.unknown + tally.unknown_received;
        failed += tally.lost + tally.added;
    }

    if let Some(fields) = stretch.differs_in {
        let message = format!(
            "{near} and {far} have the same packets but for some fields, as after a NAT or checksum offload; add `--ignore {fields}`"
        );
        notes.push(Note {
            is_finding: true,
            ..note("fields_differ", message)
        });
    } else if matched == 0 {
        let message = format!(
            "{near} and {far} have no packet in common; check the time and place of each, and any `--from` and `--to`"
        );
        notes.push(Note {
            is_finding: unknown + failed > 0,
            ..note("nothing_in_common", message)
        });
    } else if unknown > 0 {
        let message = format!(
            "{unknown} packets are unknown: only one of {near} and {far} covers their time"
        );
        notes.push(note("not_covered", message));
    }

    let one_sided = (stretch.directions.iter())
        .flat_map(|direction| &direction.1.conversations)
        .filter(|c| c.matched == 0 && c.lost + c.added > 1 && c.lost.min(c.added) == 0);
    let packets: u64 = one_sided.clone().map(|c| c.lost + c.added).sum();
    let worst = one_sided.max_by_key(|c| c.lost + c.added);
    if let Some(worst) = worst.filter(|_| matched > 0 && 2 * packets > failed) {
        let message = format!(
            "{packets} packets are of conversations that only one of {near} and {far} has at all, such as {}; if those do not take this path, \
             name the hosts that do with `--from`, `--to` and `--both-ways`",
            worst.flow
        );
        notes.push(note("other_hosts", message));
    }
    notes
}
