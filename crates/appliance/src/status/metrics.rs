//! The status in Prometheus's text format.
//!
//! Series are made afresh from a snapshot at each scrape, so those of a removed path disappear.

use pathproof_protocol::Verdict;

use super::exposition::Page;
use super::traffic::{Stones, Top};
use super::{ClassStatus, PathStatus, PortStatus, SiteStatus, WorkerStatus};

pub fn render(site: &SiteStatus) -> Page {
    let mut page = Page::default();
    page.site(site);
    site.paths.iter().for_each(|path| page.path(path));
    site.ports.iter().for_each(|port| page.port(port));
    site.workers.iter().for_each(|worker| page.worker(worker));
    site.top.iter().for_each(|top| page.top(top));
    site.stones.iter().for_each(|stones| page.stones(stones));
    page
}

#[rustfmt::skip] // One metric to a line reads as the table that it is.
impl Page {
    fn site(&mut self, site: &SiteStatus) {
        let (build, link) = ([("backend", &*site.backend), ("version", &*site.version)], &site.link);
        self.gauge("build_info", "The release, and the PRF's back end.", &build, 1.0);
        self.counters("reloads_total", "Reloads of the configuration.", &[], "result", &site.reloads);
        self.counter("link_connections_total", "Peer connections that came up.", &[], link.connections);
        self.counter("link_sent_bytes_total", "Bytes of messages to peers.", &[], link.sent_bytes);
        self.counter("link_received_bytes_total", "Bytes of messages from peers.", &[], link.received_bytes);
        self.counters("link_faults_total", "Failed handshakes and dropped messages.", &[], "reason", &link.faults);
        self.counters("dropped_datagrams_total", "Datagrams to or from a server that were dropped, other than by a path.", &[], "reason", &site.dropped_datagrams);
        self.counters("hook_runs_total", "Runs of the alarm hook.", &[], "result", &site.hook_runs);
        if let Some(log) = &site.verdict_log {
            self.gauge("verdict_log_up", "Whether the verdict log can be written.", &[], log.up);
            self.counter("verdict_log_records_total", "Verdicts written to it.", &[], log.written);
            self.counter("verdict_log_dropped_records_total", "Verdicts for which neither it nor memory had room.", &[], log.dropped);
        }
        if let Some(psamp) = &site.psamp {
            self.gauge("psamp_up", "Whether the export's messages are being taken.", &[], psamp.up);
            self.counter("psamp_observed_packets_total", "Packets that the selector saw.", &[], psamp.observed);
            self.counter("psamp_exported_reports_total", "Selected packets that were reported.", &[], psamp.exported);
            self.counters("psamp_dropped_reports_total", "Those that were not.", &[], "reason", &psamp.dropped);
        }
        if let Some(server) = &site.server {
            self.gauge("server_clients", "Subscriptions.", &[], server.clients as f64);
            self.counter("server_acks_total", "Probes acknowledged.", &[], server.acks);
            self.counter("server_withheld_acks_total", "Probes over their client's rate.", &[], server.withheld_acks);
            self.counter("server_tagged_packets_total", "Packets that got a trailer.", &[], server.tagged);
            self.counter("server_untagged_packets_total", "Packets that had no room for one.", &[], server.untagged);
            self.counter("server_salts_released_total", "Salts released.", &[], server.salts_released);
        }
    }

    fn path(&mut self, path: &PathStatus) {
        let (labels, seams) = (&[("path", &*path.name)], &path.seams);
        self.gauge("peer_up", "Whether the peer is connected and configured alike.", labels, path.peer_up);
        self.counters("peer_rejected_messages_total", "The peer's messages that were dropped.", labels, "reason", &path.rejected_messages);
        self.counter("seam_settled_total", "Cuts at which the two ends' logs were reconciled.", labels, seams.settled);
        self.counter("seam_unsettled_total", "Cuts that were judged as they stood.", labels, seams.unsettled);
        self.counter("seam_moved_packets_total", "Packets that crossed a cut and were moved back.", labels, seams.moved);
        self.counter("seam_symbols_total", "Symbols received to settle seams.", labels, seams.symbols);
        if let Some(window) = seams.window_seconds {
            self.gauge("seam_window_seconds", "How far from the last cut both logs reached.", labels, window);
        }
        path.classes.iter().for_each(|class| self.class(&path.name, class));
    }

