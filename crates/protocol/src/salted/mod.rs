//! Sampling with a server (section 4.2 and appendix D of the paper).
//!
//! One [`Server`] serves many [`Client`]s that know only its public key. It works under a secret
//! [`Salt`] for each interval, and releases the salt, signed, when it is too late to cheat with it.
//! A *receiving* server acknowledges probes. A *transmitting* server appends a [`Trailer`] to each
//! packet. Either way the client judges.
//!
//! `docs/server.md` describes the protocols and their wire format.

mod client;
mod envelope;
mod limits;
mod salt;
mod server;
mod stamp;
mod subscriber;
mod trailer;
mod troubles;
mod wire;

pub use client::{Client, ClientAction, Kept, Window};
pub use limits::LEASE;
pub use pathproof_multimac::{Encoding, Format, FormatError};
pub use salt::{Receipt, Salt};
pub use server::{Grant, Server, ServerStats, Service};
pub use stamp::Stamp;
pub use subscriber::Subscriber;
pub use trailer::{Marker, Trailer};
pub use troubles::Trouble;
pub use wire::{Datagram, MAX_PREFIXES};
