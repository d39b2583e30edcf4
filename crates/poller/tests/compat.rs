//! The first release's way to put a worker together.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use pathproof_dpdk::{Eal, EalOptions, Hugepages, Port, PortOptions};
use pathproof_engine::salted::Desk;
use pathproof_engine::{Manager, Memory, Tap};
use pathproof_packet::{Sees, Skip};
use pathproof_poller::{Poller, Queue, Shared};
use pathproof_prf::Backend;
use pathproof_protocol::Time;
use pathproof_psamp::select::{Hash, Selector, Settings};
use rand::SeedableRng;
use rand::rngs::StdRng;

#[test]
fn a_poller_runs_its_optional_stages_and_still_has_them_afterwards() {
    let (mut options, port) = (EalOptions::default(), PortOptions::default());
    options.hugepages = Hugepages::Off;
    let eal = Eal::init(options.add_rings(&port)).unwrap();
    let (_port, mut queues, mut far) = Port::rings(&eal, &port).unwrap();
    let queue = Queue {
        rx: queues.remove(0).rx,
        tx: None,
        tap: Tap::new(Sees::Both),
    };
    let (_manager, mut workers) = Manager::new(1, Memory::default(), Backend::best());
    let (_desk, mut stages) = Desk::new(1, 0, Backend::best(), Box::new(StdRng::seed_from_u64(0)));
    let (psamp, drain) =
        pathproof_psamp::Stage::new(Selector::new(Settings::new(Hash::Bob), None).unwrap());
    let mut poller = Poller::new(&eal, queue, workers.remove(0), stages.remove(0));
    poller.psamp = Some(psamp);

    let mut frame = [0; 60];
    frame[12..18].copy_from_slice(&[8, 0, 0x45, 0, 0, 46]);
    for runs in 1..=2 {
        (0..40).for_each(|_| far[0].injector.inject(&frame).unwrap());
        let (shared, polls) = (Shared::default(), Cell::new(0));
        let clock = || {
            shared
                .stop
                .store(polls.replace(polls.get() + 1) == 3, Relaxed);
            Time::default()
        };
        poller.run(true, clock, &shared);
        assert_eq!(
            [
                drain.observed(),
                poller.worker.counters().skipped(Skip::NoPath)
            ],
            [40 * runs; 2]
        );
        assert!(poller.psamp.is_some() && poller.traffic.is_none());
    }
}
