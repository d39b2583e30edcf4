//! The `pathproof` command: the appliance, and the tools around it.

mod choice;
mod commands;
mod output;
mod progress;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::commands::{Command, Status};

/// Proves how many packets a network path lost, changed or forged.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 all well, 1 an alarm or a finding, 2 an error."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run(Cli::command) {
        Ok(Status::Well) => ExitCode::SUCCESS,
        Ok(Status::Finding) => ExitCode::from(1),
        Err(error) => {
            output::tell(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
