//! From a number of probes back to the memory that affords them.

use pathproof_protocol::Parameters;

/// The least share of `probe_memory` that gives a path so many probes an interval, if any does.
/// It is found by bisection, so that what a probe costs stays the protocol's own business.
pub fn least(parameters: &Parameters, probes: u64) -> Option<usize> {
    let affords = |bytes| u64::from(parameters.probe_budget(bytes)) >= probes;
    affords(usize::MAX).then(|| {
        (0..usize::BITS).rev().fold(usize::MAX, |bytes, bit| {
            let less = bytes - (1 << bit);
            if affords(less) { less } else { bytes }
        })
    })
}
