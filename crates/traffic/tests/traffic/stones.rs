use std::collections::BTreeSet;

use pathproof_packet::Flow;
use pathproof_prf::Backend;
use pathproof_traffic::stones::{Counter, Detector, Findings, Method, Outcome, Settings};
use rand::prelude::*;

use crate::{at, inward, seen};

const SLOT: i64 = 500;

struct Border {
    detector: Detector,
    workers: Vec<Counter>,
    slot: i64,
}

/// A flow, and its packets in each slot.
type Timed = (Flow, Vec<usize>);

impl Border {
    fn new(change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::new(vec!["10.0.0.0/8".parse().unwrap()]);
        settings.false_rate = 1e-9;
        change(&mut settings);
        settings.check().unwrap();
        let (detector, workers) = Detector::new(
            settings,
            2,
            Backend::best(),
            at(0),
            &mut StdRng::seed_from_u64(1),
        );
        Self {
            detector,
            workers,
            slot: 0,
        }
    }

    /// One slot. Each flow's packets are split between the workers.
    fn pass(&mut self, packets: impl Iterator<Item = Flow>) {
        let now = at(SLOT * self.slot);
        self.slot += 1;
        self.workers.iter_mut().for_each(|worker| worker.tick(now));
        packets
            .zip(0..)
            .for_each(|(flow, turn)| self.workers[turn % 2].count(&[seen(flow)]));
        self.detector.handle_tick(now);
    }

    fn play(&mut self, flows: &[Timed], mut also: impl FnMut() -> Vec<Flow>) -> Outcome {
        for slot in 0..flows.iter().map(|flow| flow.1.len()).max().unwrap_or(0) + 3 {
            let own = flows
                .iter()
                .flat_map(|(flow, counts)| vec![*flow; counts.get(slot).copied().unwrap_or(0)]);
            self.pass(also().into_iter().chain(own));
        }
        self.detector.search().run()
    }
}

/// A flow from 10.0.0.1 to the outside host with this number.
fn outward(host: u32) -> Flow {
    inward(host).reversed()
}

fn typing(seed: u64, slots: usize) -> Vec<usize> {
    let mut rng = StdRng::seed_from_u64(seed);
    Vec::from_iter((0..slots).map(|_| rng.random_range(0..8_usize).saturating_sub(3)))
}

/// Host 1 is relayed to host 2, beside twenty flows that have nothing to do with either.
fn relay(slots: usize) -> Vec<Timed> {
    let others = (10..30).map(|host| {
        (
            [inward, outward][host as usize % 2](host),
            typing(host.into(), slots),
        )
    });
    Vec::from_iter(
        [
            (inward(1), typing(0, slots)),
            (outward(2), typing(0, slots)),
        ]
        .into_iter()
        .chain(others),
    )
}

fn pairs(outcome: &Outcome) -> Vec<(Flow, Flow)> {
    Vec::from_iter(outcome.pairs.iter().map(|pair| (pair.ingress, pair.egress)))
}

#[test]
fn each_method_and_length_finds_the_relay_and_nothing_else() {
    for (&method, bits) in Method::ALL
        .iter()
        .flat_map(|method| [256, 512, 1024].map(|bits| (method, bits)))
    {
        let mut border = Border::new(|settings| (settings.method, settings.bits) = (method, bits));
        let outcome = border.play(&relay(120), Vec::new);
        assert_eq!(
            (pairs(&outcome), outcome.flows),
            (vec![(inward(1), outward(2))], [11, 11])
        );
        assert_eq!(outcome.pairs[0].distance, 0);
    }
}

#[test]
fn a_relay_is_found_however_long_its_flows_were_unrelated_before() {
    let mut flows = relay(300);
    flows
        .iter_mut()
        .zip(100..)
        .for_each(|(flow, seed)| drop(flow.1.splice(..0, typing(seed, 1000))));
    let outcome = Border::new(|_| ()).play(&flows, Vec::new);
    assert_eq!(
        (pairs(&outcome), outcome.pairs[0].distance),
        (vec![(inward(1), outward(2))], 0)
    );
}

#[test]
fn a_connections_own_answers_a_steady_stream_and_a_short_flow_are_no_relay() {
    let steady = Vec::from_iter(typing(1, 120).iter().map(|count| count + 1));
    let twins = [
        (3, 3, typing(2, 120)),
        (4, 5, steady),
        (6, 7, typing(3, 25)),
    ];
    let mut flows = relay(120);
    flows.extend(
        twins
            .into_iter()
            .flat_map(|(from, to, counts)| [(inward(from), counts.clone()), (outward(to), counts)]),
    );
    let outcome = Border::new(|_| ()).play(&flows, Vec::new);
    assert_eq!(
        (pairs(&outcome), outcome.flows),
        (vec![(inward(1), outward(2))], [12, 12])
    );
}

