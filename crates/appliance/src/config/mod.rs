//! The configuration file: read, and checked for the mistakes that parse.

mod hook;
mod path;
mod port;
mod psamp;
mod server;
#[cfg(test)]
mod tests;
mod text;
mod traffic;
mod value;
mod verdict_log;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use pathproof_dpdk::Hugepages;
use pathproof_engine::Memory;
use pathproof_link::SiteKey;
use serde::Deserialize;

use crate::http::DEFAULT_ADDRESS;
pub use hook::HookConfig;
pub use path::{ALL_CLASSES, PathConfig};
pub use port::{Attachment, PortConfig};
pub use psamp::{PsampConfig, Target};
pub use server::ServerConfig;
pub use traffic::TrafficConfig;
pub use value::Name;
use value::{Address, Size, Text};
pub use verdict_log::LogConfig;

pub const DEFAULT_LISTEN: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 7744);

/// A site's configuration, with every default filled in.
#[derive(Debug, PartialEq)]
pub struct Config {
    pub listen: SocketAddr,
    pub metrics: SocketAddr,
    pub memory: Memory,
    pub dpdk: Dpdk,
    pub ports: Vec<Attachment>,
    pub paths: Vec<PathConfig>,
    pub server: Option<ServerConfig>,
    pub traffic: TrafficConfig,
    pub verdict_log: Option<LogConfig>,
    pub hook: Option<HookConfig>,
}

/// The `[dpdk]` table.
#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Dpdk {
    pub hugepages: Text<Hugepages>,
    pub cores: Vec<usize>,
    pub idle: Idle,
    pub eal_args: Vec<String>,
}

/// What a worker does when its queue is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Idle {
    /// Spin on a PCI device, and sleep on any other.
    #[default]
    Auto,
    Spin,
    Sleep,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<u32>,
    key_file: PathBuf,
    listen: Option<Text<Address>>,
    metrics: Option<Text<Address>>,
    seam_memory: Option<Text<Size>>,
    probe_memory: Option<Text<Size>>,
    #[serde(default)]
    dpdk: Dpdk,
    #[serde(default)]
    port: Vec<port::Table>,
    #[serde(default)]
    path: Vec<path::Table>,
    server: Option<server::Table>,
    top: Option<traffic::TopTable>,
    stones: Option<traffic::StonesTable>,
    psamp: Option<psamp::Table>,
    verdict_log: Option<verdict_log::Table>,
    hook: Option<hook::Table>,
}

impl Config {
    /// Reads a configuration and the key that it names. An error starts with the file at fault.
    pub fn load(file: &Path) -> Result<(Self, SiteKey)> {
        let name = || file.display().to_string();
        let text = text::read(file).with_context(name)?;
        let parsed: File = toml::from_str(&text).map_err(|error| {
            // The error's own display quotes the line, which may hold a private key pasted by mistake.
            let offset = error.span().map_or(0, |span| span.start);
            let line = text::line_of(text.as_bytes(), offset);
            let problem = error.message().trim_end().replace('\n', "; ");
            let hint = text.lines().nth(line - 1).map_or("", text::lookalikes);
            anyhow!("{}:{line}: {problem}{hint}", name())
        })?;
        let folder = file.parent().unwrap_or(Path::new(""));
        let key = SiteKey::load(folder.join(&parsed.key_file))?;
        Ok((Self::resolve(parsed, folder, &key).with_context(name)?, key))
    }

    fn resolve(file: File, folder: &Path, key: &SiteKey) -> Result<Self> {
        ensure!(
            file.version.is_none_or(|version| version == 1),
            "this release reads `version` 1 only; upgrade Pathproof"
        );
        let listen = file.listen.map_or(DEFAULT_LISTEN, |address| address.0.0);
        ensure!(
            listen.port() != 0,
            "`listen` needs a fixed port, for the peer to name"
        );
        let mut memory = Memory::default();
        memory.seams = file.seam_memory.map_or(memory.seams, |size| size.0.0);
        memory.probes = file.probe_memory.map_or(memory.probes, |size| size.0.0);
        let ports = port::resolve(file.port)?;
        let both_ways = ports.iter().any(Attachment::sees_both_ways_at_once);
        let paths = path::resolve(file.path, listen, key.public_key(), both_ways)?;
        let server = file.server.map(|table| table.resolve(listen, &ports));
        let server = server.transpose().context("[server]")?;
        for path in paths.iter().filter(|path| path.has_server()) {
            server::check_client(path, server.as_ref(), &ports)
                .with_context(|| format!("path {:?}", path.name))?;
        }
        let top = file.top.map_or(Ok(Vec::new()), |table| table.resolve());
        let stones = file.stones.map(|table| table.resolve());
        let psamp = (file.psamp).map(|table| table.resolve(folder, key.public_key()));
        let traffic = TrafficConfig {
            top: top.context("[top]")?,
            stones: stones.transpose().context("[stones]")?,
            psamp: psamp.transpose().context("[psamp]")?,
        };
        let verdict_log = file.verdict_log.map(|table| table.resolve(folder));
        let hook = file.hook.map(|table| table.resolve(folder));
        Ok(Self {
            listen,
            metrics: file.metrics.map_or(DEFAULT_ADDRESS, |address| address.0.0),
            memory,
            dpdk: file.dpdk,
            ports,
            paths,
            server,
            traffic,
            verdict_log: verdict_log.transpose().context("[verdict_log]")?,
            hook: hook.transpose().context("[hook]")?,
        })
    }

    /// A setting that differs in `new`, and that a running site cannot change.
    pub fn needs_restart_for(&self, new: &Self) -> Option<&'static str> {
        let Self {
            listen,
            metrics,
            memory,
            dpdk,
            ports,
            paths: _,
            server,
            traffic,
            verdict_log,
            hook: _,
        } = new;
        [
            ("listen", self.listen != *listen),
            ("metrics", self.metrics != *metrics),
            ("seam_memory", self.memory.seams != memory.seams),
            ("probe_memory", self.memory.probes != memory.probes),
            ("dpdk", self.dpdk != *dpdk),
            ("port", self.ports != *ports),
            ("server", self.server != *server),
            ("psamp", self.traffic.psamp != traffic.psamp),
            ("verdict_log", self.verdict_log != *verdict_log),
            ("top", self.traffic.top != traffic.top),
            ("stones", self.traffic.stones != traffic.stones),
        ]
        .into_iter()
        .find_map(|(setting, differs)| differs.then_some(setting))
    }
}
