//! Someone who fails some of the first client's packets, and tries to hide it.

use std::collections::BTreeMap;

use pathproof_protocol::Span;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::forgery::{self, Disclosed, Forger};
use super::network::{Eve, Kind, Network, Post, SERVER, WireFrame, client_address};
use crate::frame::LEN;

/// With the default τ of 250 ms and 30 ms each way, a clock reply held this long is only just taken.
const CLOCK_HOLD: Span = Span::from_millis(160);

/// Her forgeries go ahead of the release that made them possible.
const RELEASE_HOLD: Span = Span::from_millis(300);

/// What she does about a packet that she fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tactic {
    /// Nothing.
    Drop,
    /// Sends the packet before it, and the latest acknowledgements, once more.
    Replay,
    /// Delivers it after this long.
    Hold(Span),
    /// Guesses tags: for it, and for so many packets that were never sent.
    Flood(u32),
    /// Keeps the client's clock as far behind as she can, and forges its tag once the salt is public.
    Forge,
    /// The same, in league with the second client, whose genuine tags she also passes off as its.
    Collude,
}

/// An attacker, or with [`Tactic::Drop`] just a lossy path.
pub struct Attacker {
    tactic: Tactic,
    one_in: u64,
    rng: StdRng,
    /// The victim's subscription, and the interval of the latest acknowledgements.
    id: [u8; 8],
    interval: u64,
    /// Numbers for her acknowledgements, far above the server's.
    number: u64,
    last_frame: Option<WireFrame>,
    last_acks: Option<Post>,
    fellows_tag: [u8; 12],
    /// Failed packets, by the interval whose salt she awaits.
    held: BTreeMap<u64, Vec<WireFrame>>,
    salts: BTreeMap<u64, Disclosed>,
}

impl Attacker {
    /// Fails exactly one packet in so many.
    pub fn new(tactic: Tactic, one_in: u64) -> Self {
        Self {
            tactic,
            one_in,
            rng: StdRng::seed_from_u64(one_in),
            id: [0; 8],
            interval: 0,
            number: 1 << 40,
            last_frame: None,
            last_acks: None,
            fellows_tag: [0; 12],
            held: BTreeMap::new(),
            salts: BTreeMap::new(),
        }
    }

    /// One who knows, from the start, the salts that this one has seen. No real attacker does; it
    /// shows what the timing prevents.
    pub fn with_hindsight(&self) -> Self {
        Self {
            salts: self.salts.clone(),
            ..Self::new(self.tactic, self.one_in)
        }
    }

    fn forges(&self) -> bool {
        matches!(self.tactic, Tactic::Forge | Tactic::Collude)
    }

    /// Makes it seem that `frame` arrived, if the tag is right: the salt's if she has it, or else `guess`.
    fn cover(
        &mut self,
        mut frame: WireFrame,
        interval: u64,
        tag: Result<&Forger, [u8; 12]>,
        network: &mut Network,
    ) {
        if frame.client().is_none() {
            let name = forgery::name(frame.bytes());
            self.number += 1;
            let tag = tag.map(|forger| forger.tag(name, self.id, self.number));
            let (Ok(tag) | Err(tag)) = tag;
            let bytes = forgery::acks(self.id, interval, self.number, name, tag);
            let (from, to) = (SERVER, client_address(0));
            return network.send_post(Post { from, to, bytes }, Span::ZERO);
        }
        let Some(stamp) = stamp(&frame) else {
            return;
        };
        let mut changed = WireFrame::new(!frame.serial, [SERVER, client_address(0)]);
        let tag = tag.map(|forger| forger.trailer_tag(changed.bytes(), self.id, stamp));
        let (Ok(tag) | Err(tag)) = tag;
        // The IP header stays, since its length counts the trailer.
        frame.bytes_mut()[34..LEN].copy_from_slice(&changed.bytes_mut()[34..]);
        frame.bytes_mut()[LEN + 8..][..12].copy_from_slice(&tag);
        network.send_frame(frame, Span::ZERO);
    }

    fn fail(&mut self, frame: WireFrame, network: &mut Network) {
        // Near a cut she cannot tell which interval the client has put a packet in.
        let intervals = match stamp(&frame) {
            Some(stamp) => stamp >> 32..=stamp >> 32,
            None => self.interval.saturating_sub(1)..=self.interval + 1,
        };
        match self.tactic {
            Tactic::Drop => {}
            Tactic::Replay => {
                if let Some(old) = self.last_frame {
                    network.send_frame(old, network.delay);
                }
                if let Some(old) = self.last_acks.take() {
                    network.send_post(old, network.delay);
                }
            }
            Tactic::Hold(delay) => network.send_frame(frame, delay),
            Tactic::Flood(more) => {
                let interval = intervals.start().midpoint(*intervals.end());
                // Another packet, or another counter: one that is well past the server's.
                let place = stamp(&frame).map_or(LEN - 4, |_| LEN);
                for extra in 0..=more {
                    let mut bogus = frame;
                    if extra > 0 {
                        let counter: u32 = self.rng.random_range(1 << 20..1 << 23);
                        bogus.bytes_mut()[place..][..4].copy_from_slice(&counter.to_le_bytes());
                    }
                    let guess = Err(self.rng.random());
                    self.cover(bogus, interval, guess, network);
                }
            }
            Tactic::Forge | Tactic::Collude => {
                let borrows =
                    self.tactic == Tactic::Collude && frame.serial.is_multiple_of(2 * self.one_in);
                for interval in intervals {
                    match self.salts.get(&interval) {
                        Some(&salt) => self.cover(frame, interval, Ok(&Forger::new(salt)), network),
                        None if borrows => {
                            self.cover(frame, interval, Err(self.fellows_tag), network)
                        }
                        None => self.held.entry(interval).or_default().push(frame),
                    }
                }
            }
        }
    }
}

impl Eve for Attacker {
    fn frame(&mut self, frame: WireFrame, network: &mut Network) {
        if frame.path() != 0 {
            let tag = frame.bytes().get(LEN + 8..).and_then(<[u8]>::first_chunk);
            self.fellows_tag = *tag.unwrap_or(&self.fellows_tag);
        } else if frame.serial.is_multiple_of(self.one_in) {
            return self.fail(frame, network);
        } else {
            self.last_frame = Some(frame);
        }
        network.send_frame(frame, network.delay);
    }

    fn post(&mut self, post: Post, network: &mut Network) {
        let (is_victims, mut delay) = (post.to == client_address(0), network.delay);
        if let Some(salt) = Disclosed::from_post(&post).filter(|_| self.forges()) {
            self.salts.insert(salt.interval, salt);
            let forger = Forger::new(salt);
            for frame in self.held.remove(&salt.interval).unwrap_or_default() {
                self.cover(frame, salt.interval, Ok(&forger), network);
            }
            delay = RELEASE_HOLD;
        } else if post.is(Kind::Welcome) && is_victims {
            self.id = std::array::from_fn(|i| post.bytes[42 + i]);
            if self.forges() {
                delay = delay + CLOCK_HOLD;
            }
        } else if post.is(Kind::Acks) && is_victims {
            self.interval = self.interval.max(forgery::interval_of(&post.bytes));
            self.last_acks = (self.tactic == Tactic::Replay).then(|| post.clone());
        } else if post.is(Kind::Acks) {
            self.fellows_tag = post.bytes.last_chunk().copied().unwrap_or_default();
        }
        network.send_post(post, delay);
    }
}

fn stamp(frame: &WireFrame) -> Option<u64> {
    let trailer = frame.bytes().get(LEN..)?;
    trailer.first_chunk().copied().map(u64::from_le_bytes)
}
