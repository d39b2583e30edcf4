//! Section 2.2 and appendix B: attacks that hide loss from ping, counters and CRC sampling, and the
//! same attacks on the PRF.

mod attacker;
mod monitor;
mod weak_hash;

use rand::prelude::*;

use self::attacker::Attack;
use self::monitor::{Kind, Monitor};
use super::chart::{Axis, Chart, Mark, Panel};
use super::findings::{Cell, Findings};
use super::prf::paper_parameters;
use crate::TestFrame;

const SENT: usize = 100_000;
const FLOWS: usize = 1000;
const PING_EVERY: usize = 20;

/// Twice β.
const DROPPED: usize = SENT / 50;

/// Each attack, and the monitor that it was made for.
const TARGETS: [(Attack, Kind); 4] = [
    (Attack::SparePings, Kind::Ping),
    (Attack::Replace, Kind::Counters),
    (Attack::Neighbours, Kind::Modulus),
    (Attack::Span, Kind::Crc),
];

/// The bars for each attack. The first shows that its target does work against plain loss.
const SERIES: [&str; 4] = [
    "weak monitor, random loss",
    "weak monitor, attacked",
    "PRF sampling, attacked",
    "PRF sketch, attacked",
];

/// One monitor under one attack, over all trials.
struct Outcome {
    attack: Attack,
    kind: Kind,
    dropped: usize,
    alarms: u32,
    /// The sum of the shares that the monitor took for failed.
    reported: f64,
}

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let parameters = paper_parameters();
    let benign = (parameters.settings().alpha * SENT as f64) as usize;
    let untried = |attack, kind, dropped| Outcome {
        attack,
        kind,
        dropped,
        alarms: 0,
        reported: 0.0,
    };
    let mut outcomes = Vec::new();
    for (attack, weak) in TARGETS {
        outcomes.push(untried(Attack::Random, weak, DROPPED));
        for kind in [weak, Kind::Sampling, Kind::Sketch] {
            outcomes.push(untried(attack, kind, DROPPED));
        }
    }
    // Without these, a monitor that always alarmed would look perfect.
    for kind in [Kind::Sampling, Kind::Sketch] {
        outcomes.push(untried(Attack::Random, kind, benign));
    }

    for _ in 0..trials {
        let sent = traffic(rng);
        for outcome in &mut outcomes {
            let monitor = Monitor::new(outcome.kind, parameters, rng);
            let acknowledged = monitor.acknowledged(&sent);
            let received = (outcome.attack).run(rng, &sent, &acknowledged, outcome.dropped);
            let (reported, alarm) = monitor.judge(&sent, &received);
            outcome.alarms += u32::from(alarm);
            outcome.reported += reported;
        }
    }
    findings(&outcomes, trials.into())
}

/// Flows whose packets end in a sequence number, so that packets lie near each other, and pings.
fn traffic(rng: &mut StdRng) -> Vec<TestFrame> {
    let mut flows: Vec<(TestFrame, u64)> = Vec::new();
    for _ in 0..FLOWS {
        let flow = TestFrame::udp(rng.random(), 443);
        flows.push((flow, rng.random::<u32>().into()));
    }
    let packet = |number: usize| {
        if number.is_multiple_of(PING_EVERY) {
            return TestFrame::ping(number as u64);
        }
        let (flow, sequence) = &mut flows[rng.random_range(0..FLOWS)];
        *sequence += 1;
        flow.forged(*sequence)
    };
    (0..SENT).map(packet).collect()
}

fn findings(outcomes: &[Outcome], trials: f64) -> Findings {
    let share = |packets: usize| packets as f64 / SENT as f64;
    let row = |outcome: &Outcome| {
        vec![
            Cell::Text(outcome.attack.name()),
            Cell::Text(outcome.kind.name()),
            Cell::Number(share(outcome.dropped)),
            Cell::Number(outcome.reported / trials),
            Cell::Count(outcome.alarms.into()),
        ]
    };
    let panel = |title, unit, sum: fn(&Outcome) -> f64| {
        let monitors = Axis::Categories(TARGETS.map(|(_, weak)| weak.name()).into());
        let mut panel = Panel::new(title, monitors, Axis::Linear(unit));
        for (place, name) in SERIES.into_iter().enumerate() {
            let bars = outcomes.chunks_exact(SERIES.len()).map(|bars| &bars[place]);
            panel.bars(name, bars.map(|bar| 100.0 * sum(bar) / trials));
        }
        panel
    };
    let title = "Alarms, under the attack made for the weak monitor named below";
    let alarms = panel(title, "% of trials", |outcome| outcome.alarms.into());
    let title = "Failures reported, when 2% were dropped";
    let mut failures = panel(title, "% of packets", |outcome| outcome.reported);
    let beta = 100.0 * paper_parameters().settings().beta;
    failures.marks = vec![Mark::Horizontal(beta, "β".into())];
    let panels = vec![alarms, failures];
    let notes = [
        "`dropped` and `reported` are shares of the packets. The last two rows are benign.",
        "The sketch counts a replaced packet twice: as lost, and as added.",
        "The attacker sees packets, and which are acknowledged. She has no key.",
    ];
    Findings {
        title: "An attacker drops 2% of 10⁵ packets, with α = 0.5%, β = 1% and p = 1/4".into(),
        columns: &["attack", "monitor", "dropped", "reported", "alarms"],
        rows: outcomes.iter().map(row).collect(),
        notes: notes.map(String::from).into(),
        chart: Chart { columns: 1, panels },
    }
}
