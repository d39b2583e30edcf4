//! Two whole sites on a virtual clock: what they conclude, against what the simulation knows.

mod attacks;
mod benign;
mod day;
mod faults;
mod messages;
mod ports;
mod sampling;
mod seam;
mod served;
mod stones;
mod subscriptions;
mod trials;

use std::cell::RefCell;
use std::rc::Rc;

use pathproof_engine::Memory;
use pathproof_lab::{Delay, Fate, Letter, Setup, Simulation, TestFrame};
use pathproof_protocol::{Outcome, Span, Time, Verdict};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const MPPS: f64 = 1e6;

const fn ms(millis: i64) -> Span {
    Span::from_millis(millis)
}

const fn seconds(seconds: i64) -> Span {
    ms(1000 * seconds)
}

/// In order, reordering, and two lanes.
const PATHS: [Delay; 3] = [
    Delay::Fixed(ms(30)),
    Delay::Jittered(ms(30), ms(2)),
    Delay::TwoLanes(ms(30), ms(40)),
];

/// The clocks are an hour apart and the queue counts differ.
fn setup(change: impl FnOnce(&mut Setup)) -> Setup {
    let mut setup = Setup::default();
    setup.delay = PATHS[1];
    change(&mut setup);
    setup
}

fn seam_memory(bytes: usize) -> Memory {
    let mut memory = Memory::default();
    memory.seams = bytes;
    memory
}

fn connected(change: impl FnOnce(&mut Setup)) -> Simulation {
    Simulation::connected(setup(change))
}

fn deliver(_: Time, _: &TestFrame) -> Fate {
    Fate::Deliver
}

/// Gives each packet this fate with probability `share`.
fn at_random(share: f64, fate: Fate) -> impl FnMut(Time, &TestFrame) -> Fate {
    let mut rng = StdRng::seed_from_u64(share.to_bits());
    move |_, _| match rng.random_bool(share) {
        true => fate,
        false => Fate::Deliver,
    }
}

/// How far into its one-second interval an instant is.
fn phase(time: Time) -> Span {
    Span::from_nanos(time.as_nanos() % seconds(1).as_nanos())
}

/// Waits out every deadline, and takes the outcomes of the intervals in which something was sent.
fn finish(simulation: &mut Simulation) -> Vec<Outcome> {
    simulation.idle(seconds(4));
    let outcomes = simulation.outcomes.drain(..);
    outcomes.filter(|outcome| outcome.sent > 0).collect()
}

fn verdicts(outcomes: &[Outcome]) -> Vec<Verdict> {
    outcomes.iter().map(|outcome| outcome.verdict).collect()
}

fn lost_and_added(outcomes: &[Outcome]) -> Vec<(u64, u64)> {
    let counts = outcomes.iter().map(|o| o.counts.expect("a report"));
    counts.map(|counts| (counts.lost, counts.added)).collect()
}

/// The second byte of a message names its kind.
fn is_report(letter: &Letter) -> bool {
    letter.bytes[1] == 2
}

/// Keeps a copy of every message from now on.
fn eavesdrop(simulation: &mut Simulation) -> Rc<RefCell<Vec<Letter>>> {
    let letters = Rc::new(RefCell::new(Vec::new()));
    let kept = Rc::clone(&letters);
    simulation.courier = Box::new(move |letter| {
        kept.borrow_mut().push(letter.clone());
        vec![letter]
    });
    letters
}
