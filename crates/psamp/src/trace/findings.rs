//! What is kept of one direction's fates, in bounded memory.

use std::cmp::Reverse;

use pathproof_packet::{Flow, Ignore};
use pathproof_time::{Span, Time};

use crate::matching::{Fate, Kind, Sighting, Tally};
use crate::recent::Map;

/// One packet, before and after.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// As the sender saw it.
    pub sent: Sighting,
    /// As the receiver did.
    pub received: Sighting,
    /// What differs, apart from checksums that merely follow.
    pub fields: Vec<&'static str>,
}

/// What happened between two points.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stretch {
    /// By the end that packets were sent from.
    pub directions: [(Tally, Findings); 2],
    /// Fields that must be ignored for any packet to match.
    pub differs_in: Option<Ignore>,
}

/// Each list ends here. The counts go on.
const MAX_LISTED: usize = 100_000;

/// When there are so many conversations, the half that suffers least is forgotten.
const MAX_CONVERSATIONS: usize = 1 << 17;

const MAX_COLUMNS: usize = 400;

/// One direction's packets that did not fare well, its conversations, and its course in time.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Findings {
    /// As the sender saw them. These lists are in the files' order, and leave out modified packets.
    pub lost: Vec<Sighting>,
    /// As the receiver did.
    pub added: Vec<Sighting>,
    /// As the receiver did, with the sender's number.
    pub reordered: Vec<(u64, Sighting)>,
    /// Each was counted as lost and as added.
    pub modified: Vec<Change>,
    /// Those with lost or added packets, worst first.
    pub conversations: Vec<Conversation>,
    /// Stretches of the sender's time, all of one length.
    pub columns: Vec<Column>,
    flows: Map<Flow, Conversation>,
    /// When the first column starts, and how long each is.
    grid: Option<(Time, Span)>,
}

/// One flow's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conversation {
    /// Which.
    pub flow: Flow,
    /// Seen at both ends.
    pub matched: u64,
    /// Seen only at the sender.
    pub lost: u64,
    /// Seen only at the receiver.
    pub added: u64,
}

/// The packets sent in one stretch of time.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Column {
    /// When it starts.
    pub start: Time,
    /// How many arrived,
    pub matched: u64,
    /// and did not.
    pub lost: u64,
    /// The least and the greatest delay.
    pub delays: Option<(Span, Span)>,
}

impl Column {
    fn add_delay(&mut self, delay: Span) {
        let (least, greatest) = self.delays.unwrap_or((delay, delay));
        self.delays = Some((least.min(delay), greatest.max(delay)));
    }

    fn merge(mut self, other: &Self) -> Self {
        self.matched += other.matched;
        self.lost += other.lost;
        if let Some((least, greatest)) = other.delays {
            self.add_delay(least);
            self.add_delay(greatest);
        }
        self
    }
}

fn list<T>(list: &mut Vec<T>, item: T) {
    if list.len() < MAX_LISTED {
        list.push(item);
    }
}

impl Findings {
    pub(super) fn record(&mut self, Fate { packet, kind, .. }: Fate) {
        match kind {
            Kind::Matched {
                number,
                time,
                is_reordered,
            } => {
                if is_reordered {
                    list(&mut self.reordered, (number, packet));
                }
                self.conversation(packet.report.flow).matched += 1;
                let column = self.column(time);
                column.matched += 1;
                column.add_delay(packet.report.time - time);
            }
            Kind::Lost => {
                list(&mut self.lost, packet);
                self.conversation(packet.report.flow).lost += 1;
                self.column(packet.report.time).lost += 1;
            }
            Kind::Added => {
                list(&mut self.added, packet);
                self.conversation(packet.report.flow).added += 1;
            }
            Kind::Unknown(_) => {}
        }
    }

    pub(super) fn finish(&mut self) {
        self.conversations = self.ranked();
        self.conversations.retain(|c| c.lost + c.added > 0);
        if let Some((start, width)) = self.grid {
            for (column, place) in self.columns.iter_mut().zip(0..) {
                column.start = start + width * place;
            }
        }
    }

    fn ranked(&mut self) -> Vec<Conversation> {
        let mut all = Vec::from_iter(self.flows.drain().map(|(_, conversation)| conversation));
        all.sort_unstable_by_key(|c| (Reverse((c.lost + c.added, c.matched)), c.flow));
        all
    }

    fn conversation(&mut self, flow: Flow) -> &mut Conversation {
        if self.flows.len() >= MAX_CONVERSATIONS {
            let worst = self.ranked().into_iter().take(MAX_CONVERSATIONS / 2);
            self.flows.extend(worst.map(|kept| (kept.flow, kept)));
        }
        self.flows.entry(flow).or_insert(Conversation {
            flow,
            ..Conversation::default()
        })
    }

    /// Columns double in length as time goes on, so that there are never too many.
    fn column(&mut self, time: Time) -> &mut Column {
        let (start, width) = self.grid.get_or_insert((time, Span::from_nanos(1000)));
        let place = |width: Span| ((time - *start).as_nanos().max(0) / width.as_nanos()) as usize;
        while place(*width) >= MAX_COLUMNS {
            *width = *width * 2;
            let merged = |two: &[Column]| two.iter().fold(Column::default(), Column::merge);
            self.columns = self.columns.chunks(2).map(merged).collect();
        }
        let place = place(*width);
        (self.columns).resize(self.columns.len().max(place + 1), Column::default());
        &mut self.columns[place]
    }
}
