//! Whether the DPDK drivers that the ports need are installed, and can be loaded.

use std::collections::BTreeSet;
use std::path::Path;

use super::finding::Finding;
use super::host::{Host, Ids};
use super::ice;
use super::plugins::{self, Plugins, Search};
use crate::device::Device;
use crate::error::Error;
use crate::options::EalOptions;

const EVERY_DRIVER: &str = "librte-meta-allpmds";

/// The kernel's modules, and DPDK's driver for the same NICs.
const COUNTERPARTS: &[(&[&str], &str)] = &[
    (&["bnxt_en"], "net_bnxt"),
    (&["e1000", "e1000e", "igb", "igbvf"], "net_e1000"),
    (&["ena"], "net_ena"),
    (&["i40e"], "net_i40e"),
    (&["iavf"], "net_iavf"),
    (&["ice"], "net_ice"),
    (&["ixgbe", "ixgbevf"], "net_ixgbe"),
    (&["mlx4_core"], "net_mlx4"),
    (&["mlx5_core"], "net_mlx5"),
    (&["virtio_pci"], "net_virtio"),
    (&["vmxnet3"], "net_vmxnet3"),
];

pub(super) fn check_pools(host: &Host, plugins: &Plugins, options: &EalOptions) -> Option<Finding> {
    let names_another = |argument: &String| argument.starts_with("--mbuf-pool-ops-name");
    let is_needed = !options.ports.is_empty() && !options.extra_args.iter().any(names_another);
    (is_needed && !plugins.may_have("librte_mempool_ring.")).then(|| {
        let cause = format!("its mempool_ring driver is not in {}", host.plugins);
        let remedy = install(plugins::package(host, "mempool_ring"));
        Finding::error(Error::new("DPDK", cause, remedy))
    })
}

/// Also returns the name of the NIC's DPDK driver, if that is known.
pub(super) fn check(
    host: &Host,
    plugins: &Plugins,
    nic: &Device,
) -> (Option<String>, Vec<Finding>) {
    let refuse = |cause, remedy| Finding::error(Error::device(nic.name(), cause, remedy));
    let ids = host.pci_ids(nic.name());
    match plugins.driver_for(ids) {
        Search::Unknown => (None, Vec::new()),
        Search::Missing => {
            let [vendor, device, ..] = ids;
            let cause =
                format!("no installed DPDK driver takes this NIC, a {vendor:04x}:{device:04x}");
            let package = library_for(host, ids).and_then(|name| plugins::package(host, name));
            let remedy = install(package.or(Some(EVERY_DRIVER.into())));
            (None, vec![refuse(cause, remedy)])
        }
        Search::Found { file, driver } => {
            let lacks = |library: String| {
                let cause = format!("its DPDK driver needs {library}, which is not installed");
                refuse(cause, install(package_of(host, &library)))
            };
            let missing = missing_libraries(host, plugins, &file);
            let mut findings = Vec::from_iter(missing.into_iter().map(lacks));
            if driver == "net_ice" {
                findings.extend(ice::check(host, nic));
            }
            (Some(driver), findings)
        }
    }
}

/// Loading the plug-in to find out would register its drivers with DPDK.
fn missing_libraries(host: &Host, plugins: &Plugins, file: &Path) -> BTreeSet<String> {
    let listing = (host.output_of)("ldd", &[file.as_os_str()]);
    (listing.lines())
        .filter_map(|line| line.trim().strip_suffix(" => not found"))
        .filter(|library| !plugins.may_have(library))
        .map(str::to_owned)
        .collect()
}

/// A driver that is not installed declares nothing, but the kernel knows the same NICs.
fn library_for(host: &Host, [vendor, device, ..]: Ids) -> Option<&'static str> {
    let release = host.read("proc/sys/kernel/osrelease");
    let aliases = host.read(&format!("lib/modules/{release}/modules.alias"));
    let of_vendor = format!("alias pci:v{vendor:08X}d");
    let model = format!("{device:08X}");
    aliases.lines().find_map(|line| {
        let (pattern, module) = line.strip_prefix(&of_vendor)?.split_once(' ')?;
        let (_, library) = (COUNTERPARTS.iter()).find(|(modules, _)| modules.contains(&module))?;
        (pattern.starts_with(&model) || pattern.starts_with('*')).then_some(*library)
    })
}

fn package_of(host: &Host, library: &str) -> Option<String> {
    match library.split_once(".so")?.0 {
        "libibverbs" => Some("libibverbs1".into()),
        "libmlx4" | "libmlx5" | "libmana" => Some("ibverbs-providers".into()),
        name => plugins::package(host, name.strip_prefix("librte_")?),
    }
}

fn install(package: Option<String>) -> String {
    match package {
        Some(package) => format!("install it (Debian: {package})"),
        None => "install it".into(),
    }
}
