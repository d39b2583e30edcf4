//! What every study has.

use rand::prelude::*;

use super::findings::Findings;

/// One experiment.
#[derive(Clone, Copy, Debug)]
pub struct Study {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it shows, in a line.
    pub about: &'static str,
    /// How many trials it takes unless told otherwise.
    pub trials: u32,
    pub(super) experiment: fn(&mut StdRng, u32) -> Findings,
}

impl Study {
    /// The same seed and trials give the same findings.
    pub fn run(&self, seed: u64, trials: u32) -> Findings {
        (self.experiment)(&mut StdRng::seed_from_u64(seed), trials)
    }
}
