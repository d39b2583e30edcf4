//! Headless Chromium in an end's namespace, driven over WebDriver.

use serde_json::{Value, json};

use super::end::End;
use super::process::Process;
use super::wait::{DEADLINE, wait_for};

pub struct Browser<'a> {
    end: &'a End,
    session: String,
    _driver: Process,
}

impl<'a> Browser<'a> {
    pub fn open(end: &'a End, url: &str) -> Self {
        // In a PID namespace of their own, the browser's processes end with the driver.
        let mut command = end.namespace.command("unshare");
        command.args([
            "--pid",
            "--kill-child",
            "--mount-proc",
            "chromedriver",
            "--port=9515",
            "--silent",
        ]);
        let mut browser = Self {
            _driver: Process::spawn(
                command
                    .env("TMPDIR", end.file(""))
                    .env("HOME", end.file("")),
            ),
            session: "session".into(),
            end,
        };
        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--no-proxy-server",
        ];
        arguments.extend(
            nix::unistd::Uid::effective()
                .is_root()
                .then_some("--no-sandbox"),
        );
        let wanted =
            json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": arguments}}}});
        let session = wait_for("Chromium starts", || browser.post("", &wanted));
        browser.session = format!("session/{}", session["sessionId"].as_str().unwrap());
        browser
            .post("/url", &json!({ "url": url }))
            .expect("the page loads");
        browser
    }

    /// The value of a JavaScript expression. It is tried again if the page was reloading.
    pub fn evaluate(&self, expression: &str) -> Value {
        let script = json!({"script": format!("return {expression}"), "args": []});
        wait_for(expression, || {
            self.post("/execute/sync", &script)
                .filter(|value| !value.is_null())
        })
    }

    fn post(&self, route: &str, body: &Value) -> Option<Value> {
        let url = format!("http://127.0.0.1:9515/{}{route}", self.session);
        let answer = self.end.namespace.enter(|| {
            let config = ureq::config::Config::builder()
                .proxy(None)
                .timeout_global(Some(DEADLINE));
            config
                .build()
                .new_agent()
                .post(url)
                .send(body.to_string())?
                .body_mut()
                .read_to_string()
        });
        Some(serde_json::from_str::<Value>(&answer.ok()?).unwrap()["value"].take())
    }
}
