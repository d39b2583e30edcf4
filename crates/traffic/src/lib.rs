//! Who is on a link: [`hitters`] finds the heavy senders, and [`stones`] the connections that are
//! relayed through the network. Knows no DPDK, thread or clock.
//!
//! Each has a part that only counts, for a worker, and a part that makes sense of the counts. All
//! memory is the second part's, and goes to and fro on lock-free queues. `docs/traffic.md` has the rest.

mod check;
pub mod hitters;
mod keys;
mod seen;
mod stage;
pub mod stones;

pub use check::SettingsError;
pub use pathproof_sketch::Volume;
pub use seen::Seen;
pub use stage::Stage;
