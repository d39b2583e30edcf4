//! Frames through kernel interfaces.

use pathproof_dpdk::{Burst, EalOptions, Port, PortOptions, QueuePair, Scratch, Severity};

use crate::allocation::allocations_in;
use crate::veth::{End, FAR, NEAR, ethernet, experimental, ip, on_a_veth, wait_until};
use crate::{EAL, pattern, take, with_queues};

/// UDP between two hosts of 192.0.2.0/24. `fragment` is the flags and offset field.
pub fn ipv4(source: u8, destination: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let hosts = [source, destination].map(|host| 0x0200 | u16::from(host));
    let mut words = [
        0x4500,
        20 + payload.len() as u16,
        7,
        fragment,
        0x4011,
        0,
        0xc000,
        hosts[0],
        0xc000,
        hosts[1],
    ];
    let sum: u32 = words.iter().copied().map(u32::from).sum();
    words[5] = !((sum & 0xffff) + (sum >> 16)) as u16;
    ethernet(
        &[0x0800],
        &[words.map(u16::to_be_bytes).as_flattened(), payload].concat(),
    )
}

#[test]
fn tags_and_fragments_cross_unchanged() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        let frames = [
            experimental(0, 1500),
            experimental(1, 0),
            ethernet(&[0x8100, 0xa007, 0x88b5], &pattern(2, 1500)),
            ethernet(&[0x8100, 0, 0x88b5], &pattern(3, 46)),
            ethernet(&[0x88a8, 5, 0x8100, 6, 0x88b5], &pattern(4, 100)),
            ethernet(&[0x9100, 5, 0x88b5], &pattern(5, 100)),
            ipv4(1, 2, 0x2000, &pattern(6, 1480)),
            ipv4(1, 2, 0x2000 | 185, &pattern(7, 1480)),
            ipv4(1, 2, 370, &[1]),
        ];
        assert_eq!(far.send(&frames), 0);
        assert_eq!(near.receive(frames.len()), frames);
        assert_eq!(
            (far.port.stats().transmitted, near.port.stats().received),
            (9, 9)
        );
    });
}

#[test]
fn frames_longer_than_the_mtu_at_opening_arrive_whole_even_after_a_link_flap() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        ip("link set near down");
        wait_until("both ends are down", || {
            !near.port.link_up() && !far.port.link_up()
        });
        ip("link set far mtu 65000");
        ip("link set near mtu 65000 up");
        wait_until("both ends are up", || {
            near.port.link_up() && far.port.link_up()
        });

        let frames = [
            experimental(0, 9000),
            experimental(1, 46),
            ethernet(&[0x88a8, 5, 0x88b5], &pattern(2, 60_000)),
        ];
        assert_eq!((far.send(&frames), near.port.stats().missed), (0, 0));
        assert!(near.receive(3) == frames);
    });
}

#[test]
fn a_frame_that_the_interface_cannot_carry_is_counted_and_the_rest_go() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        let (first, last) = (experimental(0, 46), experimental(1, 46));
        assert_eq!(
            far.send(&[first.clone(), experimental(2, 3000), vec![1], last.clone()]),
            2
        );
        assert_eq!(near.receive(2), [first, last]);
        assert_eq!(far.port.stats().unsent, 2);
    });
}

#[test]
fn a_tap_sees_what_the_host_sends_and_a_port_in_line_does_not() {
    on_a_veth(|| {
        let mut options = with_queues(2);
        options.in_line = true;
        let (mut in_line, mut tap, mut far) =
            (End::open(NEAR, &options), End::plain(NEAR), End::plain(FAR));
        let (outgoing, arriving) = (experimental(0, 46), experimental(1, 46));
        in_line.send(std::slice::from_ref(&outgoing));
        far.send(std::slice::from_ref(&arriving));
        assert_eq!(tap.receive(2), [outgoing, arriving.clone()]);

        let mut seen = Vec::new();
        wait_until("the frame arrives", || {
            seen.extend(
                in_line
                    .queues
                    .iter_mut()
                    .flat_map(|queue| take(|burst| queue.rx.receive(burst))),
            );
            seen.contains(&arriving)
        });
        assert_eq!(seen, [arriving]);
    });
}

