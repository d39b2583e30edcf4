//! Traffic between the two hosts.

use std::io::{Read, Write};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::end::End;
use super::wait::DEADLINE;

const PORT: u16 = 5001;

/// Enough source ports to reach every queue.
const SOURCES: usize = 40;
const ROUND: Duration = Duration::from_millis(20);
const MAX_ROUNDS: u64 = 15_000;

/// About 2,000 distinct UDP packets a second, until it is dropped.
pub struct Flow {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Flow {
    pub fn start(from: &End, to: &End) -> Self {
        let bind = |end: &End, port| UdpSocket::bind((end.here.v4, port)).unwrap();
        // Never read. It only keeps the far host from answering with ICMP errors.
        let sink = to.namespace.enter(|| bind(to, PORT));
        let sources = from
            .namespace
            .enter(|| [(); SOURCES].map(|()| bind(from, 0)));
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let thread = thread::spawn(move || {
            let target = sink.local_addr().unwrap();
            for round in (0..MAX_ROUNDS).take_while(|_| !stopped.load(Relaxed)) {
                for source in &sources {
                    source.send_to(&round.to_be_bytes(), target).unwrap();
                }
                thread::sleep(ROUND);
            }
        });
        Self {
            stop,
            thread: Some(thread),
        }
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Sends `data` over TCP to an address of `to`, and returns what arrived.
pub fn transfer(from: &End, to: &End, address: IpAddr, data: &[u8]) -> Vec<u8> {
    let listener = to
        .namespace
        .enter(|| TcpListener::bind((address, 0)).unwrap());
    let target = listener.local_addr().unwrap();
    let mut client = from
        .namespace
        .enter(|| TcpStream::connect_timeout(&target, DEADLINE).unwrap());
    let (mut server, _) = listener.accept().unwrap();
    client.set_write_timeout(Some(DEADLINE)).unwrap();
    server.set_read_timeout(Some(DEADLINE)).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            client.write_all(data).unwrap();
            client.shutdown(Shutdown::Write).unwrap();
        });
        let mut arrived = Vec::new();
        server.read_to_end(&mut arrived).unwrap();
        arrived
    })
}
