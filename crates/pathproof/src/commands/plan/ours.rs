//! What our variants need: from the product's `Parameters`, and from the sizes on its wire.

use pathproof_protocol::salted::{Client, Trailer};

use super::needs::{Link, Needs};

/// In bytes: a tag, and the time for which it was held.
const SYMMETRIC_ACK: f64 = 11.0;
const SERVER_ACK: f64 = 20.0;
const TRAILER: f64 = Trailer::LEN as f64;

/// A server sends each acknowledgement twice.
const ACK_COPIES: f64 = 2.0;

/// τ, in seconds: the most that a client's clock lags the server's.
const CLOCK_LAG: f64 = 0.25;

/// The CCF sketch.
pub fn sketch(link: &Link) -> Needs {
    let parameters = &link.parameters;
    let (bins, enough) = (parameters.bins(), parameters.enough_packets());
    let needs = gather(link, enough, link.packets, deadline(link));
    let gathered = (link.packets * needs.intervals as f64) as u64;
    let report = bins as f64 * varint_size(link.packets / bins as f64);
    Needs {
        bins: Some(bins as u64),
        packets: Some(enough),
        threshold: needs.meets_delta.then(|| parameters.threshold(gathered)),
        memory_bytes: (bins * size_of::<i64>()) as u64,
        control_bits_per_second: link.bandwidth(report),
        ..needs
    }
}

/// Symmetric sampling, with all the memory that it can use.
pub fn sampling(link: &Link) -> Needs {
    let parameters = &link.parameters;
    let planned = parameters.probes_per_interval(parameters.probe_budget(usize::MAX), 1);
    let probes = link.packets.min(planned.into());
    // A site allows itself half a probe more against rounding. A plan gives the exact figure.
    let whole = probes.ceil() as u32;
    let mut memory = parameters.probe_memory(whole);
    while memory > 0 && parameters.probe_budget(memory - 1) >= whole {
        memory -= 1;
    }
    Needs {
        p: Some(probes / link.packets),
        memory_bytes: memory as u64,
        control_bits_per_second: link.bandwidth(probes * SYMMETRIC_ACK),
        ..gather_probes(link, probes, deadline(link))
    }
}

/// The client cannot tell probes until the salt is out, so it stores 1/p packets for each.
pub fn receiving_server(link: &Link, p: f64) -> Needs {
    let acknowledged = p * link.packets;
    let probes = acknowledged.min(link.parameters.enough_probes() as f64);
    let under_two_salts = ((CLOCK_LAG + timeout(link)) / link.interval()).min(1.0);
    let acks = acknowledged * ACK_COPIES * (1.0 + under_two_salts);
    Needs {
        p: Some(p),
        q: Some(probes / acknowledged),
        memory_bytes: client_memory(link, probes / p, 0.0),
        control_bits_per_second: link.bandwidth(acks * SERVER_ACK),
        ..gather_probes(link, probes, salt_release(link))
    }
}

/// The client verifies a sample, and keeps a bit for every packet to count each only once.
pub fn transmitting_server(link: &Link) -> Needs {
    let probes = link.packets.min(link.parameters.enough_probes() as f64);
    Needs {
        p: Some(probes / link.packets),
        memory_bytes: client_memory(link, probes, link.packets),
        control_bits_per_second: link.bandwidth(link.packets * TRAILER),
        ..gather_probes(link, probes, salt_release(link))
    }
}

/// A verdict on `enough` of something that comes at `each` an interval, `wait` seconds after the last.
fn gather(link: &Link, enough: u64, each: f64, wait: f64) -> Needs {
    let wanted = (enough as f64 / each).ceil();
    let intervals = wanted.min(link.parameters.max_gathered().into());
    Needs {
        intervals: intervals as u64,
        decides_seconds: intervals * link.interval() + wait,
        meets_delta: wanted <= intervals,
        ..Needs::default()
    }
}

fn gather_probes(link: &Link, each: f64, wait: f64) -> Needs {
    let enough = link.parameters.enough_probes();
    let needs = gather(link, enough, each, wait);
    let gathered = (each * needs.intervals as f64) as u64;
    let threshold = || link.parameters.probe_threshold(gathered);
    Needs {
        probes: Some(enough),
        threshold: needs.meets_delta.then(threshold),
        ..needs
    }
}

/// The `probe_memory` with which a client keeps so many packets an interval.
fn client_memory(link: &Link, kept: f64, counters: f64) -> u64 {
    Client::memory_for(&link.parameters, kept, link.packet_size, counters).round() as u64
}

fn timeout(link: &Link) -> f64 {
    link.parameters.settings().timeout.as_secs_f64()
}

fn deadline(link: &Link) -> f64 {
    link.parameters.deadline().as_secs_f64()
}

fn salt_release(link: &Link) -> f64 {
    2.0 * CLOCK_LAG + timeout(link)
}

/// The mean bytes that a bin of this variance takes in a report: one for the sign and six bits, and
/// one more for every seven.
fn varint_size(variance: f64) -> f64 {
    let beyond = |bits| libm::erfc(2f64.powi(bits) / (2.0 * variance).sqrt());
    1.0 + (6..64).step_by(7).map(beyond).sum::<f64>()
}
