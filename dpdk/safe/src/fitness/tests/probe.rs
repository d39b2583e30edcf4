use std::thread;

use memmap2::{MmapMut, MmapOptions};
use rustix::thread::{CpuSet, sched_setaffinity};

use crate::fitness::probe::{cpus, take_hugepages, touch};

/// Runs `body` on a thread that may make only these calls, all of which are in systemd's
/// `@system-service`. Any other fails with EPERM, as it does in the service.
fn under_the_services_filter<T: Send>(body: impl FnOnce() -> T + Send) -> T {
    let allowed = [
        libc::SYS_brk,
        libc::SYS_exit,
        libc::SYS_futex,
        libc::SYS_madvise,
        libc::SYS_mmap,
        libc::SYS_mprotect,
        libc::SYS_munmap,
        libc::SYS_rt_sigprocmask,
        libc::SYS_sigaltstack,
        libc::SYS_uname,
        libc::SYS_write,
    ];
    let step = |code: u32, k, skip_if_not| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf: skip_if_not,
        k,
    };
    let mut steps = vec![step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for call in allowed {
        steps.push(step(libc::BPF_JMP | libc::BPF_JEQ, call as u32, 1));
        steps.push(step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0));
    }
    let refuse = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32;
    steps.push(step(libc::BPF_RET, refuse, 0));

    let filtered = move || {
        let program = libc::sock_fprog {
            len: steps.len() as u16,
            filter: steps.as_mut_ptr(),
        };
        let (on, unused) = (1usize, 0usize);
        let mode = libc::SECCOMP_MODE_FILTER as usize;
        // SAFETY: the kernel copies the program, and both settings end with this thread.
        let outcomes = unsafe {
            [
                libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, unused, unused, unused),
                libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program),
            ]
        };
        assert_eq!(outcomes, [0, 0]);
        body()
    };
    thread::scope(|scope| scope.spawn(filtered).join().unwrap())
}

#[test]
fn a_page_can_be_taken_under_the_services_filter() {
    under_the_services_filter(|| touch(MmapMut::map_anon(4096)?.into()).map(drop)).unwrap();
}

/// Most hosts have no hugepage free, and then it is refused for that reason.
#[test]
fn the_services_filter_refuses_no_hugepage() {
    if let Err(refusal) = under_the_services_filter(|| take_hugepages(2 << 20, 1)) {
        assert_ne!(refusal.error.raw_os_error(), Some(libc::EPERM));
    }
}

/// A page beyond a file's end faults as one beyond a cgroup's limit does.
#[test]
fn a_page_that_would_raise_sigbus_is_an_error() {
    let empty = tempfile::tempfile().unwrap();
    let page = MmapOptions::new().len(4096).map_raw(&empty).unwrap();
    let error = under_the_services_filter(|| touch(page).err());
    assert_eq!(error.unwrap().raw_os_error(), Some(libc::EFAULT));
}

#[test]
fn narrowing_the_affinity_changes_only_the_order_of_the_cpus() {
    let mut before = cpus();
    let last = *before.last().unwrap();
    let narrowed = thread::spawn(move || {
        let mut set = CpuSet::new();
        set.set(last);
        sched_setaffinity(None, &set).unwrap();
        cpus()
    });
    let mut after = narrowed.join().unwrap();
    assert_eq!(after[0], last);
    before.sort();
    after.sort();
    assert_eq!(after, before);
}
