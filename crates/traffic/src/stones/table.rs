//! The flows' timing sketches: each a random ±1 projection of its last [`WINDOW`] slots.

use std::collections::HashMap;
use std::sync::Arc;

use pathproof_packet::Flow;

use super::settings::{Method, Settings, WINDOW};
use super::{counter::Mark, kernels};
use crate::keys::{Keys, Room};

/// A flow is left out of a search with fewer active slots than this, or active in more than this
/// share of its slots. Its timing then says too little.
const MIN_ACTIVE: usize = 20;
const MAX_ACTIVE_SHARE: f64 = 0.9;

pub(super) struct Entry {
    pub mark: Mark,
    pub flow: Flow,
    pub enters: bool,
    first: u64,
    last: u64,
    /// Packets in the slot being gathered.
    pending: u32,
    /// By slot, modulo the window. They are kept so that a slot can be taken out again.
    weights: [u8; WINDOW],
}

/// Where a flow's weights lie, and what they are.
pub(super) struct Shape<'a> {
    pub first: u64,
    pub len: usize,
    entry: &'a Entry,
}

pub(super) struct Table {
    settings: Arc<Settings>,
    keys: Arc<Keys>,
    pub entries: Vec<Entry>,
    /// For each entry, `bits` of them.
    coefficients: Vec<i16>,
    by_mark: HashMap<Mark, usize>,
    /// The slot being gathered. Those before it are in the coefficients.
    pub slot: u64,
    /// For each slot of the window, its ±1s; and for one slot more, the sums of all before it.
    basis: Vec<i16>,
    sums: Vec<i16>,
    /// Whether a flow has come or gone, until the caller clears it.
    pub changed: bool,
}

impl Table {
    pub fn new(settings: Arc<Settings>, keys: Arc<Keys>, slot: u64) -> Self {
        // Reserved at once, so that growing never needs twice the room. Untouched pages cost nothing.
        let (flows, bits) = (settings.max_flows, settings.bits);
        Self {
            entries: Vec::with_capacity(flows),
            coefficients: Vec::with_capacity(flows * bits),
            by_mark: HashMap::new(),
            slot,
            basis: vec![0; WINDOW * bits],
            sums: vec![0; (WINDOW + 1) * bits],
            changed: false,
            settings,
            keys,
        }
    }

    /// Counts a flow's packets in the slot being gathered. Returns false if it has no sketch.
    pub fn count(&mut self, mark: Mark, packets: u32) -> bool {
        let Some(&index) = self.by_mark.get(&mark) else {
            return false;
        };
        let pending = &mut self.entries[index].pending;
        *pending = pending.saturating_add(packets);
        true
    }

    /// Starts a flow's sketch with the packets of one earlier slot of the window. Returns false when the
    /// table is full: no flow ever makes way for another.
    pub fn admit(&mut self, mark: Mark, flow: Flow, slot: u64, packets: u32) -> bool {
        let has_room = self.entries.len() < self.settings.max_flows;
        let Some(enters) = self.settings.enters(&flow).filter(|_| has_room) else {
            return false;
        };
        let (bits, place) = (self.settings.bits, slot as usize % WINDOW);
        let mut weights = [0; WINDOW];
        weights[place] = self.settings.method.weigh(packets);
        let basis = &self.basis[place * bits..][..bits];
        self.coefficients
            .extend(basis.iter().map(|sign| sign * i16::from(weights[place])));
        self.by_mark.insert(mark, self.entries.len());
        self.entries.push(Entry {
            mark,
            flow,
            enters,
            first: slot,
            last: slot,
            pending: 0,
            weights,
        });
        self.changed = true;
        true
    }

