//! Prometheus and Alertmanager, running the shipped files on a faster clock.

use std::time::Duration;
use std::{env, fs};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::read;
use crate::harness::{End, Namespace, Process, wait_until};

const PROMETHEUS: u16 = 9090;
const ALERTMANAGER: u16 = 9093;

pub struct Monitor<'a> {
    namespace: &'a Namespace,
    _servers: [Process; 2],
    _folder: TempDir,
}

impl<'a> Monitor<'a> {
    pub fn start(namespace: &'a Namespace, sites: [&End; 2]) -> Self {
        let folder = TempDir::new().unwrap();
        for name in ["prometheus", "rules", "alerts", "alertmanager"] {
            let text = scale_durations(&read(&format!("deploy/prometheus/{name}.yml")));
            fs::write(folder.path().join(format!("{name}.yml")), text).unwrap();
        }
        let targets = sites.map(|End { here, .. }| {
            json!({"targets": [format!("{}:9744", here.v4)], "labels": {"site": here.name}})
        });
        fs::write(folder.path().join("sites.yml"), json!(targets).to_string()).unwrap();

        let spawn = |program, port, flags: [&str; 3]| {
            let mut command = namespace.command(program);
            command.arg(format!("--web.listen-address=127.0.0.1:{port}"));
            Process::spawn(command.args(flags).current_dir(&folder))
        };
        let prometheus = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=series",
            &scale_durations("--rules.alert.resend-delay=1m"),
        ];
        let alertmanager = [
            "--config.file=alertmanager.yml",
            "--storage.path=notifications",
            "--cluster.listen-address=",
        ];
        let servers = [
            spawn("prometheus", PROMETHEUS, prometheus),
            spawn("prometheus-alertmanager", ALERTMANAGER, alertmanager),
        ];
        for port in [PROMETHEUS, ALERTMANAGER] {
            wait_until("the server is ready", || {
                namespace.get(port, "/-/ready").is_ok()
            });
        }
        Self {
            namespace,
            _servers: servers,
            _folder: folder,
        }
    }

    /// The `data` of an answer from Prometheus's API.
    #[track_caller]
    pub fn ask(&self, route: &str, parameters: &[(&str, &str)]) -> Value {
        let mut query = form_urlencoded::Serializer::new(String::new());
        let route = format!(
            "/api/v1/{route}?{}",
            query.extend_pairs(parameters).finish()
        );
        match self.namespace.get(PROMETHEUS, &route) {
            Ok(answer) => serde_json::from_str::<Value>(&answer).unwrap()["data"].take(),
            Err(error) => panic!("{parameters:?}: {error}"),
        }
    }

    /// The values of an expression now, without those that are not numbers.
    #[track_caller]
    pub fn query(&self, expression: &str) -> Vec<f64> {
        let data = self.ask("query", &[("query", expression)]);
        let series = data["result"].as_array().unwrap().iter();
        series
            .map(|series| series["value"][1].as_str().unwrap().parse().unwrap())
            .filter(|value: &f64| value.is_finite())
            .collect()
    }
}

/// Thirty times shorter, unless `PATHPROOF_REAL_TIME` is set.
pub fn scale(duration: Duration) -> Duration {
    match env::var_os("PATHPROOF_REAL_TIME") {
        Some(_) => duration,
        None => duration / 30,
    }
}

/// Scales every word such as `15s` or `65m`.
pub fn scale_durations(text: &str) -> String {
    let is_gap = |c: char| !c.is_alphanumeric() && c != '_';
    let scaled = text.split_inclusive(is_gap).map(|piece| {
        let word = piece.trim_end_matches(is_gap);
        match humantime::parse_duration(word) {
            Ok(duration) if word.ends_with(['s', 'm', 'h']) => {
                format!("{}ms{}", scale(duration).as_millis(), &piece[word.len()..])
            }
            _ => piece.into(),
        }
    });
    scaled.collect()
}
