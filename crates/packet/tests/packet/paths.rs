//! Which path, and which way.

use std::cmp::Reverse;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use pathproof_packet::Direction::{self, Inbound, Outbound};
use pathproof_packet::{Classifier, PathRule, PeerLink, Sees, Skip, find_overlap, stream};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::build::*;

type Answer = Result<(usize, Direction), Skip>;

pub fn path(local: &[&str], remote: &[&str]) -> PathRule {
    let prefixes = |list: &[&str]| list.iter().map(|prefix| prefix.parse().unwrap()).collect();
    PathRule {
        local: prefixes(local),
        remote: prefixes(remote),
        ..PathRule::default()
    }
}

fn route(classifier: &Classifier, from: IpAddr, to: IpAddr, sees: Sees) -> Answer {
    let packet = ip(from, to, 253, &[]);
    let route = classifier.classify(&parse_ip(&packet).unwrap(), sees)?;
    Ok((route.path, route.direction))
}

fn route_text(classifier: &Classifier, from: &str, to: &str, sees: Sees) -> Answer {
    route(classifier, from.parse().unwrap(), to.parse().unwrap(), sees)
}

fn claims(rule: &PathRule, direction: Direction) -> impl Iterator<Item = (IpNet, IpNet)> {
    let (sources, destinations) = match direction {
        Outbound => (&rule.local, &rule.remote),
        Inbound => (&rule.remote, &rule.local),
    };
    let pairs = sources
        .iter()
        .flat_map(move |s| destinations.iter().map(|d| (s.trunc(), d.trunc())));
    pairs.filter(|(s, d)| s.addr().is_ipv4() == d.addr().is_ipv4())
}

fn naive_route(paths: &[PathRule], from: IpAddr, to: IpAddr, sees: Sees) -> Answer {
    let [outbound, inbound] = [Outbound, Inbound].map(|direction| {
        let matches = paths.iter().enumerate().flat_map(|(path, rule)| {
            claims(rule, direction)
                .filter(|(source, destination)| source.contains(&from) && destination.contains(&to))
                .map(move |(s, d)| ((d.prefix_len(), s.prefix_len()), Reverse(path)))
        });
        matches.max().map(|(lens, Reverse(path))| (lens, path))
    });
    match (sees, outbound, inbound) {
        (_, None, None) => Err(Skip::NoPath),
        (Sees::Outbound, None, _) | (Sees::Inbound, _, None) => Err(Skip::WrongDirection),
        (Sees::Outbound, Some((_, path)), _) | (_, Some((_, path)), None) => Ok((path, Outbound)),
        (Sees::Inbound, _, Some((_, path))) | (_, None, Some((_, path))) => Ok((path, Inbound)),
        (Sees::Both, Some((out, out_path)), Some((back, back_path))) => {
            let disagree = out.0 > back.0 && out.1 < back.1 || out.0 < back.0 && out.1 > back.1;
            if out == back || out_path == back_path && disagree {
                Err(Skip::AmbiguousDirection)
            } else if out > back {
                Ok((out_path, Outbound))
            } else {
                Ok((back_path, Inbound))
            }
        }
    }
}

/// Few distinct addresses, the first and last among them, so that prefixes nest and collide.
fn random_address(rng: &mut StdRng, is_ipv6: bool) -> IpAddr {
    let top = u128::from(rng.random_range(0..16_u8)) << 124;
    let bits = top | if rng.random() { u128::MAX >> 4 } else { 0 };
    if is_ipv6 {
        Ipv6Addr::from_bits(bits).into()
    } else {
        Ipv4Addr::from_bits((bits >> 96) as u32).into()
    }
}

fn random_paths(rng: &mut StdRng, count: usize) -> Vec<PathRule> {
    let mut prefixes = || {
        let count = rng.random_range(0..5);
        let prefix = |_| {
            let is_ipv6 = rng.random();
            let len =
                [0, 1, 2, 3, 4, 5, 20, if is_ipv6 { 128 } else { 32 }][rng.random_range(0..8)];
            IpNet::new(random_address(rng, is_ipv6), len).unwrap()
        };
        (0..count).map(prefix).collect()
    };
    let rule = |_| PathRule {
        local: prefixes(),
        remote: prefixes(),
        ..PathRule::default()
    };
    (0..count).map(rule).collect()
}

