use super::*;
use crate::fitness::plugins::{Plugins, Search};

const INTEL: u16 = 0x8086;
const MELLANOX: u16 = 0x15b3;
const PACKAGE: &str = "lib/firmware/intel/ice/ddp/ice.pkg";
const HEADER: &str = "\x01\0\0\0\x02\0\0\0";

fn x710() -> Fake {
    Fake::with_nic(INTEL, 0x1572, "vfio-pci")
}

fn e810() -> Fake {
    Fake::with_nic(INTEL, 0x1592, "vfio-pci").with_plugin("net_ice", "net_ice", INTEL, 0x1592)
}

fn connectx(driver: &str) -> Fake {
    Fake::with_nic(MELLANOX, 0x1017, driver).with_plugin("net_mlx5", "mlx5_eth", MELLANOX, 0x1017)
}

fn check(fake: &Fake) -> Vec<Finding> {
    fake.survey(&ports(&[NIC]))
}

#[test]
fn a_nic_needs_a_plugin_that_declares_its_ids() {
    let missing = "Error*no installed DPDK driver*8086:1572*librte-meta-allpmds";
    let with = |ids| x710().file(&plugin("net_i40e"), &declaration("net_i40e", ids));
    assert_found(check(&x710()), &[missing]);
    assert_found(check(&with([INTEL, 0x1574, 0xffff, 0xffff])), &[missing]);
    assert_found(check(&with([INTEL, 0x1572, 0x1028, 2])), &[missing]);
    assert_found(check(&with([INTEL, 0x1572, 0x1028, 1])), &[]);
    assert_found(check(&with([INTEL, 0x1572, 0xffff, 0xffff])), &[]);
}

#[test]
fn the_package_is_named_after_the_kernels_module() {
    let aliases = "alias pci:v00008086d00001572sv*sd*bc*sc*i* i40e\n\
                   alias pci:v00008086d000010C9sv*sd*bc*sc*i* igb\n\
                   alias pci:v00001AF4d*sv*sd*bc*sc*i* virtio_pci";
    for (vendor, device, package) in [
        (INTEL, 0x1572, "librte-net-i40e23"),
        (INTEL, 0x10c9, "librte-net-e1000-23"),
        (0x1af4, 0x1041, "librte-net-virtio23"),
    ] {
        let fake = Fake::with_nic(vendor, device, "vfio-pci")
            .file("proc/sys/kernel/osrelease", "6.1.0")
            .file("lib/modules/6.1.0/modules.alias", aliases);
        assert_found(check(&fake), &[&format!("Error*Debian: {package})")]);
    }
}

#[test]
fn a_plugin_may_come_from_the_eals_arguments() {
    let own = declaration("net_own", [INTEL, 0x1572, 0xffff, 0xffff]);
    let fake = (x710().file("opt/own/driver.so", &own))
        .file("opt/other.so", &declaration("net_other", [1, 1, 1, 1]))
        .file("opt/mute.so", "");
    let check = |arguments: &[&str]| {
        let mut options = ports(&[NIC]);
        options.extra_args = arguments.iter().map(|&word| word.into()).collect();
        fake.survey(&options)
    };
    assert_found(check(&["-d", "/opt/own/driver.so"]), &[]);
    assert_found(check(&["-d/opt/own"]), &[]);
    assert_found(check(&["-d", "/opt/other.so"]), &["Error*no installed"]);
    assert_found(check(&["--log-level=8"]), &["Error*no installed"]);
    // Nothing is known of one that declares nothing, or that the loader will look for.
    assert_found(check(&["-d", "/opt/mute.so"]), &[]);
    assert_found(check(&["-d", "librte_net_i40e.so"]), &[]);
}

#[test]
fn a_damaged_declaration_matches_nothing() {
    for text in [
        "",
        "{\"pci_ids\": [[32902, 5490",
        "{\"name\": \"",
        "{\"pci_ids\": [[99999999999]]}",
    ] {
        let fake = x710().file(&plugin("net_i40e"), &format!("PMD_INFO_STRING= {text}"));
        assert_found(check(&fake), &["Error*no installed"]);
    }
}

#[test]
fn every_port_needs_the_ring_pool_driver() {
    let fake = x710().without(&plugin("mempool_ring"));
    let mut options = EalOptions::default();
    options.add_rings(&PortOptions::default());
    assert_found(fake.survey(&options), &["Error*librte-mempool-ring23"]);
    options.extra_args = vec!["--mbuf-pool-ops-name=stack".into()];
    assert_found(fake.survey(&options), &[]);
}

#[test]
fn the_libraries_that_a_plugin_lacks_are_named() {
    let mut fake = with_verbs(connectx("mlx5_core"));
    fake.host.output_of = |_, _| {
        "\tlibrte_bus_pci.so.23 => not found\n\tlibmlx5.so.1 => not found\n\
         \tlibc.so.6 => /lib/libc.so.6 (0x7f00)\n\tlibmlx5.so.1 => not found\n"
            .into()
    };
    let verbs = "Error*needs libmlx5.so.1*ibverbs-providers";
    let bus = "Error*needs librte_bus_pci.so.23*librte-bus-pci23";
    assert_found(check(&fake), &[verbs, bus]);
    // The EAL loads this one itself.
    assert_found(check(&fake.file(&plugin("bus_pci"), "")), &[verbs]);
}

