//! Packets that were seen before segmentation, or after reassembly.

/// Segments of an offloaded packet are taken to be at least this long. It errs towards more of them.
const SEGMENT_LEN: usize = 1200;

/// How many packets on the wire one of this length could stand for.
pub(crate) fn segments(len: usize) -> u64 {
    1 + len.div_ceil(SEGMENT_LEN) as u64
}
