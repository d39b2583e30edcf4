//! The papers' experiments, on the product's own PRF, sketches and multi-MAC.
//!
//! A study is a module with one [`Study`], listed in [`Study::ALL`]. It returns [`Findings`], which
//! the binary prints and draws without knowing what they are about. Only [`hashes`] stands apart,
//! since it needs the user's packets.

mod attacks;
mod bins;
mod cases;
mod chart;
mod count_min;
mod errors;
mod estimator;
mod experiment;
mod findings;
mod framing;
pub mod hashes;
mod multimac;
mod prf;
mod stones;
mod trace;

pub use chart::{Axis, Chart, Mark, Panel, Series, Style};
pub use experiment::Study;
pub use findings::{Cell, Findings};

impl Study {
    /// Every study.
    pub const ALL: &[Self] = &[
        estimator::STUDY,
        bins::STUDY,
        errors::STUDY,
        attacks::STUDY,
        multimac::STUDY,
        count_min::STUDY,
        framing::STUDY,
        stones::STUDY,
    ];
}
