//! Two sites with many paths between them, whose packets share every burst.

use std::collections::{BTreeMap, HashMap};

use pathproof_engine::driver::{self, Driver, Output};
use pathproof_engine::{Control, Event, Memory, Path, PathId, Pipeline, Tap};
use pathproof_packet::{ClassRule, Frame, Ignore, LinkType, PathRule, Sees};
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Outcome, Parameters, Protocol, Scheme, Settings, Span, Time, Verdict};
use rand::prelude::*;

/// Traffic starts with the first interval that can be judged.
const START: i64 = 2000;

struct Site(Control, Pipeline);

impl driver::Site for Site {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        work(&mut self.0);
    }

    fn prepare_tick(&mut self, now: Time) {
        self.1.tick(now);
    }
}

/// A packet that leaves one of the two sites.
#[derive(Clone, Copy)]
struct Sent {
    from: usize,
    path: u8,
    /// In milliseconds. Absent if it is lost.
    delay: Option<i64>,
}

/// Paths of every kind. Site s has 10.s.p.0/24 and 2001:db8:s:p::/64 on path p.
fn path(site: usize, number: u8) -> (PathId, Path) {
    let networks = |site| {
        [
            format!("10.{site}.{number}.0/24"),
            format!("2001:db8:{site}:{number:x}::/64"),
        ]
    };
    let [local, remote] =
        [site, 1 - site].map(|site| networks(site).map(|net| net.parse().unwrap()).into());
    let (mut rule, mut settings) = (
        PathRule {
            local,
            remote,
            ..PathRule::default()
        },
        Settings::default(),
    );
    match number % 8 {
        3 => rule.ignore = Ignore::IP_ID,
        4 => {
            rule.classes = vec![ClassRule {
                protocols: vec![253],
                ports: Vec::new(),
            }]
        }
        5 => settings.sketch = Some(Scheme::Tz),
        _ => {}
    }
    (
        PathId(number.into()),
        Path::new(rule, Parameters::new(settings).unwrap()),
    )
}

fn packet(Sent { from, path, .. }: Sent, serial: u32) -> Vec<u8> {
    let (ends, protocol) = ([from as u8, 1 - from as u8], 253 + (serial % 2) as u8);
    let mut payload = serial.to_be_bytes().to_vec();
    payload.resize([4, 26, 90, 600][serial as usize / 2 % 4], 7);
    let header = if serial.is_multiple_of(3) {
        let [high, low] = (payload.len() as u16).to_be_bytes();
        let addresses =
            ends.map(|end| [0x20, 1, 0xd, 0xb8, 0, end, 0, path, 0, 0, 0, 0, 0, 0, 0, 1]);
        [
            &[0x60, 0, 0, 0, high, low, protocol, 64],
            addresses.as_flattened(),
        ]
        .concat()
    } else {
        let [high, low] = (20 + payload.len() as u16).to_be_bytes();
        let addresses = ends.map(|end| [10, end, path, 1]);
        [
            &[0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0],
            addresses.as_flattened(),
        ]
        .concat()
    };
    [header, payload].concat()
}

/// Sends what `traffic` says in each millisecond of so many seconds. Returns the outcomes for all
/// classes together, by site and path.
fn run(
    paths: u8,
    memory: Memory,
    backend: Backend,
    seconds: i64,
    mut traffic: impl FnMut(i64) -> Vec<Sent>,
) -> HashMap<(usize, u8), Vec<Outcome>> {
    let (start, mut rng) = (Time::default(), StdRng::seed_from_u64(0));
    let mut sites = [0, 1].map(|site| {
        let salts = Box::new(StdRng::seed_from_u64(0));
        let (mut control, mut pipelines) =
            Control::with_options(1, memory, backend, paths.into(), salts);
        (control.set_paths(
            start,
            &Vec::from_iter((0..paths).map(|number| path(site, number))),
        ))
        .unwrap();
        Site(control, pipelines.remove(0))
    });
    let mut driver = Driver::new(start, Span::from_millis(20));
    for id in (0..paths.into()).map(PathId) {
        driver.connect(
            start,
            &mut sites,
            [(0, id), (1, id)],
            &MasterKey::from_bytes(rng.random()),
        );
    }

    let (mut seen, mut outcomes, mut serial) =
        (BTreeMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new(), 0);
    for millis in 0..START + 1000 * (seconds + 3) {
        let now = start + Span::from_millis(millis);
        if (START..START + 1000 * seconds).contains(&millis) {
            for sent in traffic(millis - START) {
                serial += 1;
                let sightings = [
                    Some((millis, sent.from)),
                    sent.delay.map(|delay| (millis + delay, 1 - sent.from)),
                ];
                (sightings.into_iter().flatten())
                    .for_each(|at| seen.entry(at).or_default().push(packet(sent, serial)));
            }
        }
        for (number, site) in sites.iter_mut().enumerate() {
            let packets = seen.remove(&(millis, number)).unwrap_or_default();
            let frames = packets.iter().map(|bytes| Frame {
                link: LinkType::RawIp,
                bytes,
                wire_len: bytes.len(),
            });
            site.1.process(now, &Tap::new(Sees::Both), frames);
        }
        while let Some(output) = driver.poll(now, &mut sites) {
            match output {
                Output::Sent(route, bytes) => {
                    driver.post(now + Span::from_millis(20), route, bytes)
                }
                Output::Event(site, path, Event::Judged(outcome))
                    if outcome.class == 0 && outcome.sent > 0 =>
                {
                    outcomes
                        .entry((site, path.0 as u8))
                        .or_default()
                        .push(outcome)
                }
                Output::Event(.., Event::Rejected(why)) => panic!("{why}"),
                Output::Event(..) => {}
            }
        }
    }
    outcomes
}

