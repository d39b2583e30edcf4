//! A throw-away copy of this host: an overlay on its root, in mount and network namespaces of its own.

use std::path::Path;
use std::process::Command;

use nix::sched::{CloneFlags, unshare};
use tempfile::TempDir;

use crate::namespace::Namespace;

const MOUNT: &str = r#"
    mount --make-rprivate /
    mount -t tmpfs tmpfs "$scratch"
    cd "$scratch"
    mkdir upper work root
    mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
    mount --rbind /dev root/dev
    mount -t proc proc root/proc
    mount -t sysfs -o ro sysfs root/sys
    for hidden in /mnt /run /tmp "$checkout"; do
        [ ! -d "root$hidden" ] || mount -t tmpfs tmpfs "root$hidden"
    done
    mount --bind "$shared" root/mnt
"#;

/// Undoes what may be peculiar to this host, and spares the time of indexing its man pages.
const CLEAN: &str = "
    rm -f /etc/dpkg/dpkg.cfg.d/* /etc/apt/sources.list /etc/apt/sources.list.d/* /var/lib/man-db/auto-update
    dpkg --purge pathproof
    rm -rf /etc/pathproof /var/lib/pathproof /etc/systemd/system/pathproof.service.d
";

pub struct Machine<'a>(&'a Path);

impl Machine<'_> {
    /// Runs `task` on a machine that has `shared` at /mnt and cannot see `checkout`.
    pub fn with(
        network: &Namespace,
        shared: &Path,
        checkout: &Path,
        task: impl FnOnce(&Machine) + Send,
    ) {
        let scratch = TempDir::new().unwrap();
        // The mounts belong to the thread that this starts, and go with it.
        network.enter(|| {
            unshare(CloneFlags::CLONE_NEWNS).unwrap();
            let folders = [
                ("scratch", scratch.path()),
                ("shared", shared),
                ("checkout", checkout),
            ];
            succeed(Command::new("sh").args(["-euc", MOUNT]).envs(folders));
            let machine = Machine(&scratch.path().join("root"));
            machine.run(CLEAN);
            task(&machine);
        });
    }

    /// Runs a shell script there, which must succeed. Returns its output, and then its errors.
    #[track_caller]
    pub fn run(&self, script: &str) -> String {
        let mut command = Command::new("chroot");
        command
            .env_clear()
            .env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
        succeed(command.arg(self.0).args(["sh", "-euc", script]))
    }

    pub fn write(&self, file: &str, text: &str) {
        std::fs::write(self.0.join(file.trim_start_matches('/')), text).unwrap();
    }
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?}\n{text}");
    text
}
