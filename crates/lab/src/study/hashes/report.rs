//! The study's table, notes and chart.

use pathproof_psamp::select::Input;
use serde::Serialize;

use super::avalanche::Avalanche;
use super::chi_square::{LEAST_EXPECTED, critical_value};
use super::functions::Function;
use super::record::{RANGE, RATE, Record};
use super::sample::SAMPLE_SIZE;
use super::trace::{LENGTH_LIMITS, MAX_INPUTS};
use crate::study::chart::{Axis, Chart, Mark, Panel, Style};
use crate::study::findings::{Cell, Findings};

const REFERENCE: &str = "random";

/// What the study found.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// A row for random sampling, and one for each function.
    pub findings: Findings,
    /// A heat map for each function.
    pub avalanches: Vec<Avalanche>,
    /// What was studied.
    pub traces: Vec<TraceSummary>,
}

/// What became of a trace's IP packets.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TraceSummary {
    /// Its capture's.
    pub name: String,
    /// Those studied: the first with each hash input.
    pub distinct: u64,
    /// Those with the input of an earlier one.
    pub repeats: u64,
    /// Those that came after the limit on distinct inputs.
    pub beyond_limit: u64,
}

pub struct Measured {
    pub function: Function,
    pub nanoseconds: f64,
    pub avalanche: Avalanche,
    pub record: Record,
}

impl Report {
    /// `made_up` is how many of the sample's inputs are random.
    pub(super) fn new(
        input: Input,
        functions: Vec<Measured>,
        reference: &Record,
        traces: Vec<TraceSummary>,
        made_up: usize,
    ) -> Self {
        let mut rows = vec![row(REFERENCE, [Cell::Blank; 4], reference)];
        for measured in &functions {
            let own = [
                Cell::Text(measured.function.definition),
                Cell::Number(measured.nanoseconds),
                Cell::Text(measured.avalanche.class()),
                Cell::Number(measured.avalanche.mixed()),
            ];
            rows.push(row(measured.function.name, own, &measured.record));
        }
        let (percent, input) = (100.0 * RATE, input.name());
        let findings = Findings {
            title: format!("Hash functions that select {percent}% of packets by the {input} input"),
            columns: &[
                "function",
                "definition",
                "ns",
                "avalanche",
                "mixed",
                "selected",
                "length",
                "protocol",
                "bytes",
                "verdict",
                "collisions",
            ],
            rows,
            notes: [legend(&traces), shortfalls(&traces, reference, made_up)].concat(),
            chart: chart(&functions, reference),
        };
        Self {
            findings,
            avalanches: functions.into_iter().map(|each| each.avalanche).collect(),
            traces,
        }
    }
}

fn row(name: &'static str, own: [Cell; 4], record: &Record) -> Vec<Cell> {
    let number = |value: Option<f64>| value.map_or(Cell::Blank, Cell::Number);
    let mut row = vec![Cell::Text(name)];
    row.extend(own);
    row.push(number(record.selected()));
    row.extend(record.worst_ratios().map(number));
    row.extend([Cell::Text(record.verdict()), Cell::Count(record.collisions)]);
    row
}

fn legend(traces: &[TraceSummary]) -> Vec<String> {
    let pairs = |trace: &TraceSummary| trace.distinct * trace.distinct.saturating_sub(1) / 2;
    let collisions = traces.iter().map(pairs).sum::<u64>() as f64 / RANGE;
    let critical = critical_value(LENGTH_LIMITS.len(), traces.len().max(1));
    vec![
        "Packets with the same hash input count once, since no function can tell them apart.".into(),
        "`mixed` is the share of pairs of an input and an output bit that flip together 40% to 60% \
         of the time."
            .into(),
        format!(
            "`length`, `protocol` and `bytes` are the worst χ² over its Dunn–Šidák critical value, \
             {critical:.1} for seven lengths."
        ),
        format!(
            "Categories are pooled until each expects {LEAST_EXPECTED} packets selected, and as \
             many not. Fewer than two give no test."
        ),
        "Above 1 is `doubtful`, and `biased` if it stays so with all tests corrected together, \
         that of `selected` included."
            .into(),
        "Chance alone makes one fair function in twenty `biased`.".into(),
        format!("Random 32-bit identifiers would have {collisions:.3} collisions on average."),
        "An `assumed` definition may differ from the paper's, and a `stand-in` is partly or wholly ours.".into(),
    ]
}

/// What the captures were too small or too large for.
fn shortfalls(traces: &[TraceSummary], reference: &Record, made_up: usize) -> Vec<String> {
    let least = 2.0 * LEAST_EXPECTED / RATE;
    let mut notes = Vec::new();
    for trace in traces {
        let (name, distinct) = (&trace.name, trace.distinct);
        if (distinct as f64) < least {
            notes.push(format!(
                "{name} is too small: a test of independence needs about {least} distinct inputs, and \
                 it has {distinct}."
            ));
        } else if trace.beyond_limit > 0 {
            notes.push(format!(
                "{name} was studied up to its first {MAX_INPUTS} distinct inputs. Split it to study \
                 the rest."
            ));
        }
    }
    if reference.verdict() == "untested" {
        notes.push("No trace could be tested for independence. Capture more traffic.".into());
    }
    if made_up > 0 {
        notes.push(format!(
            "Speed and avalanche take {SAMPLE_SIZE} inputs. For lack of packets, {made_up} of them \
             are random bytes."
        ));
    }
    notes
}

fn chart(functions: &[Measured], reference: &Record) -> Chart {
    let (mut names, mut ratios) = (vec![REFERENCE], vec![reference.worst_ratios()]);
    names.extend(functions.iter().map(|each| each.function.name));
    ratios.extend(functions.iter().map(|each| each.record.worst_ratios()));
    let title = "Bias: above the line, a test rejects independence. No dot, no test";
    let ratio = Axis::Log("Worst χ² over its critical value");
    let mut bias = Panel::new(title, Axis::Categories(names.clone()), ratio);
    for (colour, name) in ["Length", "Protocol", "Byte values"].iter().enumerate() {
        // Side by side, so that none hides another.
        let shift = 0.2 * (colour as f64 - 1.0);
        let points = (ratios.iter().enumerate())
            .filter_map(|(x, ratios)| Some((x as f64 + shift, ratios[colour]?)));
        bias.plot(name, Style::Dots, colour, points);
    }
    bias.marks = vec![Mark::Horizontal(1.0, "critical".into())];

    let time = Axis::Linear("Nanoseconds an input");
    let mut speed = Panel::new("Speed", Axis::Categories(names), time);
    let times = functions.iter().map(|each| each.nanoseconds);
    speed.plot("Time", Style::Bars, 5, (1..).map(f64::from).zip(times));
    let panels = vec![bias, speed];
    Chart { columns: 1, panels }
}
