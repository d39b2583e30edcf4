//! One module for each command.

mod ask;
mod chart;
#[cfg(feature = "dpdk")]
mod check;
mod collect;
mod compare;
#[cfg(feature = "dpdk")]
mod demo;
mod exit;
mod generate;
#[cfg(feature = "dpdk")]
mod init;
mod keys;
mod manual;
mod plan;
#[cfg(feature = "dpdk")]
mod run;
mod scan;
mod segments;
mod select;
mod selector;
mod sla;
mod status;
mod stones;
mod study;
mod target;
mod top;
mod trace;

use anyhow::Result;

pub use exit::Status;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show two sites catching an attacker. Needs no root, NIC or hugepages
    #[cfg(feature = "dpdk")]
    Demo(demo::Args),
    /// Write a key and a starting configuration, and print the block for the other site
    #[cfg(feature = "dpdk")]
    Init(Box<init::Args>),
    /// Write a new private key, and print its public key
    Keygen(keys::Args),
    /// Print the public key of a private key
    Pubkey(keys::Args),
    /// Validate a configuration, this host's fitness for it, and with --traffic what its ports see
    #[cfg(feature = "dpdk")]
    Check(check::Args),
    /// Run the appliance. SIGHUP reloads its paths and hook, and SIGTERM stops it
    #[cfg(feature = "dpdk")]
    Run(run::Args),
    /// Show the paths, verdicts and worker load of a running appliance
    Status(status::Args),
    /// Hold a verdict log against a target: loss, time in alarm and time unjudged
    Sla(sla::Args),
    /// Count the packets lost or forged between two captures
    Compare(Box<compare::Args>),
    /// List the packets that were lost, added, changed or reordered between captures or IPFIX files
    Trace(Box<trace::Args>),
    /// Select packets from a capture by their hash, and write them as IPFIX
    Select(Box<select::Args>),
    /// Receive IPFIX from observation points, and give each segment's loss and delay
    Collect(Box<collect::Args>),
    /// List the heavy hitters of a capture, or of a running appliance
    Top(Box<top::Args>),
    /// Find connections that are relayed through a network, in a capture or a running appliance
    Stones(Box<stones::Args>),
    /// Work out what each protocol needs on a link, and how soon it decides
    Plan(Box<plan::Args>),
    /// Repeat one of the papers' experiments, on the product's own code
    Study(study::Args),
    /// Generate test traffic, on a port or into a capture
    Gen(Box<generate::Args>),
    /// Write the man pages and shell completions, for a package
    #[command(hide = true)]
    Manual(manual::Args),
}

impl Command {
    /// `cli` describes the whole command line, for the manual.
    pub fn run(&self, cli: fn() -> clap::Command) -> Result<Status> {
        match self {
            #[cfg(feature = "dpdk")]
            Self::Demo(args) => demo::run(args),
            #[cfg(feature = "dpdk")]
            Self::Init(args) => init::run(args),
            Self::Keygen(args) => keys::generate(args),
            Self::Pubkey(args) => keys::show(args),
            #[cfg(feature = "dpdk")]
            Self::Check(args) => check::run(args),
            #[cfg(feature = "dpdk")]
            Self::Run(args) => run::run(args),
            Self::Status(args) => status::run(args),
            Self::Sla(args) => sla::run(args),
            Self::Compare(args) => compare::run(args),
            Self::Trace(args) => trace::run(args),
            Self::Select(args) => select::run(args),
            Self::Collect(args) => collect::run(args),
            Self::Top(args) => top::run(args),
            Self::Stones(args) => stones::run(args),
            Self::Plan(args) => plan::run(args),
            Self::Study(args) => study::run(args),
            Self::Gen(args) => generate::run(args),
            Self::Manual(args) => manual::run(args, cli()),
        }
    }
}
