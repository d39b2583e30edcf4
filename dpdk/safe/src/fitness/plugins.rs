//! The drivers that the EAL will load: its plug-in directory, and what `-d` adds.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::host::{Host, Ids, plugin_directory};

/// DPDK's build puts this before a line of JSON in each driver, for `dpdk-pmdinfo.py`.
const MARK: &[u8] = b"PMD_INFO_STRING= ";
const ANY_ID: u16 = 0xffff;

pub(super) struct Plugins {
    files: BTreeSet<PathBuf>,
    /// False if `-d` names a file that only the dynamic loader can find.
    is_complete: bool,
}

pub(super) enum Search {
    Found {
        file: PathBuf,
        driver: String,
    },
    Missing,
    /// A plug-in that says nothing of itself may have it.
    Unknown,
}

impl Plugins {
    pub(super) fn find(host: &Host, eal_arguments: &[String]) -> Self {
        let mut plugins = Self {
            files: libraries_in(&host.path(&host.plugins)),
            is_complete: true,
        };
        let mut arguments = eal_arguments.iter().map(String::as_str);
        while let Some(argument) = arguments.next() {
            let named = match argument.strip_prefix("-d") {
                Some("") => arguments.next(),
                attached => attached,
            };
            match named.map(|name| host.given_path(name)) {
                Some(path) if path.is_dir() => plugins.files.extend(libraries_in(&path)),
                Some(path) if path.is_file() => drop(plugins.files.insert(path)),
                Some(_) => plugins.is_complete = false,
                None => {}
            }
        }
        plugins
    }

    /// Whether there may be one whose name begins so.
    pub(super) fn may_have(&self, library: &str) -> bool {
        !self.is_complete || (self.files.iter()).any(|file| name_of(file).starts_with(library))
    }

    pub(super) fn driver_for(&self, ids: Ids) -> Search {
        let mut is_sure = self.is_complete;
        for file in &self.files {
            let is_dpdks = name_of(file).starts_with("librte_");
            if is_dpdks && !name_of(file).starts_with("librte_net_") {
                continue;
            }
            let Ok(contents) = fs::read(file) else {
                is_sure = false;
                continue;
            };
            let mut declared = declarations(&contents).peekable();
            is_sure &= is_dpdks || declared.peek().is_some();
            if let Some(driver) = declared.find_map(|json| driver_if_it_takes(json, ids)) {
                let (file, driver) = (file.clone(), driver.to_owned());
                return Search::Found { file, driver };
            }
        }
        if is_sure {
            Search::Missing
        } else {
            Search::Unknown
        }
    }
}

/// Whether the EAL's plug-in directory has a driver for a vdev: `librte_net_pcap.so` for `net_pcap0`.
pub(crate) fn has_driver_for(vdev: &str) -> bool {
    let wanted = (vdev.strip_prefix("net_").or(vdev.strip_prefix("eth_"))).unwrap_or(vdev);
    let files = libraries_in(Path::new(&plugin_directory()));
    (files.iter())
        .filter_map(|file| name_of(file).strip_prefix("librte_net_")?.split_once(".so"))
        .any(|(driver, _)| wanted.starts_with(driver))
}

/// DPDK's ABI version, as in `pmds-23.0`. It is one more than the year of a November release.
pub(super) fn abi(host: &Host) -> Option<u32> {
    let (_, version) = host.plugins.rsplit_once("pmds-")?;
    version.split('.').next()?.parse().ok()
}

/// The Debian package of a library such as `net_e1000`.
pub(super) fn package(host: &Host, library: &str) -> Option<String> {
    let ends_in_a_digit = library.ends_with(|last: char| last.is_ascii_digit());
    let dash = if ends_in_a_digit { "-" } else { "" };
    let library = library.replace('_', "-");
    Some(format!("librte-{library}{dash}{}", abi(host)?))
}

/// Each library once, whatever links there are to it.
fn libraries_in(directory: &Path) -> BTreeSet<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    (entries.map(|entry| entry.path()))
        .filter(|file| name_of(file).contains(".so") && file.is_file())
        .filter_map(|file| fs::canonicalize(file).ok())
        .collect()
}

fn name_of(file: &Path) -> &str {
    (file.file_name().and_then(|name| name.to_str())).unwrap_or_default()
}

fn declarations(library: &[u8]) -> impl Iterator<Item = &str> {
    library.split(|&byte| byte == 0).filter_map(|text| {
        let start = text.windows(MARK.len()).position(|part| part == MARK)?;
        str::from_utf8(&text[start + MARK.len()..]).ok()
    })
}

/// Reads `{"name": "net_ena", …, "pci_ids": [[7439, 60448, 65535, 65535], …]}`.
fn driver_if_it_takes(json: &str, ids: Ids) -> Option<&str> {
    let (_, name) = json.split_once("\"name\": \"")?;
    let (name, _) = name.split_once('"')?;
    let (_, table) = json.split_once("\"pci_ids\": [[")?;
    let (table, _) = table.split_once("]]")?;
    let takes = |row: &str| {
        let mut row = row.split(',').map(|id| id.trim().parse());
        (ids.iter()).all(|&id| matches!(row.next(), Some(Ok(n)) if id == n || n == ANY_ID))
    };
    // This one declares Intel's VFs, but takes only one that is to configure its parent.
    (name != "net_ice_dcf" && table.split("], [").any(takes)).then_some(name)
}
