//! The `stones-search` cases: the search that a site runs, beside comparing all pairs.

use std::cell::RefCell;
use std::iter::repeat_with;
use std::ops::RangeInclusive;

use pathproof_lab::logins::{self, Timing};
use pathproof_traffic::stones::{Detector, Pair};
use rand::prelude::*;

use crate::host::resident_mib;
use crate::timing::{Comparison, Settings};

/// The paper's, of 512 bits.
pub const PAPER: Option<u32> = Some(71);
const SECONDS: u32 = 40;

/// A login is drawn again unless it has packets in so many half seconds. The detector leaves out a flow
/// that is seldom or always active, and the search would then be smaller.
const ACTIVE: RangeInclusive<usize> = 36..=62;

/// One host in so many relays its login. Delays reach this many milliseconds, which puts many pairs
/// near the paper's threshold, where they are hardest to find.
const HOSTS_PER_RELAY: usize = 10;
const MAX_DELAY: u32 = 200;

/// Without a threshold, at the one that the detector calibrates for the default `false_rate`.
pub fn compare(threshold: Option<u32>, settings: &Settings) -> Comparison {
    let rng = &mut StdRng::seed_from_u64(0);
    let hosts = Vec::from_iter((0..settings.flows).map(|number| host(number, rng)));
    let mut watched = logins::settings();
    watched.max_flows = 2 * settings.flows;

    // The last search is due as the logins end, while the workers still hold their buffers.
    let mut left = u64::from(SECONDS) / watched.search.as_secs();
    let (before, mut last) = (resident_mib(), None);
    logins::watch(&watched, &hosts, rng, |detector| {
        left -= 1;
        if left == 0 {
            let (search, state) = (detector.search(), resident_mib() - before);
            let threshold = threshold.unwrap_or_else(|| usual_threshold(detector));
            last = Some((search, state, threshold));
        }
    });
    let (search, state, threshold) = last.expect("the logins last for whole periods");

    let (search, mut found, mut all) = (RefCell::new(search), Vec::new(), Vec::new());
    let ours = &mut || found = search.borrow_mut().within(threshold);
    let peer = &mut || all = search.borrow().all_pairs(threshold);
    let mut comparison = Comparison::measure_slow(
        [("Pathproof", ours), ("All pairs, vectorised", peer)],
        settings.duration,
    );
    let shared = found.iter().filter(|pair| all.binary_search(pair).is_ok());
    let is_relayed = |pair: &&Pair| pair.ingress.destination().ip() == pair.egress.source().ip();
    let relayed = [&found, &all].map(|pairs| pairs.iter().filter(is_relayed).count() as f64);
    let [ingress, egress] = search.borrow().flows();
    comparison.notes = vec![
        ("ingress_flows", ingress as f64),
        ("egress_flows", egress as f64),
        ("pairs", all.len() as f64),
        ("recall", shared.count() as f64 / all.len() as f64),
        ("relayed_pairs", relayed[1]),
        ("relayed_recall", relayed[0] / relayed[1]),
        ("threshold", threshold.into()),
        ("state_mib", state.round()),
    ];
    comparison
}

/// Each search calibrates on a sample of its own, and a few bits change its time by a quarter.
fn usual_threshold(detector: &mut Detector) -> u32 {
    let calibrate = |_| detector.search().threshold();
    let mut thresholds = [(); 15].map(calibrate);
    thresholds.sort_unstable();
    thresholds[thresholds.len() / 2].expect("there are flows both ways")
}

fn host(number: usize, rng: &mut StdRng) -> [Timing; 2] {
    let is_searched =
        |login: &Timing| ACTIVE.contains(&login.chunk_by(|a, b| a / 500 == b / 500).count());
    if number.is_multiple_of(HOSTS_PER_RELAY) {
        let delay = rng.random_range(0..=MAX_DELAY);
        let mut draws = repeat_with(|| logins::relayed(SECONDS, delay, 0.0, rng));
        return draws.find(|pair| is_searched(&pair[0])).expect("endless");
    }
    let mut draws = repeat_with(|| logins::login(SECONDS, rng)).filter(is_searched);
    [(); 2].map(|()| draws.next().expect("endless"))
}
