//! This process's DPDK, and the cores that it runs on.

use std::sync::LazyLock;

use pathproof_dpdk::{Eal, EalOptions, Hugepages, PortOptions};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// DPDK starts once in a process, so it is never stopped. It has memory for the most ports that a case opens.
pub static EAL: LazyLock<Eal> = LazyLock::new(|| {
    let (mut options, mut port) = (EalOptions::default(), PortOptions::default());
    (options.hugepages, port.mbufs) = (Hugepages::Off, Some(MBUFS));
    (0..7).for_each(|_| _ = options.add_rings(&port));
    Eal::init(&options).unwrap_or_else(|error| panic!("{error}"))
});

/// In each pool, ours and testpmd's.
pub const MBUFS: u32 = 16_384;

/// The first core that we may use, for management and for waiting; and the last, for what is timed.
pub static CORES: LazyLock<[usize; 2]> = LazyLock::new(|| {
    let allowed = sched_getaffinity(None).expect("a thread can list its cores");
    let cores = Vec::from_iter((0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)));
    [cores[0], cores[cores.len() - 1]]
});

/// Moves this thread to one of [`CORES`].
pub fn pin(core: usize) {
    let mut set = CpuSet::new();
    set.set(core);
    sched_setaffinity(None, &set).expect("the core is among the allowed");
}

/// The process's resident memory, without what has been freed.
#[allow(unsafe_code)]
pub fn resident_mib() -> f64 {
    // SAFETY: it takes no pointer, and gives back only pages that hold no allocation.
    unsafe { libc::malloc_trim(0) };
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kib = field.and_then(|field| field.split_whitespace().next()?.parse().ok());
    kib.unwrap_or(f64::NAN) / 1024.0
}
