//! Finds the installed DPDK, compiles the shim against it and generates the bindings.

use std::{env, path::PathBuf, process};

const OLDEST_DPDK: &str = "22.11";

/// What the binary links to. The EAL loads every other driver from its plug-in directory.
const LIBRARIES: &[&str] = &[
    "rte_net_ring",
    "rte_ethdev",
    "rte_mbuf",
    "rte_mempool",
    "rte_ring",
    "rte_timer",
    "rte_eal",
];

const FUNCTIONS: &[&str] = &[
    "pathproof_.*",
    "rte_dev_(event_callback_register|name|probe|remove)",
    "rte_eal_(init|cleanup)",
    "rte_eth_(allmulticast|promiscuous)_enable",
    "rte_eth_dev_(adjust_nb_rx_tx_desc|close|configure|info_get|is_valid_port|socket_id|start|stop)",
    "rte_eth_dev_(callback_register|set_mtu|vlan_filter)",
    "rte_eth_xstats_get_(by_id|names)",
    "rte_eth_(from_rings|rx_queue_setup|tx_queue_setup|stats_get)",
    "rte_get_tsc_hz",
    "rte_mempool_(free|in_use_count)",
    "rte_pktmbuf_(free_bulk|pool_create)",
    "rte_ring_(create|free)",
    "rte_thread_(register|unregister)",
    "rte_timer_manage",
];

fn main() {
    println!("cargo::rerun-if-changed=src/shim.c");
    println!("cargo::rerun-if-changed=src/shim.h");

    let dpdk = pkg_config::Config::new()
        .atleast_version(OLDEST_DPDK)
        .cargo_metadata(false)
        .probe("libdpdk")
        .unwrap_or_else(|error| {
            fail(&format!(
                "DPDK {OLDEST_DPDK} or later was not found. Install it with `apt-get install \
                 libdpdk-dev pkg-config`, or build the file commands alone with \
                 `--no-default-features`.\n{error}"
            ))
        });
    let flags = compiler_flags(&dpdk);

    let mut shim = cc::Build::new();
    shim.file("src/shim.c").flags(&flags);
    // The shim is on the packet path, so it is optimised in every profile.
    shim.opt_level(3).compile("pathproof_shim");

    for path in &dpdk.link_paths {
        println!("cargo::rustc-link-search=native={}", path.display());
    }
    // Logging left the EAL for a library of its own in 23.11.
    let log = dpdk.libs.iter().find(|name| *name == "rte_log");
    for library in LIBRARIES.iter().copied().chain(log.map(String::as_str)) {
        println!("cargo::rustc-link-lib=dylib={library}");
    }

    generate_bindings(&flags);
}

/// pkg-config's own `-march` is left out: for a DPDK built from source it is `native`, and the
/// binary would then run only on CPUs like the one that built it.
fn compiler_flags(dpdk: &pkg_config::Library) -> Vec<String> {
    let mut flags = Vec::new();
    for path in &dpdk.include_paths {
        flags.push(format!("-isystem{}", path.display()));
    }
    flags.push("-D_GNU_SOURCE".into());
    if env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64") {
        // The least that DPDK's headers compile with, and that DPDK itself requires.
        flags.push("-msse4.2".into());
    }
    flags
}

fn generate_bindings(flags: &[String]) {
    const REMEDY: &str = "Install libclang with `apt-get install libclang-dev`.";

    let builder = bindgen::builder()
        .header("src/shim.h")
        .clang_args(flags)
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var("PATHPROOF_.*")
        .allowlist_var("RTE_(EAL_PMD_PATH|MAX_ETHPORTS|PKTMBUF_HEADROOM|LOG_WARNING)")
        .allowlist_var("RING_F_(SP_ENQ|SC_DEQ|EXACT_SZ)")
        .blocklist_type("rte_(mbuf|mempool|ring)")
        .derive_default(true)
        .derive_debug(false)
        .generate_comments(false)
        .layout_tests(false)
        .formatter(bindgen::Formatter::None);
    // bindgen panics when it cannot load libclang.
    let bindings = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.generate()))
        .unwrap_or_else(|_| fail(&format!("bindgen could not run. {REMEDY}")))
        .unwrap_or_else(|error| fail(&format!("DPDK's headers did not parse. {REMEDY}\n{error}")));

    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    if let Err(error) = bindings.write_to_file(out.join("bindings.rs")) {
        fail(&format!("cannot write the bindings: {error}"));
    }
}

fn fail(message: &str) -> ! {
    eprintln!("error: {message}");
    process::exit(1);
}
