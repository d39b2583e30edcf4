//! `check --traffic`: what the ports see.

use std::io::ErrorKind;
use std::net::UdpSocket;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::config::{Attachment, Config};
use crate::output::{self, Table};
use crate::site::{Host, Survey};
use crate::status::listed;
use crate::units::{figure, with_prefix};

/// A second reader does no harm to a tap on a kernel interface. In line it would forward each frame twice.
pub fn ensure_ports_are_free(config: &Config) -> Result<()> {
    let mut ports = config.ports.iter().flat_map(Attachment::ports);
    let is_running =
        UdpSocket::bind(config.listen).is_err_and(|e| e.kind() == ErrorKind::AddrInUse);
    ensure!(
        !is_running || !ports.any(|port| port.options.in_line || port.device.is_pci()),
        "{} is in use, so a site seems to be running on these ports; ask it with `pathproof status`, \
         or stop it first",
        config.listen
    );
    Ok(())
}

pub fn survey(config: &Config, host: &Host, seconds: u16) -> Result<Survey> {
    output::tell(format_args!("Watching the ports for {seconds} s."));
    Survey::take(config, host, Duration::from_secs(seconds.into()))
}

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
