//! What a configuration asks of this host, and whether it can give it.

use anyhow::{Result, bail};
use pathproof_dpdk::{EalOptions, Finding, Severity};
use pathproof_packet::Sees;
use pathproof_protocol::Protocol;

use super::cores::Cores;
use crate::config::{Attachment, Config, Idle, PathConfig, PortConfig};

pub struct Host {
    pub eal: EalOptions,
    pub cores: Cores,
    /// What will work, but not as well as the operator may think.
    pub warnings: Vec<String>,
}

impl Host {
    /// Changes nothing, so it is safe beside a running site. The error lists all that stands in the way.
    pub fn inspect(config: &Config) -> Result<Self> {
        let ports: Vec<&PortConfig> = config.ports.iter().flat_map(Attachment::ports).collect();
        let mut eal = EalOptions::default();
        eal.hugepages = config.dpdk.hugepages.0;
        eal.extra_args.clone_from(&config.dpdk.eal_args);
        for port in &ports {
            eal.add_port(&port.device, &port.options);
        }
        let mut findings = eal.check();
        let sees_what_we_send =
            |port: &&&PortConfig| !port.options.in_line && port.sees != Sees::Inbound;
        let taps = ports.iter().filter(sees_what_we_send);
        findings.extend(taps.filter_map(|port| port.device.check_sending()));

        let queues = ports.iter().map(|port| usize::from(port.options.queues));
        let spin = match config.dpdk.idle {
            Idle::Auto => ports.iter().any(|port| port.device.is_pci()),
            idle => idle == Idle::Spin,
        };
        let cores = Cores::choose(queues.sum(), &config.dpdk.cores, spin);
        if let Ok(cores) = &cores {
            findings.extend(eal.check_cores(&cores.workers, spin));
        }

        let lines = |severity| {
            let rated = findings.iter().filter(|found| found.severity == severity);
            Vec::from_iter(rated.map(Finding::to_string))
        };
        let (mut errors, mut warnings) = (lines(Severity::Error), lines(Severity::Warning));
        errors.extend(cores.as_ref().err().map(|error| format!("{error:#}")));
        let cores = match &errors[..] {
            [] => cores?,
            [error] => bail!("{error}"),
            _ => bail!("{} problems:\n  {}", errors.len(), errors.join("\n  ")),
        };
        warnings.extend(blind_spots(config, &ports));
        warnings.extend(super::confidence::warnings(config));
        Ok(Self {
            eal,
            cores,
            warnings,
        })
    }
}

fn blind_spots(config: &Config, ports: &[&PortConfig]) -> Vec<String> {
    let mut warnings = Vec::new();
    for port in ports.iter().filter(|port| port.sees == Sees::Both) {
        warnings.push(format!(
            "port {} sees both directions, so packets forged with your addresses would count as sent \
             and dilute the loss; filter those upstream of it, or split the tap and set `sees`",
            port.device.name()
        ));
    }
    for (only, missing) in [(Sees::Outbound, "inbound"), (Sees::Inbound, "outbound")] {
        if ports.iter().all(|port| port.sees == only) {
            warnings.push(format!(
                "no port sees {missing} traffic, so any that the peer sees will raise an alarm; add \
                 the other half of the tap"
            ));
        }
    }
    let is_sketch_only = |path: &&PathConfig| {
        let settings = path.path.parameters.settings();
        settings.protocols().eq([Protocol::Sketch])
    };
    let hook = config.hook.as_ref();
    let hook_ignores = |cause| hook.is_some_and(|hook| hook.causes.iter().all(|own| own != cause));
    if hook_ignores("tampering")
        && let Some(path) = config.paths.iter().find(is_sketch_only)
    {
        warnings.push(format!(
            "path {:?} has no sampling, so packets that are changed or replaced would not run the hook; add \
             \"sampling\" to its `protocols`, or \"tampering\" to the hook's `causes`",
            path.name
        ));
    }
    if hook_ignores("no_carrier") && ports.iter().any(|port| port.options.in_line) {
        warnings.push(
            "a port in line that loses its carrier stops the traffic, and would not run the hook; add \
             \"no_carrier\" to its `causes`, unless your routing protocol sees to that"
                .into(),
        );
    }
    if config.paths.is_empty() && config.server.is_none() && config.traffic.is_off() {
        warnings.push("there is no path, so nothing is watched; add a [[path]]".into());
    }
    warnings
}