    fn class(&mut self, path: &str, class: &ClassStatus) {
        let labels = &[("class", &*class.name), ("path", path), ("protocol", &*class.protocol)];
        self.counter("path_sent_packets_total", "Packets sent in judged intervals.", labels, class.sent);
        self.counter("path_lost_packets_total", "Those that did not arrive unchanged.", labels, class.lost);
        self.counter("path_added_packets_total", "Packets that arrived and were not sent.", labels, class.added);
        self.counter("path_unjudged_packets_total", "Packets sent in intervals that were inconclusive or had no report.", labels, class.unjudged);
        self.counters("path_intervals_total", "Intervals by verdict.", labels, "verdict", &class.intervals);
        self.counters("path_causes_total", "Alarms and inconclusive intervals by cause.", labels, "cause", &class.causes);
        if let Some(loss) = class.loss_ratio {
            self.gauge("path_loss_ratio", "The share of the last interval's packets that was lost.", labels, loss);
        }
        if let Some(probes) = &class.probes {
            self.gauge("path_sampling_ratio", "The share of the last interval's packets that were probes.", labels, probes.rate);
            self.counter("path_probes_total", "Probes sent in judged intervals.", labels, probes.sent);
            self.counter("path_lost_probes_total", "Those that were not acknowledged.", labels, probes.lost);
            self.counter("path_late_probes_total", "Those that took longer than the timeout.", labels, probes.late);
            self.counter("path_thinned_intervals_total", "Intervals in which a table filled and lowered the sampling rate.", labels, probes.thinned_intervals);
        }
        if let Some(times) = &class.round_trip {
            self.histogram("path_rtt_seconds", "The probes' round-trip times.", labels, times);
        }
        if let Some(times) = &class.delay_variation {
            self.histogram("path_delay_variation_seconds", "Their one-way delays, less the least of the interval.", labels, times);
        }
        for &verdict in Verdict::NAMES {
            let labels = [&labels[..], &[("verdict", verdict)]].concat();
            self.gauge("path_verdict", "1 for the verdict that stands now.", &labels, class.verdict == verdict);
        }
    }

    fn top(&mut self, top: &Top) {
        let by = ("by", &*top.by);
        self.gauge("top_window_seconds", "How far back the list's counts go.", &[by], top.seconds.unwrap_or(0.0));
        self.counters("top_key_renewals_total", "Renewals of the sketch's secret key.", &[by], "reason", &top.renewals);
        for hitter in &top.top {
            let labels = &[by, ("key", &*hitter.key)];
            self.gauge("top_packets", "A heavy hitter's packets in the window, at most.", labels, hitter.packets as f64);
            self.gauge("top_bytes", "Its bytes.", labels, hitter.bytes as f64);
        }
    }

    fn stones(&mut self, stones: &Stones) {
        self.counter("stones_found_total", "Pairs of flows found to keep time together.", &[], stones.found);
        self.gauge("stones_expected_false_pairs", "How many to expect by chance, among the flows last searched.", &[], stones.expected_false_pairs);
        self.gauge("stones_flows", "Flows that have a timing sketch.", &[], stones.flows as f64);
        self.counter("stones_new_flows_total", "Flows seen for the first time.", &[], stones.new_flows);
        self.counter("stones_refused_flows_total", "Times that a flow found the table full.", &[], stones.refused_flows);
        self.counter("stones_unplaced_packets_total", "Packets of new flows for which a worker had no room.", &[], stones.unplaced_packets);
    }

    fn port(&mut self, port: &PortStatus) {
        let labels = &[("port", &*port.name)];
        self.gauge("port_link_up", "Whether the port's link is up.", labels, port.link_up);
        self.counter("port_received_frames_total", "Frames received.", labels, port.received);
        self.counter("port_transmitted_frames_total", "Frames transmitted.", labels, port.transmitted);
        self.counters("port_dropped_frames_total", "Frames lost at the port.", labels, "reason", &port.dropped);
        self.counter("port_oversized_frames_total", "Those of rx_error that were longer than it accepts.", labels, port.oversized);
        self.counter("port_overflows_total", "Times that a ring was full, where the driver does not count what that lost.", labels, port.overflows);
        self.counter("port_resets_total", "Times that the port was opened again after a reset.", labels, port.resets);
        self.gauge("port_mbufs", "The size of the port's pool.", labels, port.mbufs);
        self.gauge("port_mbufs_in_use", "Its mbufs that are in a ring or a burst.", labels, port.mbufs_in_use);
    }

    fn worker(&mut self, worker: &WorkerStatus) {
        let queue = worker.queue.to_string();
        let labels = &[("port", &*worker.port), ("queue", &*queue)];
        self.counter("worker_frames_total", "Frames that the worker read.", labels, worker.frames);
        self.counters("worker_skipped_frames_total", "Those that were counted on no path.", labels, "reason", &worker.skipped);
        self.seconds("worker_busy_seconds_total", "Time spent on polls that found frames.", labels, worker.busy_seconds);
        self.gauge("worker_busy_ratio", "Their share of about the last second.", labels, worker.busy_share);
        if let Some(cycles) = worker.cycles_per_packet {
            self.gauge("worker_cycles_per_packet", "Their cycles of the time-stamp counter for each frame.", labels, cycles);
        }
    }
}
