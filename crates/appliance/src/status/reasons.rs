//! Counts by reason.

use std::collections::BTreeMap;

/// Counts by reason. The reasons come from the code, never from the wire, so they are few.
pub type Reasons = BTreeMap<String, u64>;

/// Such as "3 not_ip, 12 no_path". `None` if all are 0.
pub fn listed(reasons: &Reasons) -> Option<String> {
    let counts = reasons.iter().filter(|(_, count)| **count > 0);
    let counts = Vec::from_iter(counts.map(|(why, count)| format!("{count} {why}")));
    (!counts.is_empty()).then(|| counts.join(", "))
}
