//! Finding d, the path's delay plus the offset between the clocks.

use std::collections::VecDeque;

use crate::evidence::Anchor;
use crate::parameters::Parameters;
use crate::time::{Span, Time};

/// Alice offers this many anchors from next to the cut, and as many from the rest of the interval,
/// which still find d when it has jumped.
pub(crate) const NEAR: usize = 32;

/// The most anchors in one message.
pub(crate) const MAX_OFFERED: usize = 2 * NEAR;

/// With fewer anchors than this, one stray packet could be the median.
const QUORUM: usize = 8;

/// How many of the peer link's latest messages give its own offset.
const LINK_SAMPLES: usize = 8;

/// Sorts by id and removes repeated packets, whose copies cannot be told apart.
fn keep_unique(anchors: &mut Vec<Anchor>) {
    anchors.sort_unstable();
    *anchors = anchors
        .chunk_by(|a, b| a.id == b.id)
        .filter(|copies| copies.len() == 1)
        .map(|copies| copies[0])
        .collect();
}

/// The anchors that Alice sends. They come from the smaller half of the sample, which Bob has too even
/// if he saw twice her packets.
pub(crate) fn offer(mut anchors: Vec<Anchor>, cut: Time) -> Vec<Anchor> {
    keep_unique(&mut anchors);
    anchors.truncate(Anchor::SAMPLE / 2);
    anchors.sort_unstable_by_key(|anchor| (anchor.time - cut).abs());
    let (near, far) = anchors.split_at(anchors.len().min(NEAR));
    let far = far.iter().step_by(far.len().div_ceil(NEAR).max(1));
    near.iter().chain(far).copied().collect()
}

/// What the anchors said about one cut.
pub(crate) struct Measurement {
    /// d: their median.
    pub offset: Span,
    /// How much it changed since the cut before.
    pub shift: Span,
    /// The offset of each of those nearest to the cut.
    pub samples: Vec<Span>,
}

/// Bob's knowledge of d over one connection.
pub(crate) struct Tracker {
    reach: Span,
    /// Arrival time less sending time of the peer's latest messages.
    link: VecDeque<Span>,
    /// How much longer the traffic took than the peer link, when last measured. Through quiet spells
    /// the link follows the clocks' drift and this stays.
    bias: Span,
    /// Where the next cuts are planned.
    offset: Span,
    /// Her anchors and ours from the latest cuts at which they did not meet. When intervals are short,
    /// a delay well within `timeout` puts a packet in another interval's sample.
    unmatched: VecDeque<(Vec<Anchor>, Vec<Anchor>)>,
    max_unmatched: usize,
}

impl Tracker {
    pub fn new(link: Span, parameters: &Parameters) -> Self {
        let intervals_late = parameters.timeout().as_nanos() / parameters.interval().as_nanos();
        Self {
            reach: parameters.reach(),
            link: [link].into(),
            bias: Span::ZERO,
            offset: link,
            unmatched: VecDeque::new(),
            max_unmatched: intervals_late as usize + 1,
        }
    }

    pub fn offset(&self) -> Span {
        self.offset
    }

    pub fn observe_link(&mut self, offset: Span) {
        if self.link.len() == LINK_SAMPLES {
            self.link.pop_front();
        }
        self.link.push_back(offset);
    }

    /// Queues and retransmissions only ever add to a message's delay.
    fn link_offset(&self) -> Span {
        self.link.iter().copied().min().unwrap_or(self.offset)
    }

    /// Measures d at Alice's `cut`, as the median over her anchors nearest to it that we saw too. An
    /// attacker has to delay most of the traffic around the cut to move that.
    pub fn measure(&mut self, theirs: &[Anchor], mut ours: Vec<Anchor>, cut: Time) -> Measurement {
        keep_unique(&mut ours);
        ours.truncate(2 * Anchor::SAMPLE);
        let mut found: Vec<(Time, Span)> = matches(theirs, &ours).collect();
        let lost_sight = found.len() < QUORUM && theirs.len() >= QUORUM;
        if lost_sight {
            for (their_earlier, our_earlier) in &self.unmatched {
                found.extend(matches(their_earlier, &ours).chain(matches(theirs, our_earlier)));
            }
            if self.unmatched.len() == self.max_unmatched {
                self.unmatched.pop_front();
            }
            self.unmatched.push_back((theirs.to_vec(), ours));
        } else {
            self.unmatched.clear();
        }
        if found.len() < QUORUM {
            // A keep-alive that never changes can match its own next copy.
            found.retain(|&(_, offset)| (offset - self.offset).abs() < self.reach);
        }
        found.sort_unstable_by_key(|&(sent, _)| (sent - cut).abs());
        let mut samples: Vec<Span> = found.iter().take(NEAR).map(|found| found.1).collect();
        samples.sort_unstable();

        let mut shift = Span::ZERO;
        match samples.get(samples.len() / 2) {
            Some(&median) => {
                shift = median - self.offset;
                (self.bias, self.offset) = (median - self.link_offset(), median);
            }
            None if lost_sight => (self.bias, self.offset) = (Span::ZERO, self.link_offset()),
            None => self.offset = self.link_offset() + self.bias,
        }
        Measurement {
            offset: self.offset,
            shift,
            samples,
        }
    }
}

/// For each of her anchors that is among `ours`, which are sorted: when she saw it, and its offset.
fn matches(theirs: &[Anchor], ours: &[Anchor]) -> impl Iterator<Item = (Time, Span)> {
    theirs.iter().filter_map(|anchor| {
        let index = ours.binary_search_by_key(&anchor.id, |own| own.id).ok()?;
        Some((anchor.time, ours[index].time - anchor.time))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tracker(link: Span) -> Tracker {
        Tracker::new(link, &Parameters::new(crate::Settings::default()).unwrap())
    }

    fn anchors(count: u64, delay: impl Fn(u64) -> i64) -> Vec<Anchor> {
        let at = |id: u64| Time::default() + Span::from_millis(id as i64 + delay(id));
        (0..count).map(|id| Anchor { id, time: at(id) }).collect()
    }

    fn measure(tracker: &mut Tracker, count: u64, ours: Vec<Anchor>) -> Measurement {
        let theirs = offer(anchors(count, |_| 0), Time::default());
        assert!(theirs.len() <= MAX_OFFERED);
        tracker.measure(&theirs, ours, Time::default())
    }

    #[test]
    fn a_few_held_packets_do_not_move_the_offset() {
        let ours = anchors(300, |id| if id % 10 == 0 { 400 } else { 30 });
        let measured = measure(&mut tracker(Span::ZERO), 300, ours);
        assert_eq!(measured.offset, Span::from_millis(30));
    }

    #[test]
    fn a_lone_packet_cannot_claim_a_jump() {
        let measured = measure(&mut tracker(Span::ZERO), 1, anchors(1, |_| 990));
        assert_eq!((measured.offset, measured.shift), (Span::ZERO, Span::ZERO));
    }

    #[test]
    fn the_link_follows_drift_while_the_path_is_quiet() {
        let mut tracker = tracker(Span::from_millis(10));
        measure(&mut tracker, 100, anchors(100, |_| 30));
        tracker.observe_link(Span::from_millis(5));
        measure(&mut tracker, 0, Vec::new());
        assert_eq!(tracker.offset(), Span::from_millis(25));
    }

    #[test]
    fn the_link_takes_over_when_no_anchor_is_found() {
        let mut tracker = tracker(Span::from_millis(10));
        measure(&mut tracker, 100, anchors(100, |_| 30));
        measure(&mut tracker, 100, Vec::new());
        assert_eq!(tracker.offset(), Span::from_millis(10));
    }
}
