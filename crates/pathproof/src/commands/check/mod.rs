//! `check`: everything that `run` would refuse, without opening a port unless it is asked to.

mod traffic;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use pathproof_appliance::{Config, Host, Survey};

use super::exit::Status;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
    /// Check only the file and its key, as before a reload, when the running site holds the hugepages
    #[arg(long, conflicts_with = "json")]
    no_host: bool,
    /// Also open the ports and say what they see. In line, frames are forwarded meanwhile
    #[arg(long, conflicts_with = "no_host")]
    traffic: bool,
    /// How long to watch the traffic
    #[arg(long, default_value_t = 5, requires = "traffic", value_parser = clap::value_parser!(u16).range(1..=3600))]
    seconds: u16,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let (config, key) = Config::load(&args.config)?;
    let file = args.config.display();
    if args.no_host {
        output::print(format_args!("{file} is valid."))?;
        return Ok(Status::Well);
    }
    if args.traffic {
        Survey::ensure_ports_are_free(&config)?;
    }
    let host = Host::inspect(&config).with_context(|| file.to_string())?;
    let survey = (args.traffic).then(|| {
        output::tell(format_args!("Watching the ports for {} s.", args.seconds));
        Survey::take(&config, &host, Duration::from_secs(args.seconds.into()))
    });
    let survey = survey.transpose()?;
    if args.json {
        let mut object = serde_json::json!({
            "public_key": key.public_key(),
            "paths": config.paths.len(),
            "cores": host.cores.workers,
            "warnings": host.warnings,
        });
        if let Some(survey) = &survey {
            object["traffic"] = serde_json::to_value(survey)?;
        }
        output::print_json(&object)?;
    } else {
        for warning in &host.warnings {
            output::tell(format_args!("warning: {warning}"));
        }
        output::print(format_args!(
            "{file} is valid, and this host can run it.\n\
             Paths:           {}\n\
             Workers' cores:  {:?}\n\
             Public key:      {}",
            config.paths.len(),
            host.cores.workers,
            key.public_key(),
        ))?;
        survey.iter().try_for_each(traffic::print)?;
    }
    let is_finding = survey.is_some_and(|survey| !survey.findings.is_empty());
    Ok(Status::finding_if(is_finding))
}