#[test]
fn allowed_hosts_and_flows_that_stay_on_one_side_are_not_watched() {
    let mut border =
        Border::new(|settings| settings.allow = vec!["100.64.0.1/32".parse().unwrap()]);
    let mut flows = relay(120);
    for text in [
        "tcp 10.0.0.2:1 > 10.0.0.3:22",
        "tcp 192.0.2.1:1 > 192.0.2.2:22",
    ] {
        flows.push((text.parse().unwrap(), typing(0, 120)));
    }
    let outcome = border.play(&flows, Vec::new);
    assert_eq!(
        (pairs(&outcome), border.detector.stats().new_flows),
        (vec![], 21)
    );
}

#[test]
fn a_flood_of_one_packet_flows_is_counted_and_disturbs_no_sketch() {
    let mut border = Border::new(|settings| settings.max_flows = 30);
    let (mut hosts, mut slots) = (1000.., 0..);
    let flood = || {
        let size = if slots.next().is_some_and(|slot| slot >= 20 && slot % 4 == 0) {
            80_000
        } else {
            0
        };
        Vec::from_iter(hosts.by_ref().take(size).map(inward))
    };
    let outcome = border.play(&relay(120), flood);
    assert_eq!(
        (pairs(&outcome), outcome.pairs[0].distance),
        (vec![(inward(1), outward(2))], 0)
    );
    let stats = border.detector.stats();
    assert_eq!((stats.flows, stats.refused_flows), (22, 0));
    assert_eq!(stats.new_flows + stats.unplaced_packets, 22 + 26 * 80_000);
}

#[test]
fn a_full_table_refuses_new_flows_until_idle_ones_expire() {
    let mut border = Border::new(|settings| settings.max_flows = 2);
    let busy = |hosts: &[u32]| Vec::from_iter(hosts.iter().map(|&host| (inward(host), vec![1; 5])));
    border.play(&busy(&[1, 2]), Vec::new);
    border.play(&busy(&[3]), Vec::new);
    let refused = border.detector.stats().refused_flows;
    assert!(refused > 0 && border.detector.stats().flows == 2);

    (0..120).for_each(|_| border.pass([].into_iter()));
    assert_eq!(border.detector.stats().flows, 0);
    border.play(&busy(&[3]), Vec::new);
    assert_eq!(
        (
            border.detector.stats().flows,
            border.detector.stats().refused_flows
        ),
        (1, refused)
    );
}

#[test]
fn the_quick_searches_find_nearly_all_that_comparing_all_pairs_does_and_no_more() {
    let mut rng = StdRng::seed_from_u64(2);
    let flows = (0..1000).flat_map(|host| {
        let counts = typing(host.into(), 120);
        let blurred = counts
            .iter()
            .map(|&count| count + usize::from(rng.random_bool(0.1)))
            .collect();
        [(inward(host), counts), (outward(5000 + host), blurred)]
    });
    let mut border = Border::new(|_| ());
    border.play(&Vec::from_iter(flows), Vec::new);
    let mut search = border.detector.search();
    let calibrated = search.threshold().unwrap();
    for (threshold, some) in [
        (71, search.by_subsketches(71)),
        (71, search.by_screening(71)),
        (calibrated, search.by_screening(calibrated)),
    ] {
        let [all, some] = [search.all_pairs(threshold), some].map(BTreeSet::from_iter);
        assert!(
            all.len() > 500 && some.is_subset(&all) && some.len() * 100 >= all.len() * 95,
            "{} of {}",
            some.len(),
            all.len()
        );
    }
}

#[test]
fn a_finding_is_new_once_and_the_stalest_makes_way() {
    let (mut border, mut findings) = (Border::new(|_| ()), Findings::new(1));
    let searches = [(); 2].map(|()| border.play(&relay(100), Vec::new));
    assert_eq!(
        searches
            .each_ref()
            .map(|outcome| findings.enter(outcome).len()),
        [1, 0]
    );
    let finding = findings.list()[0];
    assert_eq!(
        [finding.first_seen, finding.last_seen],
        searches.map(|outcome| outcome.time)
    );

    let mut flows = relay(300);
    flows[1].0 = outward(3);
    findings.enter(&border.play(&flows, Vec::new));
    assert_eq!(
        (findings.list()[0].pair.egress, findings.dropped()),
        (outward(3), 1)
    );
}
