//! The paths on the status page.

use indicatif::HumanCount;
use maud::{Markup, html};

use super::plot::{self, Line, Plot};
use crate::config::ALL_CLASSES;
use crate::status::{ClassStatus, PathStatus};
use crate::units::{figure, fixed_percent, milliseconds, percent};

pub fn badge(verdict: &str, cause: Option<&str>) -> Markup {
    html! {
        span class={ "badge " (verdict) } {
            (verdict)
            @if let Some(cause) = cause { " (" (cause) ")" }
        }
    }
}

/// The query that shows one path or all, with the page paused or not.
pub fn link(path: Option<&str>, paused: bool) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(path.map(|name| ("path", name)));
    query.extend_keys_only::<_, &str>(paused.then_some("paused"));
    format!("?{}", query.finish())
}

/// One line for each path, which links to its card.
pub fn list(paths: &[&PathStatus]) -> Markup {
    html! {
        section {
            h2 { "Other paths" }
            table {
                tr { th { "Path" } th { "Verdict" } th { "Peer" } th.n { "Loss now" } }
                @for path in paths {
                    tr {
                        td { a href=(link(Some(&path.name), false)) { bdi { (path.name) } } }
                        td { (badge(&path.verdict, path.cause.as_deref())) }
                        td { (path.peer) @if !path.peer_up { ", down" } }
                        td.n { (fixed_percent(path.classes.first().and_then(|class| class.loss_ratio), 3)) }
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
    let is_all = |class: &&ClassStatus| class.name == ALL_CLASSES;
    let strips = &Vec::from_iter(path.classes.iter().filter(is_all));
    let Some(period) = &plot::period(strips) else {
        return html! { p.aside { "No interval has been judged yet." } };
    };
    let losses = (strips.iter())
        .map(|class| -> Line { (&class.protocol, &class.recent, |point| point.loss_ratio) });
    let loss = Plot {
        title: "Loss",
        lines: losses.collect(),
        mark: Some((path.beta, "β")),
        label: percent,
        strips,
        period,
    };
    let timed = strips.iter().find(|class| class.round_trip.is_some());
    let delay = timed.map(|class| Plot {
        title: "Round-trip time",
        lines: vec![
            ("median", &class.recent, |point| point.round_trip[0]),
            ("99th percentile", &class.recent, |point| {
                point.round_trip[1]
            }),
        ],
        mark: None,
        label: |seconds| format!("{} ms", figure(1000.0 * seconds)),
        strips: &[],
        period,
    });
    html! {
        div.columns {
            (loss.figure())
            @if let Some(delay) = delay { (delay.figure()) }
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
                    td.n { (fixed_percent(class.loss_ratio, 3)) }
                    @for count in [class.sent, class.lost, class.added, class.unjudged] { td.n { (HumanCount(count)) } }
                    td.n { (milliseconds(class.median_round_trip())) }
                }
            }
        }
    }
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
