//! The plan for a reader.

use humantime::format_duration;
use pathproof_appliance::units::{figure, or_dash, with_prefix};

use super::needs::{Link, Needs, Plan};
use crate::output::Table;

type Figure = (&'static str, fn(&Needs) -> Option<String>);

const FIGURES: &[Figure] = &[
    ("bins", |needs| needs.bins.map(count)),
    ("packets a verdict", |needs| needs.packets.map(count)),
    ("probes a verdict", |needs| needs.probes.map(count)),
    ("  before rounding", |needs| {
        needs.probes_unrounded.map(count)
    }),
    ("p", |needs| needs.p.map(figure)),
    ("q", |needs| needs.q.map(figure)),
    ("threshold", |needs| needs.threshold.map(figure)),
    ("memory", |needs| {
        Some(with_prefix(needs.memory_bytes as f64, "B"))
    }),
    ("control", |needs| {
        Some(with_prefix(needs.control_bits_per_second, "bit/s"))
    }),
    ("decides within", |needs| {
        let seconds = figure(needs.decides_seconds);
        Some(match needs.meets_delta {
            true => format!("{seconds} s"),
            false => format!("{seconds} s, short of δ"),
        })
    }),
];

const NOTES: &str = "\
The threshold is in failed packets for the sketch, and in failed probes for the others.
The paper's sketch is the classic one. Ours is CCF; settling its cuts takes more memory and control.
Our times include the longest wait for reports, acknowledgements or salts; the paper's have none.
A running path rounds the p of `sampling` up, by a quarter at most.";

pub fn render(link: &Link, plans: &[Plan]) -> String {
    let mut rows = Vec::new();
    for plan in plans {
        let mut protocol = plan.protocol;
        for (name, show) in FIGURES {
            let cells = [plan.paper.as_ref().and_then(show), show(&plan.ours)];
            if cells.iter().any(Option::is_some) {
                rows.push((std::mem::take(&mut protocol), name, cells.map(or_dash)));
            }
        }
    }
    let table = Table::of(&rows)
        .left("PROTOCOL", |(protocol, ..)| protocol)
        .left("NEEDS", |(_, name, _)| name)
        .right("PAPER", |(.., [paper, _])| paper)
        .right("OURS", |(.., [_, ours])| ours);
    let settings = link.parameters.settings();
    let beyond = match plans.iter().any(|plan| plan.paper.is_none()) {
        true => "\nThe paper's bound for sampling stops at β = 4α.",
        false => "",
    };
    format!(
        "{} packets a second, of {} bytes; T = {} in {}; α {}, β {}, δ {:e}\n\n\
         {table}\n\n{NOTES}{beyond}",
        figure(link.packets / link.interval()),
        link.packet_size,
        figure(link.packets),
        format_duration(settings.interval),
        figure(settings.alpha),
        figure(settings.beta),
        settings.delta,
    )
}

fn count(count: u64) -> String {
    figure(count as f64)
}
