//! The times that server and client must agree on.

use crate::time::Span;

/// A subscription, and the clock that came with it, last this long unless they are renewed.
pub const LEASE: Span = Span::from_millis(30_000);

/// The server answers one subscription's requests no more often than this.
pub(super) const REQUEST_GAP: Span = Span::from_millis(200);

/// The most that τ may be. Clients plan a second ahead, which must cover it.
pub(super) const MAX_TAU: Span = Span::from_millis(500);
