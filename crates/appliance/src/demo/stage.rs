//! The demo's two sites: the sender in line, the receiver on a tap with two queues, and QUIC over loopback.

use std::net::Ipv4Addr;

use anyhow::Result;
use pathproof_dpdk::{Eal, EalOptions, Hugepages, Port, PortOptions};
use pathproof_engine::{Memory, Path};
use pathproof_lab::test_rule;
use pathproof_link::{Link, Peer, SiteKey};
use pathproof_packet::{Direction, Parser, Sees};
use pathproof_protocol::{Parameters, Settings};

use super::world::World;
use crate::config::{PathConfig, TrafficConfig};
use crate::site::{Clock, Cores, Position, Site, Wiring};

/// Returns the sender, the receiver, and the world between them.
pub fn build() -> Result<(Site, Site, World)> {
    let one_queue = PortOptions::default();
    let mut two_queues = PortOptions::default();
    two_queues.queues = 2;
    let mut options = EalOptions::default();
    options.hugepages = Hugepages::Off;
    for port in [&one_queue, &one_queue, &two_queues] {
        options.add_rings(port);
    }
    let eal = Eal::init(&options)?;

    let open = |wiring: &mut Wiring, name, position, options| {
        let (port, queues, far_ends) = Port::rings(&eal, options)?;
        wiring.add(name, position, (port, queues), Parser::default());
        anyhow::Ok(far_ends)
    };
    let (mut in_line, mut tapped) = (Wiring::default(), Wiring::default());
    let mut hosts = open(&mut in_line, "inside", Position::Inside, &one_queue)?;
    let mut path_start = open(&mut in_line, "outside", Position::Outside, &one_queue)?;
    let tap = Position::Tap(Sees::Inbound);
    let path_end = open(&mut tapped, "tap", tap, &two_queues)?;

    let clock = Clock::start();
    let cores = Cores::choose(2, &[], false)?;
    let start = |wiring| -> Result<(Site, Peer)> {
        let key = SiteKey::generate()?;
        let link = Link::bind((Ipv4Addr::LOCALHOST, 0).into(), &key)?;
        let this = Peer {
            address: link.local_addr(),
            key: key.public_key(),
            tag: [0; 32],
        };
        let (memory, traffic) = (Memory::default(), &TrafficConfig::default());
        let site = Site::start(link, &eal, wiring, &cores, memory, traffic, clock)?;
        Ok((site, this))
    };
    let (mut sender, sender_as_peer) = start(in_line)?;
    let (mut receiver, receiver_as_peer) = start(tapped)?;
    for (site, peer, direction) in [
        (&mut sender, receiver_as_peer, Direction::Outbound),
        (&mut receiver, sender_as_peer, Direction::Inbound),
    ] {
        site.set_paths(&[PathConfig {
            name: "demo".into(),
            peer,
            path: Path::new(test_rule(direction), Parameters::new(Settings::default())?),
            class_names: Vec::new(),
        }])?;
    }

    let world = World {
        eal: eal.clone(),
        clock,
        into_sender: hosts.remove(0).injector,
        out_of_sender: path_start.remove(0).drain,
        into_receiver: path_end.into_iter().map(|end| end.injector).collect(),
    };
    Ok((sender, receiver, world))
}
