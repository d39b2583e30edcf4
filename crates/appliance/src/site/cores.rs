//! Which core each worker runs on.

use std::collections::BTreeSet;
use std::{io, thread};

use anyhow::{Context, Result, ensure};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

pub struct Cores {
    /// One for each RX queue, in the order of the ports.
    pub workers: Vec<usize>,
    /// Whether idle workers keep polling.
    pub spin: bool,
    /// The cores that we may use and no worker has.
    spare: Vec<usize>,
}

impl Cores {
    /// Takes the `chosen` cores, or if there are none, some of those that this process may use.
    pub fn choose(workers: usize, chosen: &[usize], spin: bool) -> Result<Self> {
        let allowed = sched_getaffinity(None).context("cannot list this host's cores")?;
        let allowed = Vec::from_iter((0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)));
        // Isolated cores are not among the allowed, so only trying tells whether one can be had.
        for &core in chosen {
            let usable = thread::spawn(move || pin(&[core]).is_ok()).join();
            ensure!(
                usable.unwrap_or(false),
                "`cores` names core {core}, which this process cannot use; `lscpu -e` lists the cores"
            );
        }
        Self::assign(workers, chosen, &allowed, spin)
    }

    fn assign(workers: usize, chosen: &[usize], allowed: &[usize], spin: bool) -> Result<Self> {
        // The first core takes most of the kernel's own work, so it is left to management if it can be.
        let pool = match chosen {
            [] => &allowed[usize::from(allowed.len() > workers)..],
            chosen => chosen,
        };
        let workers: Vec<usize> = pool.iter().copied().cycle().take(workers).collect();
        let taken: BTreeSet<usize> = workers.iter().copied().collect();
        let spare = Vec::from_iter(allowed.iter().copied().filter(|core| !taken.contains(core)));
        ensure!(
            !spin || (taken.len() == workers.len() && !spare.is_empty()),
            "{} spinning workers need a core each and one more for management, and there are {}; use \
             fewer `queues` or more `cores`, or set `idle = \"sleep\"` under [dpdk]",
            workers.len(),
            taken.len() + spare.len()
        );
        Ok(Self {
            workers,
            spin,
            spare,
        })
    }

    /// Keeps this thread, and those that it starts, off the cores of spinning workers.
    pub fn leave_to_workers(&self) -> Result<()> {
        match self.spin {
            true => pin(&self.spare).context("cannot pin the management thread"),
            false => Ok(()),
        }
    }
}

/// Confines the calling thread to these cores.
pub fn pin(cores: &[usize]) -> io::Result<()> {
    let mut set = CpuSet::new();
    (cores.iter().filter(|&&core| core < CpuSet::MAX_CPU)).for_each(|&core| set.set(core));
    Ok(sched_setaffinity(None, &set)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn workers(
        count: usize,
        chosen: &[usize],
        allowed: &[usize],
        spin: bool,
    ) -> Option<Vec<usize>> {
        Some(Cores::assign(count, chosen, allowed, spin).ok()?.workers)
    }

    #[test]
    fn management_keeps_the_first_core_where_there_are_enough() {
        assert_eq!(workers(2, &[], &[0, 1, 2, 3], true), Some(vec![1, 2]));
        assert_eq!(workers(2, &[7, 9], &[0, 1], true), Some(vec![7, 9]));
    }

    #[test]
    fn only_workers_that_sleep_share_cores() {
        assert_eq!(workers(3, &[], &[0, 1], false), Some(vec![0, 1, 0]));
        assert_eq!(workers(1, &[], &[5], false), Some(vec![5]));
        assert_eq!(workers(2, &[], &[0, 1], true), None);
        assert_eq!(workers(2, &[3], &[0, 1, 2, 3], true), None);
    }
}
