//! What each route of the HTTP server answers.

use hyper::StatusCode;
use pathproof_traffic::hitters::Hitters;

use super::shared::SharedStatus;
use super::traffic::{STONES_ROUTE, TOP_ROUTE, Top};
use super::{PortStatus, ROUTE, SiteStatus, metrics, page};
use crate::http::{Answer, HTML, TEXT, json};

const STUCK: &str =
    "The management core is stuck, so the verdicts are out of date. Check its log.\n";

const INDEX: &str = "Pathproof

/             the status page
/healthz      whether the site is running
/readyz       whether it can judge
/metrics      for Prometheus
/status.json  what `pathproof status` shows
/top.json     heavy hitters; ?by=source&key=192.0.2.1 asks about any one
/stones.json  stepping stones
";

pub fn answer(shared: &SharedStatus, route: &str, query: &str) -> Answer {
    match route {
        _ if shared.is_stale() => Err((StatusCode::SERVICE_UNAVAILABLE, STUCK.into())),
        "/" => status_page(&shared.snapshot(), query),
        "/healthz" => Ok((TEXT, "ok\n".into())),
        "/readyz" => readiness(&shared.lock()),
        "/metrics" => metrics::render(&shared.snapshot()).answer(),
        ROUTE => json(&shared.snapshot()),
        TOP_ROUTE => json(&top(shared, query)?),
        STONES_ROUTE => {
            let stones = shared.lock().stones.clone();
            json(&stones.ok_or_else(|| {
                absent("this site looks for no stepping stones; add [stones] to its configuration")
            })?)
        }
        _ => Err((StatusCode::NOT_FOUND, INDEX.into())),
    }
}

fn status_page(site: &SiteStatus, query: &str) -> Answer {
    let mut view = page::View::default();
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        match &*name {
            "path" if site.paths.iter().any(|path| path.name == value) => {
                view.path = Some(value.into())
            }
            "path" => return Err(absent("this site has no such path; / lists them")),
            "paused" => view.paused = true,
            _ => {}
        }
    }
    Ok((HTML, page::render(site, &view)))
}

/// Whether the site can judge. What it finds does not matter, nor does one peer among several.
fn readiness(site: &SiteStatus) -> Answer {
    let why = if site.ports.is_empty() {
        "the site is starting".into()
    } else if let Some(trouble) = site.ports.iter().find_map(PortStatus::trouble) {
        format!("port {trouble}")
    } else if !site.paths.is_empty() && site.paths.iter().all(|path| !path.peer_up) {
        "no peer is up".into()
    } else {
        return Ok((TEXT, "ready\n".into()));
    };
    Err((StatusCode::SERVICE_UNAVAILABLE, why + "\n"))
}

fn top(shared: &SharedStatus, query: &str) -> Result<Top, (StatusCode, String)> {
    let refuse = |why: String| (StatusCode::BAD_REQUEST, why + "\n");
    let (mut by, mut keys) = (None, Vec::new());
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        match &*name {
            "by" => by = Some(value),
            "key" => keys.push(value),
            _ => {
                let why = format!("{name:?} is not a parameter; use `by` and `key`");
                return Err(refuse(why));
            }
        }
    }
    let lists = shared.hitters();
    let is_asked = |list: &&Hitters| by.as_ref().is_none_or(|by| list.settings().by.name() == by);
    let list = lists.0.iter().find(is_asked);
    let list = list.ok_or_else(|| {
        absent("this site has no such top list; add it to `by` under [top] in its configuration")
    })?;
    let kind = list.settings().by;
    let keys: Result<Vec<_>, _> = keys.iter().map(|key| kind.parse(key)).collect();
    Ok(Top::new(list, &keys.map_err(refuse)?, Some(lists.1)))
}

fn absent(why: &str) -> (StatusCode, String) {
    (StatusCode::NOT_FOUND, format!("{why}\n"))
}
