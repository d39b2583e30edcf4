//! Released items that now live elsewhere.

pub use pathproof_time::{Span, Time};
