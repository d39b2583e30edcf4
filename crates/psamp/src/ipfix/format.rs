//! The numbers that RFC 7011 fixes.

pub(super) const VERSION: u16 = 10;
pub(super) const HEADER_LEN: usize = 16;
pub(super) const TEMPLATE_SET: u16 = 2;
pub(super) const OPTIONS_TEMPLATE_SET: u16 = 3;
pub(super) const FIRST_TEMPLATE: u16 = 256;

/// As a field's length: each record says how long it is.
pub(super) const VARIABLE: u16 = u16::MAX;
