//! Frames that a kernel interface takes from a port in line, and then drops.

use std::thread;
use std::time::{Duration, Instant};

use crate::veth::{End, FAR, NEAR, add_veth, experimental, ip, on_a_veth, run, wait_until};

const FLOWING: &str = "tbf rate 2mbit burst 1600 limit 1000000";
/// The first frame goes, and the rest wait for minutes.
const STALLED: &str = "tbf rate 64bit burst 1600 limit 1000000";

fn tc(arguments: &str) -> String {
    run("tc", arguments.split(' '))
}

fn shape(shaper: &str, queue: &str) {
    tc(&format!("qdisc add dev near root handle 1: {shaper}"));
    tc(&format!("qdisc add dev near parent 1:1 {queue}"));
}

struct Wire {
    near: End,
    far: End,
    offered: u64,
    arrived: u64,
}

impl Wire {
    fn open() -> Self {
        Self {
            near: End::in_line(NEAR),
            far: End::plain(FAR),
            offered: 0,
            arrived: 0,
        }
    }

    fn send(&mut self, count: usize) -> u64 {
        self.offered += count as u64;
        self.near.send(&vec![experimental(0, 1400); count]) as u64
    }

    /// Checks that exactly what did not arrive is counted. Returns `unsent`, `queue_dropped` and
    /// `transmit_errors`.
    fn settle(&mut self) -> [u64; 3] {
        let counts = |near: &End| {
            let stats = near.port.stats();
            [stats.unsent, stats.queue_dropped, stats.transmit_errors]
        };
        wait_until("the queue is empty", || {
            let queues = tc("-s qdisc show dev near");
            (queues.split("backlog ").skip(1)).all(|backlog| backlog.starts_with("0b 0p"))
        });
        wait_until("each frame has arrived or is counted", || {
            self.arrived += self.far.receive(0).len() as u64;
            self.arrived + counts(&self.near).iter().sum::<u64>() >= self.offered
        });
        while let more @ 1.. = self.far.receive(0).len() {
            self.arrived += more as u64;
        }
        let counts = counts(&self.near);
        assert_eq!(counts.iter().sum::<u64>(), self.offered - self.arrived);
        counts
    }

    /// Sends while another thread reads the counters as fast as it can.
    fn send_while_inspected(&mut self, count: usize) -> u64 {
        let port = self.near.port.clone();
        thread::scope(|scope| {
            let sender = scope.spawn(|| self.send(count));
            wait_until("all is sent", || port.link_up() && sender.is_finished());
            sender.join().unwrap()
        })
    }

    /// Leaves nine frames in the queue, and has the port see them there.
    fn stall(&mut self) {
        tc(&format!("qdisc add dev near root handle 1: {STALLED}"));
        self.near.port.inspect();
        assert_eq!(
            (self.send(10), self.near.port.stats().queue_dropped),
            (0, 0)
        );
    }
}

#[test]
fn what_a_queue_drops_from_its_head_is_counted() {
    on_a_veth(|| {
        shape(FLOWING, "pfifo_head_drop limit 5");
        let (mut wire, tap) = (Wire::open(), End::plain(NEAR));
        assert_eq!(wire.send_while_inspected(3000), 0);
        assert!(matches!(wire.settle(), [0, (1..), 0]));

        let (tap, latecomer) = (tap.port.inspect(), End::in_line(NEAR).port.stats());
        assert_eq!((tap.stats.queue_dropped, tap.lag), (0, Duration::ZERO));
        assert_eq!(latecomer.queue_dropped, 0);
    });
}

#[test]
fn drops_below_a_multiqueue_root_are_counted_once() {
    on_a_veth(|| {
        ip("link delete near");
        add_veth("numtxqueues 2");
        tc("qdisc add dev near root handle 9: mq");
        for queue in 1..=2 {
            tc(&format!(
                "qdisc add dev near parent 9:{queue} handle {queue}: {FLOWING}"
            ));
            tc(&format!(
                "qdisc add dev near parent {queue}:1 pfifo_head_drop limit 5"
            ));
        }
        let mut wire = Wire::open();
        wire.send(300);
        assert!(matches!(wire.settle(), [0, (1..), 0]));
    });
}

