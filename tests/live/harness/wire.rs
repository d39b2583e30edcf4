//! Raw frames on an interface.

use std::net::Ipv6Addr;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::ifaddrs::getifaddrs;
use nix::libc::PACKET_OUTGOING;
use nix::sys::socket::{
    AddressFamily, LinkAddr, MsgFlags, SockFlag, SockProtocol, SockType, bind, recvfrom, send,
    setsockopt, socket, sockopt,
};
use nix::sys::time::TimeVal;

use super::end::End;
use super::namespace::Namespace;
use super::wait::DEADLINE;

const MAX_FRAME_LEN: usize = 16 << 10;

pub struct Wire(OwnedFd);

impl Wire {
    /// Only sends.
    pub fn sender(namespace: &Namespace, interface: &str) -> Self {
        Self::open(namespace, interface, None)
    }

    /// Sees the frames that leave by the interface. Those that arrive would not do, because the
    /// kernel takes their VLAN tags off first.
    pub fn watcher(namespace: &Namespace, interface: &str) -> Self {
        let wire = Self::open(namespace, interface, Some(SockProtocol::EthAll));
        let patience = TimeVal::new(DEADLINE.as_secs().cast_signed(), 0);
        setsockopt(&wire.0, sockopt::ReceiveTimeout, &patience).unwrap();
        setsockopt(&wire.0, sockopt::RcvBufForce, &(32 << 20)).unwrap();
        wire
    }

    fn open(namespace: &Namespace, interface: &str, protocol: Option<SockProtocol>) -> Self {
        namespace.enter(|| {
            let mut named = getifaddrs()
                .unwrap()
                .filter(|a| a.interface_name == interface);
            let address = named
                .find_map(|a| a.address?.as_link_addr().copied())
                .unwrap();
            let flags = SockFlag::SOCK_CLOEXEC;
            let socket = socket(AddressFamily::Packet, SockType::Raw, flags, protocol).unwrap();
            bind(socket.as_raw_fd(), &address).unwrap();
            Self(socket)
        })
    }

    pub fn send(&self, frame: &[u8]) {
        send(self.0.as_raw_fd(), frame, MsgFlags::empty()).unwrap();
    }

    pub fn next_to_leave(&self) -> Vec<u8> {
        let mut buffer = [0; MAX_FRAME_LEN];
        loop {
            let (len, from) = recvfrom::<LinkAddr>(self.0.as_raw_fd(), &mut buffer)
                .expect("another frame leaves");
            if from.is_some_and(|from| from.pkttype() == PACKET_OUTGOING) {
                return buffer[..len].into();
            }
        }
    }
}

/// A frame for the router. `link` is what lies between its link addresses and the IPv6 packet, which
/// names no next header, so that no host answers it.
pub fn ipv6_frame(link: &[u8], from: Ipv6Addr, to: Ipv6Addr, payload: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(payload.len()).unwrap().to_be_bytes();
    let header = [0x60, 0, 0, 0, high, low, 59, 64];
    let sender = [2, 0, 0, 0, 0, 2];
    [
        &End::GATEWAY,
        &sender,
        link,
        &header,
        &from.octets(),
        &to.octets(),
        payload,
    ]
    .concat()
}