#[test]
fn the_classifier_equals_a_naive_one_and_its_mirror_image_at_the_peer() {
    let mut rng = StdRng::seed_from_u64(1);
    // The largest has too many prefixes for the table of ready answers.
    for count in [0, 1, 2, 5, 40].repeat(30) {
        let paths = random_paths(&mut rng, count);
        let here = Classifier::new(paths.clone());
        let there = Classifier::new(paths.iter().cloned().map(|rule| PathRule {
            local: rule.remote,
            remote: rule.local,
            ..rule
        }));
        for _ in 0..60 {
            let is_ipv6 = rng.random();
            let [from, to] = [(); 2].map(|()| random_address(&mut rng, is_ipv6));
            for (sees, peer_sees) in [
                (Sees::Both, Sees::Both),
                (Sees::Outbound, Sees::Inbound),
                (Sees::Inbound, Sees::Outbound),
            ] {
                let answer = route(&here, from, to, sees);
                assert_eq!(
                    answer,
                    naive_route(&paths, from, to, sees),
                    "{from} to {to}"
                );
                let mirrored = answer
                    .map(|(path, way)| (path, if way == Inbound { Outbound } else { Inbound }));
                assert_eq!(route(&there, from, to, peer_sees), mirrored);
            }
        }
    }
}

#[test]
fn so_does_a_hubs_whose_sides_are_apart() {
    let mut rng = StdRng::seed_from_u64(2);
    let address =
        |side: u8, rng: &mut StdRng| IpAddr::from([10, side, rng.random_range(0..=255), 1]);
    for is_shared in [false, true].repeat(10) {
        let mut paths = vec![PathRule::default(); 40];
        for rule in &mut paths {
            let mut prefix = |side| {
                IpNet::new(
                    address(side, &mut rng),
                    [22, 24, 24, 24][rng.random_range(0..4)],
                )
                .unwrap()
            };
            rule.local = vec![if is_shared {
                "10.1.0.0/17".parse().unwrap()
            } else {
                prefix(1)
            }];
            rule.remote = vec![prefix(2), prefix(2), prefix(2)];
        }
        let classifier = Classifier::new(paths.clone());
        for sees in [Sees::Both, Sees::Outbound, Sees::Inbound].repeat(300) {
            let rule = &paths[rng.random_range(0..paths.len())];
            let ends = [
                rule.local[0].addr(),
                rule.remote[0].addr(),
                address(1, &mut rng),
                address(2, &mut rng),
            ];
            let [from, to] = [(); 2].map(|()| ends[rng.random_range(0..4)]);
            assert_eq!(
                route(&classifier, from, to, sees),
                naive_route(&paths, from, to, sees),
                "{from} to {to}"
            );
        }
    }
}

#[test]
fn a_longer_destination_gives_way_when_its_source_does_not_match() {
    let classifier = Classifier::new([
        path(&["10.0.0.0/8"], &["172.16.0.0/12"]),
        path(&["10.1.0.0/16"], &["172.16.1.0/24"]),
    ]);
    let from = |source| route_text(&classifier, source, "172.16.1.1", Sees::Both);
    assert_eq!(from("10.1.0.1"), Ok((1, Outbound)));
    assert_eq!(from("10.2.0.1"), Ok((0, Outbound)));
    assert_eq!(from("11.0.0.1"), Err(Skip::NoPath));
}

#[test]
fn our_own_addresses_sent_back_at_us_do_not_count_as_sent() {
    let classifier = Classifier::new([path(&["10.0.0.0/8"], &["0.0.0.0/0"])]);
    let answer = route_text(&classifier, "10.0.0.1", "192.0.2.1", Sees::Inbound);
    assert_eq!(answer, Err(Skip::WrongDirection));
}

#[test]
fn from_anywhere_to_anywhere_the_port_decides() {
    let classifier = Classifier::new([path(&["0.0.0.0/0"], &["0.0.0.0/0"])]);
    let on = |sees| route_text(&classifier, "0.0.0.0", "255.255.255.255", sees);
    assert_eq!(on(Sees::Outbound), Ok((0, Outbound)));
    assert_eq!(on(Sees::Inbound), Ok((0, Inbound)));
    assert_eq!(on(Sees::Both), Err(Skip::AmbiguousDirection));
}

#[test]
fn traffic_within_a_branch_is_not_taken_for_traffic_from_the_hub() {
    let classifier = Classifier::new([path(&["10.1.0.0/16"], &["10.0.0.0/8"])]);
    let to = |destination| route_text(&classifier, "10.1.0.1", destination, Sees::Both);
    assert_eq!(to("10.1.0.2"), Err(Skip::AmbiguousDirection));
    assert_eq!(to("10.2.0.2"), Ok((0, Outbound)));
}

#[test]
fn a_thousand_paths_with_ten_thousand_prefixes_each_get_their_own() {
    let remote =
        |path: u32, n: u32| IpAddr::from(Ipv4Addr::from_bits(10 << 24 | (n * 1000 + path) << 8));
    let rule = |number| PathRule {
        remote: (0..10)
            .map(|n| IpNet::new(remote(number, n), 24).unwrap())
            .collect(),
        ..path(&["192.0.2.0/24"], &[])
    };
    let classifier = Classifier::new((0..1000).map(rule));
    assert_eq!(find_overlap(classifier.paths()), None);
    let local = "192.0.2.1".parse().unwrap();
    for number in 0..1000 {
        let (remote, path) = (remote(number, number % 10), number as usize);
        assert_eq!(
            route(&classifier, local, remote, Sees::Both),
            Ok((path, Outbound))
        );
        assert_eq!(
            route(&classifier, remote, local, Sees::Both),
            Ok((path, Inbound))
        );
    }
}

