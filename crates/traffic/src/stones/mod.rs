//! Stepping stones: a flow into the network and one out of it whose packets keep time together, as when
//! an intruder relays a login (Coskun and Memon).

mod calibration;
mod counter;
mod findings;
mod kernels;
mod screen;
mod search;
mod settings;
mod table;

use std::sync::Arc;

use pathproof_prf::Backend;
use pathproof_stage::loan::{self, Lender};
use pathproof_time::{Span, Time};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{CryptoRng, RngExt, SeedableRng};

use crate::keys::Keys;
pub use counter::Counter;
use counter::{Buffer, Mark, NEWCOMERS, Places, Slots};
pub use findings::{Finding, Findings};
pub use search::{Outcome, Pair, Search};
use settings::WINDOW;
pub use settings::{Method, Settings};
use table::Table;

/// A flow expires after this long without a packet.
const IDLE: Span = Span::from_millis(60_000);

/// A slot is closed this many slots after its end, when every worker has long handed it over.
const GRACE: u64 = 1;

/// Buffers that wait for each worker, in case the detector is late.
const SPARE: usize = 4;

/// A detector's counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Flows that have a sketch now.
    pub flows: usize,
    /// Flows seen for the first time. Each gets a sketch when it is seen in a second slot.
    pub new_flows: u64,
    /// Times that one then found the table full.
    pub refused_flows: u64,
    /// Packets of new flows for which a worker had no room.
    pub unplaced_packets: u64,
}

/// Keeps every flow's sketch from the workers' counts.
pub struct Detector {
    settings: Arc<Settings>,
    slots: Slots,
    workers: Vec<Lender<Box<Buffer>>>,
    /// Handed over, for slots that are not closed yet; and those that can be lent again.
    #[expect(clippy::vec_box, reason = "they go to and fro in their boxes")]
    buffers: [Vec<Box<Buffer>>; 2],
    table: Table,
    known: Arc<Places>,
    /// Flows seen in one slot so far, with that slot and its packets. Here a flood overwrites itself.
    probation: Vec<(Mark, u64, u32)>,
    next_search: Time,
    stats: Stats,
    rng: StdRng,
}

impl Detector {
    /// A detector without flows, and a counter for each worker. The settings have passed their check.
    /// Keys, and where slots begin, are drawn from `rng`.
    pub fn new(
        settings: Settings,
        workers: usize,
        backend: Backend,
        now: Time,
        mut rng: &mut dyn CryptoRng,
    ) -> (Self, Vec<Counter>) {
        let length = Span::from(settings.slot);
        let slots = Slots {
            origin: now - Span::from_nanos(rng.random_range(0..length.as_nanos())),
            length,
        };
        let (settings, keys) = (Arc::new(settings), Arc::new(Keys::draw(backend, rng)));
        let (workers, borrowers): (_, Vec<_>) = (0..workers).map(|_| loan::new(2 * SPARE)).unzip();
        let counter = |loan| Counter {
            settings: Arc::clone(&settings),
            keys: Arc::clone(&keys),
            slots,
            loan,
            buffer: None,
            room: Default::default(),
            slot_end: now,
        };
        let counters = borrowers.into_iter().map(counter).collect();
        let mut detector = Self {
            slots,
            workers,
            buffers: Default::default(),
            table: Table::new(Arc::clone(&settings), keys, 0),
            known: Arc::new(Places::of([].into_iter())),
            probation: vec![(0, 0, 0); settings.max_flows.max(NEWCOMERS)],
            next_search: now + settings.search.into(),
            stats: Stats::default(),
            rng: StdRng::from_rng(&mut rng),
            settings,
        };
        detector.lend();
        (detector, counters)
    }

    /// Its settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Its counts.
    pub fn stats(&self) -> Stats {
        Stats {
            flows: self.table.entries.len(),
            ..self.stats
        }
    }

