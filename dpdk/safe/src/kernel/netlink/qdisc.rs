//! An interface's queueing disciplines.

use std::ffi::c_int;
use std::io;

use super::socket::{DUMP, Netlink};
use super::wire;

/// `struct tcmsg`.
const HEADER_LEN: usize = 20;
const TC_H_ROOT: u32 = u32::MAX;
const TCA_STATS_BASIC: u16 = 1;
const TCA_STATS_QUEUE: u16 = 3;

/// The counters are the root's, which include those of its children, under `mq` too.
#[derive(Clone, Default)]
pub(crate) struct Qdiscs {
    /// The parent, handle and kind of each qdisc, in order.
    pub(crate) layout: Vec<(u32, u32, Vec<u8>)>,
    pub(crate) sent_bytes: u64,
    /// It wraps.
    pub(crate) drops: u32,
    pub(crate) queued: u32,
}

impl Netlink {
    /// An interface that has never been up has none.
    pub(crate) fn qdiscs(&mut self, index: c_int) -> io::Result<Qdiscs> {
        // Asking for the root alone would have the kernel announce it to every listener each time.
        let mut request = [0; HEADER_LEN];
        request[4..8].copy_from_slice(&index.to_ne_bytes());
        let mut qdiscs = Qdiscs::default();
        let outcome = self.ask(libc::RTM_GETQDISC, DUMP, &request, |body| {
            // The kernel may list those of every interface.
            if wire::u32_at(body, 4) == Some(index.cast_unsigned()) {
                qdiscs.add(body);
            }
        });
        qdiscs.layout.sort_unstable();
        match outcome {
            // A kernel built without traffic control.
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Ok(qdiscs),
            outcome => outcome.map(|()| qdiscs),
        }
    }
}

impl Qdiscs {
    fn add(&mut self, body: &[u8]) {
        let word = |bytes, offset| wire::u32_at(bytes, offset).unwrap_or(0);
        let find = |bytes, kind| wire::find(bytes, kind).unwrap_or_default();
        let (handle, parent) = (word(body, 8), word(body, 12));
        let attributes = wire::after(body, HEADER_LEN);
        (self.layout).push((parent, handle, find(attributes, libc::TCA_KIND).to_vec()));
        if parent == TC_H_ROOT {
            let stats = find(attributes, libc::TCA_STATS2);
            let queue = find(stats, TCA_STATS_QUEUE);
            self.sent_bytes = wire::u64_at(find(stats, TCA_STATS_BASIC), 0).unwrap_or(0);
            // A length that is summed over the CPUs without a lock can come out below zero.
            self.queued = word(queue, 0).cast_signed().max(0).cast_unsigned();
            self.drops = word(queue, 8);
        }
    }
}
