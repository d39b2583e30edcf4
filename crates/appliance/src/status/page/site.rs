//! The rest of the site on the status page: findings, top talkers, ports and workers.

use bytesize::ByteSize;
use indicatif::HumanCount;
use maud::{Markup, html};

use crate::status::traffic::Top;
use crate::status::{PortStatus, SiteStatus};
use crate::units::{figure, or_dash};

/// Of each list. The JSON routes have them all.
const ROWS: usize = 10;

/// As for the alert in `deploy/prometheus`.
const SATURATED: f64 = 0.8;

pub fn findings(site: &SiteStatus) -> Markup {
    let troubles = troubles(site);
    let stones = site.stones.as_ref().filter(|found| !found.pairs.is_empty());
    html! {
        section {
            h2 { "Findings" }
            @if troubles.is_empty() && stones.is_none() {
                p.aside { "No fault in this site's own ports, workers or outputs." @if site.stones.is_some() { " No stepping stone." } }
            }
            @for trouble in troubles { p.trouble { (trouble) } }
            @if let Some(stones) = stones {
                p.trouble { "Stepping stones: " (stones.pairs.len()) ". By chance, expect " (figure(stones.expected_false_pairs)) "." }
                table {
                    tr { th { "In" } th { "Out" } th.n { "Distance" } }
                    @for pair in stones.pairs.iter().take(ROWS) {
                        tr title={ "Seen from " (pair.first_seen) " to " (pair.last_seen) } {
                            @for ends in [&pair.ingress, &pair.egress] { td { (ends.src) " → " (ends.dst) } }
                            td.n { (pair.distance) }
                        }
                    }
                }
            }
        }
    }
}

fn troubles(site: &SiteStatus) -> Vec<String> {
    let mut troubles = Vec::new();
    for trouble in site.ports.iter().filter_map(PortStatus::trouble) {
        troubles.push(format!("Port {trouble}."));
    }
    for worker in site.workers.iter().filter(|w| w.busy_share > SATURATED) {
        let name = format!("{} queue {}", worker.port, worker.queue);
        troubles.push(format!("The worker of {name} is near saturation."));
    }
    if let Some(log) = &site.verdict_log {
        troubles.extend((!log.up).then(|| "The verdict log cannot be written.".into()));
        if log.dropped > 0 {
            troubles.push(format!("Verdicts missing from the log: {}.", log.dropped));
        }
    }
    let failures = site.hook_runs.iter().filter(|(result, _)| *result != "ok");
    if let failed @ 1.. = failures.map(|(_, runs)| runs).sum::<u64>() {
        troubles.push(format!(
            "Runs of the hook that failed, since the start: {failed}."
        ));
    }
    if let Some(export) = site.psamp.as_ref().filter(|export| !export.up) {
        troubles.push(format!("The export to {} is down.", export.target));
    }
    troubles
}

pub fn top(list: &Top) -> Markup {
    html! {
        section {
            header {
                h2 { "Top talkers" }
                span.aside { "by " (list.by) @if let Some(seconds) = list.seconds { ", over " (figure(seconds.round())) " s" } }
            }
            table {
                tr { th { "Key" } th { "Share of packets" } th.n { "Packets" } th.n { "Bytes" } }
                @for hitter in list.top.iter().take(ROWS) {
                    tr {
                        td { (hitter.key) }
                        td { (bar(hitter.packets as f64 / list.total.packets.max(1) as f64)) }
                        td.n { (HumanCount(hitter.packets)) }
                        td.n { (ByteSize(hitter.bytes).display().si()) }
                    }
                }
            }
        }
    }
}

pub fn workers(site: &SiteStatus) -> Markup {
    html! {
        section {
            h2 { "Ports and workers" }
            table {
                tr { th { "Port" } th { "Link" } th.n { "Received" } th.n { "Dropped" } }
                @for port in &site.ports {
                    tr {
                        td { (port.name) }
                        td { @if port.link_up { "up" } @else { "down" } }
                        td.n { (HumanCount(port.received)) }
                        td.n { (HumanCount(port.dropped.values().sum())) }
                    }
                }
                tr { th { "Worker" } th { "Busy" } th.n { "Frames" } th.n { "Cycles each" } }
                @for worker in &site.workers {
                    tr {
                        td { (worker.port) " queue " (worker.queue) }
                        td { (bar(worker.busy_share)) }
                        td.n { (HumanCount(worker.frames)) }
                        td.n { (or_dash(worker.cycles_per_packet.map(|cycles| figure(cycles.round())))) }
                    }
                }
            }
        }
    }
}

fn bar(share: f64) -> Markup {
    let share = format!("{:.0}%", 100.0 * share.clamp(0.0, 1.0));
    html! { span.bar { span style={ "width:" (share) } {} } (share) }
}
