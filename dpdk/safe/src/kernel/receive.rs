//! Receiving from a packet socket's memory-mapped ring (`TPACKET_V2`).

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{io, slice};

use libc::SOL_PACKET;
use memmap2::{MmapOptions, MmapRaw};

use super::socket::PacketSocket;
use crate::burst::Burst;
use crate::limits::{BURST_SIZE, MAX_FRAME_LEN};
use crate::pool::{Pool, SEGMENT_LEN};
use crate::stats::Counters;

const TAG_LEN: usize = 4;
const ADDRESSES_LEN: usize = 12;
const HEADER_LEN: usize = size_of::<libc::tpacket2_hdr>();
/// The kernel's header, the Ethernet header and some tags.
const SLOT_OVERHEAD: usize = 128;
/// Slots never straddle a block, and a block is whole pages on every architecture.
const BLOCK_LEN: usize = 64 << 10;
/// Jumbo slots would otherwise pin 256 MiB of kernel memory for each queue.
const MAX_RING_LEN: usize = 64 << 20;

pub(crate) struct Receiver {
    ring: MmapRaw,
    slot_len: usize,
    slots: usize,
    next: usize,
    /// For a frame too long for its slot, which the kernel queues on the socket.
    long_frame: Box<[u8]>,
    socket: Arc<PacketSocket>,
}

impl Receiver {
    pub(super) fn new(socket: PacketSocket, mtu: usize, slots: u16) -> io::Result<Self> {
        let slot_len = (mtu + SLOT_OVERHEAD).next_power_of_two().min(BLOCK_LEN);
        let ring_len = (slot_len * usize::from(slots))
            .next_multiple_of(BLOCK_LEN)
            .min(MAX_RING_LEN);
        let slots = ring_len / slot_len;
        let request = libc::tpacket_req {
            tp_block_size: BLOCK_LEN as u32,
            tp_block_nr: (ring_len / BLOCK_LEN) as u32,
            tp_frame_size: slot_len as u32,
            tp_frame_nr: slots as u32,
        };
        socket.enlarge_buffers()?;
        let version = libc::tpacket_versions::TPACKET_V2 as c_int;
        socket.set(SOL_PACKET, libc::PACKET_VERSION, &version)?;
        socket.set(SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        socket.set(SOL_PACKET, libc::PACKET_RX_RING, &request)?;
        Ok(Self {
            ring: MmapOptions::new().len(ring_len).map_raw(socket.fd())?,
            slot_len,
            slots,
            next: 0,
            long_frame: vec![0; MAX_FRAME_LEN].into(),
            socket: Arc::new(socket),
        })
    }

    pub(super) fn socket(&self) -> &Arc<PacketSocket> {
        &self.socket
    }

    pub(crate) fn receive(&mut self, burst: &mut Burst, pool: &Pool, counters: &Counters) {
        burst.clear();
        for _ in 0..BURST_SIZE {
            // SAFETY: the slot is inside the mapping, and starts with an aligned status word by which
            // the kernel and we hand it to each other.
            let (slot, status) = unsafe {
                let slot = self.ring.as_mut_ptr().add(self.next * self.slot_len);
                (slot, AtomicU32::from_ptr(slot.cast()))
            };
            if status.load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
                break;
            }
            // SAFETY: the kernel has filled the slot, and leaves it alone until the store below.
            let (header, body) = unsafe {
                let body =
                    slice::from_raw_parts_mut(slot.add(HEADER_LEN), self.slot_len - HEADER_LEN);
                (slot.cast::<libc::tpacket2_hdr>().read(), body)
            };
            match self
                .frame(&header, body)
                .map(|frame| pool.copy_in(frame, SEGMENT_LEN.into()))
            {
                // SAFETY: the mbuf was allocated just now.
                Some(Some(mbuf)) => unsafe { burst.push(mbuf) },
                Some(None) => {
                    counters.no_mbuf.add(1);
                    counters.missed.add(1);
                }
                None => counters.missed.add(1),
            }
            status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
            self.next = (self.next + 1) % self.slots;
        }
        counters.received.add(burst.len());
    }

    /// The frame as it was on the wire, or `None` if the kernel did not keep all of it.
    fn frame<'a>(
        &'a mut self,
        header: &libc::tpacket2_hdr,
        body: &'a mut [u8],
    ) -> Option<&'a [u8]> {
        let len = header.tp_len as usize;
        let room_and_frame = if header.tp_status & libc::TP_STATUS_COPY != 0 {
            self.read_long_frame(len)?
        } else if header.tp_snaplen == header.tp_len {
            // The bytes before the frame are padding.
            let start = usize::from(header.tp_mac).checked_sub(HEADER_LEN + TAG_LEN)?;
            body.get_mut(start..start + TAG_LEN + len)?
        } else {
            return None;
        };
        if header.tp_status & libc::TP_STATUS_VLAN_VALID == 0 || len < ADDRESSES_LEN {
            return Some(&room_and_frame[TAG_LEN..]);
        }

        // The kernel has taken the outer VLAN tag out of the frame.
        let tag = [header.tp_vlan_tpid, header.tp_vlan_tci].map(u16::to_be_bytes);
        room_and_frame.copy_within(TAG_LEN..TAG_LEN + ADDRESSES_LEN, 0);
        room_and_frame[ADDRESSES_LEN..][..TAG_LEN].copy_from_slice(tag.as_flattened());
        Some(room_and_frame)
    }

    /// Returns the frame with room for a tag before it.
    #[cold]
    fn read_long_frame(&mut self, len: usize) -> Option<&mut [u8]> {
        let buffer = &mut self.long_frame[TAG_LEN..];
        // After the link has been down, one read reports that and leaves the frame queued.
        let read = (0..2).find_map(|_| self.socket.read(buffer).ok())?;
        (read == len).then(|| &mut self.long_frame[..TAG_LEN + len])
    }
}
