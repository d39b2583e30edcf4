//! A site without its ports, sockets and clock: one [`Control`], and a [`Pipeline`] for each worker.
//!
//! The pipelines take frames, and the control takes the time and the peers' messages. Between them run
//! the loans and rings of `pathproof-stage`, so a worker never allocates or waits. `peers` has both
//! halves of the protocols between two sites, and `servers` those between a server and its clients.

mod arena;
mod compat;
mod control;
mod counters;
#[doc(hidden)]
pub mod driver;
mod event;
mod offload;
mod path;
mod peers;
mod pipeline;
mod servers;
mod sweep;

pub use compat::{BURST, Manager, Tap, Worker, salted};
pub use control::{Control, PathsError};
pub use counters::Counters;
pub use event::Event;
pub use path::{MAX_CLASSES, MAX_PATHS, Path, PathId};
pub use peers::budget::Memory;
pub use pipeline::{Pipeline, Transit};
pub use servers::layout::Offer;
pub use servers::stage::Edit;
