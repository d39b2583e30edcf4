//! Traffic that does not go from the first capture to the second: replies, and other hosts'.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use crate::input::Source;
use crate::note;
use crate::pairing::Places;
use crate::report::Note;
use crate::sides::{RECEIVED, SENT, SIDES};
use crate::time::Nanos;

/// A proposal has at most this many prefixes of each family for each flag.
const MAX_PREFIXES: usize = 4;

/// Fewer packets than this can show any pattern by chance.
const QUORUM: usize = 8;

/// A source and a destination.
type Hosts = [IpAddr; 2];

/// The packets from one host to another.
#[derive(Default)]
struct Traffic {
    /// Of those in both captures, sorted.
    lags: Vec<Nanos>,
    /// The others.
    single: Places,
}

pub fn explain(
    sources: &[Source<'_>; 2],
    twins: &[[usize; 2]],
    single: &Places,
    has_offload: bool,
) -> Option<Note> {
    let traffic = by_hosts(sources, twins, single);
    let replies = replies(&traffic);
    // Offloaded traffic has no twins, and is no stranger for that.
    let strangers = match has_offload {
        true => BTreeSet::new(),
        false => strangers(&traffic, twins, single),
    };
    if replies.is_empty() && strangers.is_empty() {
        return None;
    }

    let is_wanted = |hosts: &Hosts| !traffic[hosts].lags.is_empty() && !replies.contains(hosts);
    let mut wanted: Vec<Hosts> = traffic.keys().copied().filter(is_wanted).collect();
    wanted.sort_by_key(|hosts| std::cmp::Reverse(traffic[hosts].lags.len()));
    let unwanted = || replies.iter().chain(&strangers);
    // Prefixes that cover all that is wanted may cover the rest too. Then settle for the busiest.
    loop {
        let mut prefixes = [0, 1].map(|end| summarise(wanted.iter().map(|hosts| hosts[end])));
        let selects = |hosts: &Hosts| {
            (prefixes.iter().zip(hosts)).all(|(nets, host)| nets.iter().any(|n| n.contains(host)))
        };
        if wanted.len() > 1 && unwanted().any(selects) {
            wanted.truncate(wanted.len() / 2);
            continue;
        }
        // Behind a NAT the same packets have other addresses, which must be selected too.
        let arrived = twins.iter().filter_map(|twins| {
            let [sent, received] = SIDES.map(|side| hosts_of(&sources[side], twins[side]));
            received.filter(|received| sent.is_some_and(|s| selects(&s)) && !selects(received))
        });
        let arrived: Vec<Hosts> = arrived.collect();
        for (end, prefixes) in prefixes.iter_mut().enumerate() {
            prefixes.extend(summarise(arrived.iter().map(|hosts| hosts[end])));
            *prefixes = IpNet::aggregate(prefixes);
        }
        return (!wanted.is_empty()).then(|| note::hosts(!replies.is_empty(), &prefixes));
    }
}

fn hosts_of(source: &Source<'_>, index: usize) -> Option<Hosts> {
    (source.packet(index)).map(|packet| [packet.source(), packet.destination()])
}

fn by_hosts(
    sources: &[Source<'_>; 2],
    twins: &[[usize; 2]],
    single: &Places,
) -> BTreeMap<Hosts, Traffic> {
    let mut traffic = BTreeMap::<Hosts, Traffic>::new();
    for twins in twins {
        if let Some(hosts) = hosts_of(&sources[SENT], twins[SENT])
            && let [Some(sent), Some(received)] = SIDES.map(|s| sources[s].time_at(twins[s]))
        {
            traffic.entry(hosts).or_default().lags.push(received - sent);
        }
    }
    for side in SIDES {
        for &index in &single[side] {
            if let Some(hosts) = hosts_of(&sources[side], index) {
                traffic.entry(hosts).or_default().single[side].push(index);
            }
        }
    }
    traffic.values_mut().for_each(|t| t.lags.sort_unstable());
    traffic
}

/// Traffic from the second capture to the first. Whatever the clocks say, its lag is below that of
/// the same hosts' traffic the other way, by the round-trip time.
fn replies(traffic: &BTreeMap<Hosts, Traffic>) -> BTreeSet<Hosts> {
    let mut replies = BTreeSet::new();
    let (mut two_way, mut apart) = (0, 0);
    for (&[from, to], forth) in traffic {
        let Some(back) = traffic.get(&[to, from]).filter(|_| from != to) else {
            continue;
        };
        let (forth, back) = (&forth.lags, &back.lags);
        let weight = forth.len().min(back.len());
        two_way += weight;
        if weight > 0 && forth[forth.len() / 10] > back[back.len() - 1 - back.len() / 10] {
            apart += weight;
            replies.insert([to, from]);
        }
    }
    // Each conversation was counted from both of its ends, and can be apart from only one.
    if apart < QUORUM || 8 * apart < 3 * two_way {
        replies.clear();
    }
    replies
}

/// Hosts none of whose packets are in both captures, if they account for most of a side's difference.
fn strangers(
    traffic: &BTreeMap<Hosts, Traffic>,
    twins: &[[usize; 2]],
    single: &Places,
) -> BTreeSet<Hosts> {
    let mut delivered: Vec<usize> = twins.iter().map(|twins| twins[SENT]).collect();
    delivered.sort_unstable();
    // An outage also takes all packets of a short conversation, but lets none of the others through.
    let outlasts_loss = |places: &[usize]| {
        let before = |place: Option<&usize>| delivered.partition_point(|d| Some(d) < place);
        places.len() >= QUORUM && before(places.last()) - before(places.first()) >= QUORUM
    };

    let mut strangers = BTreeSet::new();
    for side in SIDES {
        let found = traffic.iter().filter(|(_, traffic)| {
            let (ours, theirs) = (&traffic.single[side], &traffic.single[1 - side]);
            let is_one_sided = traffic.lags.is_empty() && theirs.is_empty() && !ours.is_empty();
            is_one_sided && (side == RECEIVED || outlasts_loss(ours))
        });
        let packets: usize = found.clone().map(|(_, t)| t.single[side].len()).sum();
        if packets >= QUORUM && 2 * packets > single[side].len() {
            strangers.extend(found.map(|(hosts, _)| *hosts));
        }
    }
    strangers
}

/// The longest prefixes, a few for each family, that cover these addresses.
fn summarise(addresses: impl Iterator<Item = IpAddr>) -> Vec<IpNet> {
    let (v4, v6): (BTreeSet<IpNet>, _) =
        (addresses.map(IpNet::from)).partition(|net| net.addr().is_ipv4());
    let widen = |mut nets: BTreeSet<IpNet>| {
        while nets.len() > MAX_PREFIXES {
            nets = nets.iter().filter_map(IpNet::supernet).collect();
        }
        nets
    };
    widen(v4).into_iter().chain(widen(v6)).collect()
}
