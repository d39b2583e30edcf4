//! Path-quality protocols and their messages, without I/O.
//!
//! A [`Monitor`] is one site's half of one path. It is the sender, Alice, for outbound traffic, which
//! it judges, and the receiver, Bob, for inbound traffic, which it reports. The caller supplies the
//! time, the peer's messages and the workers' [`Evidence`] through `handle_*`, and carries out the
//! [`Action`]s that [`Monitor::poll`] returns. Nothing here reads a clock or a random number, so the
//! appliance, `compare` and the simulations all run the same code.
//!
//! The protocols between a server and its clients are in [`salted`].
//!
//! `docs/protocol.md` describes the protocol and its wire format.

mod action;
mod compat;
mod drops;
mod evidence;
mod judge;
mod message;
mod monitor;
mod parameters;
mod receiver;
mod rejection;
pub mod salted;
mod sampling;
mod schedule;
mod seam;
mod sender;
mod settings;
mod time;
mod verdict;
mod version;

pub use action::{Action, Keys, Lane, Plan, Role, Settlement};
pub use compat::{Span, Time};
pub use drops::{BLIND, NO_CARRIER};
pub use evidence::{Anchor, Evidence, Lapses, Sighting, Tally};
pub use monitor::{Monitor, Terms};
pub use parameters::Parameters;
pub use pathproof_sketch::Scheme;
pub use rejection::Rejection;
pub use sampling::{Delays, Distribution, Probe, Probing, Sieve};
pub use settings::{Protocol, Settings, SettingsError};
pub use verdict::{Cause, Counts, Excuse, Flaw, Outcome, Probes, Verdict};
