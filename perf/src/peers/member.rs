//! DPDK's `rte_member` sketch: count-min with a top-k heap.

use std::ffi::c_void;
use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::LazyLock;

use pathproof_traffic::Seen;
use pathproof_traffic::hitters::{By, Settings};

use crate::host::EAL;

unsafe extern "C" {
    fn perf_member_new(
        key_len: u32,
        columns: u32,
        top_k: u32,
        bytes: bool,
        avx512: bool,
    ) -> Option<NonNull<c_void>>;
    fn perf_member_shape(sketch: NonNull<c_void>, shape: &mut [u32; 2]);
    fn perf_member_burst(
        sketch: NonNull<c_void>,
        keys: *const u8,
        bytes: *const u8,
        stride: usize,
        count: usize,
    );
    fn rte_member_free(sketch: NonNull<c_void>);
}

/// What a sketch counts, and how. One sketch cannot count both packets and bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Packets,
    Bytes,
    /// The same as `Bytes` on a CPU without AVX-512 IFMA.
    BytesAvx512,
}

pub struct Member {
    sketch: NonNull<c_void>,
    /// Where the key is in a [`Seen`].
    key: usize,
    pub name: String,
}

impl Member {
    /// A sketch of the same keys, columns and k as ours, with at least as many rows.
    pub fn new(form: Form, settings: &Settings) -> Self {
        LazyLock::force(&EAL);
        let sample = Seen::default();
        let flow = sample.flow.as_bytes();
        let key = match settings.by {
            By::Source => &flow[..16],
            By::Destination => &flow[16..32],
            By::Flow => flow,
        };
        let (columns, top_k) = (settings.width() as u32, settings.count as u32);
        let (bytes, avx512) = (form != Form::Packets, form == Form::BytesAvx512);
        let unit = if bytes { "bytes" } else { "packets" };
        let mut shape = [0; 2];
        // SAFETY: the EAL is running, and one thread at a time makes sketches.
        let sketch = unsafe { perf_member_new(key.len() as u32, columns, top_k, bytes, avx512) };
        let sketch = sketch.expect("DPDK cannot make a sketch");
        // SAFETY: the sketch is live.
        unsafe { perf_member_shape(sketch, &mut shape) };
        let [rows, made] = shape;
        assert!(
            made == columns && rows as usize >= settings.depth,
            "the error bounds differ"
        );
        Self {
            sketch,
            key: key.as_ptr().addr() - (&raw const sample).addr(),
            name: format!("rte_member, {unit}, {rows} rows"),
        }
    }

    pub fn count(&mut self, packets: &[Seen]) {
        let [keys, bytes] = [self.key, offset_of!(Seen, bytes)]
            .map(|offset| packets.as_ptr().cast::<u8>().wrapping_add(offset));
        // SAFETY: the sketch is live and ours alone. It reads a key and a length within each packet,
        // and copies the keys that it keeps.
        unsafe { perf_member_burst(self.sketch, keys, bytes, size_of::<Seen>(), packets.len()) }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        // SAFETY: the sketch came from `perf_member_new` and is not used again.
        unsafe { rte_member_free(self.sketch) }
    }
}

#[cfg(test)]
mod tests {
    use pathproof_packet::Flow;

    use super::*;

    unsafe extern "C" {
        fn rte_member_report_heavyhitter(
            sketch: NonNull<c_void>,
            keys: *mut *const [u8; 16],
            counts: *mut u64,
        ) -> i32;
    }

    #[test]
    fn every_form_counts_every_packet_and_names_the_heaviest_source() {
        // In DPDK 22.11's AVX-512 path, sources that differ only in their last byte share every counter.
        let from = |host: u8| Seen {
            flow: Flow::new(6, ([host, 0, 0, 1], 1).into(), ([192, 0, 2, 1], 2).into()),
            bytes: 100,
        };
        let packets = Vec::from_iter((1..=30).flat_map(|host| vec![from(host); host.into()]));
        for (form, expected) in [
            (Form::Packets, 30),
            (Form::Bytes, 3000),
            (Form::BytesAvx512, 3000),
        ] {
            let mut member = Member::new(form, &crate::count_min::shape(By::Source));
            member.count(&packets);
            let (mut keys, mut counts) = ([std::ptr::null(); 10], [0; 10]);
            // SAFETY: there is room for k of each. A key that it reports lives as long as the sketch.
            let key = unsafe {
                assert_eq!(
                    rte_member_report_heavyhitter(
                        member.sketch,
                        keys.as_mut_ptr(),
                        counts.as_mut_ptr()
                    ),
                    10
                );
                *keys[0]
            };
            assert_eq!(
                (&key[..], counts[0]),
                (&from(30).flow.as_bytes()[..16], expected),
                "{}",
                member.name
            );
        }
    }
}
