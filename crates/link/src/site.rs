//! What the link's tasks share.

use std::sync::{Arc, Mutex};

use crate::public_key::PublicKey;
use crate::reporter::Reporter;
use crate::table::Table;
use crate::tls::Identity;

pub(crate) struct Site {
    pub key: PublicKey,
    pub identity: Identity,
    pub endpoint: quinn::Endpoint,
    /// Locked before any path's state, which is locked before the counters.
    pub table: Arc<Mutex<Table>>,
    pub reporter: Arc<Reporter>,
}
