//! A segment's figures, as `trace` and `collect` show them. Users script against the JSON: add to it,
//! but never rename anything.

use pathproof_appliance::status::{Reasons, listed};
use pathproof_appliance::units::{Prefix, milliseconds, networks, or_dash};
use pathproof_protocol::Span;
use pathproof_psamp::Filter;
use pathproof_psamp::matching::Tally;
use serde::Serialize;

use crate::output::Table;

/// A usual delay beyond this is taken for an offset between the clocks.
const LONGEST_DELAY: Span = Span::from_millis(5000);

/// The flags that say which traffic takes the path.
#[derive(clap::Args)]
pub struct Hosts {
    /// Count only packets from this prefix or address. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    from: Vec<Prefix>,
    /// Count only packets to this prefix or address. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    to: Vec<Prefix>,
    /// Also count the packets that go the other way between those
    #[arg(long)]
    both_ways: bool,
}

impl Hosts {
    pub fn filter(&self) -> Filter {
        Filter {
            from: networks(&self.from),
            to: networks(&self.to),
            both_ways: self.both_ways,
        }
    }
}

/// One direction between two points.
#[derive(Clone, Serialize)]
pub struct Segment {
    pub from: String,
    pub to: String,
    pub sent: u64,
    pub matched: u64,
    pub lost: u64,
    pub added: u64,
    pub unknown: u64,
    pub unknown_received: u64,
    /// The receiver's clock less the sender's.
    pub delay_seconds: Quantiles,
    /// The same, less its least, which no offset changes.
    pub delay_variation_seconds: Quantiles,
    /// The offset is so large that it shows. A small one cannot.
    pub clocks_differ: bool,
}

#[derive(Clone, Copy, Serialize)]
pub struct Quantiles {
    pub p50: Option<f64>,
    pub p99: Option<f64>,
}

impl Segment {
    /// The direction from end `from`.
    pub fn new(names: [&str; 2], tallies: [&Tally; 2], from: usize) -> Self {
        let (tally, delays) = (tallies[from], &tallies[from].delays);
        let above = |floor: Span| {
            let quantile = |share| Some((delays.quantile(share)? - floor).as_secs_f64());
            let [p50, p99] = [0.5, 0.99].map(quantile);
            Quantiles { p50, p99 }
        };
        Self {
            from: names[from].into(),
            to: names[1 - from].into(),
            sent: tally.sent(),
            matched: tally.matched,
            lost: tally.lost,
            added: tally.added,
            unknown: tally.unknown,
            unknown_received: tally.unknown_received,
            delay_seconds: above(Span::ZERO),
            delay_variation_seconds: above(delays.range().map_or(Span::ZERO, |range| range.0)),
            clocks_differ: clocks_differ(tallies),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sent + self.added + self.unknown_received == 0
    }

    pub fn is_finding(&self) -> bool {
        self.lost + self.added > 0
    }
}

fn clocks_differ(tallies: [&Tally; 2]) -> bool {
    let mut ranges = tallies.into_iter().filter_map(|tally| tally.delays.range());
    ranges.any(|(least, _)| !(Span::ZERO..LONGEST_DELAY).contains(&least))
}

/// What can still be said of the delay, if the two clocks differ.
pub fn clock_note(names: [&str; 2], tallies: [&Tally; 2]) -> Option<String> {
    let medians = tallies.map(|tally| tally.delays.quantile(0.5).map(Span::as_secs_f64));
    let (offset, rest) = match medians {
        [Some(there), Some(back)] => {
            let round_trip = milliseconds(Some(there + back));
            let rest = format!("the round trip of {round_trip} is not");
            ((there - back) / 2.0, rest)
        }
        [Some(there @ ..0.0), None] => {
            let rest = "its variation is not; or else the two are in the wrong order";
            (there, rest.into())
        }
        [there, back] => (there.or(back)?, "its variation is not".into()),
    };
    let [near, far] = names;
    clocks_differ(tallies).then(|| format!("the clocks of {near} and {far} are offset by about {:.3} s, so absolute one-way delay is unknowable; {rest}", offset.abs()))
}

/// What a point's export has missed, in words. `None` if nothing.
pub fn gaps(faults: &Reasons) -> Option<String> {
    Some(listed(faults)?.replace('_', " "))
}

pub fn table<'a>(segments: impl IntoIterator<Item = &'a Segment>) -> Table<&'a Segment> {
    let loss = |segment: &Segment| {
        let (lost, judged) = (segment.lost as f64, (segment.matched + segment.lost) as f64);
        or_dash((judged > 0.0).then(|| format!("{:.3}%", 100.0 * lost / judged)))
    };
    let delay = |segment: &Segment, seconds| match segment.clocks_differ {
        true => "?".into(),
        false => milliseconds(seconds),
    };
    Table::of(segments)
        .left("FROM", |s| &s.from)
        .left("TO", |s| &s.to)
        .right("SENT", |s| s.sent)
        .right("MATCHED", |s| s.matched)
        .right("LOST", |s| s.lost)
        .right("LOSS", loss)
        .right("ADDED", |s| s.added)
        .right("UNKNOWN", |s| s.unknown + s.unknown_received)
        .right("DELAY P50", |s| delay(s, s.delay_seconds.p50))
        .right("DELAY P99", |s| delay(s, s.delay_seconds.p99))
        .right("VARIATION P99", |s| {
            milliseconds(s.delay_variation_seconds.p99)
        })
}
