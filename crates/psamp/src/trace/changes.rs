//! Finding the lost packets that arrived after all, but changed.

use std::collections::{BTreeMap, BTreeSet};

use pathproof_packet::MAX_PACKET_LEN;
use pathproof_time::{Span, Time};

use super::error::Error;
use super::fields::Fields;
use super::findings::{Change, Findings, Stretch};
use super::options::Options;
use super::source::File;
use crate::matching::{Sighting, Tally};
use crate::select::Settings;

/// A lost packet is compared with so many added ones before the time that it was due, and as many after.
const CANDIDATES: usize = 64;

/// Beyond the delays that other packets had, for the time that a change takes.
const SLACK: Span = Span::from_millis(5);

/// Moves the packets that were changed out of the lists of lost and added ones.
pub fn find(
    stretch: &mut Stretch,
    files: [&File; 2],
    lag: Span,
    settings: &Settings,
    options: &Options,
) -> Result<(), Error> {
    let has_frames = files.iter().all(|file| !file.is_ipfix);
    for (from, (Tally { delays, .. }, findings)) in stretch.directions.iter_mut().enumerate() {
        if !has_frames || findings.lost.is_empty() || findings.added.is_empty() {
            continue;
        }
        let usual = delays.quantile(0.5).unwrap_or([lag, -lag][from]);
        let spread = delays.range().map(|(least, greatest)| greatest - least);
        let reach = spread.map_or(options.window, |spread| spread + SLACK);
        let sent = fields(files[from], &findings.lost, settings, options)?;
        let received = fields(files[1 - from], &findings.added, settings, options)?;
        pair(findings, [&sent, &received], usual, reach);
    }
    Ok(())
}

fn pair(
    findings: &mut Findings,
    [sent, received]: [&BTreeMap<u64, Fields>; 2],
    usual: Span,
    reach: Span,
) {
    let by_time = |packet: &Sighting| ((packet.report.time, packet.number), *packet);
    let mut added: BTreeMap<(Time, u64), Sighting> = findings.added.iter().map(by_time).collect();
    let mut change_to = |lost: Sighting| {
        let (due, ours) = (lost.report.time + usual, sent.get(&lost.number)?);
        let before = added.range((due - reach, 0)..(due, 0)).rev();
        let after = added.range((due, 0)..=(due + reach, u64::MAX));
        let changes = (before.take(CANDIDATES).chain(after.take(CANDIDATES)))
            .filter_map(|(&key, other)| Some((key, ours.changes(received.get(&other.number)?)?)));
        // A header that changed around the same content is better evidence than the reverse.
        let (key, fields) = changes.min_by_key(|((time, _), fields)| {
            let distance = (*time - due).abs();
            (fields.contains(&"payload"), fields.len(), distance)
        })?;
        Some(Change {
            sent: lost,
            received: added.remove(&key)?,
            fields,
        })
    };
    for lost in std::mem::take(&mut findings.lost) {
        match change_to(lost) {
            Some(change) => findings.modified.push(change),
            None => findings.lost.push(lost),
        }
    }
    (findings.added).retain(|packet| added.contains_key(&by_time(packet).0));
}

/// Reads these frames again.
fn fields(
    file: &File,
    packets: &[Sighting],
    settings: &Settings,
    options: &Options,
) -> Result<BTreeMap<u64, Fields>, Error> {
    let (mut reader, parser) = (file.reader()?, options.parser());
    let (mut found, mut scratch) = (BTreeMap::new(), vec![0; MAX_PACKET_LEN]);
    for number in BTreeSet::from_iter(packets.iter().map(|packet| packet.number)) {
        if let Some(record) = reader.skip_to(number)?
            && let Ok(mut packet) = parser.parse(record.frame)
        {
            packet.truncate(settings.snap_len);
            found.insert(number, Fields::of(&packet, settings.ignore, &mut scratch));
        }
    }
    Ok(found)
}
