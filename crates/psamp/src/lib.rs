//! Multipoint measurement: which packets were lost, where, and how late.
//!
//! Every observation point [selects](select) the same packets by a hash of their content, in a worker's
//! [`Stage`] or from a file, and reports them in [IPFIX](ipfix). Reports of neighbouring points are then
//! [matched](matching): as they come by a [`Collector`](collector::Collector), or from files by
//! [`trace`](trace::trace). `docs/multipoint.md` has the rest.

#![forbid(unsafe_code)]

pub mod collector;
mod filter;
pub mod ipfix;
pub mod matching;
mod recent;
mod report;
pub mod select;
mod stage;
pub mod trace;

pub use filter::Filter;
pub use report::Report;
pub use stage::{Drain, Stage};

/// The most observation points on one path.
pub const MAX_POINTS: usize = 8;
