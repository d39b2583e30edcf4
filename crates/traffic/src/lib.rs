//! Who is on a link: [`hitters`] finds the heavy senders, and [`stones`] the connections that are
//! relayed through the network. Knows no DPDK, thread or clock.
//!
//! Each has a part that only counts, for a worker, and a part that makes sense of the counts. All
//! memory is the second part's, and goes to and fro on lock-free queues. `docs/traffic.md` has the rest.

pub mod hitters;
mod keys;
mod stage;
pub mod stones;

pub use pathproof_sketch::Volume;
pub use stage::{Seen, Stage};

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{setting}` must be {range}")]
pub struct SettingsError {
    setting: &'static str,
    range: &'static str,
}

/// Each check is a setting, whether it is in range, and that range.
fn check<const N: usize>(
    checks: [(&'static str, bool, &'static str); N],
) -> Result<(), SettingsError> {
    match checks.into_iter().find(|check| !check.1) {
        Some((setting, _, range)) => Err(SettingsError { setting, range }),
        None => Ok(()),
    }
}
