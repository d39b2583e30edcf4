//! Symmetric secure sampling (section 4.1 of the paper).
//!
//! A packet is a probe when its PRF output is below p. Bob acknowledges the probes that he sees, and
//! Alice alarms when more than √(αβ) of hers go unacknowledged within `timeout`.

pub(crate) mod acknowledger;
mod census;
mod delays;
mod judge;
mod level;
mod prober;
mod probing;
mod return_path;
mod sample;
mod table;

pub(crate) use acknowledger::{Acknowledger, Acks};
pub use delays::{Delays, Distribution};
pub(crate) use judge::ProbeJudge;
pub(crate) use level::Level;
pub use level::Sieve;
pub(crate) use prober::{Prober, Sampled};
pub use probing::{Probe, Probing};
pub(crate) use sample::Sample;
