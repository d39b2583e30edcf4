//! What the operator is told about each path: its status, and the log lines when that changes.

use std::collections::HashMap;

use pathproof_engine::PathId;
use pathproof_protocol::{Delays, Outcome, Protocol, Rejection, Settlement, Verdict};
use tracing::{debug, info, warn};

use super::{clock::Clock, consequences::Consequences, hook::Entered};
use crate::{config::PathConfig, status::PathStatus, status::shared::SharedStatus};

/// The paths that a site watches. Each has its entry in the shared status, at the same place.
pub struct Paths {
    shared: SharedStatus,
    watched: Vec<Watched>,
    places: HashMap<PathId, usize>,
    pub consequences: Consequences,
}

struct Watched {
    id: PathId,
    config: PathConfig,
    /// The verdict on show, for each entry of the status's `classes`.
    standing: Vec<Verdict>,
}

impl Paths {
    pub fn new(shared: SharedStatus, clock: Clock) -> Self {
        Self {
            consequences: Consequences::new(shared.clone(), clock),
            shared,
            watched: Vec::new(),
            places: HashMap::new(),
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = PathId> {
        self.watched.iter().map(|path| path.id)
    }

    pub fn config(&self, id: PathId) -> Option<&PathConfig> {
        Some(&self.watched[*self.places.get(&id)?].config)
    }

    /// The id of the path that is watched with exactly this configuration.
    pub fn id_of(&self, config: &PathConfig) -> Option<PathId> {
        let same = self.watched.iter().find(|path| path.config == *config);
        same.map(|path| path.id)
    }

    /// Paths that stay keep their status, and the others' goes.
    pub fn replace(&mut self, ids: &[PathId], configs: &[PathConfig]) {
        let mut site = self.shared.lock();
        let mut before: HashMap<PathId, (Watched, PathStatus)> = (self.watched.drain(..))
            .zip(site.paths.drain(..))
            .map(|path| (path.0.id, path))
            .collect();
        for (&id, config) in ids.iter().zip(configs) {
            let (watched, status) = before.remove(&id).unwrap_or_else(|| {
                let status = PathStatus::new(config);
                let standing = vec![Verdict::Pending; status.classes.len()];
                let config = config.clone();
                (
                    Watched {
                        id,
                        config,
                        standing,
                    },
                    status,
                )
            });
            self.watched.push(watched);
            site.paths.push(status);
        }
        self.places = self.ids().zip(0..).collect();
        self.consequences.hook.keep_only(ids);
    }

    pub fn peer_is_up(&mut self, id: PathId) {
        let came_up = self.update(id, |_, status| {
            status.peer_problem = None;
            !std::mem::replace(&mut status.peer_up, true)
        });
        if let Some((path, true)) = came_up {
            info!(path = path.name, "peer up");
        }
    }

    pub fn peer_is_down(&mut self, id: PathId, problem: &str) {
        let news = self.update(id, |_, status| {
            status.peer_up = false;
            status.peer_problem.replace(problem.into()).as_deref() != Some(problem)
        });
        if let Some((path, true)) = news {
            warn!(path = path.name, peer = %path.peer.address, "peer down: {problem}");
        }
    }

    /// Returns whether the path's peer is up.
    pub fn count_rejection(&mut self, id: PathId, rejection: &Rejection) -> Option<bool> {
        let up = self.update(id, |_, status| {
            *(status.rejected_messages.entry(rejection.name().into())).or_default() += 1;
            status.peer_up
        });
        up.map(|(_, up)| up)
    }

    pub fn rejected(&mut self, id: PathId, rejection: &Rejection) {
        // What follows a refused greeting is unexpected, and says nothing new.
        if self.count_rejection(id, rejection) == Some(false) && *rejection != Rejection::Unexpected
        {
            self.peer_is_down(id, &rejection.to_string());
        }
    }

    pub fn seam(&mut self, id: PathId, settlement: &Settlement) {
        self.update(id, |_, status| status.seams.enter(settlement));
    }

    pub fn timed(&mut self, id: PathId, protocol: Protocol, class: usize, delays: &Delays) {
        self.update(id, |_, status| {
            let place = status.place_of(protocol, class);
            status.classes[place].enter_delays(delays);
        });
    }

    pub fn judged(&mut self, id: PathId, outcome: &Outcome) {
        let entered = self.update(id, |standing, status| {
            let place = status.place_of(outcome.protocol, outcome.class);
            let was_troubled = standing[place].cause().is_some();
            let changed = status.enter(place, outcome, standing);
            (changed, was_troubled, status.classes[place].name.clone())
        });
        let Some((path, (changed, was_troubled, class))) = entered else {
            return;
        };
        let Outcome { sent, verdict, .. } = *outcome;
        let (lost, added) = outcome
            .counts
            .map(|counts| (counts.lost, counts.added))
            .unzip();
        let (path, protocol) = (&path.name, outcome.protocol.name());
        if let Some(probes) = outcome.probes.filter(|probes| probes.thinned) {
            info!(
                path,
                class,
                protocol,
                rate = probes.rate,
                "a table of probes filled, so the sampling rate was lowered"
            );
        }
        // A healthy quiet path goes back and forth between ok, pending and no_data all day.
        match verdict.cause() {
            Some(_) if changed => warn!(path, class, protocol, sent, lost, added, "{verdict}"),
            None if changed && was_troubled => {
                info!(path, class, protocol, sent, lost, added, "{verdict}")
            }
            _ => debug!(path, class, protocol, sent, lost, added, "{verdict}"),
        }
        let path = &self.watched[self.places[&id]].config;
        self.consequences
            .judged(id, Entered { path, class }, outcome);
    }

    /// Logging may block, so it is left until the status is unlocked.
    fn update<T>(
        &mut self,
        id: PathId,
        change: impl FnOnce(&mut [Verdict], &mut PathStatus) -> T,
    ) -> Option<(&PathConfig, T)> {
        let place = *self.places.get(&id)?;
        let watched = &mut self.watched[place];
        let result = change(&mut watched.standing, &mut self.shared.lock().paths[place]);
        Some((&watched.config, result))
    }
}
