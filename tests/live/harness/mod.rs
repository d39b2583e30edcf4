//! Namespaces, the sites that run in them, traffic, and ways to read the result.

mod browser;
mod end;
mod judges;
mod metrics;
mod namespace;
mod network;
mod process;
mod site;
mod traffic;
mod wait;
mod wire;

pub use browser::Browser;
pub use end::{End, IN_LINE, PATHPROOF, TAP};
pub use judges::{assert_counts_are_true, assert_promtool_accepts};
pub use metrics::Metrics;
pub use namespace::Namespace;
pub use network::Network;
pub use process::Process;
pub use site::Site;
pub use traffic::{Flow, transfer};
pub use wait::{DEADLINE, wait_for, wait_until};
pub use wire::{Wire, ipv6_frame};
