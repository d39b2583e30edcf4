//! The papers' experiments, on the product's own PRF, sketches and multi-MAC.
//!
//! A study is a module with one experiment, listed in [`Study::ALL`]. It returns [`Findings`], which
//! the binary prints and draws without knowing what they are about. Only [`hashes`] stands apart,
//! since it needs the user's packets.

mod attacks;
mod bins;
mod cases;
mod chart;
mod count_min;
mod errors;
mod estimator;
mod findings;
mod framing;
pub mod hashes;
mod multimac;
mod prf;
mod stones;
mod trace;

use rand::prelude::*;

pub use chart::{Axis, Chart, Mark, Panel, Series, Style};
pub use findings::{Cell, Findings};

/// One experiment.
#[derive(Clone, Copy, Debug)]
pub struct Study {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it shows, in a line.
    pub about: &'static str,
    /// How many trials it takes unless told otherwise.
    pub trials: u32,
    experiment: fn(&mut StdRng, u32) -> Findings,
}

impl Study {
    /// Every study.
    pub const ALL: &[Self] = &[
        Self {
            name: "estimator",
            about: "Histograms of the sketch's estimator in four cases (figures 4 and 5)",
            trials: 2000,
            experiment: estimator::experiment,
        },
        Self {
            name: "bins",
            about: "The chance of an alarm against the sketch's size (figure 6)",
            trials: 100_000,
            experiment: bins::experiment,
        },
        Self {
            name: "errors",
            about: "False alarms at α and misses at β, for each protocol and attacker",
            trials: 100,
            experiment: errors::experiment,
        },
        Self {
            name: "attacks",
            about: "Attacks that beat ping, counters and CRC sampling, and fail against the PRF (appendix B)",
            trials: 30,
            experiment: attacks::experiment,
        },
        Self {
            name: "multimac",
            about: "Forgery rates of the three multi-MAC encodings",
            trials: 200_000,
            experiment: multimac::experiment,
        },
        Self {
            name: "count-min",
            about: "The count-min sketch's error against its memory, on a generated trace",
            trials: 10,
            experiment: count_min::experiment,
        },
        Self {
            name: "framing",
            about: "Framing a host through collisions, in an unkeyed count-min sketch and in ours",
            trials: 20,
            experiment: framing::experiment,
        },
        Self {
            name: "stones",
            about: "Stepping stones found against delay and chaff, on modelled logins",
            trials: 500,
            experiment: stones::experiment,
        },
    ];

    /// The same seed and trials give the same findings.
    pub fn run(&self, seed: u64, trials: u32) -> Findings {
        (self.experiment)(&mut StdRng::seed_from_u64(seed), trials)
    }
}