/// Sent, lost and added.
fn totals(outcomes: &[Outcome], protocol: Protocol) -> [u64; 3] {
    let each = outcomes
        .iter()
        .filter(|outcome| outcome.protocol == protocol);
    each.fold([0; 3], |[sent, lost, added], outcome| {
        let counts = outcome.counts.unwrap();
        [
            sent + outcome.sent,
            lost + counts.lost,
            added + counts.added,
        ]
    })
}

#[test]
fn each_path_counts_its_own_packets_and_losses_on_every_back_end() {
    // The classifier has tables of one kind for few prefixes, and of another for many.
    for (backend, paths) in Backend::available()
        .into_iter()
        .flat_map(|backend| [(backend, 8), (backend, 60)])
    {
        let (mut rng, mut truth) = (StdRng::seed_from_u64(1), HashMap::<_, [u64; 3]>::new());
        let outcomes = run(paths, Memory::default(), backend, 3, |_| {
            let mut draw = |_| {
                // Some are of no path.
                let (from, path) = (rng.random_range(0..2), rng.random_range(0..paths + 2));
                let is_lost = path % 2 == 1 && rng.random_ratio(1, 300);
                let [sent, lost, _] = truth.entry((from, path)).or_default();
                (*sent, *lost) = (*sent + 1, *lost + u64::from(is_lost));
                Sent {
                    from,
                    path,
                    delay: (!is_lost).then(|| rng.random_range(18..23)),
                }
            };
            (0..paths).map(&mut draw).collect()
        });
        assert_eq!(outcomes.len(), 2 * usize::from(paths));
        for (whose, outcomes) in outcomes {
            assert_eq!(
                totals(&outcomes, Protocol::Sampling),
                truth[&whose],
                "{backend}, {whose:?}"
            );
            assert_eq!(
                totals(&outcomes, Protocol::Sketch),
                truth[&whose],
                "{backend}, {whose:?}"
            );
        }
    }
}

#[test]
fn a_flood_on_one_path_leaves_the_others_their_part_of_the_log() {
    let (mut rng, mut memory) = (StdRng::seed_from_u64(2), Memory::default());
    memory.seams = 1 << 20;
    let outcomes = run(2, memory, Backend::best(), 6, |millis| {
        // It sleeps for so long that its plans expect nothing, and then speeds up towards a boundary.
        let flood = if millis / 1000 == 4 {
            8000 / (1000 - millis % 1000).max(8)
        } else {
            0
        };
        let paths = (millis % 2 == 0)
            .then_some(0)
            .into_iter()
            .chain(std::iter::repeat_n(1, flood as usize));
        paths
            .map(|path| Sent {
                from: 0,
                path,
                delay: Some(rng.random_range(5..45)),
            })
            .collect()
    });
    assert_eq!(totals(&outcomes[&(0, 0)], Protocol::Sketch), [3000, 0, 0]);
}

#[test]
fn a_busy_path_takes_the_probes_that_idle_ones_leave_and_gives_them_back_gently() {
    let mut memory = Memory::default();
    memory.probes = 8 << 20;
    let outcomes = run(40, memory, Backend::best(), 24, |millis| {
        let others =
            (1..40).filter(|path| millis >= 14_000 && (millis + i64::from(*path)) % 2 == 0);
        others
            .chain([0; 8])
            .map(|path| Sent {
                from: 0,
                path,
                delay: Some(20),
            })
            .collect()
    });
    let sampled = outcomes[&(0, 0)]
        .iter()
        .filter(|outcome| outcome.protocol == Protocol::Sampling);
    let sampled = Vec::from_iter(sampled.map(|outcome| (outcome.probes.unwrap(), outcome.verdict)));
    let equal_share = u64::from(path(0, 0).1.parameters.probe_budget(memory.probes / 40));
    assert!(
        sampled[13].0.sent > 10 * equal_share && sampled[23].0.sent < sampled[13].0.sent * 2 / 3,
        "{sampled:?}"
    );
    for pair in sampled[5..].windows(2) {
        assert!(pair[1].0.sent > pair[0].0.sent / 2, "{sampled:?}");
    }
    for (probes, verdict) in &sampled[5..] {
        assert!(
            !probes.thinned && matches!(verdict, Verdict::Ok | Verdict::Pending),
            "{sampled:?}"
        );
    }
}
