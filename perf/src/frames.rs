//! Packets laid out in memory as a receive queue leaves them.

use std::ops::Range;

use rand::prelude::*;

/// Few enough that full-size frames stay in a 512 KiB cache, and a whole number of IMIX rounds.
const BUFFERS: usize = 192;
const CACHE_LINE: usize = 64;
/// A default mbuf with its headers. An odd number of cache lines, so buffers spread over the sets.
pub const BUFFER_BYTES: usize = 37 * CACHE_LINE;
const ETHERNET_HEADER_BYTES: usize = 14;
/// Mixed sizes are dealt this many times over, each in a new order, because a branch predictor
/// would learn a short sequence of lengths.
const SHUFFLES: usize = 64;

/// IP packets of random bytes, and the order in which they arrive.
pub struct Frames {
    memory: Vec<u8>,
    arrivals: Vec<Range<usize>>,
}

impl Frames {
    /// Packets whose IP lengths come equally from the entries of `lengths`.
    pub fn new(lengths: &[usize]) -> Self {
        let mut rng = StdRng::seed_from_u64(0);
        let mut memory = vec![0; BUFFERS * BUFFER_BYTES + CACHE_LINE];
        rng.fill(&mut memory[..]);

        let first = memory.as_ptr().align_offset(CACHE_LINE) + ETHERNET_HEADER_BYTES;
        let starts = (first..).step_by(BUFFER_BYTES).take(BUFFERS);
        let packets = starts.zip(lengths.iter().cycle());
        let mut arrivals = Vec::from_iter(packets.map(|(start, len)| start..start + len));
        if lengths.len() > 1 {
            arrivals = vec![arrivals; SHUFFLES].concat();
            for round in arrivals.chunks_mut(BUFFERS) {
                round.shuffle(&mut rng);
            }
        }
        Self { memory, arrivals }
    }

    /// The packets in order of arrival.
    pub fn packets(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.arrivals.iter().map(|at| &self.memory[at.clone()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_keep_their_proportions_and_follow_an_aligned_ethernet_header() {
        let frames = Frames::new(&[46, 46, 1500]);
        let long = frames
            .packets()
            .filter(|packet| packet.len() == 1500)
            .count();
        assert_eq!(3 * long, frames.packets().len());
        assert!(
            frames
                .packets()
                .all(|packet| packet.as_ptr().addr() % 64 == 14)
        );
    }
}
