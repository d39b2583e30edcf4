//! Network namespaces. They have no name to collide or to leave behind: each lasts as long as its
//! descriptor and the processes in it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::process::Command;
use std::{env, panic, process, thread};

use nix::sched::{CloneFlags, setns, unshare};

pub struct Namespace(File);

impl Namespace {
    /// `None` without the privilege, once the test has been reported as skipped.
    pub fn new() -> Option<Self> {
        let made = on_a_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET)?;
            File::open("/proc/thread-self/ns/net")
        });
        let namespace = match made {
            Ok(file) => Self(file),
            Err(error) => {
                let reason = format!("needs root, for a network namespace: {error}");
                assert!(!env::var("CI").is_ok_and(|ci| ci == "true"), "{reason}");
                let name = thread::current().name().unwrap_or_default().to_owned();
                // Written directly, because the harness hides `eprintln!` in a test that passes.
                let _ = writeln!(io::stderr(), "SKIPPED {name}, which {reason}");
                return None;
            }
        };
        // Interfaces stay silent until they are given an address, and can then use it at once.
        namespace.sysctl("ipv6/conf/default/disable_ipv6", "1");
        namespace.sysctl("ipv6/conf/default/accept_dad", "0");
        namespace.run("ip link set lo up");
        Some(namespace)
    }

    /// Runs `task` inside. The sockets that it returns stay there.
    pub fn enter<T: Send>(&self, task: impl FnOnce() -> T + Send) -> T {
        on_a_thread(|| {
            setns(&self.0, CloneFlags::CLONE_NEWNET).unwrap();
            task()
        })
    }

    /// The program will run inside, and die with the calling thread even if that is killed outright.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net={}", self.path()));
        command.args(["setpriv", "--pdeathsig", "KILL", program]);
        command
    }

    /// Runs a command line, split at spaces, which must succeed. Returns its output.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let mut words = line.split_whitespace();
        let mut command = self.command(words.next().unwrap());
        let output = command.args(words).output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line}: {complaint}");
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn sysctl(&self, name: &str, value: &str) {
        self.enter(|| fs::write(format!("/proc/sys/net/{name}"), value).unwrap());
    }

    /// Joins a new interface here to one in `other`. Both are up, and show frames as a wire would.
    pub fn veth(&self, name: &str, other: &Self, other_name: &str) {
        let there = other.path();
        self.run(&format!(
            "ip link add name {name} type veth peer name {other_name} netns {there}"
        ));
        for (namespace, name) in [(self, name), (other, other_name)] {
            namespace.run(&format!("ethtool -K {name} tx off tso off gso off gro off"));
            namespace.run(&format!("ip link set dev {name} arp off up"));
        }
    }

    fn path(&self) -> String {
        format!("/proc/{}/fd/{}", process::id(), self.0.as_raw_fd())
    }
}

/// A namespace belongs to a thread, and the test's own must stay where it is.
fn on_a_thread<T: Send>(task: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(task).join())
        .unwrap_or_else(|cause| panic::resume_unwind(cause))
}
