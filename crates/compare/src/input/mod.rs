//! From a capture to a bounded look-ahead of selected packets, in order of time.

mod held;
mod meter;
mod origin;
mod source;
mod tape;
mod timeline;

pub use self::held::{Held, Placement};
pub use self::meter::Meter;
pub use self::source::{Shared, Source};
