//! The formulas of Goldberg and others, "Path-Quality Monitoring in the Presence of Adversaries".

use std::f64::consts::LN_2;

use pathproof_protocol::Settings;

use super::needs::{Link, Needs};

/// In bytes, from section 4.3.
const TAG: f64 = 96.0 / 8.0;
const DIGEST: f64 = 160.0 / 8.0;

/// The classic sketch: equation 10, and the bins' range from footnote 8.
pub fn sketch(link: &Link) -> Needs {
    let Settings {
        alpha, beta, delta, ..
    } = *link.parameters.settings();
    let epsilon = (beta - alpha) / (beta + alpha);
    let bins = (12.0 / epsilon.powi(2) / (3.0 - 2.0 * epsilon) * -delta.ln()).ceil();
    let largest = 2.0 * (((4.0 * bins).ln() - delta.ln()) * link.packets / bins).sqrt();
    let bytes = (bins * (2.0 * largest + 1.0).log2().ceil() / 8.0).ceil();
    Needs {
        bins: Some(bins as u64),
        threshold: Some(2.0 * alpha * beta * link.packets / (alpha + beta)),
        memory_bytes: bytes as u64,
        control_bits_per_second: link.bandwidth(bytes),
        intervals: 1,
        decides_seconds: link.interval(),
        meets_delta: true,
        ..Needs::default()
    }
}

/// The sender keeps a tag for each probe, and the receiver sends it back.
pub fn sampling(link: &Link) -> Option<Needs> {
    let (needs, p) = gather(link, link.packets)?;
    let tags = p * link.packets * TAG;
    Some(Needs {
        p: Some(p),
        memory_bytes: tags.round() as u64,
        control_bits_per_second: link.bandwidth(tags),
        ..needs
    })
}

/// The client keeps a digest for a share q of its packets, and a tag for a share p of those.
pub fn receiving_server(link: &Link, p: f64) -> Option<Needs> {
    let (needs, q) = gather(link, p * link.packets)?;
    Some(Needs {
        p: Some(p),
        q: Some(q),
        memory_bytes: (q * link.packets * (DIGEST + p * TAG)).round() as u64,
        control_bits_per_second: link.bandwidth(p * link.packets * TAG),
        ..needs
    })
}

/// Every packet carries a tag, and the client keeps it with a digest for a share p of them.
pub fn transmitting_server(link: &Link) -> Option<Needs> {
    let (needs, p) = gather(link, link.packets)?;
    Some(Needs {
        p: Some(p),
        memory_bytes: (p * link.packets * (DIGEST + TAG)).round() as u64,
        control_bits_per_second: link.bandwidth(link.packets * TAG),
        ..needs
    })
}

/// Theorem 2, with so many candidates an interval; also the share of them to take.
fn gather(link: &Link, candidates: f64) -> Option<(Needs, f64)> {
    let Settings {
        alpha, beta, delta, ..
    } = *link.parameters.settings();
    // Footnote 5 has a tighter Chernoff bound for a threshold within half of the benign mean.
    let factor = match (beta / alpha).sqrt() - 1.0 {
        ..0.5 => 2.0 * LN_2,
        ..=1.0 => 3.0,
        _ => return None,
    };
    let bound = factor * -delta.ln() / (beta.sqrt() - alpha.sqrt()).powi(2);
    // The paper rounds up to a whole number of failed probes: 74.4/β becomes 75/β.
    let probes = ((bound * beta).ceil() / beta).round();
    let intervals = (probes / candidates).ceil();
    let needs = Needs {
        probes: Some(probes as u64),
        probes_unrounded: Some(bound.ceil() as u64),
        threshold: Some((alpha * beta).sqrt() * probes),
        intervals: intervals as u64,
        decides_seconds: intervals * link.interval(),
        meets_delta: true,
        ..Needs::default()
    };
    Some((needs, (probes / candidates).min(1.0)))
}
