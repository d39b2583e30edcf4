//! Starting and stopping the EAL. It starts once per process, so each test runs in a process of its own.

use std::fmt::Debug;
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, thread};

use pathproof_dpdk::{Burst, Eal, EalOptions, Hugepages, Port, PortOptions, Scratch};
use tracing::field::Field;
use tracing::{Event, Metadata, span};

const IN_CHILD: &str = "PATHPROOF_DPDK_TEST_CHILD";

/// Runs the calling test again in `copies` new processes at once, where `body` runs. Returns what
/// they wrote to standard error.
fn in_new_processes(copies: usize, body: impl FnOnce()) -> String {
    if env::var_os(IN_CHILD).is_some() {
        body();
        return String::new();
    }
    let test = thread::current().name().unwrap().to_owned();
    let run = || {
        let mut command = Command::new(env::current_exe().unwrap());
        let output = command
            .args(["--exact", &test])
            .env(IN_CHILD, "1")
            .output()
            .unwrap();
        let (stdout, stderr) = (
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr),
        );
        assert!(
            output.status.success() && stdout.contains("1 passed"),
            "{}\n{stdout}{stderr}",
            output.status
        );
        stderr.into_owned()
    };
    thread::scope(|scope| {
        let children: Vec<_> = (0..copies).map(|_| scope.spawn(run)).collect();
        children
            .into_iter()
            .map(|child| child.join().unwrap())
            .collect()
    })
}

fn for_ring_ports(count: usize, port: &PortOptions) -> EalOptions {
    let mut options = EalOptions::default();
    for _ in 0..count {
        options.add_rings(port);
    }
    options
}

/// Keeps the message of every event.
struct Recorder;

static MESSAGES: Mutex<Vec<String>> = Mutex::new(Vec::new());

impl tracing::Subscriber for Recorder {
    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            MESSAGES.lock().unwrap().push(format!("{value:?}"))
        });
    }
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[test]
fn handles_dropped_in_the_worst_order_still_close_ports_then_pools_then_the_eal() {
    in_new_processes(1, || {
        tracing::subscriber::set_global_default(Recorder).unwrap();
        let options = PortOptions::default();
        let eal = Eal::init(&for_ring_ports(1, &options)).unwrap();
        let (port, mut queues, mut far) = Port::rings(&eal, &options).unwrap();
        let mut burst = Burst::new(&eal);
        // One frame ends up in the TX ring, one in the burst and one in the RX ring.
        far[0].injector.inject(b"sent").unwrap();
        queues[0].rx.receive(&mut burst);
        queues[0].tx.send(&mut burst);
        far[0].injector.inject(b"held").unwrap();
        queues[0].rx.receive(&mut burst);
        far[0].injector.inject(b"waiting").unwrap();

        let news = || std::mem::take(&mut *MESSAGES.lock().unwrap());
        news();
        drop((eal, port, far));
        assert!(news().is_empty());
        drop(queues);
        assert_eq!(news(), ["closing port net_ring"]);
        assert_eq!(*burst.frames(&mut Scratch::new()), [b"held"]);
        thread::spawn(move || drop(burst)).join().unwrap();
        assert_eq!(
            news(),
            ["freed a pool with 0 mbufs in use", "stopped the EAL"]
        );
    });
}

#[test]
fn instances_run_side_by_side_and_print_nothing() {
    let stderr = in_new_processes(3, || {
        let options = PortOptions::default();
        let eal = Eal::init(&for_ring_ports(1, &options)).unwrap();
        Port::open(&eal, &"net_nosuch0".parse().unwrap(), &options).unwrap_err();
        Port::rings(&eal, &options).unwrap();
    });
    assert_eq!(stderr, "");
}

#[test]
fn the_calling_thread_keeps_its_cores() {
    in_new_processes(1, || {
        let cores = || {
            let status = fs::read_to_string("/proc/thread-self/status").unwrap();
            status
                .lines()
                .find(|line| line.starts_with("Cpus_allowed:"))
                .unwrap()
                .to_owned()
        };
        let before = cores();
        let eal = Eal::init(&EalOptions::default()).unwrap();
        let _registration = eal.register_thread().unwrap();
        assert_eq!(cores(), before);
    });
}

#[test]
fn a_second_start_is_refused_even_after_the_first_has_stopped() {
    in_new_processes(1, || {
        drop(Eal::init(&EalOptions::default()).unwrap());
        let error = Eal::init(&EalOptions::default()).unwrap_err();
        assert_eq!(error.cause, "was already started in this process");
    });
}

#[test]
fn memory_without_hugepages_suffices_for_the_ports_that_were_added() {
    in_new_processes(1, || {
        let mut port = PortOptions::default();
        (port.queues, port.descriptors) = (4, Some(8192));
        let mut options = for_ring_ports(2, &port);
        options.hugepages = Hugepages::Off;
        let eal = Eal::init(&options).unwrap();
        let _ports = [
            Port::rings(&eal, &port).unwrap(),
            Port::rings(&eal, &port).unwrap(),
        ];
        // Packed mbufs take less than is reserved for them, but not half.
        let more = [(); 3].map(|()| Port::rings(&eal, &port));
        let error = more.into_iter().find_map(Result::err).unwrap();
        assert!(error.cause.starts_with("no pool of"), "{error}");
    });
}

#[test]
fn memory_suffices_for_a_pair_whose_rings_differ() {
    in_new_processes(1, || {
        let mut options = EalOptions::default();
        options.hugepages = Hugepages::Off;
        let [short, long] = [("net_null0", 64), ("net_null1", 32768)].map(|(name, descriptors)| {
            let (device, mut port) = (name.parse().unwrap(), PortOptions::default());
            port.descriptors = Some(descriptors);
            options.add_port(&device, &port);
            (device, port)
        });
        let eal = Eal::init(&options).unwrap();
        let pair = Port::open_pair(&eal, [(&short.0, &short.1), (&long.0, &long.1)]).unwrap();
        for (port, _) in pair {
            assert!(port.stats().mbufs > 64 + 32768);
        }
    });
}

#[test]
fn a_failed_start_carries_dpdks_reason() {
    in_new_processes(1, || {
        let mut options = EalOptions::default();
        options.extra_args = vec!["-d".into(), "/no/such/driver.so".into()];
        let message = Eal::init(&options).unwrap_err().to_string();
        assert!(
            message.contains("No such file") && message.ends_with("check the extra EAL arguments"),
            "{message}"
        );
    });
}

#[test]
fn a_missing_pci_device_is_refused_before_dpdk_starts() {
    let mut options = EalOptions::default();
    options.add_port(&"ffff:ff:1f.7".parse().unwrap(), &PortOptions::default());
    assert_eq!(Eal::init(&options).unwrap_err().cause, "no such PCI device");
}
