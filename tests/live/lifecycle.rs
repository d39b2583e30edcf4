//! Starting, stopping, and the wall clock in between.

use std::fs;
use std::time::SystemTime;

use crate::harness::{Flow, Network, PATHPROOF, Process, TAP, assert_counts_are_true, wait_until};

#[test]
fn a_host_that_cannot_run_the_site_gets_one_line_and_exit_status_2() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let port = |device| format!("[[port]]\ndevice = '{device}'\n");
    // More memory than any host has reserved.
    let greedy = format!("[dpdk]\nhugepages = 'on'\n{TAP}mbufs = 4000000000\n");
    for (config, cause, remedy) in [
        (greedy, "MiB of hugepages", "nr_hugepages"),
        (port("absent0"), "no such interface", "ip link"),
        (port("ffff:ff:1f.7"), "ffff:ff:1f.7", "dpdk-devbind"),
        (port("net_absent0"), "no installed DPDK driver", "install"),
        (
            format!("[dpdk]\ncores = [99999]\n{TAP}"),
            "core 99999",
            "lscpu",
        ),
    ] {
        for verb in ["check", "run"] {
            let mut command = end.command(verb, &(config.clone() + &end.path()));
            let (status, log) = Process::spawn(&mut command).wait();
            assert_eq!(
                (status.code(), log.lines().count()),
                (Some(2), 1),
                "{verb}: {log}"
            );
            assert!(log.contains(cause) && log.contains(remedy), "{verb}: {log}");
        }
    }
}

#[test]
fn a_second_site_on_the_same_addresses_is_refused_and_the_first_carries_on() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let site = end.start(&end.config());
    for (apart, setting) in [("", "`listen`"), ("listen = '0.0.0.0:7745'\n", "`metrics`")] {
        let mut command = end.command("run", &format!("{apart}{}", end.config()));
        let (status, log) = Process::spawn(&mut command).wait();
        assert_eq!((status.code(), log.lines().count()), (Some(2), 1), "{log}");
        assert!(log.contains(setting), "{log}");
    }
    site.stop();
}

#[test]
fn sigterm_under_load_exits_0_fifty_times() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let _peer = east.start(&east.config());
    let _flows = [Flow::start(west, east), Flow::start(east, west)];
    // A null device always has a full burst waiting.
    let saturated = "[[port]]\ndevice = 'net_null0'\nforward_to = 'net_null1'\n";
    let config = format!("{saturated}{TAP}descriptors = 1024\n{}", west.path());
    for _ in 0..50 {
        let site = west.start(&config);
        site.wait_for("every worker has had frames", |metrics| {
            metrics
                .values("worker_frames_total")
                .filter(|&frames| frames > 0.0)
                .count()
                == 3
        });
        site.stop();
    }
}

#[test]
fn steps_of_the_wall_clock_change_nothing() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let offset_file = west.file("offset");
    let step_to = |seconds: i32| {
        // Renamed into place, so that it is never read half written.
        fs::write(west.file("next"), format!("{seconds:+}")).unwrap();
        fs::rename(west.file("next"), &offset_file).unwrap();
    };
    step_to(0);
    let mut command = west.namespace.command("env");
    command
        .env("FAKETIME_TIMESTAMP_FILE", &offset_file)
        .env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
        .env("FAKETIME_NO_CACHE", "1")
        .args([
            "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1",
            PATHPROOF,
            "run",
            "--verbose",
        ])
        .arg(west.configure(&west.config()));
    let sites = [west.launch(&mut command), east.start(&east.config())];
    sites.iter().for_each(|site| site.wait_until_judging());
    let flows = [Flow::start(west, east), Flow::start(east, west)];

    // The last step repeats a second.
    for offset in [7200, -7200, -7201] {
        step_to(offset);
        wait_until("libfaketime has moved the site's clock", || {
            let log = sites[0].process.log();
            let stamp = log.lines().last().and_then(|line| line.split(' ').next());
            stamp
                .and_then(|stamp| humantime::parse_rfc3339(stamp).ok())
                .is_some_and(|logged| {
                    let seconds = |time: SystemTime| {
                        time.duration_since(SystemTime::UNIX_EPOCH)
                            .unwrap()
                            .as_secs_f64()
                    };
                    (seconds(logged) - seconds(SystemTime::now()) - f64::from(offset)).abs() < 600.0
                })
        });
        sites[0].wait_for_more(r#"path_intervals_total verdict="ok""#, 1);
    }
    drop(flows);
    for (end, site) in [west, east].into_iter().zip(&sites) {
        let metrics = assert_counts_are_true(&network, end, site);
        assert_eq!(metrics.sum("path_causes_total"), 0, "{metrics:?}");
        assert_eq!(metrics.sum("link_connections_total"), 1);
    }
}
