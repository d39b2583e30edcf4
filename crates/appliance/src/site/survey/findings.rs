//! What a survey's counts say is wrong.

use pathproof_packet::Skip;

use super::seen::{PathSurvey, Seen};
use crate::site::ports::{faults, problem};

/// Of the paths that have the same finding, so many are named.
const NAMED: usize = 5;

pub fn find(ports: &[Seen<'_>], paths: &[PathSurvey]) -> Vec<String> {
    let mut findings = Vec::new();
    for seen in ports {
        let name = &seen.placed.name;
        let of_port = of_port(seen, !paths.is_empty());
        findings.extend(of_port.iter().map(|text| format!("port {name} {text}")));
    }
    // Where no port sees any path, the ports' findings say why.
    if ports.iter().any(|seen| seen.tally.matched() > 0) {
        findings.extend(of_paths(paths));
    }
    findings
}

/// Each reads on from the port's name.
fn of_port(seen: &Seen<'_>, has_paths: bool) -> Vec<String> {
    let tally = &seen.tally;
    let faults = faults(&seen.reading.stats).into_iter();
    let faults = faults.filter(|fault| fault.count > 0);
    let mut findings = Vec::from_iter(faults.map(|fault| fault.describe(fault.count)));

    let example = |reason| match tally.skipped_as(reason).example {
        Some((from, to)) => format!(", such as {from} to {to}"),
        None => String::new(),
    };
    if let Some(problem) = problem(&seen.reading.condition) {
        findings.push(problem.into());
    } else if tally.frames == 0 {
        findings.push("saw no frames; check the cable and the mirror, or send some traffic".into());
    } else if tally.unicast == 0 && tally.matched() == 0 {
        findings.push(
            "saw only broadcast and multicast frames; check the mirror and, on a virtual function, \
             that its parent trusts it"
                .into(),
        );
    } else if tally.skipped_as(Skip::WrongDirection).frames > tally.matched() {
        findings.push(format!(
            "saw mostly packets that go the other way{}; check its `sees` or `forward_to`, and that \
             `local` and `remote` are not swapped",
            example(Skip::WrongDirection)
        ));
    } else if has_paths && tally.matched() == 0 {
        findings.push(format!(
            "saw only packets of no path{}; check `local`, `remote` and, behind a mirror tunnel, \
             `decapsulate`",
            example(Skip::NoPath)
        ));
    }
    if tally.merged > 0 {
        findings.push(format!(
            "saw {} packets over its MTU, so offloads are on here or at the far end of a virtual \
             link; switch them off with `ethtool -K`",
            tally.merged
        ));
    }
    findings
}

fn of_paths(paths: &[PathSurvey]) -> Vec<String> {
    let one_way = "if there was any, it takes another route, and will read as loss or injection";
    let neither = "check `local` and `remote`, or send some traffic";
    let kinds = [
        ([false, false], "no packets", neither),
        ([true, false], "no inbound packets", one_way),
        ([false, true], "no outbound packets", one_way),
    ];
    let finding = |(ways, what, advice): ([bool; 2], &str, &str)| {
        let is_alike = |path: &&PathSurvey| [path.outbound > 0, path.inbound > 0] == ways;
        let alike = paths.iter().filter(is_alike);
        let names = Vec::from_iter(alike.map(|path| format!("{:?}", path.name)));
        let subject = match names.len() {
            0 => return None,
            1 => format!("path {}", names[0]),
            2..=NAMED => format!("paths {}", names.join(", ")),
            count => {
                let (named, more) = (names[..NAMED].join(", "), count - NAMED);
                format!("paths {named} and {more} more")
            }
        };
        Some(format!("{subject} had {what}; {advice}"))
    };
    kinds.into_iter().filter_map(finding).collect()
}
