//! What the collector has found so far, as JSON, as tables and as metrics.

use std::fmt;

use hyper::StatusCode;
use pathproof_appliance::http::{self, Answer};
use pathproof_appliance::status::exposition::Page;
use pathproof_appliance::status::{Reasons, TimeStatus, bucket_bounds, reasons};
use pathproof_protocol::{Span, Time};
use pathproof_psamp::collector::Collector;
use pathproof_psamp::matching::Delays;
use serde::Serialize;

use super::routes::Routes;
use crate::commands::segments::{self, Segment};
use crate::output::Table;

const INDEX: &str = "Pathproof's collector\n\n/metrics        for Prometheus\n/segments.json  what `pathproof collect --json` prints\n";

#[derive(Clone, Default, Serialize)]
pub struct Summary {
    /// In the points' order, and then the way back.
    segments: Vec<Direction>,
    /// Why each of the others is not measured.
    pub refused_segments: Vec<String>,
    points: Vec<Point>,
    trajectories: Vec<Route>,
    refused_messages: Reasons,
    notes: Vec<String>,
}

#[derive(Clone, Serialize)]
struct Direction {
    #[serde(flatten)]
    segment: Segment,
    #[serde(skip)]
    delays: TimeStatus,
}

#[derive(Clone, Serialize)]
struct Point {
    name: String,
    domain: u32,
    up: bool,
    reports: u64,
    export: Reasons,
}

#[derive(Clone, Serialize)]
struct Route {
    points: Vec<String>,
    packets: u64,
}

impl Summary {
    pub fn new(collector: &Collector, routes: &Routes, refused: &Reasons, now: Time) -> Self {
        let mut this = Self {
            refused_messages: refused.clone(),
            ..Self::default()
        };
        for point in collector.points() {
            let (mut name, domain) = (point.name(), point.domain());
            while this.points.iter().any(|other| other.name == name) {
                name += &format!(" ({domain})");
            }
            this.points.push(Point {
                name,
                domain,
                up: point.is_up(now),
                reports: point.reports(),
                export: reasons(point.faults().named()),
            });
        }
        let mut back = Vec::new();
        for (first, [near, far]) in this.points.array_windows().enumerate() {
            let names = [&*near.name, &*far.name];
            match collector.segment(first).map(|tallies| tallies.each_ref()) {
                Ok(tallies) => {
                    let [forward, backward] = [0, 1].map(|from| Direction {
                        segment: Segment::new(names, tallies, from),
                        delays: histogram(&tallies[from].delays),
                    });
                    this.segments.push(forward);
                    back.insert(0, backward);
                    this.notes.extend(segments::clock_note(names, tallies));
                }
                Err(difference) => this.refused_segments.push(difference.to_string()),
            }
        }
        this.segments.extend(back);
        for (domains, &packets) in &routes.counts {
            let point = |&domain: &u32| this.points.iter().find(|point| point.domain == domain);
            let points = domains.iter().filter_map(point);
            let points = points.map(|point| point.name.clone()).collect();
            this.trajectories.push(Route { points, packets });
        }
        this.trajectories
            .sort_by_key(|route| std::cmp::Reverse(route.packets));
        this
    }

    pub fn is_finding(&self) -> bool {
        self.segments.iter().any(|way| way.segment.is_finding())
    }

    pub fn answer(&self, route: &str) -> Answer {
        match route {
            "/metrics" => self.page().answer(),
            "/segments.json" => http::json(self),
            "/" => Ok((http::TEXT, INDEX.into())),
            _ => Err((StatusCode::NOT_FOUND, INDEX.into())),
        }
    }

    #[rustfmt::skip] // One metric to a line reads as the table that it is.
    fn page(&self) -> Page {
        let mut page = Page::default();
        page.gauge("collector_refused_segments", "Segments that are not measured, since their points' selectors differ.", &[], self.refused_segments.len() as f64);
        page.counters("collector_refused_messages_total", "Messages that were not used.", &[], "reason", &self.refused_messages);
        for Direction { segment, delays } in &self.segments {
            let labels = &[("from", &*segment.from), ("to", &*segment.to)];
            page.counter("segment_sent_packets_total", "Selected packets that entered the segment.", labels, segment.sent);
            page.counter("segment_lost_packets_total", "Those that did not leave it unchanged.", labels, segment.lost);
            page.counter("segment_unknown_packets_total", "Those of which its far end could not say.", labels, segment.unknown);
            page.counter("segment_added_packets_total", "Packets that left it and had not entered.", labels, segment.added);
            page.gauge("segment_clocks_differ", "Whether the two clocks plainly disagree.", labels, segment.clocks_differ);
            page.histogram("segment_delay_seconds", "One-way delay, plus the offset between the two clocks.", labels, delays);
        }
        for point in &self.points {
            let labels = &[("point", &*point.name)];
            page.gauge("point_up", "Whether the point has been heard from in the last 3 s.", labels, point.up);
            page.counter("point_reports_total", "Packet reports received.", labels, point.reports);
            page.counters("point_export_faults_total", "What its export has missed. None of it is loss on the path.", labels, "reason", &point.export);
        }
        for route in &self.trajectories {
            page.counter("trajectories_total", "Packets by the points that they passed.", &[("route", &route.points.join(" > "))], route.packets);
        }
        page
    }
}

fn histogram(delays: &Delays) -> TimeStatus {
    let bucket = |bound: Span| (bound.as_secs_f64(), delays.count_up_to(bound));
    TimeStatus {
        count: delays.count(),
        sum: delays.seconds(),
        buckets: bucket_bounds().map(bucket).collect(),
        ..TimeStatus::default()
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.points.is_empty() {
            return f.write_str("No observation point has sent anything.");
        }
        let points = Table::of(&self.points)
            .left("POINT", |point| &point.name)
            .right("DOMAIN", |point| point.domain)
            .left("STATE", |point| if point.up { "up" } else { "silent" })
            .right("REPORTS", |point| point.reports)
            .left("GAPS IN ITS EXPORT", |point| {
                segments::gaps(&point.export).unwrap_or_default()
            });
        let routes = Table::of(&self.trajectories)
            .right("PACKETS", |route| route.packets)
            .left("TRAJECTORY", |route| route.points.join(" > "));
        let segments = segments::table(self.segments.iter().map(|direction| &direction.segment));
        write!(f, "{segments}\n\n{routes}\n\n{points}")?;
        self.notes
            .iter()
            .try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}
