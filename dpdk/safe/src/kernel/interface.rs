//! Facts about a kernel interface. They come from ioctls, which follow the network namespace, and
//! not from sysfs, which may show another.

use std::ffi::{c_char, c_int, c_ulong};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;
use std::{io, iter, mem};

use libc::ifreq;

use super::socket::{PacketSocket, checked};
use crate::error::Error;

const ETHTOOL_GLINK: u32 = 0x0a;
const ETHTOOL_GTXCSUM: u32 = 0x16;
const ETHTOOL_GTSO: u32 = 0x1e;
const ETHTOOL_GFLAGS: u32 = 0x25;
const ETHTOOL_GGRO: u32 = 0x2b;
const ETH_FLAG_LRO: u32 = 1 << 15;

pub(crate) struct Interface {
    pub(crate) index: c_int,
    pub(super) mtu: usize,
    /// Any socket will do for these ioctls, and this kind needs no privilege.
    socket: UnixDatagram,
}

impl Interface {
    /// Fails unless the interface exists, carries Ethernet, and we may capture on it.
    pub(crate) fn find(name: &str) -> Result<Self, Error> {
        let (interface, hardware) = Self::describe(name).map_err(|error| {
            let cause = match error.raw_os_error() {
                Some(libc::ENODEV) => "no such interface".into(),
                _ => error.to_string(),
            };
            Error::device(name, cause, "`ip link` lists this host's interfaces")
        })?;
        if hardware != libc::ARPHRD_ETHER {
            let remedy = "use an Ethernet interface or a veth, not a loopback or an IP tunnel";
            return Err(Error::device(name, "is not an Ethernet interface", remedy));
        }
        PacketSocket::new().map_err(|error| {
            let remedy = "run as root or with CAP_NET_RAW, and with AF_PACKET allowed";
            Error::device(name, format!("cannot capture on it ({error})"), remedy)
        })?;
        Ok(interface)
    }

    /// Any interface, and its `ARPHRD_` type.
    pub(crate) fn describe(name: &str) -> io::Result<(Self, u16)> {
        let socket = UnixDatagram::unbound()?;
        let mut request = empty_request();
        for (to, from) in iter::zip(&mut request.ifr_name[..libc::IFNAMSIZ - 1], name.bytes()) {
            *to = from as c_char;
        }
        // SAFETY: none of these follows a pointer, and each fills in the member that is read.
        unsafe {
            let answer = |ioctl| ask(&socket, ioctl, request).map(|reply| reply.ifr_ifru);
            let index = answer(libc::SIOCGIFINDEX)?.ifru_ifindex;
            let mtu = answer(libc::SIOCGIFMTU)?.ifru_mtu as usize;
            let hardware = answer(libc::SIOCGIFHWADDR)?.ifru_hwaddr.sa_family;
            Ok((Self { index, mtu, socket }, hardware))
        }
    }

    /// An interface that has been deleted is down.
    pub(crate) fn link_up(&self) -> bool {
        self.read_link().unwrap_or(false)
    }

    /// `IFF_RUNNING` outlasts the carrier by up to a second, so the driver is asked too.
    pub(super) fn read_link(&self) -> io::Result<bool> {
        // SAFETY: the ioctl follows no pointer.
        let reply = unsafe { ask(&self.socket, libc::SIOCGIFFLAGS, self.named()?) }?;
        // SAFETY: it fills in this member.
        let flags = unsafe { reply.ifr_ifru.ifru_flags };
        Ok(c_int::from(flags) & libc::IFF_RUNNING != 0 && self.value(ETHTOOL_GLINK) != Some(0))
    }

    /// Whether GRO or LRO joins TCP segments before a packet socket sees them.
    pub(crate) fn merges_frames(&self) -> bool {
        self.offload(ETHTOOL_GGRO) != 0 || self.offload(ETHTOOL_GFLAGS) & ETH_FLAG_LRO != 0
    }

    /// Whether the NIC fills in checksums or cuts segments after a packet socket has seen what is
    /// sent. GSO alone does not count: the kernel then does the cutting, before the socket.
    pub(crate) fn finishes_frames(&self) -> bool {
        self.offload(ETHTOOL_GTXCSUM) != 0 || self.offload(ETHTOOL_GTSO) != 0
    }

    /// 0 if the driver does not say.
    fn offload(&self, command: u32) -> u32 {
        self.value(command).unwrap_or(0)
    }

    fn value(&self, command: u32) -> Option<u32> {
        let mut command_and_value = [command, 0];
        // SAFETY: each of our commands takes a `struct ethtool_value`, which is these two words.
        unsafe { self.ethtool(&mut command_and_value) }.ok()?;
        Some(command_and_value[1])
    }

    /// # Safety
    /// `words` starts with a command, and has room for all that the kernel reads and writes for it.
    pub(super) unsafe fn ethtool(&self, words: &mut [u32]) -> io::Result<()> {
        let mut request = self.named()?;
        request.ifr_ifru.ifru_data = words.as_mut_ptr().cast();
        // SAFETY: the caller's promise.
        unsafe { ask(&self.socket, libc::SIOCETHTOOL, request) }.map(drop)
    }

    /// A request under the interface's present name, which may not be the one it was opened by.
    fn named(&self) -> io::Result<ifreq> {
        let mut request = empty_request();
        request.ifr_ifru.ifru_ifindex = self.index;
        // SAFETY: the ioctl follows no pointer.
        unsafe { ask(&self.socket, libc::SIOCGIFNAME, request) }
    }
}

/// # Safety
/// `ioctl` takes an `ifreq`, and any pointer that it follows from there is valid.
unsafe fn ask(socket: &UnixDatagram, ioctl: c_ulong, mut request: ifreq) -> io::Result<ifreq> {
    // SAFETY: the caller's promise.
    checked(unsafe { libc::ioctl(socket.as_raw_fd(), ioctl, &mut request) })?;
    Ok(request)
}

fn empty_request() -> ifreq {
    // SAFETY: it holds only integers and raw pointers, for which zero is valid.
    unsafe { mem::zeroed() }
}
