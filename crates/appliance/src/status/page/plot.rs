//! A path's latest intervals as inline SVG.

use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

use maud::{Markup, html};
use pathproof_protocol::{Time, Verdict};

use crate::status::ClassStatus;
use crate::status::recent::{Point, Recent};

const WIDTH: f64 = 540.0;
const HEIGHT: f64 = 172.0;
const X: Range<f64> = 66.0..534.0;
const TOP: f64 = 10.0;
const STRIP_HEIGHT: f64 = 9.0;

const LEGEND: [(f64, &str, &str); 4] = [
    (180.0, "ok", "ok"),
    (220.0, "alarm", "alarm"),
    (280.0, "inconclusive", "inconclusive"),
    (376.0, "pending", "idle or pending"),
];

/// A young path's plots span this many intervals, so that they are not mostly empty.
const LEAST_LEN: usize = 20;

/// The classes of a plot's lines in the style sheet. A path has two protocols at most.
const STYLES: [&str; 2] = ["first", "second"];

/// Its name, its points, and which of their values it shows.
pub type Line<'a> = (&'a str, &'a Recent, fn(&Point) -> Option<f64>);

pub struct Plot<'a> {
    pub title: &'a str,
    pub lines: Vec<Line<'a>>,
    /// A level to mark, and its name.
    pub mark: Option<(f64, &'a str)>,
    pub label: fn(f64) -> String,
    /// Each gets a strip of its verdicts under the lines.
    pub strips: &'a [&'a ClassStatus],
    pub period: &'a Range<Time>,
}

/// The time that the plots of these entries cover. `None` before their first verdict.
pub fn period(entries: &[&ClassStatus]) -> Option<Range<Time>> {
    let lists = || entries.iter().map(|entry| entry.recent.points());
    let lasts = lists().filter_map(|points| points.back());
    let latest = lasts.max_by_key(|point| point.end)?;
    let len = lists().map(|points| points.len()).max()?.max(LEAST_LEN);
    Some(latest.end - (latest.end - latest.start) * len as i64..latest.end)
}

impl Plot<'_> {
    pub fn figure(&self) -> Markup {
        html! {
            figure {
                figcaption { b { (self.title) } @for ((name, ..), style) in self.lines.iter().zip(STYLES) { i class=(style) { (name) } } }
                (self.svg())
            }
        }
    }

    fn svg(&self) -> Markup {
        let values = (self.lines.iter())
            .flat_map(|(_, recent, value)| recent.points().iter().filter_map(value));
        let above_mark = self.mark.map(|mark| 1.2 * mark.0);
        let most = round_up(values.chain(above_mark).fold(1e-6, f64::max));
        let bottom = HEIGHT - 26.0 - (STRIP_HEIGHT + 4.0) * self.strips.len() as f64;
        let y = |value: f64| tidy(bottom - (bottom - TOP) * value / most);
        let seconds = (self.period.end - self.period.start).as_secs_f64().round() as u64;
        html! {
            svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="img" aria-label=(self.title) {
                @for level in [0.0, most / 2.0, most] {
                    line.grid x1=(X.start) x2=(X.end) y1=(y(level)) y2=(y(level)) {}
                    text.end x=(X.start - 8.0) y=(y(level) + 4.0) { ((self.label)(level)) }
                }
                @if let Some((level, name)) = self.mark {
                    line.mark x1=(X.start) x2=(X.end) y1=(y(level)) y2=(y(level)) {}
                    text x=(X.start + 4.0) y=(y(level) - 4.0) { (name) " " ((self.label)(level)) }
                }
                @for (line, style) in self.lines.iter().zip(STYLES).rev() {
                    path class=(style) d=(self.outline(line, y)) {}
                }
                @for (row, entry) in self.strips.iter().enumerate() {
                    (self.strip(entry, bottom + 9.0 + (STRIP_HEIGHT + 4.0) * row as f64))
                }
                text x=(X.start) y=(HEIGHT - 3.0) { (humantime::format_duration(Duration::from_secs(seconds))) " ago" }
                @for (left, verdict, name) in LEGEND.into_iter().filter(|_| !self.strips.is_empty()) {
                    circle class=(verdict) cx=(left) cy=(HEIGHT - 7.0) r="4" {}
                    text x=(left + 8.0) y=(HEIGHT - 3.0) { (name) }
                }
                text.end x=(X.end) y=(HEIGHT - 3.0) { "latest" }
            }
        }
    }

    fn x(&self, time: Time) -> f64 {
        let share = (time - self.period.start).as_secs_f64()
            / (self.period.end - self.period.start).as_secs_f64();
        tidy(X.start + (X.end - X.start) * share.clamp(0.0, 1.0))
    }

    /// A step for each interval. One without a value leaves a gap, and never reads as zero.
    fn outline(&self, (_, recent, value): &Line, y: impl Fn(f64) -> f64) -> String {
        let (mut outline, mut pen) = (String::new(), 'M');
        for point in recent.points() {
            if let Some(value) = value(point) {
                let (left, right) = (self.x(point.start), self.x(point.end));
                let _ = write!(outline, "{pen}{left} {}H{right}", y(value));
                pen = 'L';
            } else {
                pen = 'M';
            }
        }
        outline
    }

    /// A pending interval takes a pale shade of the verdict that ended the wait.
    fn strip(&self, entry: &ClassStatus, top: f64) -> Markup {
        let newest_first = entry.recent.points().iter().rev();
        let decided = newest_first.scan(Verdict::Pending, |next, point| {
            if point.verdict != Verdict::Pending {
                *next = point.verdict;
            }
            Some((point, *next))
        });
        html! {
            text.end x=(X.start - 8.0) y=(top + STRIP_HEIGHT - 1.0) { (entry.protocol.trim_end_matches("-server")) }
            @for (point, verdict) in decided {
                @let (left, right) = (self.x(point.start), self.x(point.end));
                rect.(verdict.name()).pale[verdict != point.verdict] x=(left) y=(top) width=(tidy(0.86 * (right - left))) height=(STRIP_HEIGHT) {
                    title { @if verdict != point.verdict { "pending, and then " } (verdict) }
                }
            }
        }
    }
}

/// To a number whose half is round too.
fn round_up(value: f64) -> f64 {
    let unit = 10_f64.powf(value.log10().floor());
    let steps = [1.0, 2.0, 4.0, 6.0, 8.0].map(|digit| digit * unit);
    let enough = steps.into_iter().find(|&step| step >= value);
    enough.unwrap_or(10.0 * unit)
}

fn tidy(coordinate: f64) -> f64 {
    (10.0 * coordinate).round() / 10.0
}
