//! A trace's settings.

use std::path::PathBuf;

use pathproof_packet::{Parser, Tunnel};
use pathproof_prf::MasterKey;
use pathproof_time::Span;

use crate::Filter;
use crate::select::Settings;

/// How to trace.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// For the captures. IPFIX files must have been made with the same.
    pub selector: Settings,
    /// The selector's key.
    pub key: Option<MasterKey>,
    /// Which packets count.
    pub filter: Filter,
    /// Tunnels to open in the captures.
    pub decap: Vec<Tunnel>,
    /// How far a packet's delay may be from the usual.
    pub window: Span,
    /// Where to write the lost frames.
    pub write_lost: Option<PathBuf>,
}

impl Options {
    /// Every packet that this selector takes.
    pub fn new(selector: Settings) -> Self {
        Self {
            selector,
            key: None,
            filter: Filter::default(),
            decap: Vec::new(),
            window: Span::from_millis(2000),
            write_lost: None,
        }
    }

    pub(super) fn parser(&self) -> Parser {
        Parser::new(self.decap.iter().copied())
    }
}
