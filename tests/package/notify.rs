//! What a site tells systemd, heard on a socket of our own.

use std::os::unix::net::UnixDatagram;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::namespace::Namespace;
use crate::{PATHPROOF, configure};

/// Only a test that is failing waits this long.
const DEADLINE: Duration = Duration::from_secs(60);
const PORT: &str = "[[port]]\ndevice = 'eth1'";

fn hear(socket: &UnixDatagram) -> String {
    let mut bytes = [0; 256];
    let length = socket.recv(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes[..length]).trim_end().into()
}

/// The next message that is not for the watchdog.
fn answer_to(signal: Signal, site: &Child, socket: &UnixDatagram) -> String {
    kill(Pid::from_raw(site.id().cast_signed()), signal).unwrap();
    let start = Instant::now();
    loop {
        assert!(start.elapsed() < DEADLINE, "no answer to {signal}");
        match hear(socket) {
            message if message == "WATCHDOG=1" => {}
            message => return message,
        }
    }
}

#[test]
fn a_site_reports_ready_alive_each_reload_and_stopping() {
    let Some(network) = Namespace::new() else {
        return;
    };
    network.veth("eth1", &network, "eth2");
    let folder = TempDir::new().unwrap();
    let address = folder.path().join("notify");
    let socket = UnixDatagram::bind(&address).unwrap();
    socket.set_read_timeout(Some(DEADLINE)).unwrap();

    // The watchdog is addressed to one process, whose id only the shell knows before it starts.
    let mut site = (network.command("sh"))
        .args(["-c", r#"WATCHDOG_PID=$$ exec "$0" run "$1""#, PATHPROOF])
        .arg(configure(&folder, PORT))
        .env("NOTIFY_SOCKET", address)
        .env("WATCHDOG_USEC", "400000")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    assert_eq!(hear(&socket), "READY=1");
    let link = network.run("ip -details link show eth1");
    assert!(
        link.contains("promiscuity 1"),
        "the port is not open: {link}"
    );
    assert_eq!([hear(&socket), hear(&socket)], ["WATCHDOG=1"; 2]);

    assert_eq!(answer_to(Signal::SIGHUP, &site, &socket), "STATUS=Reloaded");
    configure(&folder, &format!("{PORT}\nqueues = 2"));
    let status = answer_to(Signal::SIGHUP, &site, &socket);
    assert!(
        status.starts_with("STATUS=") && status.contains("refused"),
        "{status}"
    );

    assert_eq!(answer_to(Signal::SIGTERM, &site, &socket), "STOPPING=1");
    assert!(site.wait().unwrap().success());
}
