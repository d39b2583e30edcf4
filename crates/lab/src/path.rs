//! A network path that delays and reorders, and whatever an attacker on it does.

use std::collections::BTreeMap;

use pathproof_protocol::{Span, Time};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::frame::TestFrame;

/// Arrival times are rounded to this many nanoseconds, so that frames can be queued in batches.
pub(crate) const SLOT_NANOS: i64 = 50_000;

/// How long a path takes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Delay {
    /// Always the same, so packets stay in order.
    Fixed(Span),
    /// The first, give or take up to the second.
    Jittered(Span, Span),
    /// One or the other, by flow.
    TwoLanes(Span, Span),
}

/// What happens to one packet on the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It arrives.
    Deliver,
    /// It does not.
    Drop,
    /// It arrives with one bit of its payload changed.
    Modify,
    /// A forgery arrives in its place.
    Swap,
    /// A copy of the last packet that was delivered arrives in its place.
    Replay,
    /// It arrives, and so many forgeries with it.
    Inject(u32),
    /// It arrives this much later.
    Hold(Span),
    /// It arrives with a wrong header checksum, to die at the next router.
    SpoilChecksum,
    /// It arrives with a TTL of 1, to the same end.
    SpoilTtl,
}

/// The frames that are on their way.
pub struct SimulatedPath {
    /// Applies to frames sent from now on.
    pub delay: Delay,
    rng: StdRng,
    in_flight: BTreeMap<i64, Vec<TestFrame>>,
    last_delivered: Option<TestFrame>,
}

impl SimulatedPath {
    /// An empty path.
    pub fn new(delay: Delay, seed: u64) -> Self {
        Self {
            delay,
            rng: StdRng::seed_from_u64(seed),
            in_flight: BTreeMap::new(),
            last_delivered: None,
        }
    }

    /// Sends a frame to its fate, and returns how many frames will arrive for it.
    pub fn send(&mut self, now: Time, frame: TestFrame, fate: Fate) -> usize {
        let mut delay = match self.delay {
            Delay::Fixed(delay) => delay,
            Delay::Jittered(mean, jitter) => {
                let most = jitter.as_nanos();
                mean + Span::from_nanos(self.rng.random_range(-most..=most))
            }
            Delay::TwoLanes(even, odd) => [even, odd][frame.serial() as usize % 2],
        };
        if let Fate::Hold(longer) = fate {
            delay = delay + longer;
        }
        let slot = (now + delay).as_nanos().div_euclid(SLOT_NANOS);
        let arriving = self.in_flight.entry(slot).or_default();
        let before = arriving.len();

        let frame = frame.routed();
        match fate {
            Fate::Deliver | Fate::Hold(_) => {
                self.last_delivered = Some(frame);
                arriving.push(frame);
            }
            Fate::Drop => {}
            Fate::Modify => arriving.push(frame.with_last_bit_flipped()),
            Fate::Swap => arriving.push(frame.forged(self.rng.random())),
            Fate::Replay => arriving.extend(self.last_delivered),
            Fate::Inject(forgeries) => {
                arriving.push(frame);
                arriving.extend((0..forgeries).map(|_| frame.forged(self.rng.random())));
            }
            Fate::SpoilChecksum => arriving.push(frame.with_spoilt_checksum()),
            Fate::SpoilTtl => arriving.push(frame.with_ttl(1)),
        }
        arriving.len() - before
    }

    /// Takes the frames that have arrived by `now`, in the order of their arrival.
    pub fn arrivals(&mut self, now: Time) -> impl Iterator<Item = TestFrame> {
        let slot = now.as_nanos().div_euclid(SLOT_NANOS);
        let arrived = self.in_flight.extract_if(..=slot, |_, _| true);
        arrived.flat_map(|(_, frames)| frames)
    }
}
