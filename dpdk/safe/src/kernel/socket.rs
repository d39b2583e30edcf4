//! An AF_PACKET socket and its options.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::{io, mem, ptr};

use libc::{SOL_PACKET, SOL_SOCKET};

/// Asked for in each direction. The kernel's default holds only three 64 KB frames.
const BUFFER_BYTES: c_int = 8 << 20;

/// Which frames a socket receives.
#[derive(Clone, Copy)]
pub(super) enum Filter {
    Nothing,
    /// Not those that this host, or we, transmit on the interface.
    Arriving,
    Everything,
}

pub(crate) struct PacketSocket(OwnedFd);

impl PacketSocket {
    /// It receives nothing until it is bound to a protocol, and never blocks.
    pub(super) fn new() -> io::Result<Self> {
        let kind = libc::SOCK_RAW | libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK;
        // SAFETY: a descriptor that `socket` returns is open and has no other owner.
        unsafe {
            Ok(Self(OwnedFd::from_raw_fd(checked(libc::socket(
                libc::AF_PACKET,
                kind,
                0,
            ))?)))
        }
    }

    pub(super) fn fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }

    /// With protocol 0 the socket only transmits.
    pub(super) fn bind(&self, interface: c_int, protocol: u16) -> io::Result<()> {
        let address = address(interface, protocol);
        // SAFETY: the address is readable for the length given.
        checked(unsafe {
            libc::bind(
                self.fd(),
                ptr::from_ref(&address).cast(),
                size_of_val(&address) as u32,
            )
        })
        .map(drop)
    }

    /// The kernel undoes this when the socket closes, however the process ends.
    pub(super) fn make_promiscuous(&self, interface: c_int) -> io::Result<()> {
        let request = libc::packet_mreq {
            mr_ifindex: interface,
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        self.set(SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &request)
    }

    /// A filter is used because `PACKET_IGNORE_OUTGOING` has no effect in a fanout group.
    pub(super) fn filter(&self, filter: Filter) -> io::Result<()> {
        let (outgoing_bytes, arriving_bytes) = match filter {
            Filter::Nothing => (0, 0),
            Filter::Arriving => (0, u32::MAX),
            Filter::Everything => (u32::MAX, u32::MAX),
        };
        let step = |code: u32, k, jf| libc::sock_filter {
            code: code as u16,
            jt: 0,
            jf,
            k,
        };
        let mut steps = [
            step(
                libc::BPF_LD | libc::BPF_W | libc::BPF_ABS,
                (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE) as u32,
                0,
            ),
            step(
                libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K,
                libc::PACKET_OUTGOING.into(),
                1,
            ),
            step(libc::BPF_RET | libc::BPF_K, outgoing_bytes, 0),
            step(libc::BPF_RET | libc::BPF_K, arriving_bytes, 0),
        ];
        let program = libc::sock_fprog {
            len: steps.len() as u16,
            filter: steps.as_mut_ptr(),
        };
        self.set(SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)
    }

    /// Shares the interface with `group`, or starts a group, and returns its id. The kernel spreads
    /// frames over a group by a symmetric flow hash.
    pub(super) fn join_fanout(&self, group: Option<u16>) -> io::Result<u16> {
        let flags = if group.is_none() {
            libc::PACKET_FANOUT_FLAG_UNIQUEID
        } else {
            0
        };
        let request = (libc::PACKET_FANOUT_HASH | flags) << 16 | u32::from(group.unwrap_or(0));
        self.set(SOL_PACKET, libc::PACKET_FANOUT, &request)?;
        let [joined] = self.get(libc::PACKET_FANOUT)?;
        Ok(joined as u16)
    }

    /// Goes past the host's limit given CAP_NET_ADMIN, and up to it otherwise.
    pub(super) fn enlarge_buffers(&self) -> io::Result<()> {
        for (forced, limited) in [
            (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF),
            (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF),
        ] {
            self.set(SOL_SOCKET, forced, &BUFFER_BYTES)
                .or_else(|_| self.set(SOL_SOCKET, limited, &BUFFER_BYTES))?;
        }
        Ok(())
    }

    /// The frames that found the ring full since the last call.
    pub(super) fn take_drops(&self) -> io::Result<u32> {
        self.get(libc::PACKET_STATISTICS)
            .map(|[_seen, dropped]| dropped)
    }

    /// False for good once the interface has left the namespace, even if its index is used again.
    pub(super) fn is_bound(&self) -> io::Result<bool> {
        let mut address = address(0, 0);
        let mut length = size_of_val(&address) as u32;
        // SAFETY: the kernel writes at most `length` bytes, and any bytes are valid integers.
        checked(unsafe {
            libc::getsockname(self.fd(), ptr::from_mut(&mut address).cast(), &mut length)
        })?;
        Ok(address.sll_ifindex > 0)
    }

    pub(super) fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        // SAFETY: the kernel only reads, and `value` is readable for the length given.
        checked(unsafe {
            libc::setsockopt(
                self.fd(),
                level,
                option,
                ptr::from_ref(value).cast(),
                size_of::<T>() as u32,
            )
        })
        .map(drop)
    }

    fn get<const N: usize>(&self, option: c_int) -> io::Result<[u32; N]> {
        let mut words = [0; N];
        let mut length = mem::size_of_val(&words) as u32;
        // SAFETY: the kernel writes at most `length` bytes, and any bytes are valid integers.
        checked(unsafe {
            libc::getsockopt(
                self.fd(),
                SOL_PACKET,
                option,
                words.as_mut_ptr().cast(),
                &mut length,
            )
        })?;
        Ok(words)
    }
}

fn address(interface: c_int, protocol: u16) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: protocol.to_be(),
        sll_ifindex: interface,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

pub(super) fn checked(status: c_int) -> io::Result<c_int> {
    if status < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(status)
    }
}
