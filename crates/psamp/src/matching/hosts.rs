//! What matched packets have shown: which way each pair of hosts' traffic goes, and how it lags.

use std::ops::RangeInclusive;

use pathproof_packet::Flow;
use pathproof_time::{Span, Time};

use crate::recent::Recent;
use crate::report::Report;

const MAX_PAIRS: usize = 1 << 16;

/// Two sets of so many lags, from one distribution, lie apart about once in 100,000 times.
const ENOUGH: u32 = 10;

/// A source and a destination address.
type Pair = [[u8; 16]; 2];

/// Times at end 1 less times at end 0: the clocks' offset, plus or minus a delay.
#[derive(Clone, Copy, Default)]
pub struct Lags {
    pub least: Span,
    pub greatest: Span,
    pub last: Span,
    count: u32,
}

#[derive(Clone, Copy, Default)]
struct Known {
    lags: Lags,
    /// The end that its packets pass first, where there is evidence.
    from: Option<usize>,
}

#[derive(Default)]
pub struct Hosts {
    pairs: Recent<Pair, Known, MAX_PAIRS>,
    /// The end that each host is behind.
    sides: Recent<[u8; 16], usize, MAX_PAIRS>,
    all: Lags,
    /// A lag between those of the two directions.
    watershed: Option<Span>,
    has_two_ways: bool,
}

impl Lags {
    fn add(&mut self, lag: Span) {
        if self.count == 0 {
            (self.least, self.greatest) = (lag, lag);
        }
        (self.least, self.greatest) = (self.least.min(lag), self.greatest.max(lag));
        (self.last, self.count) = (lag, self.count.saturating_add(1));
    }

    pub fn contains(&self, lag: Span) -> bool {
        (self.least..=self.greatest).contains(&lag)
    }

    /// When the other end should have seen a packet that this one saw at `time`.
    pub fn due(&self, end: usize, time: Time) -> RangeInclusive<Time> {
        match end {
            0 => time + self.least..=time + self.greatest,
            _ => time - self.greatest..=time - self.least,
        }
    }

    /// Whether these are the lags of packets from end 0, and `lower` those of their answers. A packet
    /// and its answer differ by a round trip, whatever the clocks' offset.
    fn lie_above(&self, lower: &Self) -> bool {
        let fewest = self.count.min(lower.count);
        let differ_in_sign = lower.greatest < Span::ZERO && Span::ZERO < self.least;
        fewest > 0 && self.least > lower.greatest && (fewest >= ENOUGH || differ_in_sign)
    }
}

fn pair_of(flow: &Flow) -> Pair {
    let addresses = flow.as_bytes().as_chunks().0;
    [addresses[0], addresses[1]]
}

fn reversed([source, destination]: Pair) -> Pair {
    [destination, source]
}

impl Hosts {
    /// Takes in one packet's two reports. Across a NAT they have different addresses.
    pub fn learn(&mut self, reports: [&Report; 2]) {
        let lag = reports[1].time - reports[0].time;
        let pairs = reports.map(|report| pair_of(&report.flow));
        self.all.add(lag);
        for &pair in &pairs[..1 + usize::from(pairs[0] != pairs[1])] {
            let known = self.pairs.write(pair);
            known.lags.add(lag);
            let Known { lags, from } = *known;
            if reports[0].ttl != reports[1].ttl {
                let sender = usize::from(reports[0].ttl < reports[1].ttl);
                if from != Some(sender) {
                    self.settle(pair, sender);
                }
            } else if from.is_none()
                && let Some(&answers) = self.pairs.get(&reversed(pair))
            {
                let (sender, upper, lower) = match lags.lie_above(&answers.lags) {
                    true => (0, lags, answers.lags),
                    false => (1, answers.lags, lags),
                };
                if upper.lie_above(&lower) {
                    self.watershed = Some(lower.greatest + (upper.least - lower.greatest) / 2);
                    self.settle(pair, sender);
                    self.settle(reversed(pair), 1 - sender);
                }
            }
        }
    }

    /// Those of this flow's hosts, or failing that of all.
    pub fn lags(&self, flow: &Flow) -> Option<Lags> {
        let own = self.pairs.get(&pair_of(flow)).map(|known| known.lags);
        own.filter(|lags| lags.count >= ENOUGH).or(self.overall())
    }

    pub fn overall(&self) -> Option<Lags> {
        Some(self.all).filter(|lags| lags.count > 0)
    }

    /// The end that sent a packet which `end` saw. Without evidence it is 0, the order that the user gave.
    pub fn sender(&self, flow: &Flow, end: usize) -> usize {
        let of = |pair| {
            let known: &Known = self.pairs.get(&pair)?;
            let is_below = Some(known.lags.last) < self.watershed;
            Some(known.from.unwrap_or(is_below.into()))
        };
        let pair @ [source, destination] = pair_of(flow);
        of(pair).unwrap_or_else(|| {
            let side_of = |host| self.sides.get(host).copied();
            let opposite = of(reversed(pair)).or(side_of(&destination));
            let guess = opposite.map(|end| 1 - end).or(side_of(&source));
            // A guess must not turn a lost packet into an added one where nothing ever came back.
            guess.filter(|_| end == 1 || self.has_two_ways).unwrap_or(0)
        })
    }

    fn settle(&mut self, pair: Pair, sender: usize) {
        self.pairs.write(pair).from = Some(sender);
        *self.sides.write(pair[0]) = sender;
        *self.sides.write(pair[1]) = 1 - sender;
        self.has_two_ways |= sender == 1;
    }
}
