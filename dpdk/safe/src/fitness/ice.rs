//! Whether DPDK's ice driver will find the DDP package that it loads into the NIC.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use super::finding::Finding;
use super::host::Host;
use super::plugins;
use crate::device::Device;
use crate::error::Error;

const UPDATES: &str = "/lib/firmware/updates/intel/ice/ddp";
const USUAL: &str = "/lib/firmware/intel/ice/ddp";
/// That of DPDK 24.11, which also takes `ddp_pkg_file` and the kernel's own firmware path.
const ABI_WITH_MORE_PLACES: u32 = 25;
const FORMAT_VERSION: [u8; 4] = [1, 0, 0, 0];
/// Each compression's suffix, first four bytes and tool.
const COMPRESSIONS: [(&str, [u8; 4], &str); 2] = [
    ("xz", *b"\xfd7zX", "unxz"),
    ("zst", *b"\x28\xb5\x2f\xfd", "unzstd"),
];
const PACKAGES: &str = "Debian 12: firmware-misc-nonfree, Debian 13: firmware-intel-misc";

pub(super) fn check(host: &Host, nic: &Device) -> Option<Finding> {
    let device = nic.to_string();
    let argument = |key: &str| (device.split(',')).find_map(|given| given.strip_prefix(key));
    let (cause, remedy) = load(host, argument("ddp_pkg_file=")).err()?;
    Some(match argument("safe-mode-support=") {
        Some("1") => {
            let cause = format!("{cause}, so it will run in safe mode, without RSS");
            Finding::warning(Error::device(nic.name(), cause, remedy))
        }
        _ => Finding::error(Error::device(nic.name(), cause, remedy)),
    })
}

/// The driver takes the first file that it can read, fit or not. The error is a cause and a remedy.
fn load(host: &Host, named: Option<&str>) -> Result<(), (String, String)> {
    let has_more_places = plugins::abi(host).is_none_or(|abi| abi >= ABI_WITH_MORE_PLACES);
    let custom = host.read("sys/module/firmware_class/parameters/path");
    let mut directories = vec![UPDATES, USUAL];
    if has_more_places && !custom.is_empty() {
        directories.insert(0, &custom);
    }
    let files = match named.filter(|_| has_more_places) {
        Some(file) => vec![file.to_owned()],
        // Only root can read the serial number that says whose file this is.
        None if (directories.iter().flat_map(|d| host.list(d))).any(is_for_one_nic) => {
            return Ok(());
        }
        None => Vec::from_iter(directories.iter().map(|d| format!("{d}/ice.pkg"))),
    };

    // The EAL links to this library if it was built to decompress.
    let decompresses = host.read("proc/self/maps").contains("/libarchive.so");
    let mut obstacle = None;
    for file in &files {
        let path = host.given_path(file);
        if path.is_file() {
            match first_bytes(path) {
                Ok(FORMAT_VERSION) => return Ok(()),
                Ok(first) if decompresses && COMPRESSIONS.iter().any(|c| c.1 == first) => {
                    return Ok(());
                }
                Ok(_) => {
                    let cause = format!("{file} is not a DDP package that DPDK can load");
                    return Err((cause, format!("replace it ({PACKAGES})")));
                }
                Err(error) => {
                    let cause = format!("its DDP package, {file}, cannot be read ({error})");
                    obstacle.get_or_insert((cause, format!("run `chmod a+r {file}`")));
                }
            }
        }
        for (suffix, _, tool) in COMPRESSIONS {
            let compressed = format!("{file}.{suffix}");
            if !host.given_path(&compressed).is_file() {
                continue;
            } else if decompresses {
                return Ok(());
            }
            let cause =
                format!("this build of DPDK cannot decompress its DDP package, {compressed}");
            let remedy = format!("as root, run `{tool} < {compressed} > {file}`");
            obstacle.get_or_insert((cause, remedy));
        }
    }
    let file = files.last().map_or("", String::as_str);
    let cause = format!("its DDP package, {file}, is missing");
    Err(obstacle.unwrap_or((cause, format!("install it ({PACKAGES})"))))
}

/// Whether it is `ice-<serial number>.pkg`.
fn is_for_one_nic(name: String) -> bool {
    let serial = (name.strip_prefix("ice-")).and_then(|rest| rest.split_once(".pkg"));
    serial.is_some_and(|(hex, _)| hex.len() == 16 && hex.bytes().all(|b| b.is_ascii_hexdigit()))
}

/// Zeros if the file is shorter.
fn first_bytes(path: PathBuf) -> io::Result<[u8; 4]> {
    let mut first = Vec::new();
    File::open(path)?.take(4).read_to_end(&mut first)?;
    Ok(first.try_into().unwrap_or_default())
}