#[test]
fn an_overlap_is_found_exactly_when_two_paths_claim_one_pair() {
    let mut rng = StdRng::seed_from_u64(2);
    let both_ways = |rule| claims(rule, Outbound).chain(claims(rule, Inbound));
    let sets: Vec<_> = (0..500).map(|_| random_paths(&mut rng, 8)).collect();
    let mut found = 0;
    for paths in &sets {
        let collide =
            |a: usize, b: usize| both_ways(&paths[a]).any(|x| both_ways(&paths[b]).any(|y| x == y));
        let exists = (0..paths.len()).any(|b| (0..b).any(|a| collide(a, b)));
        let overlap = find_overlap(paths);
        assert_eq!(overlap.is_some(), exists);
        if let Some(overlap) = overlap {
            found += 1;
            for path in [overlap.first, overlap.second] {
                assert!(
                    both_ways(&paths[path])
                        .any(|pair| pair == (overlap.source, overlap.destination))
                );
            }
        }
    }
    assert!((20..480).contains(&found), "{found}");
}

#[test]
fn the_quick_ways_take_only_packets_that_have_their_route() {
    let (mut rng, mut taken) = (StdRng::seed_from_u64(3), [0; 2]);
    for count in [1, 2, 5, 40].repeat(50) {
        let mut paths = random_paths(&mut rng, count);
        let mut packet = |_| {
            let is_ipv6 = rng.random();
            let [from, to] = [(); 2].map(|()| random_address(&mut rng, is_ipv6));
            let bytes = ip(
                from,
                to,
                17,
                &udp(rng.random_range(1..3), rng.random_range(1..3), &[]),
            );
            (
                edited(
                    &bytes,
                    if is_ipv6 { 7 } else { 8 },
                    &[rng.random_range(3..9)],
                ),
                to,
            )
        };
        let packets = Vec::from_iter((0..60).map(&mut packet));
        for (rule, (_, peer)) in paths.iter_mut().zip(&packets) {
            (rule.min_ttl, rule.peer_link) = (
                4,
                Some(PeerLink {
                    listen_port: 1,
                    peer: (*peer, 2).into(),
                }),
            );
        }
        let (classifier, sees) = (
            Classifier::new(paths),
            [Sees::Both, Sees::Outbound, Sees::Inbound][count % 3],
        );
        let frames = Vec::from_iter(packets.iter().map(|(bytes, _)| framed(bytes)));
        // In the order of their addresses, packets come in trains.
        let mut parsed = Vec::from_iter(frames.iter().map(|frame| parse_ethernet(frame).unwrap()));
        parsed.sort_by_key(|packet| (packet.source(), packet.destination()));
        for burst in parsed.chunks(32) {
            let mut routed = 0;
            let others =
                classifier.route_plain(burst, sees, usize::MAX, |place, found, invariant| {
                    let route = classifier.classify(&burst[place], sees).unwrap();
                    assert_eq!(found as usize, stream(route.path, route.direction));
                    assert_eq!(invariant.bytes, burst[place].bytes());
                    routed |= 1 << place;
                });
            assert_eq!(u64::from(others ^ routed), (1 << burst.len()) - 1);
            taken[1] += routed.count_ones();
        }
        for shortcut in frames
            .iter()
            .filter_map(|frame| classifier.shortcut(parse_ethernet(frame).unwrap(), sees))
        {
            for (packet, frame) in frames
                .iter()
                .filter_map(|frame| Some((shortcut.take(frame)?.0, frame)))
            {
                assert_eq!(Ok(packet), parse_ethernet(frame));
                assert_eq!(classifier.classify(&packet, sees), Ok(shortcut.route()));
                taken[0] += 1;
            }
        }
    }
    assert!(taken[0] > 2000 && taken[1] > 500, "{taken:?}");
}

#[test]
fn more_hosts_than_the_trie_has_room_for_each_get_their_path() {
    let host = |number: u32| IpAddr::from(Ipv4Addr::from_bits(10 << 24 | number << 8 | 7));
    let classifier = Classifier::new((0..100).map(|number| {
        PathRule {
            remote: (0..300)
                .map(|place| host(300 * number + place).into())
                .collect(),
            ..path(&["192.0.2.0/24"], &[])
        }
    }));
    let local = IpAddr::from([192, 0, 2, 1]);
    for number in (0..30_300).step_by(7) {
        let expected = |direction| {
            (number < 30_000)
                .then_some((number as usize / 300, direction))
                .ok_or(Skip::NoPath)
        };
        assert_eq!(
            route(&classifier, local, host(number), Sees::Both),
            expected(Outbound)
        );
        assert_eq!(
            route(&classifier, host(number), local, Sees::Both),
            expected(Inbound)
        );
    }
}
