//! Why a capture cannot be read or written, and what to do about it.

use std::io;

use crate::limits::{MAX_INTERFACES, MAX_RECORD_LEN, MAX_ZSTD_WINDOW_LOG};
use crate::link;

/// A failure to read or write a capture. Its message names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {cause}")]
pub struct Error {
    name: String,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("cannot read it: {0}; give the path of a readable capture file")]
    Read(io::Error),
    #[error("cannot write it: {0}; choose a writable folder with free space")]
    Write(io::Error),
    #[error("it is empty; check that the capture ran")]
    Empty,
    #[error("it ends inside its file header; copy or capture it again")]
    HeaderCutShort,
    #[error("not a pcap or pcapng file; if it is another kind of capture, convert it with editcap")]
    NotACapture,
    #[error("{0} compression is not read; pipe the output of `{0} -dc` to `-`")]
    UnreadCompression(&'static str),
    #[error("cannot decompress its {0} data: {1}; copy the file again")]
    Decompress(&'static str, io::Error),
    #[error(
        "its zstd window is above the limit of {} MiB; pipe the output of `zstd -dc --long=31` to `-`",
        1 << (MAX_ZSTD_WINDOW_LOG - 20)
    )]
    WindowTooLarge,
    #[error(
        "link type {} is not read; capture as Ethernet, Linux cooked (-i any), raw IP or loopback",
        link::describe(*.0)
    )]
    UnreadLinkType(u32),
    #[error(
        "a record of {len} bytes after frame {frames} is above the limit of {} MiB; \
         the file is probably damaged, so copy it again or keep its start with `editcap -r`",
        MAX_RECORD_LEN >> 20
    )]
    RecordTooLong { len: usize, frames: u64 },
    #[error(
        "damaged after frame {frames}: {what}; copy it again or keep its start with `editcap -r`"
    )]
    Damaged { what: String, frames: u64 },
    #[error("a section has more than {MAX_INTERFACES} interfaces; filter the file with tshark")]
    TooManyInterfaces,
    #[error("a pcap file holds one link type; write each link type to its own file")]
    MixedLinkTypes,
    #[error("pcap cannot hold a time after the year 2106; check the capture's clock")]
    TimeTooLate,
}

impl Cause {
    pub fn in_file(self, name: &str) -> Error {
        let name = name.to_owned();
        Error { name, cause: self }
    }
}