#[test]
fn ice_needs_its_package_where_dpdk_looks() {
    assert_found(
        check(&e810()),
        &["Error*/lib/firmware/intel/ice/ddp/ice.pkg*firmware-"],
    );
    for file in [
        PACKAGE,
        "lib/firmware/updates/intel/ice/ddp/ice.pkg",
        "lib/firmware/intel/ice/ddp/ice-0123456789abcdef.pkg",
    ] {
        assert_found(check(&e810().file(file, HEADER)), &[]);
    }
    let versioned = e810().file("lib/firmware/intel/ice/ddp/ice-1.3.30.0.pkg", HEADER);
    assert_found(check(&versioned), &["Error*ice.pkg"]);
}

#[test]
fn the_first_ice_package_that_is_found_must_be_one() {
    let fake =
        (e810().file(PACKAGE, HEADER)).file("lib/firmware/updates/intel/ice/ddp/ice.pkg", "<html>");
    assert_found(check(&fake), &["Error*/updates/*is not a DDP package"]);
}

#[test]
fn a_compressed_ice_package_needs_a_dpdk_with_libarchive() {
    for (suffix, tool) in [("xz", "unxz"), ("zst", "unzstd")] {
        let fake = e810().file(&format!("{PACKAGE}.{suffix}"), "");
        assert_found(
            check(&fake),
            &[&format!("Error*cannot decompress*`{tool} ")],
        );
        let linked = fake.file(
            "proc/self/maps",
            "7f00-7f01 r-xp 0 0:0 1 /lib/libarchive.so.13",
        );
        assert_found(check(&linked), &[]);
    }
}

#[test]
fn a_later_dpdk_takes_the_ice_package_from_more_places() {
    let elsewhere = || {
        (e810().file("opt/fw/ice.pkg", HEADER))
            .file("sys/module/firmware_class/parameters/path", "/opt/fw")
    };
    assert_found(check(&elsewhere()), &["Error*ice.pkg"]);

    let mut later = elsewhere();
    later.host.plugins = PLUGINS.replace("23", "25");
    let [old, new] = [PLUGINS, &later.host.plugins].map(|path| later.host.root.join(path));
    fs::rename(old, new).unwrap();
    assert_found(check(&later), &[]);
    let named = |file| later.survey(&ports(&[&format!("{NIC},ddp_pkg_file={file}")]));
    assert_found(named("/opt/fw/ice.pkg"), &[]);
    assert_found(named("/opt/none.pkg"), &["Error*/opt/none.pkg"]);
}

#[test]
fn ice_in_safe_mode_runs_without_its_package_and_so_does_a_vf() {
    let safe = ports(&[&format!("{NIC},safe-mode-support=1")]);
    assert_found(e810().survey(&safe), &["Warning*ice.pkg*safe mode"]);

    let vf = Fake::with_nic(INTEL, 0x1889, "vfio-pci").with_plugin(
        "net_ice",
        "net_ice_dcf",
        INTEL,
        0x1889,
    );
    let errors = |fake: &Fake| {
        let mut findings = check(fake);
        findings.retain(|finding| finding.severity == crate::Severity::Error);
        findings
    };
    assert_found(errors(&vf), &["Error*no installed"]);
    assert_found(
        errors(&vf.with_plugin("net_iavf", "net_iavf", INTEL, 0x1889)),
        &[],
    );
}

#[test]
fn mlx5_needs_its_verbs_device() {
    let modules = "Error*no verbs device*modprobe -a ib_uverbs mlx5_ib";
    assert_found(check(&connectx("mlx5_core")), &[modules]);
    let bonded = connectx("mlx5_core").file("sys/class/infiniband/mlx5_bond_0/node_type", "");
    assert_found(check(&bonded), &[]);

    let fit = with_verbs(connectx("mlx5_core"));
    assert_found(check(&fit), &[]);
    let hidden = fit.without("dev/infiniband/uverbs3");
    assert_found(check(&hidden), &["Error*/dev/infiniband/uverbs3*mlx5.conf"]);
}

#[test]
fn mlx5_without_cap_net_admin_cannot_set_up_its_interface() {
    let mut fake = with_verbs(connectx("mlx5_core"));
    fake.host.capabilities -= CapabilitySet::NET_ADMIN;
    assert_found(check(&fake), &["Warning*CAP_NET_ADMIN*mlx5.conf"]);
}

#[test]
fn mlx5_is_sent_back_from_vfio() {
    let back = "Error*through the kernel's*driverctl unset-override 0000:3b:00.0";
    assert_found(check(&connectx("vfio-pci")), &[back]);
}

/// What DPDK's own build declares, on a host that has these drivers.
#[test]
fn the_installed_plugins_are_understood() {
    let plugins = Plugins::find(&Host::this(), &[]);
    for (library, vendor, device, name) in [
        ("librte_net_e1000.", INTEL, 0x100e, "net_e1000_em"),
        ("librte_net_e1000.", INTEL, 0x10d3, "net_e1000_em"),
        ("librte_net_e1000.", INTEL, 0x10c9, "net_e1000_igb"),
        ("librte_net_e1000.", INTEL, 0x10ca, "net_e1000_igb_vf"),
        ("librte_net_iavf.", INTEL, 0x1889, "net_iavf"),
        ("librte_net_ice.", INTEL, 0x1592, "net_ice"),
        ("librte_net_mlx5.", MELLANOX, 0x1017, "mlx5_eth"),
        ("librte_net_virtio.", 0x1af4, 0x1041, "net_virtio"),
        ("librte_net_vmxnet3.", 0x15ad, 0x07b0, "net_vmxnet3"),
    ] {
        let found = match plugins.driver_for([vendor, device, 0x1af4, 0x1100]) {
            Search::Found { driver, .. } => Some(driver),
            _ => None,
        };
        assert_eq!(found.as_deref(), plugins.may_have(library).then_some(name));
    }
}
