//! Finding the lost packets that arrived after all, but changed.

use std::collections::{BTreeMap, BTreeSet};

use pathproof_packet::{MAX_PACKET_LEN, Parser};
use pathproof_time::{Span, Time};

use super::error::Error;
use super::fields::Fields;
use super::findings::{Change, Findings, Stretch};
use super::options::Options;
use super::source::File;
use crate::matching::Sighting;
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
    for (from, (tally, findings)) in stretch.directions.iter_mut().enumerate() {
        if findings.lost.is_empty()
            || findings.added.is_empty()
            || files.iter().any(|file| file.is_ipfix)
        {
            continue;
        }
        let usual = tally
            .delays
            .quantile(0.5)
            .unwrap_or(if from == 0 { lag } else { -lag });
        let reach = tally
            .delays
            .range()
            .map_or(options.window, |(least, greatest)| greatest - least + SLACK);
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
    findings.lost.retain(|lost| {
        let due = lost.report.time + usual;
        let before = added
            .range((due - reach, 0)..(due, 0))
            .rev()
            .take(CANDIDATES);
        let after = added
            .range((due, 0)..=(due + reach, u64::MAX))
            .take(CANDIDATES);
        let changes = before.chain(after).filter_map(|(&key, other)| {
            Some((
                key,
                sent.get(&lost.number)?
                    .changes(received.get(&other.number)?)?,
            ))
        });
        // A header that changed around the same content is better evidence than the reverse.
        let best = changes.min_by_key(|((time, _), fields)| {
            (
                fields.contains(&"payload"),
                fields.len(),
                (*time - due).abs(),
            )
        });
        let change = best.and_then(|(key, fields)| {
            Some(Change {
                sent: *lost,
                received: added.remove(&key)?,
                fields,
            })
        });
        change
            .map(|change| findings.modified.push(change))
            .is_none()
    });
    findings
        .added
        .retain(|packet| added.contains_key(&by_time(packet).0));
}

/// Reads these frames again.
fn fields(
    file: &File,
    packets: &[Sighting],
    settings: &Settings,
    options: &Options,
) -> Result<BTreeMap<u64, Fields>, Error> {
    let (mut reader, parser) = (file.reader()?, Parser::new(options.decap.iter().copied()));
    let (mut found, mut scratch) = (BTreeMap::new(), vec![0; MAX_PACKET_LEN]);
    for number in BTreeSet::from_iter(packets.iter().map(|packet| packet.number)) {
        if let Some(Ok(mut packet)) = reader
            .skip_to(number)?
            .map(|record| parser.parse(record.frame))
        {
            packet.truncate(settings.snap_len);
            found.insert(number, Fields::of(&packet, settings.ignore, &mut scratch));
        }
    }
    Ok(found)
}
