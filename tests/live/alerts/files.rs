//! The shipped files as they are, before their own tools.

use std::collections::BTreeSet;
use std::process::Command;

use super::{in_repository, read};

/// Runs a command line, split at spaces, in deploy/prometheus. Returns its output.
#[track_caller]
fn run(line: &str) -> String {
    let mut words = line.split(' ');
    let mut command = Command::new(words.next().unwrap());
    command.current_dir(in_repository("deploy/prometheus"));
    let output = command.args(words).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{line}: {text}");
    text
}

/// The rest of each line that starts so.
fn after<'a>(start: &str, text: &'a str) -> Vec<&'a str> {
    let lines = text.lines().map(str::trim);
    lines.filter_map(|line| line.strip_prefix(start)).collect()
}

#[test]
fn promtool_accepts_the_configuration_and_its_rules() {
    let output = run("promtool check config --lint-fatal prometheus.yml");
    assert!(!output.contains("WARNING"), "{output}");
    assert_eq!(output.matches("rules found").count(), 2, "{output}");
}

#[test]
fn the_alerts_pass_their_tests_and_each_has_one() {
    run("promtool test rules alerts.test.yml");
    let tests = read("deploy/prometheus/alerts.test.yml");
    for alert in after("- alert: ", &read("deploy/prometheus/alerts.yml")) {
        assert!(tests.contains(&format!("alertname: {alert}")), "{alert}");
    }
}

#[test]
fn only_critical_alerts_are_routed_to_the_pager() {
    run("amtool check-config alertmanager.yml");
    for (severity, receiver) in [("critical", "page"), ("warning", "ticket")] {
        let test = "amtool config routes test --config.file=alertmanager.yml";
        let output = run(&format!("{test} severity={severity}"));
        assert_eq!(output.lines().next(), Some(receiver));
    }
}

#[test]
fn every_alert_links_to_its_own_entry_in_the_runbook() {
    let (rules, runbook) = (
        read("deploy/prometheus/alerts.yml"),
        read("docs/runbook.md"),
    );
    let (alerts, links) = (after("- alert: ", &rules), after("runbook_url: ", &rules));
    assert!(!alerts.is_empty() && alerts.len() == links.len());
    for (alert, link) in alerts.iter().zip(links) {
        let anchor = format!("#{}'", alert.to_lowercase());
        assert!(link.ends_with(&anchor), "{alert} links to {link}");
    }
    assert_eq!(
        BTreeSet::from_iter(alerts),
        BTreeSet::from_iter(after("## ", &runbook))
    );
}

#[test]
fn inhibitions_name_only_alerts_that_exist() {
    let rules = read("deploy/prometheus/alerts.yml");
    let routing = read("deploy/prometheus/alertmanager.yml");
    let named = routing.split(['"', '|']);
    let named = Vec::from_iter(named.filter(|word| word.starts_with("Pathproof")));
    assert!(!named.is_empty());
    for name in named {
        assert!(after("- alert: ", &rules).contains(&name), "{name}");
    }
}
