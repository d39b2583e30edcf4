//! IPFIX messages, from UDP and TCP on one port.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use pathproof_psamp::ipfix::{Framer, Malformed};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{sleep, timeout};

const MAX_CONNECTIONS: usize = 32;
const IDLE: Duration = Duration::from_secs(600);

/// Messages that wait for the collector. Beyond them TCP waits, and UDP's losses show as gaps.
const QUEUE_LEN: usize = 1024;

/// The system may grant less: see `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 8 << 20;

type Arrival = (SocketAddr, Result<Vec<u8>, Malformed>);

/// Returns the address that it got.
pub async fn start(address: SocketAddr) -> Result<(SocketAddr, mpsc::Receiver<Arrival>)> {
    let failed =
        || format!("cannot listen on {address}; choose a free port on an address of this host");
    let listener = TcpListener::bind(address).await.with_context(failed)?;
    let address = listener.local_addr()?;
    let socket = UdpSocket::bind(address).await.with_context(failed)?;
    socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
    let (arrivals, receiver) = mpsc::channel(QUEUE_LEN);
    tokio::spawn(receive(socket, arrivals.clone()));
    tokio::spawn(accept(listener, arrivals));
    Ok((address, receiver))
}

async fn receive(socket: UdpSocket, arrivals: mpsc::Sender<Arrival>) {
    let mut buffer = vec![0; 1 << 16];
    while !arrivals.is_closed() {
        if let Ok((len, sender)) = socket.recv_from(&mut buffer).await {
            let _ = arrivals.send((sender, Ok(buffer[..len].into()))).await;
        }
    }
}

async fn accept(listener: TcpListener, arrivals: mpsc::Sender<Arrival>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, sender)) = listener.accept().await else {
            // Most likely out of file descriptors, which time may mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
            let arrivals = arrivals.clone();
            tokio::spawn(async move { drop((read(stream, sender, arrivals).await, place)) });
        }
    }
}

async fn read(
    mut stream: TcpStream,
    sender: SocketAddr,
    arrivals: mpsc::Sender<Arrival>,
) -> Option<()> {
    let (mut framer, mut buffer) = (Framer::default(), vec![0; 1 << 14]);
    loop {
        let read = timeout(IDLE, stream.read(&mut buffer)).await;
        let len = read.map_or(0, |read| read.unwrap_or(0));
        match len {
            0 => framer.end(),
            _ => framer.push(&buffer[..len]),
        }
        while let Some(message) = framer.poll() {
            arrivals.send((sender, message.map(Vec::from))).await.ok()?;
        }
        if len == 0 {
            return Some(());
        }
    }
}
