//! Error rates of every protocol, between whole simulated sites.

use std::sync::Mutex;
use std::thread;

use rand::prelude::*;

use super::chart::{Axis, Chart, Mark, Panel};
use super::findings::{Cell, Findings};
use crate::trials::{Attack, DELTA, PACKETS, Subject, Verdicts};

/// A protocol, what the path does, and a seed.
type Case = (Subject, Attack, u64);

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let mut cases = Vec::new();
    for subject in Subject::ALL {
        for &attack in subject.attacks() {
            cases.push((subject, attack, rng.random()));
        }
    }
    let mut results = try_all(&cases, trials).into_iter();

    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    for subject in Subject::ALL {
        let (mut attacks, mut rates) = (Vec::new(), Vec::new());
        for (attack, verdicts) in subject.attacks().iter().zip(&mut results) {
            let rate = attack.errors(verdicts) as f64 / f64::from(trials);
            let counts = [verdicts.ok, verdicts.alarm, verdicts.inconclusive].map(Cell::Count);
            let names = [subject.name(), attack.name()].map(Cell::Text);
            rows.push([&names[..], &counts, &[Cell::Number(rate)]].concat());
            attacks.push(attack.name());
            rates.push(rate);
        }
        let share = Axis::Linear("Share of wrong verdicts");
        let mut panel = Panel::new(subject.name(), Axis::Categories(attacks), share);
        panel.bars("measured", rates);
        panel.marks = vec![Mark::Horizontal(DELTA, "δ = 1%".into())];
        panels.push(panel);
    }
    Findings {
        title: format!(
            "Verdicts on intervals of {PACKETS} packets, with α = 0.5%, β = 1% and δ = 1%"
        ),
        columns: &["protocol", "path", "ok", "alarm", "inconclusive", "wrong"],
        rows,
        notes: vec![
            "The benign path loses exactly α, and only `ok` is right.".into(),
            "Each attacker fails exactly β, and only `alarm` is right.".into(),
        ],
        chart: Chart { columns: 2, panels },
    }
}

/// On every core. Each case has its own seed, so their order does not matter.
fn try_all(cases: &[Case], trials: u32) -> Vec<Verdicts> {
    let mut results = vec![Verdicts::default(); cases.len()];
    let queue = Mutex::new(cases.iter().zip(&mut results));
    let next = || queue.lock().ok()?.next();
    let work = || {
        while let Some((&(subject, attack, seed), result)) = next() {
            *result = subject.try_under(attack, trials.into(), seed);
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| {
        for _ in 0..cores.min(cases.len()) {
            scope.spawn(work);
        }
    });
    results
}
