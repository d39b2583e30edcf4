//! What the operator is told about each path: its status, and the log lines when that changes.

use std::collections::HashMap;

use pathproof_engine::PathId;
use pathproof_protocol::{Delays, Outcome, Protocol, Rejection, Settlement};
use tracing::{debug, info, warn};

use crate::config::PathConfig;
use crate::status::shared::SharedStatus;
use crate::status::{PathStatus, count};

/// The paths that a site watches. Each has its entry in the shared status, at the same place.
pub struct Paths {
    shared: SharedStatus,
    watched: HashMap<PathId, (usize, PathConfig)>,
}

impl Paths {
    pub fn new(shared: SharedStatus) -> Self {
        let watched = HashMap::new();
        Self { shared, watched }
    }

    pub fn ids(&self) -> impl Iterator<Item = PathId> {
        self.watched.keys().copied()
    }

    pub fn config(&self, id: PathId) -> Option<&PathConfig> {
        Some(&self.watched.get(&id)?.1)
    }

    /// The id of the path that is watched with exactly this configuration.
    pub fn id_of(&self, config: &PathConfig) -> Option<PathId> {
        let same = self.watched.iter().find(|(_, (_, own))| own == config);
        same.map(|(&id, _)| id)
    }

    /// Paths that stay keep their status, and the others' goes.
    pub fn replace(&mut self, ids: &[PathId], configs: &[PathConfig]) {
        let watched = ids.iter().copied().zip(configs.iter().cloned().enumerate());
        let before = std::mem::replace(&mut self.watched, watched.collect());
        let mut site = self.shared.lock();
        let status = |(id, config)| match before.get(id) {
            Some(&(place, _)) => site.paths[place].clone(),
            None => PathStatus::new(config),
        };
        site.paths = ids.iter().zip(configs).map(status).collect();
    }

    pub fn peer_is_up(&self, id: PathId) {
        let came_up = self.update(id, |status| {
            status.peer_problem = None;
            !std::mem::replace(&mut status.peer_up, true)
        });
        if let Some((path, true)) = came_up {
            info!(path = path.name, "peer up");
        }
    }

    pub fn peer_is_down(&self, id: PathId, problem: &str) {
        let news = self.update(id, |status| {
            status.peer_up = false;
            status.peer_problem.replace(problem.into()).as_deref() != Some(problem)
        });
        if let Some((path, true)) = news {
            warn!(path = path.name, peer = %path.peer.address, "peer down: {problem}");
        }
    }

    /// Returns whether the path's peer is up.
    pub fn count_rejection(&self, id: PathId, rejection: &Rejection) -> Option<bool> {
        let up = self.update(id, |status| {
            count(&mut status.rejected_messages, rejection.name());
            status.peer_up
        });
        up.map(|(_, up)| up)
    }

    pub fn rejected(&self, id: PathId, rejection: &Rejection) {
        // What follows a refused greeting is unexpected, and says nothing new.
        if self.count_rejection(id, rejection) == Some(false) && *rejection != Rejection::Unexpected
        {
            self.peer_is_down(id, &rejection.to_string());
        }
    }

    pub fn seam(&self, id: PathId, settlement: &Settlement) {
        self.update(id, |status| status.seams.enter(settlement));
    }

    pub fn timed(&self, id: PathId, protocol: Protocol, class: usize, delays: &Delays) {
        self.update(id, |status| {
            let place = status.place_of(protocol, class);
            status.classes[place].enter_delays(delays);
        });
    }

    /// Returns the path, and the name of the outcome's class.
    pub fn judged(&self, id: PathId, outcome: &Outcome) -> Option<(&PathConfig, String)> {
        let (config, (replaced, class)) = self.update(id, |status| {
            let place = status.place_of(outcome.protocol, outcome.class);
            let replaced = status.enter(place, outcome);
            (replaced, status.classes[place].name.clone())
        })?;
        let Outcome { sent, verdict, .. } = *outcome;
        let lost = outcome.counts.map(|counts| counts.lost);
        let added = outcome.counts.map(|counts| counts.added);
        let (path, protocol) = (&config.name, outcome.protocol.name());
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
        match (replaced.map(|before| before.cause()), verdict.cause()) {
            (Some(_), Some(_)) => warn!(path, class, protocol, sent, lost, added, "{verdict}"),
            (Some(Some(_)), None) => info!(path, class, protocol, sent, lost, added, "{verdict}"),
            _ => debug!(path, class, protocol, sent, lost, added, "{verdict}"),
        }
        Some((config, class))
    }

    /// Logging may block, so it is left until the status is unlocked.
    fn update<T>(
        &self,
        id: PathId,
        change: impl FnOnce(&mut PathStatus) -> T,
    ) -> Option<(&PathConfig, T)> {
        let (place, config) = self.watched.get(&id)?;
        Some((config, change(&mut self.shared.lock().paths[*place])))
    }
}
