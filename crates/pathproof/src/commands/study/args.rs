//! `study`'s arguments.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser};
use pathproof_lab::study::Study;
use pathproof_lab::study::hashes::Input;

use crate::choice::one_of;

pub const HASHES: &str = "hashes";
const ABOUT_HASHES: &str =
    "Speed, avalanche, bias and collisions of 26 hash functions, on your captures";

#[derive(clap::Args)]
pub struct Args {
    /// The experiment
    #[arg(value_name = "NAME", value_parser = studies())]
    pub(super) study: String,
    /// For `hashes`: your traffic, each file a trace of its own
    #[arg(value_name = "CAPTURE", required_if_eq("study", HASHES))]
    pub(super) captures: Vec<PathBuf>,
    /// For `hashes`: the bytes of a packet that are hashed [default: entropy, the paper's eight]
    #[arg(long, value_parser = one_of(Input::ALL, Input::name))]
    pub(super) input: Option<Input>,
    /// The same seed gives the same figures
    #[arg(long, value_name = "NUMBER", default_value_t = 1)]
    pub(super) seed: u64,
    /// Trials for each figure [default: the study's own, which take some seconds]
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) trials: Option<u32>,
    /// Draw the chart in this file
    #[arg(long, value_name = "FILE")]
    pub(super) svg: Option<PathBuf>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    pub(super) json: bool,
}

fn studies() -> PossibleValuesParser {
    let simulated = Study::ALL.iter().map(|study| (study.name, study.about));
    let all = simulated.chain([(HASHES, ABOUT_HASHES)]);
    PossibleValuesParser::new(all.map(|(name, about)| PossibleValue::new(name).help(about)))
}
