//! How the protocol's events change the status.

use pathproof_protocol::{Delays, Distribution, Outcome, Protocol, Settlement, Span, Verdict};

use super::bucket_bounds;
use super::reasons::{Reasons, count, reasons};
use super::recent::Point;
use super::{ClassStatus, PathStatus, SeamStatus, TimeStatus};
use crate::config::{ALL_CLASSES, PathConfig};

impl PathStatus {
    pub fn new(config: &PathConfig) -> Self {
        let settings = config.path.parameters.settings();
        let named = config.class_names.iter().map(String::as_str);
        let class = |name: &str, protocol: Protocol| ClassStatus {
            name: name.into(),
            protocol: protocol.name().into(),
            verdict: Verdict::Pending.name().into(),
            intervals: reasons(Verdict::NAMES.iter().map(|&name| (name, 0))),
            causes: reasons(Verdict::causes(protocol).map(|cause| (cause, 0))),
            ..ClassStatus::default()
        };
        let mut classes = Vec::new();
        for name in [ALL_CLASSES].into_iter().chain(named) {
            classes.extend(settings.protocols().map(|protocol| class(name, protocol)));
        }
        Self {
            name: config.name.clone(),
            peer: config.peer.address,
            peer_up: false,
            peer_problem: None,
            verdict: Verdict::Pending.name().into(),
            cause: None,
            beta: settings.beta,
            classes,
            seams: SeamStatus::default(),
            rejected_messages: Reasons::new(),
        }
    }

    /// Where in `classes` a protocol's view of a class is.
    pub fn place_of(&self, protocol: Protocol, class: usize) -> usize {
        let places = 0..self.classes.len();
        let mut own = places.filter(|&place| self.classes[place].protocol == protocol.name());
        own.nth(class).expect("only what was configured is judged")
    }

    /// Enters an outcome at its place. If that changes the verdict on show, returns the one before.
    pub fn enter(&mut self, place: usize, outcome: &Outcome) -> Option<Verdict> {
        let class = &mut self.classes[place];
        class.count(outcome);
        if outcome.class == 0 {
            class.recent.push(Point {
                start: outcome.start,
                end: outcome.end,
                verdict: outcome.verdict,
                loss_ratio: class.loss_ratio,
                round_trip: [None; 2],
            });
        }
        let standing = |class: &ClassStatus| class.standing.unwrap_or(Verdict::Pending);
        let (before, now) = (standing(class), outcome.verdict);
        let still_failing = matches!((before, now), (Verdict::Alarm(_), Verdict::Pending));
        if still_failing || before == now {
            return None;
        }

        class.standing = Some(now);
        let names = |verdict: Verdict| (verdict.name().into(), verdict.cause().map(String::from));
        (class.verdict, class.cause) = names(now);
        let all = self.classes.iter().rev().map(standing);
        let worst = all.max_by_key(|verdict| verdict.severity());
        (self.verdict, self.cause) = names(worst.unwrap_or(now));
        Some(before)
    }
}

impl TimeStatus {
    fn enter(&mut self, times: &Distribution) {
        let quantile = |share| times.quantile(share).map(Span::as_secs_f64);
        (self.p50, self.p99) = (quantile(0.5), quantile(0.99));
        self.count += times.count();
        self.sum += times.sum().as_secs_f64();
        if self.buckets.is_empty() {
            self.buckets = Vec::from_iter(bucket_bounds().map(|bound| (bound.as_secs_f64(), 0)));
        }
        for ((_, count), bound) in self.buckets.iter_mut().zip(bucket_bounds()) {
            *count += times.count_up_to(bound);
        }
    }
}

impl ClassStatus {
    pub fn enter_delays(&mut self, delays: &Delays) {
        let round_trip = self.round_trip.get_or_insert_default();
        round_trip.enter(&delays.round_trip);
        if let Some(point) = self.recent.latest_mut() {
            point.round_trip = [round_trip.p50, round_trip.p99];
        }
        (self.delay_variation.get_or_insert_default()).enter(&delays.variation);
    }

    fn count(&mut self, outcome: &Outcome) {
        count(&mut self.intervals, outcome.verdict.name());
        if let Some(cause) = outcome.verdict.cause() {
            count(&mut self.causes, cause);
        }
        // What our own ends dropped or mistimed is not the path's loss.
        let is_inconclusive = matches!(outcome.verdict, Verdict::Inconclusive(_));
        self.loss_ratio = None;
        for times in self.round_trip.iter_mut().chain(&mut self.delay_variation) {
            (times.p50, times.p99) = (None, None);
        }
        if let Some(probes) = outcome.probes {
            let total = self.probes.get_or_insert_default();
            total.rate = probes.rate;
            total.thinned_intervals += u64::from(probes.thinned);
            if !is_inconclusive {
                total.sent += probes.sent;
                total.lost += probes.lost;
                total.late += probes.late;
            }
        }
        let Some(counts) = outcome.judged_counts() else {
            self.unjudged += outcome.sent;
            return;
        };
        self.sent += outcome.sent;
        self.lost += counts.lost;
        self.added = self.added.saturating_add(counts.added);
        self.loss_ratio = (outcome.sent > 0).then(|| counts.lost as f64 / outcome.sent as f64);
    }
}

impl SeamStatus {
    pub fn enter(&mut self, seam: &Settlement) {
        self.settled += u64::from(seam.settled);
        self.unsettled += u64::from(!seam.settled);
        self.moved += seam.moved as u64;
        self.symbols += seam.symbols as u64;
        self.window_seconds = Some(seam.window.as_secs_f64());
    }
}
