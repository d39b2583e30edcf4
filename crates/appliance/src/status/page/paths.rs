//! The paths on the status page.

use indicatif::HumanCount;
use maud::{Markup, html};

use super::plot::{self, Line, Plot};
use crate::config::ALL_CLASSES;
use crate::status::{ClassStatus, PathStatus};
use crate::units::{figure, milliseconds, percent};

pub fn badge(verdict: &str, cause: Option<&str>) -> Markup {
    html! {
        span class={ "badge " (verdict) } {
            (verdict)
            @if let Some(cause) = cause { " (" (cause) ")" }
        }
    }
}

/// One line for each path, which links to its card.
pub fn list(paths: &[&PathStatus]) -> Markup {
    let link = |path: &PathStatus| {
        form_urlencoded::Serializer::new(String::new())
            .append_pair("path", &path.name)
            .finish()
    };
    html! {
        section {
            h2 { "Other paths" }
            table {
                tr { th { "Path" } th { "Verdict" } th { "Peer" } th.n { "Loss now" } }
                @for path in paths {
                    tr {
                        td { a href={ "?" (link(path)) } { bdi { (path.name) } } }
                        td { (badge(&path.verdict, path.cause.as_deref())) }
                        td { (path.peer) @if !path.peer_up { ", down" } }
                        td.n { (loss(path.classes.first().and_then(|class| class.loss_ratio))) }
                    }
                }
            }
        }
    }
}

pub fn card(path: &PathStatus) -> Markup {
    html! {
        section class={ "path " (path.verdict) } {
            header {
                h2 { bdi { (path.name) } }
                (badge(&path.verdict, path.cause.as_deref()))
                span.aside { "peer " (path.peer) @if path.peer_up { ", up" } @else { ", down" } }
            }
            @if let Some(cause) = &path.cause { p { (meaning(cause)) } }
            @if let Some(problem) = &path.peer_problem { p { "The peer is down: " (problem) } }
            (plots(path))
            (classes(&path.classes))
        }
    }
}

fn plots(path: &PathStatus) -> Markup {
    let strips = &Vec::from_iter(
        path.classes
            .iter()
            .filter(|class| class.name == ALL_CLASSES),
    );
    let Some(period) = &plot::period(strips) else {
        return html! { p.aside { "No interval has been judged yet." } };
    };
    let styled = || strips.iter().zip(["first", "second"]);
    let loss = Plot {
        title: "Loss",
        lines: styled()
            .map(|(class, style)| Line {
                style,
                recent: &class.recent,
                value: |point| point.loss_ratio,
            })
            .collect(),
        mark: Some((path.beta, "β")),
        label: percent,
        strips,
        period,
    };
    let timed = strips.iter().find(|class| class.round_trip.is_some());
    let delay = timed.map(|class| Plot {
        title: "Round-trip time",
        lines: vec![
            Line {
                style: "first",
                recent: &class.recent,
                value: |point| point.round_trip[0],
            },
            Line {
                style: "second",
                recent: &class.recent,
                value: |point| point.round_trip[1],
            },
        ],
        mark: None,
        label: |seconds| format!("{} ms", figure(1000.0 * seconds)),
        strips: &[],
        period,
    });
    html! {
        div.columns {
            figure {
                figcaption { b { (loss.title) } @for (class, style) in styled() { i class=(style) { (class.protocol) } } }
                (loss.render())
            }
            @if let Some(delay) = delay {
                figure {
                    figcaption { b { (delay.title) } i.first { "median" } i.second { "99th percentile" } }
                    (delay.render())
                }
            }
        }
    }
}

fn classes(classes: &[ClassStatus]) -> Markup {
    html! {
        table {
            tr {
                th { "Class" } th { "Protocol" } th { "Verdict" }
                @for heading in ["Loss now", "Sent", "Lost", "Added", "Unjudged", "Round trip"] { th.n { (heading) } }
            }
            @for class in classes {
                tr {
                    td { bdi { (class.name) } }
                    td { (class.protocol) }
                    td { (badge(&class.verdict, class.cause.as_deref())) }
                    td.n { (loss(class.loss_ratio)) }
                    @for count in [class.sent, class.lost, class.added, class.unjudged] { td.n { (HumanCount(count)) } }
                    td.n { (milliseconds(class.round_trip.as_ref().and_then(|times| times.p50))) }
                }
            }
        }
    }
}

fn loss(ratio: Option<f64>) -> String {
    ratio.map_or("-".into(), |ratio| format!("{:.3}%", 100.0 * ratio))
}

fn meaning(cause: &str) -> &'static str {
    match cause {
        "loss" => "Packets were sent, and did not arrive.",
        "tampering" => "Packets did not arrive, and others did in their place.",
        "injection" => "Packets arrived that were not sent.",
        "delay" => "Packets took longer than the path's timeout.",
        "no_report" => "The peer's evidence did not come by its deadline.",
        "local_drops" => {
            "A port at one of the two sites dropped frames, or the peer's tap has no link."
        }
        "no_carrier" => "A port at one of the two sites has no link, is being reset or is gone.",
        "offload" => {
            "A kernel interface at one of the two sites merges segments. Switch its offloads off."
        }
        "restart" => "One of the two sites has just started.",
        _ if cause.starts_with("salt_") => "No good salt release came from the server.",
        _ if cause.starts_with("clock_") => "No good clock reply came from the server.",
        _ => "Something at one of the two sites stands in the way of a verdict.",
    }
}
