//! Following each packet from segment to segment.

use std::collections::VecDeque;

use pathproof_time::Time;

use super::point::Point;
use crate::matching::{Fate, Kind};
use crate::recent::Recent;
use crate::report::Report;

/// While so many packets are being followed, no more are.
const MAX_PENDING: usize = 1 << 20;

/// The points that one packet passed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trajectory {
    /// As one of them reported it.
    pub packet: Report,
    /// Each point's place in the row and its time, in the order of travel.
    pub points: Vec<(usize, Time)>,
    /// False if a point next to these could not say whether it saw the packet.
    pub is_sure: bool,
}

/// Where a packet went on to, from one point to the next in the row.
#[derive(Default)]
enum Link {
    /// Its number and time there, and whether it really came the other way.
    To(u64, Time, bool),
    Nowhere,
    #[default]
    Unknown,
}

/// A sighting that the point before in the row has no twin for.
struct Start {
    told: Time,
    number: u64,
    trajectory: Trajectory,
}

#[derive(Default)]
pub struct Trajectories {
    starts: VecDeque<Start>,
    /// By point and number.
    links: Recent<(usize, u64), Link, MAX_PENDING>,
}

impl Trajectories {
    /// Takes in a fate on the segment that starts at point `first`.
    pub fn add(&mut self, now: Time, first: usize, Fate { from, packet, kind }: Fate) {
        let own = (packet.number, packet.report.time);
        let (end, (number, time), link) = match kind {
            Kind::Matched { number, time, .. } if from == 0 => {
                (0, (number, time), Link::To(own.0, own.1, false))
            }
            Kind::Matched { number, time, .. } => (0, own, Link::To(number, time, true)),
            Kind::Lost => (from, own, Link::Nowhere),
            Kind::Added => (1 - from, own, Link::Nowhere),
            Kind::Unknown(end) => (end, own, Link::Unknown),
        };
        if end == 0 {
            *self.links.write((first, number)) = link;
        }
        if (end == 1 || first == 0) && self.starts.len() < MAX_PENDING {
            let trajectory = Trajectory {
                packet: packet.report,
                points: vec![(first + end, time)],
                is_sure: !matches!(kind, Kind::Unknown(_)),
            };
            self.starts.push_back(Start {
                told: now,
                number,
                trajectory,
            });
        }
    }

    /// Follows the packets whose first fate was told by `due`.
    pub fn follow(
        &mut self,
        due: Time,
        points: &[Point],
        mut each: impl FnMut(&[Point], Trajectory),
    ) {
        while let Some(start) = self.starts.pop_front_if(|start| start.told <= due) {
            let (mut number, mut trajectory) = (start.number, start.trajectory);
            let mut is_backward = false;
            for point in trajectory.points[0].0..points.len() - 1 {
                match self.links.take(&(point, number)).unwrap_or_default() {
                    Link::To(next, time, backward) => {
                        trajectory.points.push((point + 1, time));
                        (number, is_backward) = (next, backward);
                    }
                    link => {
                        trajectory.is_sure &= matches!(link, Link::Nowhere);
                        break;
                    }
                }
            }
            if is_backward {
                trajectory.points.reverse();
            }
            each(points, trajectory);
        }
    }
}
