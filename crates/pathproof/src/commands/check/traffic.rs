//! `check --traffic`: what the ports see.

use anyhow::Result;
use pathproof_appliance::Survey;
use pathproof_appliance::status::listed;
use pathproof_appliance::units::{figure, with_prefix};

use crate::output::{self, Table};

pub fn print(survey: &Survey) -> Result<()> {
    let mut ports = Table::new(&[
        "PORT",
        "LINK",
        "DRIVER",
        ">FRAMES/S",
        ">RATE",
        ">LARGEST",
        "DROPPED",
        "SKIPPED",
    ]);
    for port in &survey.ports {
        for note in &port.notes {
            output::tell(format_args!("warning: port {} {note}", port.name));
        }
        ports.row([
            port.name.clone(),
            if port.link_up { "up" } else { "down" }.into(),
            port.driver.clone(),
            figure(port.frames_per_second),
            with_prefix(port.bits_per_second, "bit/s"),
            port.largest_frame.to_string(),
            listed(&port.dropped).unwrap_or("-".into()),
            listed(&port.skipped).unwrap_or("-".into()),
        ]);
    }
    output::print(format_args!("\n{ports}"))?;

    let mut paths = Table::new(&["PATH", ">OUTBOUND", ">INBOUND"]);
    for path in &survey.paths {
        paths.row([
            path.name.clone(),
            path.outbound.to_string(),
            path.inbound.to_string(),
        ]);
    }
    if !survey.paths.is_empty() {
        output::print(format_args!("\n{paths}"))?;
    }

    if survey.findings.is_empty() {
        return output::print("\nThe ports see traffic, and dropped none.");
    }
    output::print("")?;
    (survey.findings.iter()).try_for_each(|finding| output::print(output::plain(finding)))
}
