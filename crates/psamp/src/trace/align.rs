//! Lining up two files' clocks, by the packets that both have.

use pathproof_packet::Ignore;
use pathproof_time::{Span, Time};

use super::error::Error;
use super::options::Options;
use super::source::{File, Source};
use crate::ipfix::Event;
use crate::recent::Map;
use crate::report::Report;
use crate::select::Selector;

/// So many packets at each file's start are looked for in the other.
const HEAD: usize = 1 << 16;

/// So many packets that agree on a lag did not do so by being sent twice.
const ENOUGH: usize = 64;

/// The second file's time for a packet less the first's, and the fields that must be ignored for any
/// packet to match. Refuses files whose selectors differ.
pub fn align(
    files: [&File; 2],
    selector: &Selector,
    options: &Options,
) -> Result<(Span, Option<Ignore>), Error> {
    if let Some(lag) = search(files, selector, options, usize::MAX)? {
        return Ok((lag, None));
    }
    if files.iter().all(|file| !file.is_ipfix) {
        let (addresses, ports) = (Ignore::ADDRESSES, Ignore::PORTS);
        for more in [
            Ignore::CHECKSUMS,
            Ignore::IP_ID,
            addresses,
            ports,
            addresses | ports,
            addresses | ports | Ignore::IP_ID,
        ] {
            let mut settings = *selector.settings();
            (settings.ignore, settings.rate) = (settings.ignore | more, 1.0);
            if let Some(lag) = search(files, &Selector::new(settings, None)?, options, 0)? {
                return Ok((lag, Some(settings.ignore)));
            }
        }
    }
    Ok((Span::ZERO, None))
}

/// For each packet that both have at most `copies` times, in order: the lag between its first sightings,
/// and how many copies both have.
pub fn lags(reports: [&[Report]; 2], copies: usize) -> Vec<(Span, usize)> {
    let mut seen = Map::<u64, [(Time, usize); 2]>::default();
    for (end, reports) in reports.into_iter().enumerate() {
        for report in reports {
            let (first, count) = &mut seen.entry(report.id).or_default()[end];
            (*first, *count) = (if *count == 0 { report.time } else { *first }, *count + 1);
        }
    }
    let in_order = reports[0].iter().filter_map(|sent| seen.remove(&sent.id));
    let both = in_order.filter(|ends| ends.iter().all(|end| (1..=copies).contains(&end.1)));
    Vec::from_iter(both.map(|[near, far]| (far.0 - near.0, near.1.min(far.1))))
}

/// The lag where two stretches start to overlap, if many packets agree on it, or most of the shorter's.
fn lag(reports: [&[Report]; 2], copies: usize, window: Span) -> Option<Span> {
    let mut all = lags(reports, copies);
    let mut early = Vec::from_iter(all.iter().take(ENOUGH).map(|found| found.0));
    early.sort_unstable();
    let median = *early.get(early.len() / 2)?;
    all.retain(|&(lag, _)| (lag - median).abs() <= window / 2);
    let agreeing: usize = all.iter().map(|found| found.1).sum();
    let is_most = 2 * agreeing >= reports[0].len().min(reports[1].len());
    (is_most || all.len() >= ENOUGH).then_some(median)
}

/// Looks for each file's start in the other's start, and in so many further stretches of it.
fn search(
    files: [&File; 2],
    selector: &Selector,
    options: &Options,
    further: usize,
) -> Result<Option<Span>, Error> {
    let open = |end: usize| Source::new(files[end], selector.clone(), options);
    let (mut near, mut far) = (open(0)?, open(1)?);
    let heads = [stretch(&mut near)?, stretch(&mut far)?];
    let names = files.map(|file| &*file.name);
    near.description()?.check(&far.description()?, names)?;

    let mut found = lag([&heads[0], &heads[1]], 1, options.window);
    for _ in 0..further {
        if found.is_some() {
            break;
        }
        let next = [stretch(&mut near)?, stretch(&mut far)?];
        if next.iter().all(Vec::is_empty) {
            break;
        }
        found = lag([&next[0], &heads[1]], 1, options.window)
            .or_else(|| lag([&heads[0], &next[1]], 1, options.window));
    }
    // Packets that repeat are the last resort, since two copies need not be one sighting.
    Ok(found.or_else(|| lag([&heads[0], &heads[1]], usize::MAX, options.window)))
}

fn stretch(source: &mut Source<'_>) -> Result<Vec<Report>, Error> {
    let mut reports = Vec::new();
    while reports.len() < HEAD
        && let Some((event, _)) = source.next()?
    {
        if let Event::Report(report) = event {
            reports.push(report);
        }
    }
    Ok(reports)
}
