//! What only trying can tell: the hugepages and CPUs that this process is really allowed.

use std::{io, mem, ptr, thread};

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
    let size_flag = (size.trailing_zeros() as i32) << libc::MAP_HUGE_SHIFT;
    let flags = libc::MAP_ANONYMOUS | libc::MAP_HUGETLB | size_flag;
    let mut held = Vec::new();
    for granted in 0..count {
        let page = Page::take(size as usize, flags, -1);
        held.push(page.map_err(|error| Refusal { granted, error })?);
    }
    Ok(())
}

/// A private mapping with memory behind its first page.
pub(super) struct Page {
    start: *mut libc::c_void,
    length: usize,
}

impl Page {
    pub(super) fn take(length: usize, flags: i32, file: i32) -> io::Result<Self> {
        if length < size_of::<libc::utsname>() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let (protection, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | flags & !libc::MAP_FIXED,
        );
        // SAFETY: without MAP_FIXED, a new mapping overlaps nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), length, protection, flags, file, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let page = Self { start, length };
        // A cgroup refuses a page at the first write, with SIGBUS. If the kernel does the writing,
        // that is EFAULT instead. Unlike mincore, uname passes the service's system call filter.
        // SAFETY: the mapping is ours, and long enough for the answer.
        match unsafe { libc::syscall(libc::SYS_uname, start) } {
            0 => Ok(page),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing points into it.
        unsafe { libc::munmap(self.start, self.length) };
    }
}

/// Every CPU that a thread can be pinned to: the current one, then the rest of this thread's
/// affinity, then those that only its cpuset allows. So narrowing the affinity changes only the order.
pub(super) fn cpus() -> Vec<usize> {
    let widened = || {
        // SAFETY: a set is plain bits, and the call reads no more than its size.
        unsafe {
            let all: libc::cpu_set_t = mem::transmute([u8::MAX; size_of::<libc::cpu_set_t>()]);
            libc::sched_setaffinity(0, size_of_val(&all), &all);
        }
        affinity()
    };
    // SAFETY: it takes no arguments.
    let current = usize::try_from(unsafe { libc::sched_getcpu() }).ok();
    let cpuset = (thread::Builder::new().spawn(widened).ok()).and_then(|thread| thread.join().ok());
    let mut cpus = Vec::from_iter(current);
    for cpu in affinity().into_iter().chain(cpuset.unwrap_or_default()) {
        if !cpus.contains(&cpu) {
            cpus.push(cpu);
        }
    }
    cpus
}

fn affinity() -> Vec<usize> {
    // SAFETY: a set is plain bits, the call writes no more than its size, and each CPU is within it.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        Vec::from_iter((0..8 * size_of_val(&set)).filter(|&cpu| libc::CPU_ISSET(cpu, &set)))
    }
}
