//! What a survey counts of one port's frames.

use std::net::IpAddr;

use pathproof_engine::Tap;
use pathproof_packet::{Classifier, Direction, Frame, Skip};

use crate::status::Reasons;

#[derive(Default)]
pub struct Tally {
    pub frames: u64,
    pub bytes: u64,
    pub largest_frame: usize,
    /// Frames to one station, not to a group.
    pub unicast: u64,
    /// Packets that are longer than a kernel interface's MTU allows.
    pub merged: u64,
    /// For each path: outbound, then inbound.
    pub paths: Vec<[u64; 2]>,
    skipped: [Skipped; Skip::ALL.len()],
}

/// The frames that were skipped for one reason.
#[derive(Clone, Copy, Default)]
pub struct Skipped {
    pub frames: u64,
    /// The source and destination of one that held a packet.
    pub example: Option<(IpAddr, IpAddr)>,
}

impl Tally {
    pub fn new(classifier: &Classifier) -> Self {
        Self {
            paths: vec![[0; 2]; classifier.paths().len()],
            ..Self::default()
        }
    }

    pub fn count(&mut self, frame: &[u8], tap: &Tap, classifier: &Classifier) {
        let is_unicast = frame.first().is_some_and(|byte| byte & 1 == 0);
        self.frames += 1;
        self.bytes += frame.len() as u64;
        self.largest_frame = self.largest_frame.max(frame.len());
        self.unicast += u64::from(is_unicast);

        let packet = match tap.parser.parse(Frame::ethernet(frame)) {
            Ok(packet) => packet,
            Err(reason) => return self.skipped[reason.index()].frames += 1,
        };
        self.merged += u64::from(packet.declared_len() > tap.mtu);
        match classifier.classify(&packet, tap.sees) {
            Ok(route) => {
                self.paths[route.path][usize::from(route.direction == Direction::Inbound)] += 1;
            }
            Err(reason) => {
                let skipped = &mut self.skipped[reason.index()];
                skipped.frames += 1;
                // A link's own chatter is a poor example of its traffic.
                if is_unicast {
                    skipped.example = Some((packet.source(), packet.destination()));
                }
            }
        }
    }

    /// Adds another queue's.
    pub fn add(&mut self, other: &Self) {
        self.frames += other.frames;
        self.bytes += other.bytes;
        self.largest_frame = self.largest_frame.max(other.largest_frame);
        self.unicast += other.unicast;
        self.merged += other.merged;
        let theirs = other.paths.as_flattened();
        for (ours, theirs) in self.paths.as_flattened_mut().iter_mut().zip(theirs) {
            *ours += theirs;
        }
        for (ours, theirs) in self.skipped.iter_mut().zip(other.skipped) {
            ours.frames += theirs.frames;
            ours.example = ours.example.or(theirs.example);
        }
    }

    /// Packets on any path.
    pub fn matched(&self) -> u64 {
        self.paths.as_flattened().iter().sum()
    }

    pub fn skipped_as(&self, reason: Skip) -> Skipped {
        self.skipped[reason.index()]
    }

    pub fn skipped(&self) -> Reasons {
        let count = |reason: Skip| (reason.name().into(), self.skipped_as(reason).frames);
        Skip::ALL.map(count).into()
    }
}
