//! Real `pathproof run` processes, in network namespaces that each test makes for itself.
//!
//! They need root, and the packages that `make test` installs. Without root each says that it was skipped,
//! or fails if `CI=true`.

#![cfg(feature = "dpdk")]

mod alerts;
mod counting;
mod faults;
mod forwarding;
mod generator;
mod harness;
mod hook;
mod http;
mod lifecycle;
mod multipoint;
mod page;
mod peers;
mod ports;
mod protocols;
mod reload;
mod series;
mod survey;
mod traffic;
mod verdict_log;
