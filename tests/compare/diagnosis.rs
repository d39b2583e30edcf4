//! When the ends disagree: the reason, and a remedy that works.

use crate::command::{Answer, Files, compare};
use crate::traffic::*;

const CAROL: [u8; 4] = [192, 0, 2, 77];
const DAVE: [u8; 4] = [203, 0, 113, 9];

/// Checks that the alarm stands, and that the one note is as expected. Then follows its advice.
#[track_caller]
fn follow_advice(files: &Files, kind: &str, arguments: &str) -> Answer {
    let answer = files.compare(&[]);
    assert_eq!((answer.status, answer.notes()), (1, vec![kind]));
    assert!(answer.total("alarms") > 0);
    assert_eq!(answer.proposal().join(" "), arguments);
    assert!(answer.stderr.contains(arguments));
    files.compare(&answer.proposal())
}

fn with_wrong_checksum(mut seen: Seen) -> Seen {
    seen.bytes[TCP + 16] ^= 0x55;
    seen
}

#[test]
fn checksum_offload_names_the_ignore_that_makes_the_ends_match() {
    let wire = flow(2000, MS);
    let received = shifted(&carried(&without(&wire, |n| n == 700)), HOUR as i64);
    let files = Files::new(&changed(&wire, with_wrong_checksum), &received);
    follow_advice(&files, "checksum_offload", "--ignore checksums").assert_only_lost(1);
}

#[test]
fn checksums_spoilt_on_the_path_are_not_explained_away() {
    let sent = flow(2000, MS);
    let spoil_header = |mut seen: Seen| {
        seen.bytes[IP + 10] ^= 0x55;
        seen
    };
    for spoil in [with_wrong_checksum, spoil_header] {
        let answer = compare(&sent, &carried(&changed(&sent, spoil)));
        assert_eq!(answer.causes(), ["tampering"]);
        assert_eq!(
            (answer.notes(), answer.proposal()),
            (vec!["spoilt_checksums"], vec![])
        );
    }
}

#[test]
fn a_nat_names_exactly_the_fields_that_it_rewrites() {
    let sent = flow(2000, MS);
    let rewrites = [(IP + 12, "addresses"), (TCP, "ports"), (IP + 4, "ip-id")];
    for rewritten in [
        &rewrites[..1],
        &rewrites[..2],
        &rewrites[..],
        &rewrites[2..],
    ] {
        let nat = |seen| (rewritten.iter()).fold(seen, |s: Seen, (at, _)| s.with(*at, &[10, 9]));
        let received = carried(&changed(&without(&sent, |n| n == 700), nat));
        let names = Vec::from_iter(rewritten.iter().map(|field| field.1)).join(",");
        let files = Files::new(&sent, &shifted(&received, HOUR as i64));
        follow_advice(&files, "nat", &format!("--ignore {names}")).assert_only_lost(1);
    }
}

#[test]
fn a_tunnel_at_one_end_names_the_flag_that_opens_it() {
    let bare = flow(500, MS);
    let erspan = [0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 0, 1, 0, 0, 0, 0];
    let vxlan = [9, 9, 0x12, 0xb5, 0, 76, 0, 0, 8, 0, 0, 0, 0, 0, 1, 0];
    let geneve = [9, 9, 0x17, 0xc1, 0, 76, 0, 0, 0, 0, 0x65, 0x58, 0, 0, 1, 0];
    for (name, protocol, header) in [
        ("erspan", 47, &erspan[..]),
        ("gre", 47, &[0, 0, 0x65, 0x58]),
        ("vxlan", 17, &vxlan),
        ("geneve", 17, &geneve),
    ] {
        let wrapped = changed(&bare, |seen| {
            Seen::ipv4(
                seen.time,
                [CAROL, DAVE],
                protocol,
                &[header, &seen.bytes].concat(),
            )
        });
        let files = Files::new(&bare, &carried(&wrapped));
        follow_advice(&files, "tunnel", &format!("--decap-received {name}")).assert_only_lost(0);
        let selecting = files.compare(&["--from", "192.0.2.1"]);
        assert_eq!(selecting.proposal(), ["--decap-received", name]);

        let files = Files::new(&wrapped, &carried(&bare));
        follow_advice(&files, "tunnel", &format!("--decap-sent {name}")).assert_only_lost(0);
    }
}

#[test]
fn both_directions_and_other_hosts_propose_the_forward_direction() {
    let (forth, back) = (flow(1000, 2 * MS), flow_of([BOB, ALICE], 9, 2000, MS));
    let here = flow_of([CAROL, ALICE], 7, 400, 5 * MS);
    let there = flow_of([DAVE, BOB], 8, 400, 5 * MS);
    let sent = merged(&[&forth, &carried(&without(&back, |n| n % 20 == 9)), &here]);
    let received = merged(&[&carried(&without(&forth, |n| n == 500)), &back, &there]);
    let files = Files::new(&sent, &shifted(&received, -(HOUR as i64)));

    let selection = "--from 192.0.2.1/32 --to 198.51.100.1/32";
    let answer = follow_advice(&files, "two_directions", selection);
    answer.assert_only_lost(1);
    assert_eq!(answer.total("sent"), 1000);
    let skipped = serde_json::json!({"no_path": 400, "wrong_direction": 1900});
    assert_eq!(answer.json["skipped"]["sent"], skipped);
}

#[test]
fn other_hosts_in_either_capture_propose_those_in_both() {
    let (path, other) = (flow(2000, MS), flow_of([CAROL, DAVE], 7, 400, 5 * MS));
    let all = merged(&[&path, &other]);
    for (sent, received) in [(&all, &path), (&path, &all)] {
        let files = Files::new(sent, &carried(received));
        let selection = "--from 192.0.2.1/32 --to 198.51.100.1/32";
        follow_advice(&files, "other_hosts", selection).assert_only_lost(0);
    }
}

#[test]
fn prefixes_that_select_nothing_are_a_finding() {
    let sent = flow(100, MS);
    let answer = Files::new(&sent, &carried(&sent)).compare(&["--to", "192.0.2.0/24"]);
    assert_eq!(
        (answer.status, answer.notes()),
        (1, vec!["none_selected"; 2])
    );
}

#[test]
fn files_in_the_wrong_order_are_told_by_ttl_or_by_time() {
    let sent = flow(2000, MS);
    let kept = without(&sent, |n| n % 20 == 9);
    let over_routers = shifted(&carried(&kept), -(HOUR as i64));
    for received in [over_routers, delayed(&kept, 5 * MS..6 * MS)] {
        let answer = compare(&received, &sent);
        assert_eq!((answer.status, answer.notes()), (1, vec!["wrong_order"]));
        assert_eq!(answer.failures(), [0, 100]);
    }
}

#[test]
fn captures_of_the_same_time_with_nothing_in_common_say_so_and_alarm() {
    let answer = compare(&flow(2000, MS), &flow_of([CAROL, DAVE], 7, 2000, MS));
    assert_eq!(
        (answer.status, answer.notes()),
        (1, vec!["nothing_in_common"])
    );
    assert!(answer.total("alarms") > 0);
}

#[test]
fn a_fault_that_begins_beyond_the_look_ahead_is_explained_too() {
    let sent = flow(150_000, MS / 5);
    let translated = changed(&sent[70_000..], |seen| seen.with(TCP, &[10, 9]));
    let answer = compare(&sent, &[&sent[..70_000], &translated].concat());
    assert_eq!(answer.proposal(), ["--ignore", "ports"]);
}
