//! The `[psamp]` table.

use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use pathproof_link::PublicKey;
use pathproof_packet::Ignore;
use pathproof_psamp::ipfix::{Description, Limits, Point};
use pathproof_psamp::select::{Hash, Selector, Settings};
use serde::Deserialize;

use super::value::{HashName, InputName, List, Name, Period, Text};
use crate::shared_key;
use crate::units::Rate;

const DEFAULT_MAX_RATE: u32 = 100_000;
const DEFAULT_REFRESH: Duration = Duration::from_secs(10);

/// An observation point.
#[derive(Clone)]
pub struct PsampConfig {
    pub point: Point,
    pub selector: Selector,
    pub limits: Limits,
    pub target: Target,
}

/// Where its messages go.
#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    Udp(SocketAddr),
    Tcp(SocketAddr),
    File(PathBuf),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    domain: u32,
    name: Option<Text<Name>>,
    collector: Option<Text<Target>>,
    file: Option<PathBuf>,
    hash: Option<Text<HashName>>,
    input: Option<Text<InputName>>,
    payload_offset: Option<usize>,
    payload_size: Option<usize>,
    rate: Option<Text<Rate>>,
    #[serde(default)]
    ignore: List<Ignore>,
    snap_len: Option<usize>,
    key_file: Option<PathBuf>,
    max_rate: Option<u32>,
    refresh: Option<Text<Period>>,
}

impl Table {
    pub fn resolve(self, folder: &Path, site_key: PublicKey) -> Result<PsampConfig> {
        let target = match (self.collector, self.file) {
            (Some(collector), None) => collector.0,
            (None, Some(file)) => Target::File(folder.join(file)),
            _ => bail!("give one of `collector` and `file`"),
        };
        let mut settings = Settings::new(self.hash.map_or(Hash::Bob, |name| name.0.0));
        settings.input = self.input.map_or(settings.input, |name| name.0.0);
        settings.payload_offset = self.payload_offset.unwrap_or(settings.payload_offset);
        settings.payload_size = self.payload_size.unwrap_or(settings.payload_size);
        settings.rate = self.rate.map_or(settings.rate, |rate| rate.0.0);
        settings.ignore = self.ignore.0.into_iter().collect();
        settings.snap_len = self.snap_len.unwrap_or(settings.snap_len);

        let load = |file| shared_key::load(&folder.join(file));
        let (key, public) = self.key_file.map(load).transpose()?.unzip();
        ensure!(
            key.is_some() || settings.hash != Hash::Prf,
            "the prf needs a `key_file`; make one with `pathproof keygen`, and copy it to every point"
        );
        ensure!(
            public != Some(site_key),
            "`key_file` is copied to every point, so it must not be the site's own key; make another"
        );

        let max_rate = self.max_rate.unwrap_or(DEFAULT_MAX_RATE);
        let refresh = self.refresh.map_or(DEFAULT_REFRESH, |period| period.0.0);
        ensure!(
            (1..=10_000_000).contains(&max_rate),
            "`max_rate` must be from 1 to 10000000 reports a second"
        );
        ensure!(
            (1..=3600).contains(&refresh.as_secs()),
            "`refresh` must be from 1s to 1h"
        );
        Ok(PsampConfig {
            point: Point {
                domain: self.domain,
                name: self.name.map(|name| name.0.0).unwrap_or_default(),
            },
            selector: Selector::new(settings, key.as_ref())?,
            limits: Limits {
                max_rate: Some(max_rate),
                refresh: Some(refresh.into()),
            },
            target,
        })
    }
}

impl PsampConfig {
    /// All of it but the key, of which the description has a check value.
    fn public(&self) -> impl PartialEq + fmt::Debug {
        let description = Description::of(&self.selector);
        (&self.point, description, self.limits, &self.target)
    }
}

impl PartialEq for PsampConfig {
    fn eq(&self, other: &Self) -> bool {
        self.public() == other.public()
    }
}

impl fmt::Debug for PsampConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.public().fmt(f)
    }
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (scheme, address) = text.split_once("://").unwrap_or(("udp", text));
        match (scheme, address.parse()) {
            ("udp", Ok(address)) => Ok(Self::Udp(address)),
            ("tcp", Ok(address)) => Ok(Self::Tcp(address)),
            _ => Err(format!(
                "{text:?} is not a collector; write it as \"udp://192.0.2.9:4739\" or \"tcp://[2001:db8::9]:4739\""
            )),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Udp(address) => write!(f, "udp://{address}"),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
            Self::File(path) => path.display().fmt(f),
        }
    }
}
