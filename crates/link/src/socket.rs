//! The site's UDP sockets.

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};

use socket2::{Domain, Protocol, Socket, Type};

/// Asked of the kernel, which may grant less: every path's bursts land in this one buffer.
const BUFFER_BYTES: usize = 4 << 20;

/// Why the link could not start.
#[derive(Debug, thiserror::Error)]
#[error("`listen` {listen}: {cause}; {}", remedy(cause))]
pub struct BindError {
    pub(crate) listen: SocketAddr,
    pub(crate) cause: io::Error,
}

fn remedy(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::AddrInUse => "stop whatever holds this UDP port, or choose another",
        io::ErrorKind::PermissionDenied => "choose a port above 1023",
        _ => "choose an address that this host has, or 0.0.0.0",
    }
}

/// Opens a UDP socket as the link opens its own, for a site's other datagrams.
pub fn bind_udp(listen: SocketAddr) -> Result<UdpSocket, BindError> {
    bind(listen).map_err(|cause| BindError { listen, cause })
}

pub(crate) fn bind(listen: SocketAddr) -> io::Result<UdpSocket> {
    let listen = canonical(listen);
    let domain = Domain::for_address(listen);
    let socket = Socket::new(domain, Type::DGRAM, Some(Protocol::UDP))?;
    if listen.is_ipv6() && listen.ip().is_unspecified() {
        // Otherwise the host's net.ipv6.bindv6only would decide.
        socket.set_only_v6(false)?;
    }
    socket.set_recv_buffer_size(BUFFER_BYTES)?;
    socket.set_send_buffer_size(BUFFER_BYTES)?;
    socket.bind(&listen.into())?;
    Ok(socket.into())
}

/// Turns `[::ffff:a.b.c.d]`, as a dual-stack socket reports IPv4, into `a.b.c.d`.
pub(crate) fn canonical(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        ip @ IpAddr::V4(_) => SocketAddr::new(ip, address.port()),
        IpAddr::V6(_) => address,
    }
}
