//! The version of the peers' messages.

pub(crate) const VERSION: u8 = 1;
