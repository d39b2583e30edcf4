//! One site's half of one path: the handshake, and the two roles behind it.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use pathproof_prf::{Backend, MasterKey};

use crate::action::{Action, Role};
use crate::evidence::Evidence;
use crate::message::{Hello, Message};
use crate::parameters::Parameters;
use crate::receiver::Receiver;
use crate::rejection::Rejection;
use crate::sampling::Probe;
use crate::schedule::Schedule;
use crate::sender::Sender;
use crate::time::Time;

/// What the two sites must agree on besides their [`Parameters`], as settings' names and values.
///
/// Our `local` is compared with the peer's `remote` and the reverse; any other name with itself.
pub type Terms = BTreeMap<String, String>;

/// One site's half of one path.
pub struct Monitor {
    terms: Terms,
    parameters: Parameters,
    backend: Backend,
    instance: u64,
    /// The instance that the peer named last. Another means that it has restarted.
    peer_instance: Option<u64>,
    link: Link,
    sender: Sender,
    receiver: Receiver,
    actions: VecDeque<Action>,
}

enum Link {
    Down,
    /// We have said hello, and hold the inbound keys until the peer does.
    Greeting(Box<Schedule>),
    Up,
}

impl Monitor {
    /// Starts the first interval at `now`.
    ///
    /// `classes` counts the named classes and one more for the other packets. `instance` must differ
    /// from that of every earlier monitor of this path, so draw it at random.
    pub fn new(
        parameters: Parameters,
        classes: usize,
        mut terms: Terms,
        backend: Backend,
        instance: u64,
        now: Time,
    ) -> Self {
        terms.extend(parameters.terms().map(|(name, value)| (name.into(), value)));
        Self {
            terms,
            parameters,
            backend,
            instance,
            peer_instance: None,
            link: Link::Down,
            sender: Sender::new(parameters, classes, now),
            receiver: Receiver::new(parameters, classes),
            actions: VecDeque::new(),
        }
    }

    /// From now on, plans no more probes than fit in so many bytes.
    pub fn limit_probe_memory(&mut self, bytes: usize) {
        let budget = self.parameters.probe_budget(bytes);
        self.sender.probe_budget = budget;
        self.receiver.probe_budget = budget;
    }

    /// Whether the peer is connected and configured as we are.
    pub fn peer_is_up(&self) -> bool {
        matches!(self.link, Link::Up)
    }

    /// A connection to the peer has come up, replacing any other. `master` must be new, and `dialled`
    /// true at exactly one of its ends.
    pub fn handle_connected(&mut self, now: Time, master: &MasterKey, dialled: bool) {
        self.handle_disconnected();
        let schedule =
            |from_dialler| Schedule::new(master, from_dialler, self.backend, self.parameters);
        let (first, start) = self.sender.connect(now, schedule(dialled));
        let hello = Hello {
            instance: self.instance,
            now,
            first,
            start,
            terms: self.terms.clone(),
        };
        self.actions.push_back(Message::Hello(hello).send());
        self.link = Link::Greeting(Box::new(schedule(!dialled)));
    }

    /// The connection is gone.
    pub fn handle_disconnected(&mut self) {
        self.link = Link::Down;
        self.sender.disconnect();
        self.receiver.disconnect();
        self.actions
            .retain(|action| !matches!(action, Action::Send(..)));
    }

    /// Takes one message of the current connection. One that is rejected counts as never sent.
    /// `now` is when it arrived, however long it has waited since: round trips are timed by it.
    pub fn handle_message(&mut self, now: Time, bytes: &[u8]) -> Result<(), Rejection> {
        let actions = &mut self.actions;
        match (Message::decode(bytes)?, &self.link) {
            (Message::Hello(hello), Link::Greeting(_)) => self.handle_hello(now, &hello),
            (Message::Cut(cut), Link::Up) => self.receiver.handle_cut(now, cut, actions),
            (Message::More(more), Link::Up) => self.receiver.handle_more(&more, actions),
            (Message::Report(report), Link::Up) => self.sender.handle_report(now, report, actions),
            (Message::Symbols(symbols), Link::Up) => self.sender.handle_symbols(symbols, actions),
            (Message::Wish(levels), Link::Up) => self.receiver.handle_wish(levels),
            (Message::Acks(acks), Link::Up) => self.sender.handle_acks(now, acks),
            _ => Err(Rejection::Unexpected),
        }
    }

