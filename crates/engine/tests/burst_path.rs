//! The worker, fed by hand.

use pathproof_engine::{Event, Manager, Memory, Path, PathId, Tap};
use pathproof_packet::{ClassRule, Frame, LinkType, PathRule, Sees, Skip};
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Parameters, Protocol, Settings, Span, Time};

fn path(id: u64, remote: &str) -> (PathId, Path) {
    let rule = PathRule {
        local: vec!["2001:db8::/48".parse().unwrap()],
        remote: vec![remote.parse().unwrap()],
        classes: vec![ClassRule {
            protocols: vec![17],
            ports: Vec::new(),
        }],
        ..PathRule::default()
    };
    let parameters = Parameters::new(Settings::default()).unwrap();
    (PathId(id), Path::new(rule, parameters))
}

/// An IPv6 packet from 2001:db8:: to 2001:db8:`network`::.
fn packet(network: u8, next_header: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    let address = |network| [0x20, 1, 0xd, 0xb8, 0, network, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    let fixed = [0x60, 0, 0, 0, high, low, next_header, 64];
    [&fixed[..], &address(0), &address(network), payload].concat()
}

#[test]
fn the_burst_path_neither_allocates_nor_frees() {
    // A destination option that changes in transit and reaches past byte 64, so it needs the copy.
    let long_option = [&[59, 7, 0x3e, 60][..], &[0; 60], &[0; 8]].concat();
    let mut packets = [
        packet(1, 17, &[0; 24]),
        packet(2, 6, &[0x50; 1400]),
        packet(1, 17, &[0; 60_000]),
        packet(1, 60, &long_option),
        packet(9, 17, &[0; 24]),
        vec![0x60; 9],
    ];
    let paths = [path(1, "2001:db8:1::/48"), path(2, "2001:db8:2::/48")];
    let mut tap = Tap::new(Sees::Both);
    tap.mtu = 1500;

    for backend in Backend::available() {
        // Logs this small overflow at every boundary.
        let mut memory = Memory::default();
        memory.seams = 1 << 16;
        let (mut manager, mut workers) = Manager::new(1, memory, backend);
        let (worker, start) = (&mut workers[0], Time::default());
        manager.set_paths(start, &paths).unwrap();
        for (id, _) in &paths {
            manager.handle_connected(start, *id, &MasterKey::from_bytes([id.0 as u8; 32]), true);
        }

        let mut counted = 0;
        for millis in 0..7000_u16 {
            let now = start + Span::from_millis(millis.into());
            if millis == 4000 {
                manager.set_paths(now, &paths[..1]).unwrap();
            }
            manager.handle_tick(now);
            while let Some((_, event)) = manager.poll() {
                counted += match event {
                    Event::Judged(outcome)
                        if (outcome.protocol, outcome.class) == (Protocol::Sketch, 0) =>
                    {
                        outcome.sent
                    }
                    _ => 0,
                };
            }
            for packet in &mut packets {
                *packet.last_chunk_mut().unwrap() = millis.to_be_bytes();
            }

            let frames = packets
                .iter()
                .cycle()
                .take(if millis % 50 == 0 { 60 } else { 6 });
            let heap = allocation_counter::measure(|| {
                worker.tick(now);
                let frames = frames.map(|bytes| Frame {
                    link: LinkType::RawIp,
                    bytes,
                    wire_len: bytes.len(),
                });
                worker.process(now, &tap, frames);
            });
            assert_eq!(
                (heap.count_total, heap.count_current),
                (0, 0),
                "{backend} at {millis} ms"
            );
        }

        // Four intervals of the first path, and one of the second, have met their deadlines.
        assert_eq!(counted, (4 * 3 + 1) * 1180);
        let counters = worker.counters();
        assert_eq!(counters.frames(), 6 * 7 * 1180);
        assert_eq!(counters.skipped(Skip::Malformed), 7 * 1180);
    }
}
