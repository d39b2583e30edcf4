//! A site on memif ports, and its peer. Without one, a site would only count packets and not hash them.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::TempDir;

use crate::host::{CORES, pin};

const PATIENCE: Duration = Duration::from_secs(30);

/// The longest rings that memif has, of 2^14 frames.
const MEMIF: &str = "socket-abstract=no,rsize=14";

pub struct Rig {
    binary: PathBuf,
    in_line: bool,
    metrics: SocketAddr,
    sites: Vec<Child>,
    folder: TempDir,
}

impl Rig {
    /// Returns once the site is judging. Its workers get the last core, and everything else the first.
    pub fn start(binary: &Path, in_line: bool) -> Result<Self> {
        pin(CORES[0]);
        let addresses = free_addresses()?;
        let mut this = Self {
            binary: binary.into(),
            in_line,
            metrics: addresses[0][1],
            sites: Vec::new(),
            folder: TempDir::new()?,
        };
        let keys = [
            this.output(&["keygen", "0.key"])?,
            this.output(&["keygen", "1.key"])?,
        ];

        // In line there are two workers, and a small host has one core for them.
        let is_crowded = in_line || CORES[0] == CORES[1];
        let idle = if is_crowded { "sleep" } else { "spin" };
        let outside = match in_line {
            true => format!("forward_to = '{}'", this.memif(1, "server")),
            false => "sees = 'outbound'".into(),
        };
        let (core, device) = (CORES[1], this.memif(0, "server"));
        let ports = [
            &format!(
                "[dpdk]\ncores = [{core}]\nidle = '{idle}'\n[[port]]\ndevice = '{device}'\n{outside}"
            ),
            "[[port]]\ndevice = 'net_null0,no-rx=1'",
        ];
        let log = this.folder.path().join("log");
        let networks = ["192.0.2.0/24", "198.51.100.0/24"];
        for (site, other) in [(0, 1), (1, 0)] {
            let ([listen, metrics], [peer, _]) = (addresses[site], addresses[other]);
            let (key, local, remote) = (keys[other].trim(), networks[site], networks[other]);
            let path = format!(
                "[[path]]\nname = 'test'\npeer = '{peer}'\npeer_key = '{key}'\nlocal = '{local}'\nremote = '{remote}'"
            );
            let config = this.folder.path().join(format!("{site}.toml"));
            let text = format!(
                "key_file = '{site}.key'\nlisten = '{listen}'\nmetrics = '{metrics}'\n{}\n{path}\n",
                ports[site]
            );
            fs::write(&config, text)?;
            let mut command = Command::new(binary);
            command.stderr(File::options().create(true).append(true).open(&log)?);
            this.sites.push(command.arg("run").arg(config).spawn()?);
        }
        let start = Instant::now();
        let is_judging = |status: Value| status["paths"][0]["seams"]["settled"] != 0;
        while !this.status().is_ok_and(is_judging) {
            ensure!(
                start.elapsed() < PATIENCE,
                "the sites did not connect:\n{}",
                fs::read_to_string(log)?
            );
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(this)
    }

    /// What `gen` printed, and how many frames were offered and did not get through.
    pub fn trial(&self, size: &str, rate: f64, seconds: f64) -> Result<(Value, u64)> {
        let frames = || {
            let frames = self.status()?["workers"][0]["frames"].as_u64();
            frames.context("the site has no worker")
        };
        let (before, [port, back]) = (frames()?, [0, 1].map(|id| self.memif(id, "client")));
        let (rate, seconds) = (rate.to_string(), seconds.to_string());
        let mut words = vec!["gen", "--json", "--port", &port, "--size", size];
        words.extend(["--rate", &rate, "--seconds", &seconds]);
        if self.in_line {
            words.extend(["--receive", &back]);
        }
        let outcome: Value = serde_json::from_str(&self.output(&words)?)?;
        let [sent, refused] = ["sent", "refused"].map(|name| outcome[name].as_u64().unwrap_or(0));
        let through = outcome["received"].as_u64().unwrap_or(frames()? - before);
        Ok((outcome, (sent + refused).abs_diff(through)))
    }

    fn memif(&self, id: u8, role: &str) -> String {
        let socket = self.folder.path().join("memif").display().to_string();
        format!("net_memif{id},id={id},role={role},{MEMIF},socket={socket}")
    }

    fn status(&self) -> Result<Value> {
        let json = self.output(&["status", "--json", "--metrics", &self.metrics.to_string()])?;
        Ok(serde_json::from_str(&json)?)
    }

    /// A finding is no failure.
    fn output(&self, words: &[&str]) -> Result<String> {
        let output = Command::new(self.binary.canonicalize()?)
            .current_dir(&self.folder)
            .args(words)
            .output()?;
        ensure!(
            matches!(output.status.code(), Some(0 | 1)),
            "{} {}: {}",
            words[0],
            output.status,
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(String::from_utf8(output.stdout)?)
    }
}

/// Each site's peer link and metrics. All are bound at once, so that they differ.
fn free_addresses() -> Result<[[SocketAddr; 2]; 2]> {
    let any = (Ipv4Addr::LOCALHOST, 0);
    let links = [UdpSocket::bind(any)?, UdpSocket::bind(any)?];
    let metrics = [TcpListener::bind(any)?, TcpListener::bind(any)?];
    let of = |site: usize| anyhow::Ok([links[site].local_addr()?, metrics[site].local_addr()?]);
    Ok([of(0)?, of(1)?])
}

impl Drop for Rig {
    fn drop(&mut self) {
        for site in &mut self.sites {
            let _ = site.kill();
            let _ = site.wait();
        }
    }
}
