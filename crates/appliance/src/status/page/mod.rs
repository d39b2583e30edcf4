//! The status page. It is made whole on the server, has no script, and loads nothing else.
//!
//! `html!` escapes every value, so names stay text.

mod paths;
mod plot;
mod site;

use std::time::SystemTime;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{PathStatus, SiteStatus};

/// So many paths get plots, worst first. The others get a line each.
const CARDS: usize = 4;
const REFRESH_SECONDS: u32 = 2;
const WORST_FIRST: [&str; 5] = ["alarm", "inconclusive", "pending", "ok", "no_data"];

#[derive(Default)]
pub struct View {
    /// The only path to plot.
    pub path: Option<String>,
    pub paused: bool,
}

pub fn render(site: &SiteStatus, view: &View) -> String {
    let mut paths: Vec<&PathStatus> = site.paths.iter().collect();
    let is_asked = |path: &PathStatus| view.path.as_ref() == Some(&path.name);
    // A quiet path goes between ok, pending and no_data all day, and must not jump about for that.
    paths.sort_by_key(|path| {
        let health = (path.verdict != "alarm", path.cause.is_none(), path.peer_up);
        (!is_asked(path), health)
    });
    let (cards, others) =
        paths.split_at(paths.len().min(if view.path.is_some() { 1 } else { CARDS }));
    let alarms = paths.iter().filter(|path| path.verdict == "alarm").count();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                @if !view.paused { meta http-equiv="refresh" content=(REFRESH_SECONDS); }
                title { @if alarms > 0 { (alarms) " in alarm · " } "Pathproof" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                (heading(site, view))
                @for path in cards { (paths::card(path)) }
                div.columns {
                    div { @for list in &site.top { (site::top(list)) } @if site.top.is_empty() { (site::findings(site)) } }
                    div { @if !site.top.is_empty() { (site::findings(site)) } (site::workers(site)) }
                }
                @if !others.is_empty() { (paths::list(others)) }
                footer.aside {
                    "Version " (site.version) ", " (site.backend)
                    @for route in ["metrics", "status.json", "healthz", "readyz"] { " · " a href=(route) { (route) } }
                }
            }
        }
    };
    page.into_string()
}

fn heading(site: &SiteStatus, view: &View) -> Markup {
    html! {
        header {
            h1 { a href="?" { "Pathproof" } }
            @if site.paths.is_empty() { span { "No path is watched." } }
            @for verdict in WORST_FIRST {
                @let count = site.paths.iter().filter(|path| path.verdict == verdict).count();
                @if count > 0 { span class={ "badge " (verdict) } { (count) " " (verdict) } }
            }
            span.aside {
                (humantime::format_rfc3339_seconds(SystemTime::now())) " · "
                a href=(paths::link(view.path.as_deref(), !view.paused)) { @if view.paused { "paused; resume" } @else { "pause" } }
            }
        }
    }
}
