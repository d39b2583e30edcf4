//! The limits of the `metrics` address.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::harness::{DEADLINE, End, Network, wait_until};

fn connect(end: &End) -> TcpStream {
    let stream = end
        .namespace
        .enter(|| TcpStream::connect("127.0.0.1:9744").unwrap());
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream
}

/// What the site says before it closes the connection, which it may do with a reset.
fn answer(mut stream: &TcpStream) -> String {
    let mut bytes = Vec::new();
    let _ = stream.read_to_end(&mut bytes);
    String::from_utf8(bytes).unwrap()
}

#[test]
fn a_bad_request_is_refused_with_its_reason() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let site = end.start(&end.config());
    let oversized = format!("GET /metrics HTTP/1.1\r\nX: {}", "x".repeat(1 << 20));
    for (request, code) in [
        (&*oversized, 431),
        (
            "POST /metrics HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n",
            405,
        ),
        ("GET /site.key HTTP/1.1\r\n\r\n", 404),
        ("\u{16}\u{3}\u{1} not HTTP\r\n\r\n", 400),
        ("GET /metrics HTTP/1.1\r\n\r\n", 200),
    ] {
        let mut stream = connect(end);
        // The refusal may come before the request is all sent.
        let _ = stream.write_all(request.as_bytes());
        let answer = answer(&stream);
        assert!(
            answer.starts_with(&format!("HTTP/1.1 {code} ")),
            "{code}: {answer}"
        );
    }
    site.stop();
}

#[test]
fn idle_connections_past_the_limit_are_refused_and_the_others_are_closed_in_time() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let site = end.start(&end.config());
    let idle: Vec<TcpStream> = (0..100).map(|_| connect(end)).collect();
    let refusal = answer(&idle[99]);
    assert!(refusal.starts_with("HTTP/1.1 503 "), "{refusal}");
    wait_until("a scrape gets through", || {
        end.namespace.get(9744, "/metrics").is_ok()
    });
    site.stop();
}
