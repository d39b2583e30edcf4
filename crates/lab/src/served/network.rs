//! What travels between a simulated server and its clients.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use pathproof_engine::driver::{Driver, Route};
use pathproof_packet::Resize;
use pathproof_protocol::salted::Trailer;
use pathproof_protocol::{Span, Time};

use crate::frame::{IP, LEN, TestFrame};

/// Where the server listens. Its one host has the same address.
pub const SERVER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(198, 51, 100, 1)), 7745);

/// How often the management cores run.
const TICK: Span = Span::from_millis(20);

const FIRST_CLIENT: u32 = Ipv4Addr::new(198, 18, 0, 1).to_bits();

/// Where the client with this number sends from. Its one host has the same address.
pub fn client_address(index: usize) -> SocketAddr {
    (Ipv4Addr::from_bits(FIRST_CLIENT + index as u32), 50_000).into()
}

/// A [`TestFrame`], with room for a trailer.
#[derive(Clone, Copy, Debug)]
pub struct WireFrame {
    bytes: [u8; LEN + Trailer::LEN],
    len: usize,
    /// The number that it was made with.
    pub serial: u64,
}

impl WireFrame {
    pub(super) fn new(serial: u64, ends: [SocketAddr; 2]) -> Self {
        let [from, to] = ends.map(|end| match end.ip() {
            IpAddr::V4(address) => address,
            IpAddr::V6(_) => Ipv4Addr::UNSPECIFIED,
        });
        let mut bytes = [0; _];
        bytes[..LEN].copy_from_slice(TestFrame::udp(serial, 9).between(from, to).bytes());
        Self {
            bytes,
            len: LEN,
            serial,
        }
    }

    /// The frame on the wire.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// The same, to be changed.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }

    /// The client that it is for. Absent if it is for the server.
    pub fn client(&self) -> Option<usize> {
        self.client_at(IP + 16)
    }

    /// The client that it is from or for.
    pub fn path(&self) -> usize {
        self.client().or(self.client_at(IP + 12)).unwrap_or(0)
    }

    pub(super) fn edit(&mut self, resize: &Resize, tail: &[u8]) {
        self.len = resize.keep() + tail.len();
        self.bytes[resize.keep()..self.len].copy_from_slice(tail);
        resize.apply(&mut self.bytes);
    }

    fn client_at(&self, place: usize) -> Option<usize> {
        let address = u32::from_be_bytes(std::array::from_fn(|i| self.bytes[place + i]));
        let index = address.checked_sub(FIRST_CLIENT)?;
        (index < 1 << 16).then_some(index as usize)
    }
}

/// A datagram.
#[derive(Clone, Debug)]
pub struct Post {
    /// Who it claims to be from.
    pub from: SocketAddr,
    /// Who it is for.
    pub to: SocketAddr,
    /// Its payload.
    pub bytes: Vec<u8>,
}

/// A kind of datagram, by its number on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A client subscribes, or asks for the time.
    Request = 0,
    /// The server's clock reply.
    Welcome = 4,
    /// A receiving server's acknowledgements.
    Acks = 5,
    /// A salt release.
    Release = 6,
}

impl Post {
    /// Whether it is of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.bytes.get(1) == Some(&(kind as u8))
    }
}

/// Whoever controls the path. By default she passes everything on.
pub trait Eve {
    /// A frame has left its site.
    fn frame(&mut self, frame: WireFrame, network: &mut Network) {
        network.send_frame(frame, network.delay);
    }

    /// So has a datagram.
    fn post(&mut self, post: Post, network: &mut Network) {
        network.send_post(post, network.delay);
    }
}

/// No one interferes.
pub struct Honest;

impl Eve for Honest {}

/// Frames and datagrams on their way.
pub struct Network {
    /// The simulation's time.
    pub now: Time,
    /// How long things take, when nobody hurries or holds them.
    pub delay: Span,
    frames: BTreeMap<Time, Vec<WireFrame>>,
    pub(super) driver: Driver,
}

impl Network {
    pub(super) fn new(delay: Span) -> Self {
        Self {
            now: Time::default(),
            delay,
            frames: BTreeMap::new(),
            driver: Driver::new(Time::default(), TICK),
        }
    }

    /// Has a frame arrive after `delay`.
    pub fn send_frame(&mut self, frame: WireFrame, delay: Span) {
        self.frames.entry(self.now + delay).or_default().push(frame);
    }

    /// Has a datagram arrive after `delay`.
    pub fn send_post(&mut self, post: Post, delay: Span) {
        let route = Route::Datagram(post.from, post.to);
        self.driver.post(self.now + delay, route, post.bytes);
    }

    pub(super) fn arrived_frames(&mut self) -> Vec<WireFrame> {
        let arrived = self.frames.extract_if(..=self.now, |_, _| true);
        arrived.flat_map(|(_, frames)| frames).collect()
    }
}
