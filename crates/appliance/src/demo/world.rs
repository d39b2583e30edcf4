//! Everything in the demo that is not Pathproof: the hosts that send, and the path with its attacker.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, TryRecvError};
use std::time::Duration;

use pathproof_dpdk::{Burst, Drain, Eal, Injector, Scratch};
use pathproof_lab::{Delay, Fate, SimulatedPath, TestFrame};
use pathproof_protocol::{Span, Time};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::script::{Scene, Truth};
use crate::site::Clock;

pub const PACKETS_A_SECOND: u64 = 100_000;
const PACKETS_A_PING: u64 = 200;
const DELAY: Delay = Delay::Jittered(Span::from_millis(30), Span::from_millis(2));
const STEP: Duration = Duration::from_micros(250);

/// The hosts hold back while the sender has this many of their frames, so that a slow machine sends less
/// instead of overflowing its rings.
const WINDOW: usize = 1024;

/// The wires of the sites' ring ports.
pub struct World {
    pub eal: Eal,
    pub clock: Clock,
    pub into_sender: Injector,
    pub out_of_sender: Drain,
    pub into_receiver: Vec<Injector>,
}

/// When the story runs: from `start`, for so many of the sender's intervals.
#[derive(Clone, Copy)]
pub struct Timetable {
    pub start: Time,
    pub interval: Span,
    pub intervals: usize,
}

impl Timetable {
    pub fn interval_at(&self, time: Time) -> Option<usize> {
        let since = (time - self.start).as_nanos();
        let number = usize::try_from(since.div_euclid(self.interval.as_nanos())).ok()?;
        (number < self.intervals).then_some(number)
    }
}

impl World {
    /// Plays the story, and sends each interval's truth as it ends. Stops when `running` is closed.
    pub fn run(mut self, timetable: Timetable, truths: &Sender<Truth>, running: &Receiver<()>) {
        let (mut burst, mut scratch) = (Burst::new(&self.eal), Scratch::new());
        let (mut path, mut rng) = (SimulatedPath::new(DELAY, 1), StdRng::seed_from_u64(2));
        // When each frame that the sender has yet to forward was given to it.
        let mut with_sender = VecDeque::new();
        let mut arrived = VecDeque::new();
        let mut serial = 0;
        let (mut current, mut truth) = (0, Truth::default());

        while running.try_recv() == Err(TryRecvError::Empty) {
            let now = self.clock.now();
            if timetable.interval_at(now).is_some() {
                let due = ((now - timetable.start).as_secs_f64() * PACKETS_A_SECOND as f64) as u64;
                serial = serial.max(due.saturating_sub(4 * WINDOW as u64));
                while serial < due && with_sender.len() < WINDOW {
                    let frame = match serial % PACKETS_A_PING {
                        0 => TestFrame::ping(serial),
                        _ => TestFrame::udp(serial, 443),
                    };
                    if self.into_sender.inject(frame.bytes()).is_err() {
                        break;
                    }
                    with_sender.push_back(now);
                    serial += 1;
                }
            }

            while self.out_of_sender.receive(&mut burst) > 0 {
                let now = self.clock.now();
                let frames = burst.frames(&mut scratch);
                for frame in frames.iter().filter_map(|b| TestFrame::from_bytes(b)) {
                    // The sender saw the frame between these two times. Unless both are in one interval,
                    // the truth could not say where a fault belongs, so there is none.
                    let given = with_sender.pop_front();
                    let given = given.and_then(|given| timetable.interval_at(given));
                    let fate = match given == Some(current) && given == timetable.interval_at(now) {
                        true => {
                            Scene::of(current, timetable.intervals).fate(&frame, &truth, &mut rng)
                        }
                        false => Fate::Deliver,
                    };
                    truth.record(&frame, fate);
                    path.send(now, frame, fate);
                }
            }
            let end = timetable.start + timetable.interval * (current as i64 + 1);
            if current < timetable.intervals && now >= end {
                let _ = truths.send(std::mem::take(&mut truth));
                current += 1;
            }

            arrived.extend(path.arrivals(now));
            self.deliver(&mut arrived);
            std::thread::sleep(STEP);
        }
    }

    /// Spreads frames over the receiver's queues. What does not fit waits on the path.
    fn deliver(&mut self, arrived: &mut VecDeque<TestFrame>) {
        while let Some(frame) = arrived.front() {
            let queue = frame.serial() as usize % self.into_receiver.len();
            if self.into_receiver[queue].inject(frame.bytes()).is_err() {
                return;
            }
            arrived.pop_front();
        }
    }
}
