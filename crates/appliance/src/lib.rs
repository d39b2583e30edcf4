//! A running site: its configuration, threads, status, HTTP server, verdict log and hook.
//!
//! [`run`] is the appliance from start to stop. The hidden items are public only so that the
//! `pathproof` command can reach them. Without the feature `dpdk`, only those remain that need no port.

#[cfg(feature = "dpdk")]
mod background;
#[cfg(feature = "dpdk")]
#[doc(hidden)]
mod config;
#[cfg(feature = "dpdk")]
#[doc(hidden)]
pub mod demo;
#[doc(hidden)]
pub mod http;
#[cfg(feature = "dpdk")]
mod run;
#[doc(hidden)]
pub mod shared_key;
#[cfg(feature = "dpdk")]
#[doc(hidden)]
mod site;
#[doc(hidden)]
pub mod status;
#[cfg(feature = "dpdk")]
mod supervisor;
#[doc(hidden)]
pub mod units;
#[doc(hidden)]
pub mod verdict_log;

#[cfg(feature = "dpdk")]
pub use run::run;
#[cfg(feature = "dpdk")]
#[doc(hidden)]
pub use {
    config::{Config, DEFAULT_LISTEN, Name},
    site::{Host, Survey},
};