    /// Takes the workers' evidence for a plan. Every plan needs it, in the order of the plans; if a
    /// worker is missing, say so in [`Evidence::stalled`].
    pub fn handle_evidence(&mut self, now: Time, role: Role, serial: u64, evidence: Evidence) {
        let actions = &mut self.actions;
        match role {
            Role::Sender => self.sender.handle_evidence(now, serial, evidence, actions),
            Role::Receiver => self
                .receiver
                .handle_evidence(now, serial, evidence, actions),
        }
    }

    /// Takes a probe that a worker found. An interval's probes all come before its evidence.
    pub fn handle_probe(&mut self, role: Role, probe: Probe) {
        match role {
            Role::Sender => self.sender.handle_probe(probe),
            Role::Receiver => self.receiver.handle_probe(probe),
        }
    }

    /// Acknowledges the probes so far, if a batch is due. The peer takes any time between `now` and
    /// the sending for the path's.
    pub fn acknowledge(&mut self, now: Time) {
        self.receiver.acknowledge(now, &mut self.actions);
    }

    /// Our own ports dropped `packets` that may have been this role's. [`BLIND`](crate::BLIND) or
    /// [`NO_CARRIER`](crate::NO_CARRIER) says that they saw nothing.
    pub fn handle_local_drops(&mut self, role: Role, during: Range<Time>, packets: u64) {
        match role {
            Role::Sender => self.sender.drops.record(during, packets),
            Role::Receiver => self.receiver.drops.record(during, packets),
        }
    }

    /// Our ports have told of all that they dropped before this time. Once it has been called, an
    /// interval waits for its drops, up to [`Parameters::drop_wait`]. After that, any failure is excused.
    pub fn handle_drops_counted(&mut self, until: Time) {
        self.sender.drops.set_counted_until(until);
        self.receiver.drops.set_counted_until(until);
    }

    /// Plans the coming intervals and judges those that are ready. Call it many times a second: a
    /// second without a call is taken for a stall.
    pub fn handle_tick(&mut self, now: Time) {
        self.sender.handle_tick(now, &mut self.actions);
        self.receiver.handle_tick(now, &mut self.actions);
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    fn handle_hello(&mut self, now: Time, hello: &Hello) -> Result<(), Rejection> {
        compare_terms(&self.terms, &hello.terms)?;
        self.receiver.check(hello)?;
        if let Link::Greeting(inbound) = std::mem::replace(&mut self.link, Link::Up) {
            self.receiver.connect(now, hello, *inbound);
        }
        if self.peer_instance.replace(hello.instance) != Some(hello.instance) {
            self.sender.excuse_restart();
        }
        Ok(())
    }
}

pub(crate) fn compare_terms(ours: &Terms, theirs: &Terms) -> Result<(), Rejection> {
    fn mirror(name: &str) -> &str {
        match name {
            "local" => "remote",
            "remote" => "local",
            other => other,
        }
    }
    // The peer's text is bound for logs and terminals.
    fn shown(text: &str) -> String {
        let mut characters = text.chars();
        let start: String = characters.by_ref().take(200).collect();
        let more = characters.next().map_or("", |_| "…");
        format!("{}{more}", start.escape_debug())
    }
    let value = |value: Option<&String>| value.map_or("not set".into(), |text| shown(text));

    let mut names = (ours.keys().map(String::as_str)).chain(theirs.keys().map(|name| mirror(name)));
    match names.find(|&name| ours.get(name) != theirs.get(mirror(name))) {
        None => Ok(()),
        Some(name) => Err(Rejection::Mismatch {
            ours: shown(name),
            our_value: value(ours.get(name)),
            theirs: shown(mirror(name)),
            their_value: value(theirs.get(mirror(name))),
        }),
    }
}