    /// Projects the slot being gathered, drops the one that leaves the window, and expires flows that
    /// have had no packet for `idle` slots.
    pub fn close_slot(&mut self, idle: u64) {
        let (bits, slot, place) = (self.settings.bits, self.slot, self.slot as usize % WINDOW);
        let (entering, leaving) = (self.draw_basis(), &self.basis[place * bits..][..bits]);
        let rows = self.coefficients.chunks_exact_mut(bits);
        for (entry, coefficients) in self.entries.iter_mut().zip(rows) {
            let weight = match std::mem::take(&mut entry.pending) {
                0 => 0,
                packets => self.settings.method.weigh(packets),
            };
            if let old @ 1.. = std::mem::replace(&mut entry.weights[place], weight) {
                kernels::project(coefficients, leaving, -i16::from(old));
            }
            if weight > 0 {
                kernels::project(coefficients, &entering, weight.into());
                entry.last = slot;
            }
        }
        self.basis[place * bits..][..bits].copy_from_slice(&entering);
        let [before, after] = [slot, slot + 1].map(|slot| self.sums_place(slot));
        self.sums.copy_within(before..before + bits, after);
        kernels::project(&mut self.sums[after..][..bits], &entering, 1);
        self.slot += 1;

        for index in (0..self.entries.len()).rev() {
            if slot - self.entries[index].last >= idle {
                self.remove(index);
            }
        }
    }

    /// The shape of a flow whose timing says enough.
    pub fn shape(&self, index: usize) -> Option<Shape<'_>> {
        let entry = &self.entries[index];
        let first = entry.first.max(self.slot.saturating_sub(WINDOW as u64));
        let len = (entry.last + 1).checked_sub(first)? as usize;
        let active = entry.weights.iter().filter(|&&weight| weight > 0).count();
        let says_enough = active >= MIN_ACTIVE && active as f64 <= MAX_ACTIVE_SHARE * len as f64;
        says_enough.then_some(Shape { first, len, entry })
    }

    /// Writes the signs of a flow's coefficients.
    pub fn signs(&self, index: usize, shape: &Shape<'_>, out: &mut [u64]) {
        let bits = self.settings.bits;
        let sums = [shape.first, shape.first + shape.len as u64]
            .map(|slot| &self.sums[self.sums_place(slot)..][..bits]);
        let coefficients = &self.coefficients[index * bits..][..bits];
        kernels::signs(coefficients, sums, shape.mean(self.settings.method), out);
    }

    fn sums_place(&self, slot: u64) -> usize {
        (slot % (WINDOW as u64 + 1)) as usize * self.settings.bits
    }

    /// The ±1s of the slot being gathered. They are keyed, so an intruder cannot aim at them.
    fn draw_basis(&self) -> Vec<i16> {
        let blocks =
            (0..self.settings.bits as u128 / 128).map(|block| u128::from(self.slot) << 8 | block);
        let signs = |&bits: &u128| (0..128).map(move |bit| 1 - 2 * (bits >> bit & 1) as i16);
        let room = &mut Room::default();
        Vec::from_iter(self.keys.of_blocks(blocks, room).iter().flat_map(signs))
    }

    fn remove(&mut self, index: usize) {
        let (bits, gone) = (self.settings.bits, self.entries.swap_remove(index));
        let last = self.entries.len();
        self.coefficients.copy_within(last * bits.., index * bits);
        self.coefficients.truncate(last * bits);
        self.by_mark.remove(&gone.mark);
        self.by_mark
            .extend(self.entries.get(index).map(|moved| (moved.mark, index)));
        self.changed = true;
    }
}

impl Shape<'_> {
    /// What is taken off each weight.
    fn mean(&self, method: Method) -> f32 {
        let weights = self.entry.weights.iter().map(|&weight| u32::from(weight));
        match method {
            Method::Centred => weights.sum::<u32>() as f32 / self.len as f32,
            Method::Paper => 0.0,
        }
    }

    /// The vector that is sketched, from its first slot on.
    pub fn vector(&self, method: Method) -> Vec<f32> {
        let (first, mean) = (self.first as usize, self.mean(method));
        let centred = |slot| f32::from(self.entry.weights[slot % WINDOW]) - mean;
        (first..first + self.len).map(centred).collect()
    }
}
