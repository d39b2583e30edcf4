//! One path's state. Its events all pass through here, under one lock, which keeps them in order.

use std::sync::{Arc, Mutex};

use quinn::Connection;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use crate::event::{Event, Secret};
use crate::failure::{Close, Failure};
use crate::lane::{Lane, Outbox};
use crate::peer::{Peer, PeerId, Tag};
use crate::rate::Reported;
use crate::reporter::{Reporter, lock};

/// How many `Up` events of a path may wait for the owner.
const MAX_UNSEEN_CONNECTIONS: usize = 8;

pub(crate) struct Path {
    pub id: PeerId,
    pub peer: Peer,
    /// Whether this site is the one to dial.
    pub dials: bool,
    pub reporter: Arc<Reporter>,
    /// Room for messages that the owner has yet to take, by lane. It belongs to the path, so that
    /// reconnecting gains a peer nothing.
    inboxes: [Arc<Semaphore>; 2],
    unseen_connections: Arc<Semaphore>,
    state: Mutex<State>,
}

struct State {
    status: Status,
    reported: Reported,
}

enum Status {
    Down { since: Instant },
    Up { connection: Connection, tag: Tag },
    Retired(Close),
}

impl Status {
    fn is_on(&self, other: &Connection) -> bool {
        matches!(self, Self::Up { connection, .. } if connection.stable_id() == other.stable_id())
    }
}

impl Path {
    pub fn new(id: PeerId, peer: Peer, dials: bool, reporter: Arc<Reporter>) -> Self {
        let since = Instant::now();
        Self {
            id,
            peer,
            dials,
            reporter,
            inboxes: [Lane::Control.budget(), Lane::Bulk.budget()],
            unseen_connections: Arc::new(Semaphore::new(MAX_UNSEEN_CONNECTIONS)),
            state: Mutex::new(State {
                status: Status::Down { since },
                reported: Reported::default(),
            }),
        }
    }

    pub fn inbox(&self, lane: Lane) -> Arc<Semaphore> {
        self.inboxes[lane as usize].clone()
    }

    pub fn down_since(&self) -> Option<Instant> {
        match lock(&self.state).status {
            Status::Down { since } => Some(since),
            _ => None,
        }
    }

    /// Makes `connection`, whose dialler presented `tag`, the path's connection.
    pub fn attach(
        &self,
        connection: &Connection,
        tag: Tag,
        secret: Secret,
        outbox: Outbox,
    ) -> Result<(), Close> {
        let mut state = lock(&self.state);
        match state.status {
            Status::Retired(why) => return Err(why),
            // A peer with more paths than we have would otherwise unseat this one every second.
            Status::Up { tag: held, .. } if tag != held && tag != self.peer.tag => {
                return Err(Close::NoSuchPath);
            }
            _ => {}
        }
        let room = self.unseen_connections.clone().try_acquire_owned();
        let room = room.map_err(|_| Close::Busy)?;
        self.hang_up(&mut state, &Failure::ClosedHere(Close::Replaced));
        let connection = connection.clone();
        *state = State {
            status: Status::Up { connection, tag },
            reported: Reported::default(),
        };
        self.reporter.stats().connections += 1;
        let up = Event::Up {
            id: self.id,
            secret,
            dialled: self.dials,
        };
        self.reporter.emit(up, Some(outbox), Some(room));
        Ok(())
    }

    /// Passes a message on, unless its connection has been reported down.
    pub fn deliver(&self, from: &Connection, bytes: Vec<u8>, room: OwnedSemaphorePermit) {
        let state = lock(&self.state);
        if state.status.is_on(from) {
            let mut stats = self.reporter.stats();
            stats.received_messages += 1;
            stats.received_bytes += bytes.len() as u64;
            let (id, arrived) = (self.id, std::time::Instant::now());
            (self.reporter).emit(Event::Message { id, bytes, arrived }, None, Some(room));
        }
    }

    /// Reports the end of `connection`, unless that is done already.
    pub fn detach(&self, connection: &Connection, why: &Failure) {
        let mut state = lock(&self.state);
        if state.status.is_on(connection) {
            self.hang_up(&mut state, why);
        }
    }

    /// Ends a connection that was taken only because this was its peer's sole path.
    pub fn drop_mismatched(&self) {
        let mut state = lock(&self.state);
        if matches!(state.status, Status::Up { tag, .. } if tag != self.peer.tag) {
            self.hang_up(&mut state, &Failure::ClosedHere(Close::Removed));
        }
    }

    /// Ends the path for good. It has no events after this one's `Down`.
    pub fn retire(&self, why: Close) {
        let mut state = lock(&self.state);
        self.hang_up(&mut state, &Failure::ClosedHere(why));
        state.status = Status::Retired(why);
    }

    /// Reports a failed attempt to connect, if the path is still down.
    pub fn fail(&self, why: &Failure) {
        let mut state = lock(&self.state);
        if matches!(state.status, Status::Down { .. }) {
            why.count(&mut self.reporter.stats());
            let reason = format!("cannot connect to {}: {why}", self.peer.address);
            self.reporter
                .failed(Some(self.id), reason, &mut state.reported);
        }
    }

    fn hang_up(&self, state: &mut State, why: &Failure) {
        let Status::Up { connection, .. } = &state.status else {
            return;
        };
        if let Failure::ClosedHere(close) = why {
            close.send(connection);
        }
        let since = Instant::now();
        state.status = Status::Down { since };
        let (id, reason) = (self.id, why.to_string());
        self.reporter.emit(Event::Down { id, reason }, None, None);
    }
}
