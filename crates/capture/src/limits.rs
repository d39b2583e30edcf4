//! The most memory that a file can ask for.

pub(crate) const MAX_INTERFACES: usize = 65_536;

/// The longest pcap record or pcapng block. Packets stay far below; comments and keys may not.
pub(crate) const MAX_RECORD_LEN: usize = 16 << 20;

/// 64 MiB, which `zstd -21` uses. Two files at the next size up would take 256 MiB between them.
pub(crate) const MAX_ZSTD_WINDOW_LOG: u32 = 26;
