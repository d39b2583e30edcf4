//! A veth pair in a network namespace that each test makes for itself, and ports on its ends.

use std::io::{self, Write};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use pathproof_dpdk::{BURST_SIZE, Burst, Port, PortOptions, QueuePair};

use crate::rings::ring_port;
use crate::{EAL, pattern, take};

pub const NEAR: &str = "near";
pub const FAR: &str = "far";

/// Runs `test` on a thread whose namespace holds only the veth pair, and goes with the thread.
pub fn on_a_veth(test: impl FnOnce() + Send) {
    // Started here, so that the EAL's threads stay out of the namespace.
    let _ = &*EAL;
    let name = thread::current().name().unwrap_or_default().to_owned();
    thread::scope(|scope| {
        scope.spawn(|| {
            #[allow(unsafe_code)]
            // SAFETY: it changes only which network this thread, and what it starts, can see.
            if unsafe { libc::unshare(libc::CLONE_NEWNET) } != 0 {
                let reason = format!("no network namespace: {}", io::Error::last_os_error());
                assert!(!env::var("CI").is_ok_and(|ci| ci == "true"), "{reason}");
                // Written directly, because the harness hides `eprintln!` in a test that passes.
                let _ = writeln!(io::stderr(), "SKIPPED {name}, which needs root: {reason}");
                return;
            }
            add_veth("");
            test();
        });
    });
}

/// `settings` are for the near end.
pub fn add_veth(settings: &str) {
    let command = format!("link add near {settings} type veth peer name far");
    run("ip", command.split_whitespace());
    [NEAR, FAR].into_iter().for_each(bring_up);
}

pub fn bring_up(name: &str) {
    // Without an address the kernel sends nothing of its own.
    ip(&format!("link set {name} addrgenmode none"));
    ip(&format!("link set {name} up"));
}

pub fn ip(arguments: &str) -> String {
    run("ip", arguments.split(' '))
}

pub fn run<'a>(program: &str, arguments: impl IntoIterator<Item = &'a str>) -> String {
    let mut command = Command::new(program);
    let output = command
        .args(arguments)
        .output()
        .expect("iproute2 is installed");
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::yield_now();
    }
}

pub struct End {
    pub port: Port,
    pub queues: Vec<QueuePair>,
}

impl End {
    pub fn open(name: &str, options: &PortOptions) -> Self {
        let (port, queues) = Port::open(&EAL, &name.parse().unwrap(), options).unwrap();
        wait_until("the link is up", || port.link_up());
        Self { port, queues }
    }

    pub fn plain(name: &str) -> Self {
        Self::open(name, &PortOptions::default())
    }

    pub fn in_line(name: &str) -> Self {
        let mut options = PortOptions::default();
        options.in_line = true;
        Self::open(name, &options)
    }

    /// Returns how many were dropped.
    pub fn send(&mut self, frames: &[Vec<u8>]) -> usize {
        let (_port, mut queue, mut far) = ring_port();
        let mut burst = Burst::new(&EAL);
        let send = |chunk: &[Vec<u8>]| {
            chunk
                .iter()
                .for_each(|frame| far.injector.inject(frame).unwrap());
            queue.rx.receive(&mut burst);
            self.queues[0].tx.send(&mut burst)
        };
        frames.chunks(BURST_SIZE).map(send).sum()
    }

    pub fn receive(&mut self, count: usize) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        wait_until("the frames arrive", || {
            frames.extend(take(|burst| self.queues[0].rx.receive(burst)));
            frames.len() >= count
        });
        frames
    }
}

/// An Ethernet frame for some other host. `types` holds any tags, then the EtherType.
pub fn ethernet(types: &[u16], payload: &[u8]) -> Vec<u8> {
    let mut frame = vec![2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2];
    frame.extend(types.iter().flat_map(|word| word.to_be_bytes()));
    frame.extend(payload);
    frame
}

pub fn experimental(tag: usize, len: usize) -> Vec<u8> {
    ethernet(&[0x88b5], &pattern(tag, len))
}
