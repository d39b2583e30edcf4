//! Error rates of every protocol, between whole simulated sites.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use rand::prelude::*;

use super::chart::{Axis, Chart, Mark, Panel, Series, Style};
use super::experiment::Study;
use super::findings::{Cell, Findings};
use crate::trials::{Attack, DELTA, PACKETS, Subject, Verdicts};

pub const STUDY: Study = Study {
    name: "errors",
    about: "False alarms at α and misses at β, for each protocol and attacker",
    trials: 100,
    experiment,
};

type Case = (Subject, Attack, u64);

fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let pairs = Subject::ALL
        .into_iter()
        .flat_map(|s| s.attacks().iter().map(move |&attack| (s, attack)));
    let cases: Vec<Case> = pairs
        .map(|(subject, attack)| (subject, attack, rng.random()))
        .collect();
    let results = try_all(&cases, trials);
    let rate = |attack: Attack, verdicts| attack.errors(verdicts) as f64 / f64::from(trials);

    let row = |(&(subject, attack, _), &verdicts): (&Case, &Verdicts)| {
        let counts = [verdicts.ok, verdicts.alarm, verdicts.inconclusive].map(Cell::Count);
        let names = [subject.name(), attack.name()].map(Cell::Text);
        [&names[..], &counts, &[Cell::Number(rate(attack, verdicts))]].concat()
    };
    let panel = |subject: Subject| {
        let own = cases
            .iter()
            .zip(&results)
            .filter(|(case, _)| case.0 == subject);
        let points = own
            .zip(0..)
            .map(|((case, &verdicts), x)| (f64::from(x), rate(case.1, verdicts)));
        Panel {
            title: subject.name().into(),
            x: Axis::Categories(
                subject
                    .attacks()
                    .iter()
                    .map(|attack| attack.name())
                    .collect(),
            ),
            y: Axis::Linear("Share of wrong verdicts"),
            series: vec![Series {
                name: "measured".into(),
                style: Style::Bars,
                colour: 0,
                points: points.collect(),
            }],
            marks: vec![Mark::Horizontal(DELTA, "δ = 1%".into())],
        }
    };
    Findings {
        title: format!(
            "Verdicts on intervals of {PACKETS} packets, with α = 0.5%, β = 1% and δ = 1%"
        ),
        columns: &["protocol", "path", "ok", "alarm", "inconclusive", "wrong"],
        rows: cases.iter().zip(&results).map(row).collect(),
        notes: vec![
            "The benign path loses exactly α, and only `ok` is right.".into(),
            "Each attacker fails exactly β, and only `alarm` is right.".into(),
        ],
        chart: Chart {
            columns: 2,
            panels: Subject::ALL.map(panel).into(),
        },
    }
}

/// On every core. Each case has its own seed, so their order does not matter.
fn try_all(cases: &[Case], trials: u32) -> Vec<Verdicts> {
    let next = AtomicUsize::new(0);
    let work = || {
        let places = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let own = places.map_while(|place| Some((place, cases.get(place)?)));
        Vec::from_iter(own.map(|(place, &(subject, attack, seed))| {
            (place, subject.try_under(attack, trials.into(), seed))
        }))
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let mut results: Vec<(usize, Verdicts)> = thread::scope(|scope| {
        let threads = Vec::from_iter((0..cores.min(cases.len())).map(|_| scope.spawn(work)));
        let joined = threads.into_iter().map(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        joined.flatten().collect()
    });
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
