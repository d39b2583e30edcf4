//! `pathproof compare`, `trace` and `select`, as a user runs them.
//!
//! The first's keys are random. So these tests assert exact counts only for pure loss or pure addition, where
//! the sketch is exact, and leave a wide margin wherever it estimates.

mod command;
mod diagnosis;
mod files;
mod interface;
mod offload;
mod packets;
mod protocols;
mod real_captures;
mod select;
mod time;
mod trace;
mod traffic;
mod verdicts;
