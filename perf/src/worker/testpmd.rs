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

pub struct Testpmd {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Testpmd {
    /// With the same burst, number of mbufs and mbuf cache as ours. In line, it forwards to a null port.
    pub fn start(file: &Path, mode: Mode) -> Result<Self> {
        let in_line = mode == Mode::InLine;
        let mut command = Command::new("stdbuf");
        command.args([
            "-oL",
            "dpdk-testpmd",
            "--no-pci",
            "--no-huge",
            "--no-shconf",
            "--no-telemetry",
            "-m",
            "256",
        ]);
        command.arg(format!("--lcores=0@{},1@{}", CORES[0], CORES[1]));
        command.arg(format!(
            "--vdev=net_pcap0,rx_pcap={},infinite_rx=1",
            file.display()
        ));
        command.args(in_line.then_some("--vdev=net_null0,no-rx=1"));
        command.args([
            "--",
            "--interactive",
            "--no-flush-rx",
            "--no-mlockall",
            "--burst=32",
            "--mbcache=256",
        ]);
        command.args([
            format!("--total-num-mbufs={MBUFS}"),
            format!("--forward-mode={}", if in_line { "io" } else { "rxonly" }),
        ]);
        if mode == Mode::Packed {
            command.args(["--mp-alloc=anon", "--no-iova-contig"]);
        }
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .context(FAILED)?;
        let mut this = Self {
            output: BufReader::new(child.stdout.take().context(FAILED)?),
            child,
        };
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
        Ok((
            rest.split_whitespace().next().context(FAILED)?.parse()?,
            Instant::now(),
        ))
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
