//! Capture files in, capture files out.
//!
//! A [`Reader`] streams pcap and pcapng, plain or compressed, from a file or a pipe, in bounded
//! memory and without allocating per frame. A [`Writer`] writes pcap.
//!
//! ```no_run
//! let mut reader = pathproof_capture::Reader::open("sent.pcapng.zst")?;
//! while let Some(record) = reader.next()? {
//!     println!("{} ns: {} bytes", record.time, record.frame.wire_len);
//! }
//! for warning in reader.warnings() {
//!     eprintln!("{}: {warning}", reader.name());
//! }
//! # Ok::<(), pathproof_capture::Error>(())
//! ```

#![forbid(unsafe_code)]

mod compression;
mod error;
mod input;
mod limits;
mod link;
mod pcap;
mod pcapng;
mod reader;
mod step;
mod warning;
mod writer;

pub use error::Error;
pub use reader::{Reader, Record};
pub use warning::Warning;
pub use writer::Writer;
