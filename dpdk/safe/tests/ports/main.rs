//! Ports on real DPDK. The EAL starts once per process, so these tests share one.

mod allocation;
mod conditions;
mod egress;
mod ingress;
mod interfaces;
mod rings;
mod vdevs;
mod veth;

use std::sync::LazyLock;

use pathproof_dpdk::{Burst, Eal, EalOptions, Hugepages, PortOptions, Scratch};

static EAL: LazyLock<Eal> = LazyLock::new(|| {
    let mut options = EalOptions::default();
    options.hugepages = Hugepages::Off;
    // Room for every test at once. Pages that no pool uses are never touched.
    options.add_rings(&with_queues(64));
    Eal::init(&options).unwrap()
});

fn with_queues(queues: u16) -> PortOptions {
    let mut options = PortOptions::default();
    options.queues = queues;
    options
}

/// Bytes that differ with `tag`, and do not repeat at any segment size.
fn pattern(tag: usize, len: usize) -> Vec<u8> {
    (0..len).map(|i| (i + i / 251 + tag * 7) as u8).collect()
}

/// Calls `receive` once, and copies out what it got.
fn take(receive: impl FnOnce(&mut Burst) -> usize) -> Vec<Vec<u8>> {
    let (mut burst, mut scratch) = (Burst::new(&EAL), Scratch::new());
    let count = receive(&mut burst);
    let frames = burst.frames(&mut scratch);
    assert_eq!(frames.len(), count);
    frames.iter().map(|frame| frame.to_vec()).collect()
}
