//! What only trying can tell: the hugepages and CPUs that this process is really allowed.

use std::{io, iter, thread};

use memmap2::{MmapOptions, MmapRaw};
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

/// Why the kernel withheld a hugepage that sysfs shows as free.
#[derive(Debug)]
pub(super) struct Refusal {
    /// How many it gave before that one.
    pub(super) granted: u64,
    pub(super) error: io::Error,
}

/// Takes `count` hugepages of `size` bytes for a moment. A cgroup may allow fewer than are free,
/// and a container cannot see the limits of the cgroups above it.
pub(super) fn take_hugepages(size: u64, count: u64) -> Result<(), Refusal> {
    let (mut page, size_bits) = (MmapOptions::new(), size.trailing_zeros() as u8);
    page.len(size as usize).huge(Some(size_bits));
    let mut held = Vec::new();
    for granted in 0..count {
        let taken = page.map_anon().and_then(|page| touch(page.into()));
        held.push(taken.map_err(|error| Refusal { granted, error })?);
    }
    Ok(())
}

/// Puts memory behind a mapping's first page.
pub(super) fn touch(mapping: MmapRaw) -> io::Result<MmapRaw> {
    if mapping.len() < size_of::<libc::utsname>() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    // A cgroup refuses a page at the first write, with SIGBUS. If the kernel does the writing,
    // that is EFAULT instead. Unlike mincore, uname passes the service's system call filter.
    // SAFETY: the mapping is ours, and long enough for the answer.
    match unsafe { libc::syscall(libc::SYS_uname, mapping.as_mut_ptr()) } {
        0 => Ok(mapping),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Every CPU that a thread can be pinned to: the current one, then the rest of this thread's
/// affinity, then those that only its cpuset allows. So narrowing the affinity changes only the order.
pub(super) fn cpus() -> Vec<usize> {
    let widened = || {
        let mut all = CpuSet::new();
        (0..CpuSet::MAX_CPU).for_each(|cpu| all.set(cpu));
        // If this is refused, the affinity is all that a thread can have.
        let _ = sched_setaffinity(None, &all);
        affinity()
    };
    let mut cpus = vec![sched_getcpu()];
    let cpuset = (thread::Builder::new().spawn(widened).ok()).and_then(|thread| thread.join().ok());
    for cpu in iter::chain(affinity(), cpuset.unwrap_or_default()) {
        if !cpus.contains(&cpu) {
            cpus.push(cpu);
        }
    }
    cpus
}

fn affinity() -> Vec<usize> {
    let set = sched_getaffinity(None).unwrap_or_default();
    Vec::from_iter((0..CpuSet::MAX_CPU).filter(|&cpu| set.is_set(cpu)))
}