#[test]
fn frames_that_a_full_queue_refuses_are_counted_only_as_unsent() {
    on_a_veth(|| {
        shape("tbf rate 100mbit burst 1600 limit 1000000", "pfifo limit 5");
        let mut wire = Wire::open();
        let refused = wire.send_while_inspected(10_000);
        assert!(refused > 0);
        assert_eq!(wire.settle(), [refused, 0, 0]);
    });
}

#[test]
fn what_the_device_drops_is_unsent_without_a_queue_and_an_error_behind_one() {
    on_a_veth(|| {
        ip("link set far mtu 1000");
        let mut wire = Wire::open();
        wire.send(7);
        assert_eq!(wire.settle(), [7, 0, 0]);
        tc("qdisc add dev near root pfifo");
        wire.send(5);
        assert_eq!(wire.settle(), [7, 0, 5]);
    });
}

#[test]
fn frames_that_a_filter_refused_do_not_hide_later_drops() {
    on_a_veth(|| {
        shape(FLOWING, "pfifo_head_drop limit 5");
        tc("qdisc add dev near clsact");
        let drop_everything = "1,6 0 0 2";
        let filter = "filter add dev near egress bpf da bytecode".split(' ');
        run("tc", filter.chain([drop_everything]));
        let mut wire = Wire::open();
        wire.send(500);
        assert_eq!(wire.settle(), [500, 0, 0]);
        tc("filter delete dev near egress");
        wire.send(300);
        assert!(matches!(wire.settle(), [500, (1..), 0]));
    });
}

#[test]
fn frames_purged_with_a_replaced_queue_are_counted_and_so_are_its_successors_drops() {
    on_a_veth(|| {
        let mut wire = Wire::open();
        wire.stall();
        // These the port never sees in the queue.
        wire.send(4);
        tc("qdisc delete dev near root");
        shape(FLOWING, "pfifo_head_drop limit 5");
        assert_eq!(wire.settle(), [0, 13, 0]);
        wire.send(300);
        assert!(matches!(wire.settle(), [0, (14..), 0]));
    });
}

#[test]
fn a_queue_replaced_by_its_like_between_two_readings_is_noticed() {
    on_a_veth(|| {
        let mut wire = Wire::open();
        wire.stall();
        tc("qdisc delete dev near root");
        tc(&format!("qdisc add dev near root handle 1: {STALLED}"));
        assert_eq!(wire.settle(), [0, 9, 0]);
    });
}

#[test]
fn frames_purged_or_swallowed_without_a_carrier_are_counted() {
    on_a_veth(|| {
        let mut wire = Wire::open();
        wire.stall();
        ip("link set far down");
        assert_eq!(wire.settle(), [0, 9, 0]);
        // The kernel says that it sent these, and only newer ones count them as the device's drops.
        assert_eq!(wire.send(20), 0);
        assert_eq!(wire.settle().iter().sum::<u64>(), 29);
    });
}

#[test]
fn frames_sent_during_a_flap_that_no_reading_saw_are_counted() {
    on_a_veth(|| {
        let mut wire = Wire::open();
        let state_is = |state| ip("link show near").contains(state);
        ip("link set far down");
        wait_until("the link is down", || !state_is("state UP"));
        wire.send(20);
        ip("link set far up");
        wait_until("the link is up", || state_is("state UP"));
        wire.send(5);
        assert_eq!(wire.settle().iter().sum::<u64>(), 20);
    });
}

#[test]
fn the_lag_is_the_time_since_the_queue_was_seen_empty_up_to_half_a_second() {
    on_a_veth(|| {
        const LIMIT: Duration = Duration::from_millis(500);
        let mut wire = Wire::open();
        let before = Instant::now();
        wire.stall();
        let (port, queued) = (&wire.near.port, Instant::now());
        wait_until("the limit is well past", || {
            let (least, lag) = (queued.elapsed(), port.inspect().lag);
            assert!(least.min(LIMIT) <= lag && lag <= before.elapsed().min(LIMIT));
            least > LIMIT + LIMIT / 5
        });
        tc("qdisc delete dev near root");
        wait_until("the lag is only that of the reading", || {
            let start = Instant::now();
            port.inspect().lag <= start.elapsed()
        });
    });
}