#[test]
fn an_unpolled_port_holds_sixteen_thousand_frames_and_counts_the_rest_as_missed() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        let frames: Vec<_> = (0..17_000).map(|tag| experimental(tag, 46)).collect();
        // Twice, because the kernel clears its counter when it is read, and so that the ring wraps.
        for round in 1..=2 {
            assert_eq!(far.send(&frames), 0);
            wait_until("the drops are counted", || {
                near.port.stats().missed == round * 616
            });
            assert!(near.receive(16_384) == frames[..16_384]);
        }
        assert_eq!(near.port.stats().mbufs_in_use, 0);
    });
}

#[test]
fn queues_share_the_flows_and_keep_both_directions_together() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::open(NEAR, &with_queues(2)), End::plain(FAR));
        let both_ways = |host| [ipv4(1, host, 0, &[9; 26]), ipv4(host, 1, 0, &[9; 26])];
        far.send(&(2..202).flat_map(both_ways).collect::<Vec<_>>());

        let mut seen = [Vec::new(), Vec::new()];
        wait_until("every frame arrives", || {
            for (seen, queue) in seen.iter_mut().zip(&mut near.queues) {
                seen.extend(take(|burst| queue.rx.receive(burst)));
            }
            seen[0].len() + seen[1].len() == 400
        });
        assert!(!seen[0].is_empty() && !seen[1].is_empty());
        for [there, back] in (2..202).map(both_ways) {
            assert_eq!(seen[0].contains(&there), seen[0].contains(&back));
        }
    });
}

#[test]
fn a_port_opened_while_its_link_is_down_works_once_it_comes_up() {
    on_a_veth(|| {
        ip("link set near down");
        let (device, options) = (NEAR.parse().unwrap(), PortOptions::default());
        let findings = EalOptions::default().add_port(&device, &options).check();
        assert_eq!(
            (findings[0].severity, &*findings[0].problem.cause),
            (Severity::Warning, "its link is down")
        );

        let (port, queues) = Port::open(&EAL, &device, &options).unwrap();
        let mut near = End { port, queues };
        let frames = [experimental(0, 46)];
        assert_eq!((near.port.link_up(), near.send(&frames)), (false, 1));

        ip("link set near up");
        let mut far = End::plain(FAR);
        wait_until("the link is up", || near.port.link_up());
        assert_eq!((far.send(&frames), near.receive(1)), (0, frames.to_vec()));
        assert_eq!(near.send(&frames), 0);

        ip("link delete near");
        assert_eq!((near.port.link_up(), near.send(&frames)), (false, 1));
    });
}

#[test]
fn the_interface_is_promiscuous_only_while_the_port_is_open() {
    on_a_veth(|| {
        let near = End::plain(NEAR);
        assert!(ip("-details link show near").contains("promiscuity 1"));
        drop(near);
        wait_until("it is undone", || {
            ip("-details link show near").contains("promiscuity 0")
        });
    });
}

#[test]
fn forwarding_on_an_interface_does_not_allocate() {
    on_a_veth(|| {
        let mut options = PortOptions::default();
        options.in_line = true;
        let (mut near, mut far) = (End::open(NEAR, &options), End::open(FAR, &options));
        let (mut burst, mut scratch) = (Burst::new(&EAL), Scratch::new());
        let frames = [experimental(0, 1500)];
        far.send(&frames);
        let allocations = allocations_in(|| {
            let QueuePair { rx, tx } = &mut near.queues[0];
            wait_until("the frame arrives", || rx.receive(&mut burst) == 1);
            tx.forward(&mut burst, &mut scratch, |seen| assert_eq!(seen, frames));
        });
        assert_eq!((allocations, far.receive(1)), (0, frames.to_vec()));
    });
}

/// The reason that kernel interfaces do not go through this driver.
#[test]
fn dpdks_own_af_packet_driver_joins_fragments_and_is_warned_about() {
    on_a_veth(|| {
        let device = "net_af_packet0,iface=near";
        let findings = EalOptions::default()
            .add_port(&device.parse().unwrap(), &PortOptions::default())
            .check();
        assert!(findings[0].problem.cause.contains("joins IPv4 fragments"));

        let (mut far, mut near) = (End::plain(FAR), End::plain(device));
        far.send(&[ipv4(1, 2, 0x2000, &[1; 80]), ipv4(1, 2, 10, &[2; 80])]);
        assert_eq!(near.receive(1)[0].len(), 14 + 20 + 160);
    });
}
