//! A worker's loop: one DPDK queue, and its pipeline. The appliance and its benchmark both run it.

mod compat;
mod worker;

pub use compat::Poller;
pub use worker::{Queue, Shared, Worker};
