//! The receiver at the address that the shipped alertmanager.yml names.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::monitor::scale;
use crate::harness::{DEADLINE, Namespace};

/// Each alert as it is notified, with the route that it was posted to.
pub struct Webhook(Receiver<(String, Value)>);

impl Webhook {
    pub fn serve(namespace: &Namespace) -> Self {
        let listener = namespace.enter(|| TcpListener::bind("127.0.0.1:9095").unwrap());
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            // Alertmanager tries again after a request that breaks off.
            for (route, body) in listener.incoming().flatten().filter_map(answer) {
                for alert in body["alerts"].as_array().unwrap() {
                    if sender.send((route.clone(), alert.clone())).is_err() {
                        return;
                    }
                }
            }
        });
        Self(receiver)
    }

    /// The next notification of this alert. Others are passed over, since a busy machine can cause them.
    #[track_caller]
    pub fn next(&self, name: &str) -> (String, Value) {
        let deadline = Instant::now() + DEADLINE + scale(Duration::from_mins(10));
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let (route, alert) = self.0.recv_timeout(left).expect("a notification comes");
            println!("{route} {alert}");
            if alert["labels"]["alertname"] == name {
                return (route, alert);
            }
        }
    }
}

fn answer(mut stream: TcpStream) -> Option<(String, Value)> {
    stream.set_read_timeout(Some(DEADLINE)).ok()?;
    let mut reader = BufReader::new(&stream);
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let route = head.first()?.split(' ').nth(1)?.to_owned();
    let length = head
        .iter()
        .find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok())?;
    let body = serde_json::from_reader(reader.take(length)).ok()?;
    stream
        .write_all(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")
        .ok()?;
    Some((route, body))
}