    /// Takes in the workers' slots. Returns whether a search is due. Call it at least once a slot.
    pub fn handle_tick(&mut self, now: Time) -> bool {
        for worker in &mut self.workers {
            self.buffers[0].extend(std::iter::from_fn(|| worker.collect()));
        }
        let idle = (IDLE.as_nanos() / self.slots.length.as_nanos()) as u64;
        while self.table.slot + GRACE < self.slots.at(now) {
            let slot = self.table.slot;
            while let Some(place) = self.buffers[0].iter().position(|full| full.slot <= slot) {
                let buffer = self.buffers[0].swap_remove(place);
                // One from a worker that stalled is too late to be put in its slot.
                if buffer.slot == slot {
                    self.enter(&buffer);
                }
                self.buffers[1].push(buffer);
            }
            self.table.close_slot(idle);
        }
        self.lend();
        let is_due = now >= self.next_search;
        if is_due {
            self.next_search = (self.next_search + self.settings.search.into()).max(now);
        }
        is_due
    }

    /// The sketches as they stand.
    pub fn search(&mut self) -> Search {
        let (table, words) = (&self.table, self.settings.bits / 64);
        let (mut flows, mut sketches, mut shapes): ([Vec<_>; 2], [Vec<_>; 2], [Vec<_>; 2]) =
            Default::default();
        let (mut planes, mut levels) = (vec![0; kernels::PLANES * words], Vec::new());
        for (index, entry) in table.entries.iter().enumerate() {
            let (Some(shape), side) = (table.shape(index), usize::from(!entry.enters)) else {
                continue;
            };
            let planes = &mut planes[..[1, kernels::PLANES][side] * words];
            table.signs(index, &shape, planes);
            sketches[side].extend(&planes[..words]);
            levels.extend(&planes[words..]);
            flows[side].push(entry.flow);
            shapes[side].push(shape);
        }
        let timings = shapes.map(|shapes| {
            let drawn = shapes.sample(&mut self.rng, calibration::FLOWS);
            drawn
                .map(|shape| (shape.first, shape.vector(self.settings.method)))
                .collect()
        });
        let window = self.settings.window();
        let searches = window.div_duration_f64(self.settings.search);
        Search {
            time: self.slots.start_of(table.slot),
            flows,
            sketches,
            levels,
            words,
            timings,
            rate: self.settings.false_rate / searches,
            rng: StdRng::from_rng(&mut self.rng),
        }
    }

    fn enter(&mut self, buffer: &Buffer) {
        self.stats.unplaced_packets += buffer.unplaced;
        for (&mark, &packets) in buffer.known.0.iter().zip(&buffer.known_counts) {
            if packets > 0 {
                self.table.count(mark, packets);
            }
        }
        for &(mark, flow, packets) in &buffer.newcomers {
            if self.table.count(mark, packets) {
                continue;
            }
            let place = (mark >> 1) as usize % self.probation.len();
            let (known, slot, before) = &mut self.probation[place];
            if *known != mark || buffer.slot - *slot >= WINDOW as u64 {
                (*known, *slot, *before) = (mark, buffer.slot, packets);
                self.stats.new_flows += 1;
            } else if *slot == buffer.slot {
                // Another worker has some of its packets.
                *before = before.saturating_add(packets);
            } else if self.table.admit(mark, flow, *slot, *before) {
                *known = 0;
                self.table.count(mark, packets);
            } else {
                self.stats.refused_flows += 1;
            }
        }
    }

    fn lend(&mut self) {
        if std::mem::take(&mut self.table.changed) {
            let marks = self.table.entries.iter().map(|entry| entry.mark);
            self.known = Arc::new(Places::of(marks));
        }
        for worker in &mut self.workers {
            worker.top_up(SPARE, || {
                let spare = self.buffers[1].pop();
                let mut buffer = spare.unwrap_or_else(|| Box::new(Buffer::new(&self.known)));
                buffer.reset(&self.known);
                buffer
            });
        }
    }
}
