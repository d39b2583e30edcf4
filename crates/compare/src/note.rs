//! The words of every note.

use ipnet::IpNet;
use pathproof_packet::{Ignore, Tunnel};

use crate::align::Step;
use crate::report::Note;
use crate::time::{Nanos, SECOND};

const NAMES: [&str; 2] = ["SENT", "RECEIVED"];
const DECAP: [&str; 2] = ["--decap-sent", "--decap-received"];

fn note(kind: &'static str, message: String) -> Note {
    Note {
        kind,
        message,
        arguments: Vec::new(),
    }
}

/// `message` is given the arguments as one would type them.
fn proposal(kind: &'static str, arguments: Vec<String>, message: impl Fn(&str) -> String) -> Note {
    Note {
        kind,
        message: message(&arguments.join(" ")),
        arguments,
    }
}

fn ignoring(fields: Ignore) -> Vec<String> {
    let mut names = Vec::from(fields);
    if names.len() > 1 {
        names.retain(|&name| name != "checksums");
    }
    vec!["--ignore".to_owned(), names.join(",")]
}

fn seconds(span: Nanos) -> String {
    format!("{:.3} s", span.abs() as f64 / SECOND as f64)
}

pub fn checksum_offload(all: Ignore) -> Note {
    proposal("checksum_offload", ignoring(all), |arguments| {
        format!(
            "Packets differ only in their checksums, as when a host captures its own packets before \
             checksum offload. With `{arguments}` they match."
        )
    })
}

pub fn spoilt_checksums() -> Note {
    let message = "Packets left with right checksums and arrived with wrong ones, so the receiver \
                   will discard them. Unless the host that captured RECEIVED sent or merged these \
                   packets itself, look for the fault on the path: ignoring checksums would hide it.";
    note("spoilt_checksums", message.to_owned())
}

pub fn nat(all: Ignore) -> Note {
    proposal("nat", ignoring(all), |arguments| {
        format!(
            "Packets differ only in header fields that a NAT rewrites. If the path has one, they \
             match with `{arguments}`. If it has none, something else is rewriting them."
        )
    })
}

pub fn tunnel(kinds: [Option<Tunnel>; 2]) -> Note {
    let opened = DECAP.into_iter().zip(kinds);
    let arguments = opened.filter_map(|(flag, kind)| Some([flag.to_owned(), kind?.to_string()]));
    proposal("tunnel", arguments.flatten().collect(), |arguments| {
        format!("Packets are in a tunnel that only one capture shows. Open it with `{arguments}`.")
    })
}

pub fn offload(side: usize, mtu: usize) -> Note {
    let when = ["before segmentation", "after receive"][side];
    let features = ["tso off gso off tx-udp-segmentation off", "gro off lro off"][side];
    let message = format!(
        "{} was captured {when} offload: it has packets above {mtu} bytes that {} has as segments, \
         and those cannot be compared. Capture on a tap or a mirror port, or run \
         `ethtool -K INTERFACE {features}` on that host and capture again.",
        NAMES[side],
        NAMES[1 - side],
    );
    note("offload", message)
}

pub fn hosts(is_two_way: bool, [from, to]: &[Vec<IpNet>; 2]) -> Note {
    let flagged = [("--from", from), ("--to", to)].into_iter();
    let arguments = flagged.flat_map(|(flag, prefixes)| {
        (prefixes.iter()).flat_map(move |prefix| [flag.to_owned(), prefix.to_string()])
    });
    match is_two_way {
        true => proposal("two_directions", arguments.collect(), |arguments| {
            format!(
                "The captures hold both directions, so a packet lost on the way back reads as added. \
                 Select the direction from SENT to RECEIVED with `{arguments}`."
            )
        }),
        false => proposal("other_hosts", arguments.collect(), |arguments| {
            format!(
                "Some hosts' traffic is in only one capture. If it does not take this path, select \
                 the rest with `{arguments}`. If it does, it was lost or forged."
            )
        }),
    }
}

pub fn wrong_order(by_ttl: bool) -> Note {
    let evidence = match by_ttl {
        true => "Packets have a higher TTL in RECEIVED than in SENT.",
        false => "RECEIVED has the packets of SENT, earlier, and more besides.",
    };
    let remedy = "The files may be in the wrong order: give the sender's capture first.";
    note("wrong_order", format!("{evidence} {remedy}"))
}

pub fn nothing_in_common(overlap_in_time: bool) -> Note {
    let times = match overlap_in_time {
        true => "so they were lined up by their clocks",
        false => "and their times do not overlap",
    };
    let message = format!(
        "The captures have nothing in common: no packet of one was found in the other, {times}. \
         Check that they were made at the same time, on the same path, with no proxy or encrypting \
         tunnel between them."
    );
    note("nothing_in_common", message)
}

pub fn no_packets(side: usize) -> Note {
    let name = NAMES[side];
    let message = format!("{name} has no IP packet. Check the capture's interface and filter.");
    note("no_packets", message)
}

pub fn none_selected(side: usize, others: u64, tunnel: Option<Tunnel>) -> Note {
    let message = format!(
        "`--from` and `--to` select none of the {others} IP packets of {}. Check the prefixes and \
         their direction; across a NAT, give the addresses on both sides of it.",
        NAMES[side]
    );
    let Some(kind) = tunnel else {
        return note("none_selected", message);
    };
    let arguments = vec![DECAP[side].to_owned(), kind.to_string()];
    proposal("none_selected", arguments, |arguments| {
        format!("{message} To select inside the tunnel that it holds, give `{arguments}`.")
    })
}

pub fn ends_early(packets: u64, overrun: Nanos) -> Note {
    proposal("ends_early", vec!["--overlap-only".into()], |arguments| {
        format!(
            "SENT goes on for {} after RECEIVED ends (packets: {packets}), so the path may have died. \
             If that capture was just stopped sooner, give `{arguments}`.",
            seconds(overrun)
        )
    })
}

pub fn step(step: Step, count: u64) -> Note {
    let way = if step.by > 0 { "later" } else { "earlier" };
    let delay = "The path's delay jumped, unless a clock was set";
    let (kind, reason) = match step.may_be_delay {
        true => ("delay_step", delay),
        false => ("clock_step", "One of the clocks was set"),
    };
    let message = format!(
        "RECEIVED's times suddenly became {} {way} against SENT's (steps in all: {count}). {reason}. \
         The captures were lined up again.",
        seconds(step.by)
    );
    note(kind, message)
}

pub fn snap_length(side: usize, len: usize) -> Note {
    let message = format!(
        "{} was cut to a snap length, so packets are compared on their first {len} bytes, and a change \
         beyond those goes unseen. Capture with `-s 0` to compare whole packets.",
        NAMES[side]
    );
    note("snap_length", message)
}
