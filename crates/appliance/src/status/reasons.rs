//! Counts by reason.

use std::collections::BTreeMap;
use std::fmt::Display;

/// Counts by reason. The reasons come from the code, never from the wire, so they are few.
pub type Reasons = BTreeMap<String, u64>;

pub fn reasons<'a>(counts: impl IntoIterator<Item = (&'a str, u64)>) -> Reasons {
    Reasons::from_iter(counts.into_iter().map(|(why, count)| (why.into(), count)))
}

/// Counts one more for this reason.
pub fn count(reasons: &mut Reasons, why: &str) {
    *reasons.entry(why.into()).or_default() += 1;
}

/// Such as "3 not_ip, 12 no_path". `None` if all are 0.
pub fn listed(reasons: &BTreeMap<impl Display, u64>) -> Option<String> {
    let counts = reasons.iter().filter(|(_, count)| **count > 0);
    let counts = Vec::from_iter(counts.map(|(why, count)| format!("{count} {why}")));
    (!counts.is_empty()).then(|| counts.join(", "))
}
