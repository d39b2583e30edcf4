//! Sites on a virtual clock: their controls are ticked as the appliance ticks its own, and what they
//! send each other is carried in memory. `compare`, the simulations, the benchmarks and the fuzz
//! targets all run on it, and bring only their frames.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::SocketAddr;

use pathproof_prf::MasterKey;
use pathproof_protocol::{Lane, Span, Time};

use crate::control::Control;
use crate::event::Event;
use crate::path::PathId;

/// What the driver needs of a site. Times are the driver's.
pub trait Site {
    /// Lends out its control.
    fn manage(&mut self, work: impl FnOnce(&mut Control));

    /// Comes before each of the control's ticks, for its workers and its ports to catch up.
    fn prepare_tick(&mut self, now: Time);

    /// Its clock less the driver's.
    fn clock_offset(&self) -> Span {
        Span::ZERO
    }

    /// Whether its control does not run, so that its mail waits.
    fn is_stalled(&self, _now: Time) -> bool {
        false
    }

    /// Where its datagrams come from and go to.
    fn address(&self) -> Option<SocketAddr> {
        None
    }
}

/// How some bytes travel.
#[derive(Clone, Copy, Debug)]
pub enum Route {
    /// On a peer link, to the site of this number and its path. They overtake nothing.
    Link(usize, PathId, Lane),
    /// As a datagram, from the first address to the second.
    Datagram(SocketAddr, SocketAddr),
}

/// What comes of running the sites.
pub enum Output {
    /// A site has sent this. It goes nowhere unless it is [posted](Driver::post).
    Sent(Route, Vec<u8>),
    /// Any other event, at the site of this number. A refused message is [`Event::Rejected`].
    Event(usize, PathId, Event),
}

/// The sites are the caller's, and keep their numbers.
pub struct Driver {
    period: Span,
    next_tick: Time,
    /// The other end of each end of a peer link.
    links: HashMap<(usize, PathId), (usize, PathId)>,
    /// By arrival, and then in the order of posting.
    mail: BTreeMap<(Time, u64), (Route, Vec<u8>)>,
    posted: u64,
    /// For each site, when the last message on its links arrives.
    last_arrivals: HashMap<usize, Time>,
    outputs: VecDeque<Output>,
}

impl Driver {
    /// Sites will be ticked from `start` on, once in each `period`.
    pub fn new(start: Time, period: Span) -> Self {
        Self {
            period,
            next_tick: start,
            links: HashMap::new(),
            mail: BTreeMap::new(),
            posted: 0,
            last_arrivals: HashMap::new(),
            outputs: VecDeque::new(),
        }
    }

    /// When the sites are ticked next. A caller that skips this time has stalled them.
    pub fn next_tick(&self) -> Time {
        self.next_tick
    }

    /// Brings up a peer link between a path of one site, which dials, and a path of another.
    pub fn connect(
        &mut self,
        now: Time,
        sites: &mut [impl Site],
        ends: [(usize, PathId); 2],
        master: &MasterKey,
    ) {
        for (end, (number, path)) in ends.into_iter().enumerate() {
            self.links.insert(ends[end], ends[1 - end]);
            self.run(now, number, &mut sites[number], |control, now| {
                control.handle_connected(now, path, master, end == 0)
            });
        }
    }

    /// Has these bytes arrive at that time.
    pub fn post(&mut self, mut arrival: Time, route: Route, bytes: Vec<u8>) {
        if let Route::Link(to, ..) = route {
            let last = self.last_arrivals.entry(to).or_insert(arrival);
            arrival = arrival.max(*last);
            *last = arrival;
        }
        self.posted += 1;
        self.mail.insert((arrival, self.posted), (route, bytes));
    }

    /// Loses all that is on its way.
    pub fn drop_mail(&mut self) {
        self.mail.clear();
        self.last_arrivals.clear();
        self.outputs
            .retain(|output| !matches!(output, Output::Sent(..)));
    }

    /// Delivers what has arrived by `now` and ticks the sites if that is due, up to the next output.
    /// Call it until there is none.
    pub fn poll(&mut self, now: Time, sites: &mut [impl Site]) -> Option<Output> {
        if self.outputs.is_empty() {
            self.deliver(now, sites);
        }
        if self.outputs.is_empty() && now >= self.next_tick {
            self.next_tick = now + self.period;
            for (number, site) in sites.iter_mut().enumerate() {
                site.prepare_tick(now);
                if !site.is_stalled(now) {
                    self.run(now, number, site, |control, now| {
                        control.handle_probes(now);
                        control.handle_tick(now);
                    });
                }
            }
        }
        self.outputs.pop_front()
    }

    fn deliver(&mut self, now: Time, sites: &mut [impl Site]) {
        let is_due = |_: &_, (route, _): &mut (Route, _)| match *route {
            Route::Link(to, ..) => !sites[to].is_stalled(now),
            Route::Datagram(..) => true,
        };
        let due = Vec::from_iter(self.mail.extract_if(..=(now, u64::MAX), is_due));
        for ((arrival, _), (route, bytes)) in due {
            match route {
                Route::Link(to, path, _) => {
                    let mut result = Ok(());
                    self.run(arrival, to, &mut sites[to], |control, arrival| {
                        result = control.handle_message(arrival, path, &bytes)
                    });
                    let rejected = |why| Output::Event(to, path, Event::Rejected(why));
                    self.outputs.extend(result.err().map(rejected));
                }
                Route::Datagram(from, to) => {
                    if let Some(to) = sites.iter().position(|site| site.address() == Some(to)) {
                        self.run(now, to, &mut sites[to], |control, own| {
                            control.handle_datagram([own - (now - arrival), own], from, &bytes)
                        });
                    }
                }
            }
        }
    }

    /// Gives `work` the site's control and `time` on its clock, and takes its events.
    fn run(
        &mut self,
        time: Time,
        number: usize,
        site: &mut impl Site,
        work: impl FnOnce(&mut Control, Time),
    ) {
        let (time, address) = (time + site.clock_offset(), site.address());
        site.manage(|control| {
            work(control, time);
            while let Some((path, event)) = control.poll() {
                self.outputs.extend(match event {
                    Event::Send(lane, bytes) => (self.links.get(&(number, path)))
                        .map(|&(to, path)| Output::Sent(Route::Link(to, path, lane), bytes)),
                    Event::Datagram(to, bytes) => {
                        address.map(|from| Output::Sent(Route::Datagram(from, to), bytes))
                    }
                    event => Some(Output::Event(number, path, event)),
                });
            }
        });
    }
}
