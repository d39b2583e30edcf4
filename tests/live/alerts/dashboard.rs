//! The dashboard's queries, filled in as Grafana would.

use serde_json::Value;

use super::monitor::{Monitor, scale_durations};
use super::read;
use crate::harness::wait_until;

/// `choices` has a value for each variable, which the variable's own query must offer.
pub fn assert_every_query_has_data(monitor: &Monitor, choices: &[(&str, &str)]) {
    let dashboard: Value = serde_json::from_str(&read("deploy/grafana/pathproof.json")).unwrap();
    let variables = dashboard["templating"]["list"].as_array().unwrap().iter();
    let variables = Vec::from_iter(variables.filter(|variable| variable["type"] == "query"));
    assert_eq!(variables.len(), choices.len());
    for (place, (variable, &(name, choice))) in variables.iter().zip(choices).enumerate() {
        assert_eq!(variable["name"], name);
        let query = fill_in(&variable["query"], &choices[..place]);
        let arguments = query.strip_prefix("label_values(").unwrap();
        let (series, label) = arguments.trim_end_matches(')').rsplit_once(", ").unwrap();
        let offered = monitor.ask(&format!("label/{label}/values"), &[("match[]", series)]);
        assert!(
            offered.as_array().unwrap().contains(&choice.into()),
            "{query}: {offered}"
        );
    }

    let panels = dashboard["panels"].as_array().unwrap();
    let (rows, panels): (Vec<_>, Vec<_>) = panels.iter().partition(|panel| panel["type"] == "row");
    // A collapsed row holds its panels itself, where this would miss them.
    assert!(rows.iter().all(|row| row["collapsed"] == false) && !panels.is_empty());
    for panel in panels {
        assert_eq!(panel["datasource"]["uid"], "${datasource}");
        for target in panel["targets"].as_array().unwrap() {
            let query = fill_in(&target["expr"], choices);
            wait_until(&format!("{query} has data"), || {
                !monitor.query(&query).is_empty()
            });
        }
    }
}

/// Knows only the `raw` format. Grafana's others each leave some quote or backslash unescaped.
fn fill_in(query: &Value, choices: &[(&str, &str)]) -> String {
    let query = query.as_str().unwrap();
    let mut query = query.replace("$__rate_interval", &scale_durations("1m"));
    for (name, choice) in choices {
        query = query.replace(&format!("${{{name}:raw}}"), choice);
    }
    assert!(!query.contains('$'), "{query} has an unknown variable");
    query
}
