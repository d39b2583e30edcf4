//! A running `pathproof run`, and what it says about itself.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;

use super::end::{End, PATHPROOF};
use super::metrics::Metrics;
use super::namespace::Namespace;
use super::process::Process;
use super::wait::{DEADLINE, wait_for, wait_until};

pub struct Site<'a> {
    pub process: Process,
    end: &'a End,
}

impl End {
    /// Writes the configuration, which is given without its `key_file`.
    pub fn configure(&self, config: &str) -> PathBuf {
        let file = self.file("site.toml");
        fs::write(&file, format!("key_file = 'site.key'\n{config}")).unwrap();
        file
    }

    pub fn command(&self, verb: &str, config: &str) -> Command {
        let mut command = self.namespace.command(PATHPROOF);
        command.arg(verb).arg(self.configure(config));
        command
    }

    pub fn start(&self, config: &str) -> Site<'_> {
        self.launch(self.command("run", config).arg("--verbose"))
    }

    pub fn launch(&self, command: &mut Command) -> Site<'_> {
        let site = Site {
            process: Process::spawn(command),
            end: self,
        };
        site.wait_for_log(" running ");
        site
    }
}

impl Site<'_> {
    pub fn get(&self, route: &str) -> String {
        let page = self.end.namespace.get(9744, route);
        page.unwrap_or_else(|error| panic!("GET {route}: {error}"))
    }

    pub fn metrics(&self) -> Metrics {
        Metrics::new(self.get("/metrics"))
    }

    pub fn status(&self) -> Value {
        serde_json::from_str(&self.get("/status.json")).unwrap()
    }

    /// The exit status and the output of `pathproof status`, errors included.
    pub fn ask(&self) -> (Option<i32>, String) {
        let mut command = self.end.namespace.command(PATHPROOF);
        let output = command.arg("status").output().unwrap();
        (
            output.status.code(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    /// Returns the scrape that met the condition.
    #[track_caller]
    pub fn wait_for(&self, what: &str, mut condition: impl FnMut(&Metrics) -> bool) -> Metrics {
        wait_for(what, || Some(self.metrics()).filter(&mut condition))
    }

    /// Waits until the sum of `series` has grown by `more`.
    #[track_caller]
    pub fn wait_for_more(&self, series: &str, more: u64) -> Metrics {
        let wanted = self.metrics().sum(series) + more;
        self.wait_for(&format!("{series} is {wanted}"), |now| {
            now.sum(series) >= wanted
        })
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("the log says {text:?}"), || {
            self.process.log().contains(text)
        });
    }

    /// A connection's first interval is not judged. It only settles the start of the next.
    pub fn wait_until_judging(&self) {
        self.wait_for("every path has settled a seam", |metrics| {
            metrics
                .values("seam_settled_total")
                .all(|seams| seams > 0.0)
        });
    }

    /// Returns whether the site took the new configuration.
    pub fn reload(&self, config: &str) -> bool {
        let applied = r#"reloads_total result="applied""#;
        let before = self.metrics();
        self.end.configure(config);
        self.process.signal(Signal::SIGHUP);
        let after = self.wait_for("the reload is counted", |now| {
            now.sum("reloads_total") > before.sum("reloads_total")
        });
        after.sum(applied) > before.sum(applied)
    }

    /// Sends SIGTERM, on which the site must stop in good order.
    #[track_caller]
    pub fn stop(self) {
        self.process.signal(Signal::SIGTERM);
        let (status, log) = self.process.wait();
        assert!(
            status.success() && log.contains("stopped"),
            "{status}\n{log}"
        );
    }
}

impl Namespace {
    /// A page from a server on this namespace's loopback.
    pub fn get(&self, port: u16, route: &str) -> Result<String, ureq::Error> {
        self.enter(|| {
            let config = ureq::config::Config::builder().proxy(None);
            let agent = config.timeout_global(Some(DEADLINE)).build().new_agent();
            let mut answer = agent
                .get(format!("http://127.0.0.1:{port}{route}"))
                .call()?;
            answer.body_mut().read_to_string()
        })
    }
}
