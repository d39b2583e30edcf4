//! From packets changed on the wire to a page, and back.

use std::time::Instant;

use serde_json::json;

use super::dashboard::assert_every_query_has_data;
use super::monitor::{Monitor, scale_durations};
use super::read;
use super::webhook::Webhook;
use crate::harness::{Flow, Metrics, Network, assert_promtool_accepts, wait_until};

/// What HTML, PromQL, templates and regular expressions would each trip over.
const PATH: &str = r#"<b>"x" it's \ (a|b.* {{ 東京"#;
const CLASS: &str = r#""udp" [\"#;

const OPTIONAL_STAGES: &str = "
[top]
[stones]
inside = '192.0.2.0/24'
[verdict_log]
file = 'verdicts.jsonl'
[hook]
command = '/bin/true'
";

/// Of the packets from the west, drops a twentieth and changes the first byte of as many.
const ATTACK: &str = "nft add chain inet path attack { type filter hook forward priority 1 ; } ; \
    add rule inet path attack iifname west udp dport 5001 numgen inc mod 20 0 drop ; \
    add rule inet path attack iifname west udp dport 5001 numgen inc mod 20 0 @th,64,8 set 255";

#[test]
fn an_attack_pages_and_shows_on_the_dashboard_and_its_end_resolves_the_page() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east, router) = (&network.west, &network.east, &network.router);
    let webhook = Webhook::serve(router);
    let monitor = Monitor::start(router, [west, east]);
    // An alarm stands until the next verdict, for which this little traffic can wait that long.
    let max_wait = scale_durations("max_wait = '60s'");
    let sites = [west, east].map(|end| {
        let config = end.config().replace("'main'", &format!("'''{PATH}'''"));
        end.start(&format!(
            "metrics = '0.0.0.0:9744'\n{config}{max_wait}\n\
             [[path.class]]\nname = '{CLASS}'\nprotocol = 'udp'{OPTIONAL_STAGES}"
        ))
    });
    sites.iter().for_each(|site| site.wait_until_judging());
    let _flows = [Flow::start(west, east), Flow::start(east, west)];
    let judged =
        r#"pathproof:path_intervals:recent{verdict="ok",class="all",protocol="sketch"} > 0"#;
    wait_until("Prometheus sees both sites judge", || {
        monitor.query(judged).len() == 2
    });
    let failing = r#"ALERTS{alertname="PathproofPathFailing"}"#;
    assert_eq!(monitor.query(failing), [0.0; 0]);

    router.run(ATTACK);
    let began = Instant::now();
    let (route, alert) = webhook.next("PathproofPathFailing");
    println!("paged after {:?}", began.elapsed());
    let labels = json!({
        "alertname": "PathproofPathFailing", "severity": "critical", "job": "pathproof",
        "site": "west", "instance": "192.0.2.2:9744", "path": PATH,
    });
    assert_eq!((&*route, &alert["status"]), ("/page", &json!("firing")));
    assert_eq!(alert["labels"], labels);
    let why = alert["annotations"]["description"].as_str().unwrap();
    assert!(
        why.contains(" in class ") && why.contains("%), added "),
        "{why}"
    );
    // The page may leave on sampling's word alone, which is `loss`.
    for class in ["all", CLASS] {
        let line = format!("tampering in class {class}, by sketch: ");
        wait_until(&format!("the alert says {line}"), || {
            let data = monitor.ask("alerts", &[]);
            let mut alerts = data["alerts"].as_array().unwrap().iter();
            let ours = alerts.find(|alert| alert["labels"] == labels);
            ours.and_then(|alert| alert["annotations"]["description"].as_str())
                .is_some_and(|why| why.contains(&line))
        });
    }
    assert_eq!(
        alert["annotations"]["runbook_url"],
        "file:///usr/share/doc/pathproof/docs/runbook.md#pathproofpathfailing"
    );

    let choices = [("site", "west"), ("path", PATH), ("class", CLASS)];
    assert_every_query_has_data(&monitor, &choices);
    let metrics = sites[0].metrics();
    assert_promtool_accepts(west, &metrics);
    assert_the_rules_read_only_what_is_in(&metrics);

    router.run("nft flush chain inet path attack");
    let ended = Instant::now();
    let (route, alert) = webhook.next("PathproofPathFailing");
    println!("resolved after {:?}", ended.elapsed());
    assert_eq!((&*route, &alert["status"]), ("/page", &json!("resolved")));
    assert_eq!(alert["labels"], labels);
    assert_eq!(monitor.query(failing), [0.0; 0]);

    let rules = monitor.ask("rules", &[]).to_string();
    assert!(!rules.contains(r#""health":"err""#), "{rules}");
    let listeners = router.run("ss -Hltun not src 127.0.0.1");
    assert_eq!(listeners, "", "only loopback is listened on");
}

/// The rules' own tests make up their series, so they cannot notice a metric that was renamed.
fn assert_the_rules_read_only_what_is_in(metrics: &Metrics) {
    let rules = read("deploy/prometheus/rules.yml") + &read("deploy/prometheus/alerts.yml");
    let words = rules.split(|c: char| !c.is_alphanumeric() && c != '_');
    let names = Vec::from_iter(words.filter_map(|word| word.strip_prefix("pathproof_")));
    assert!(!names.is_empty());
    for name in names {
        assert!(metrics.values(name).next().is_some(), "no site has {name}");
    }
}
