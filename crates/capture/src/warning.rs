//! Flaws in a capture that leave the rest of it usable.

use std::fmt;

use crate::link;

/// Something the user should know about a capture that was read all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The file ends in the middle of a record or of its compressed stream.
    CutShort {
        /// Whole frames before the cut.
        frames: u64,
    },
    /// Records shorter than an Ethernet header. They are returned, and the parser skips them.
    TinyRecords {
        /// How many.
        frames: u64,
    },
    /// Frames with no time (simple packet blocks) or one outside the years 1970 to 2262. They get
    /// the time of the frame before them, or 0.
    NoTimestamps {
        /// How many.
        frames: u64,
    },
    /// Frames from a pcapng interface whose link type is not read. They are not returned.
    UnreadLinkType {
        /// The `LINKTYPE_` number.
        code: u32,
        /// How many.
        frames: u64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::CutShort { frames } => {
                write!(f, "the file is cut short; whole frames used: {frames}")
            }
            Self::TinyRecords { frames } => {
                write!(f, "records too short to hold a packet: {frames}")
            }
            Self::NoTimestamps { frames } => write!(
                f,
                "frames without a usable timestamp, given that of the frame before: {frames}"
            ),
            Self::UnreadLinkType { code, frames } => {
                let link = link::describe(code);
                write!(f, "link type {link} is not read; frames skipped: {frames}")
            }
        }
    }
}
