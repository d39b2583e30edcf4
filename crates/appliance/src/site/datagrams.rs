//! The UDP socket between a server and its clients, worked by the network thread.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

/// The most datagrams that wait, each way. Later ones are dropped.
const QUEUE: usize = 1 << 14;

/// A longer datagram is cut here, and is then malformed.
const MAX_LEN: usize = 2048;

const CLOSE_TIMEOUT: Duration = Duration::from_millis(200);

pub struct Arrival {
    pub at: Instant,
    pub from: SocketAddr,
    pub bytes: Vec<u8>,
}

pub struct Datagrams {
    pub address: SocketAddr,
    incoming: mpsc::Receiver<Arrival>,
    outgoing: mpsc::Sender<(SocketAddr, Vec<u8>)>,
    dropped: Arc<AtomicU64>,
    tasks: [JoinHandle<()>; 2],
}

impl Datagrams {
    pub fn bind(listen: SocketAddr) -> Result<Self> {
        let socket = pathproof_link::bind_udp(listen)?;
        socket.set_nonblocking(true)?;
        let (address, socket) = (socket.local_addr()?, Arc::new(UdpSocket::from_std(socket)?));
        let ((arrivals, incoming), (outgoing, departures)) =
            (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
        let dropped = Arc::default();
        let tasks = [
            tokio::spawn(receive(Arc::clone(&socket), arrivals, Arc::clone(&dropped))),
            tokio::spawn(send(socket, departures, Arc::clone(&dropped))),
        ];
        Ok(Self {
            address,
            incoming,
            outgoing,
            dropped,
            tasks,
        })
    }

    /// Those that have arrived by now, and not those that a flood adds meanwhile.
    pub fn arrivals(&mut self) -> impl Iterator<Item = Arrival> {
        let waiting = self.incoming.len();
        std::iter::from_fn(|| self.incoming.try_recv().ok()).take(waiting)
    }

    /// Cancel-safe.
    pub async fn next(socket: &mut Option<Self>) -> Option<Arrival> {
        socket.as_mut()?.incoming.recv().await
    }

    pub fn send(&self, to: SocketAddr, bytes: Vec<u8>) {
        if self.outgoing.try_send((to, bytes)).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
    }

    /// Those that found a queue full, or that the kernel would not send.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    /// Sends what is queued.
    pub async fn close(self) {
        let [receiving, sending] = self.tasks;
        receiving.abort();
        drop(self.outgoing);
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, sending).await;
    }
}

async fn receive(socket: Arc<UdpSocket>, arrivals: mpsc::Sender<Arrival>, dropped: Arc<AtomicU64>) {
    let mut buffer = [0; MAX_LEN];
    while !arrivals.is_closed() {
        // An error is about some earlier datagram, not about the socket.
        let Ok((len, mut from)) = socket.recv_from(&mut buffer).await else {
            continue;
        };
        from.set_ip(from.ip().to_canonical());
        let arrival = Arrival {
            at: Instant::now(),
            from,
            bytes: buffer[..len].into(),
        };
        if arrivals.try_send(arrival).is_err() {
            dropped.fetch_add(1, Relaxed);
        }
    }
}

async fn send(
    socket: Arc<UdpSocket>,
    mut departures: mpsc::Receiver<(SocketAddr, Vec<u8>)>,
    dropped: Arc<AtomicU64>,
) {
    while let Some((to, bytes)) = departures.recv().await {
        if socket.send_to(&bytes, to).await.is_err() {
            dropped.fetch_add(1, Relaxed);
        }
    }
}
