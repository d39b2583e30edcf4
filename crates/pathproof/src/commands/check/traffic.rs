//! `check --traffic`: what the ports see.

use anyhow::Result;
use pathproof_appliance::Survey;
use pathproof_appliance::status::listed;
use pathproof_appliance::units::{figure, or_dash, with_prefix};

use crate::output::{self, Table, up_or_down};

pub fn print(survey: &Survey) -> Result<()> {
    for port in &survey.ports {
        for note in &port.notes {
            output::tell(format_args!("warning: port {} {note}", port.name));
        }
    }
    let ports = Table::of(&survey.ports)
        .left("PORT", |port| &port.name)
        .left("LINK", |port| up_or_down(port.link_up))
        .left("DRIVER", |port| &port.driver)
        .right("FRAMES/S", |port| figure(port.frames_per_second))
        .right("RATE", |port| with_prefix(port.bits_per_second, "bit/s"))
        .right("LARGEST", |port| port.largest_frame)
        .left("DROPPED", |port| or_dash(listed(&port.dropped)))
        .left("SKIPPED", |port| or_dash(listed(&port.skipped)));
    output::print(format_args!("\n{ports}"))?;

    if !survey.paths.is_empty() {
        let paths = Table::of(&survey.paths)
            .left("PATH", |path| &path.name)
            .right("OUTBOUND", |path| path.outbound)
            .right("INBOUND", |path| path.inbound);
        output::print(format_args!("\n{paths}"))?;
    }

    if survey.findings.is_empty() {
        return output::print("\nThe ports see traffic, and dropped none.");
    }
    output::print("")?;
    (survey.findings.iter()).try_for_each(|finding| output::print(output::plain(finding)))
}
