//! The sketch and sampling between two sites.
//!
//! A *stream* is one direction of one path. For each of its intervals, [`control`] lends every worker a
//! [`buffer`], which the worker's [`stage`] fills and hands back.

mod anchors;
pub(crate) mod budget;
mod buffer;
mod channel;
mod collector;
pub(crate) mod control;
mod counts;
mod packet_log;
mod recorder;
pub(crate) mod stage;
