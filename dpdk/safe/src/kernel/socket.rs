//! An AF_PACKET socket and its options.

use std::ffi::c_int;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::ptr;

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, SOL_PACKET, SOL_SOCKET};
use socket2::{Domain, SockAddr, SockAddrStorage, SockFilter, Socket, Type};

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

pub(crate) struct PacketSocket(Socket);

impl PacketSocket {
    /// It receives nothing until it is bound to a protocol, and never blocks.
    pub(super) fn new() -> io::Result<Self> {
        Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None).map(Self)
    }

    pub(super) fn fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }

    /// With protocol 0 the socket only transmits.
    pub(super) fn bind(&self, interface: c_int, protocol: u16) -> io::Result<()> {
        let mut storage = SockAddrStorage::zeroed();
        // SAFETY: the family and the length are those of the type that is written.
        let address = unsafe {
            let link: &mut libc::sockaddr_ll = storage.view_as();
            link.sll_family = libc::AF_PACKET as u16;
            link.sll_protocol = protocol.to_be();
            link.sll_ifindex = interface;
            SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as u32)
        };
        self.0.bind(&address)
    }

    /// Takes a frame that the kernel queued on the socket, and returns its length.
    pub(super) fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        (&self.0).read(buffer)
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
        let packet_type = (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE) as u32;
        let step = |code: u32, k, skip_if_not| SockFilter::new(code as u16, 0, skip_if_not, k);
        self.0.attach_filter(&[
            step(BPF_LD | BPF_W | BPF_ABS, packet_type, 0),
            step(BPF_JMP | BPF_JEQ | BPF_K, libc::PACKET_OUTGOING.into(), 1),
            step(BPF_RET | BPF_K, outgoing_bytes, 0),
            step(BPF_RET | BPF_K, arriving_bytes, 0),
        ])
    }

    /// Shares the interface with `group`, or starts a group, and returns its id. The kernel spreads
    /// frames over a group by a symmetric flow hash.
    pub(super) fn join_fanout(&self, group: Option<u16>) -> io::Result<u16> {
        let (flags, id) = group.map_or((libc::PACKET_FANOUT_FLAG_UNIQUEID, 0), |id| (0, id));
        let request = (libc::PACKET_FANOUT_HASH | flags) << 16 | u32::from(id);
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
        let mut address = self.0.local_addr()?.as_storage();
        // SAFETY: a packet socket's address is of this type.
        Ok(unsafe { address.view_as::<libc::sockaddr_ll>() }.sll_ifindex > 0)
    }

    pub(super) fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        let (value, length) = (ptr::from_ref(value).cast(), size_of::<T>() as u32);
        // SAFETY: the kernel only reads, and `value` is readable for the length given.
        checked(unsafe { libc::setsockopt(self.fd(), level, option, value, length) }).map(drop)
    }

    fn get<const N: usize>(&self, option: c_int) -> io::Result<[u32; N]> {
        let mut words = [0; N];
        let (mut length, room) = (size_of_val(&words) as u32, words.as_mut_ptr().cast());
        // SAFETY: the kernel writes at most `length` bytes, and any bytes are valid integers.
        checked(unsafe { libc::getsockopt(self.fd(), SOL_PACKET, option, room, &mut length) })?;
        Ok(words)
    }
}

pub(super) fn checked(status: c_int) -> io::Result<c_int> {
    if status < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(status)
    }
}
