//! `dpdk-testpmd`, driven through its prompt.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::host::{CORES, MBUFS, pin};
use crate::timing::Side;

const FAILED: &str = "dpdk-testpmd did not run; it is in Debian's dpdk-dev";

/// How testpmd runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Tap,
    InLine,
    /// As a tap, with its mbufs packed as ours are. By default each has a page of its own.
    Packed,
}

impl Mode {
    /// What testpmd calls it.
    pub fn forwarding(self) -> &'static str {
        if self == Self::InLine { "io" } else { "rxonly" }
    }
}

pub struct Testpmd {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Testpmd {
    /// With the same burst, number of mbufs and mbuf cache as ours. In line, it forwards to a null port.
    pub fn start(file: &Path, mode: Mode) -> Result<Self> {
        let file = file.display();
        let mut command = Command::new("stdbuf");
        command
            .args(["-oL", "dpdk-testpmd", "--no-pci", "--no-huge"])
            .args(["--no-shconf", "--no-telemetry", "-m", "256"])
            .arg(format!("--lcores=0@{},1@{}", CORES[0], CORES[1]))
            .arg(format!("--vdev=net_pcap0,rx_pcap={file},infinite_rx=1"))
            .args((mode == Mode::InLine).then_some("--vdev=net_null0,no-rx=1"))
            .args(["--", "--interactive", "--no-flush-rx", "--no-mlockall"])
            .args(["--burst=32", "--mbcache=256"])
            .arg(format!("--total-num-mbufs={MBUFS}"))
            .arg(format!("--forward-mode={}", mode.forwarding()));
        if mode == Mode::Packed {
            command.args(["--mp-alloc=anon", "--no-iova-contig"]);
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.stderr(Stdio::null()).spawn().context(FAILED)?;
        let output = BufReader::new(child.stdout.take().context(FAILED)?);
        let mut this = Self { child, output };
        this.received()?;
        Ok(this)
    }

    /// Returns what follows `answer` on its line.
    fn ask(&mut self, command: &str, answer: &str) -> Result<String> {
        writeln!(self.child.stdin.as_mut().context(FAILED)?, "{command}").context(FAILED)?;
        let mut lines = (&mut self.output).lines().map_while(Result::ok);
        lines
            .find_map(|line| Some(line.split_once(answer)?.1.to_owned()))
            .context(FAILED)
    }

    fn received(&mut self) -> Result<(u64, Instant)> {
        let rest = self.ask("show port stats 0", "RX-packets:")?;
        let packets = rest.split_whitespace().next().context(FAILED)?.parse()?;
        Ok((packets, Instant::now()))
    }
}

impl Side for Testpmd {
    fn turn(&mut self, length: Duration) -> Result<(u64, Duration)> {
        pin(CORES[0]);
        self.ask("start", "packet forwarding")?;
        let (before, start) = self.received()?;
        std::thread::sleep(length);
        let (after, end) = self.received()?;
        self.ask("stop", "Done.")?;
        Ok((after - before, end - start))
    }
}

impl Drop for Testpmd {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
