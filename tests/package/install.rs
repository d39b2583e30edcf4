//! The package's life on one machine, from installation to purge.

use std::path::Path;
use std::process::Command;
use std::thread;

use tempfile::TempDir;

use crate::PATHPROOF;
use crate::machine::{Machine, succeed};
use crate::namespace::Namespace;

const INSTALL: &str = "apt-get install --yes --no-install-recommends";
/// What the unit gives the service.
const AS_THE_SERVICE: &str = "setpriv --reuid pathproof --regid pathproof --clear-groups \
                              --inh-caps +net_raw --ambient-caps +net_raw";
const OPERATORS_FILES: &str = "cd /etc/pathproof
    set -- site.key site.toml /var/lib/pathproof/verdicts.jsonl
    stat -c '%n %U %G %a' $@; sha256sum $@";

#[test]
fn the_package_installs_runs_and_keeps_the_operators_files() {
    let Some(network) = Namespace::new() else {
        return;
    };
    network.run("ip link add eth1 up type veth peer name eth2");
    let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let (checkout, packages) = (checkout.canonicalize().unwrap(), TempDir::new().unwrap());
    let mut build = Command::new(checkout.join("scripts/build-deb"));
    build.arg(PATHPROOF).arg(packages.path());
    let built = succeed(build.env("DPKG_DEB_COMPRESSOR_LEVEL", "0"));
    let package = built.lines().next().unwrap();

    thread::scope(|scope| {
        let lintian =
            scope.spawn(|| succeed(Command::new("lintian").args(["--fail-on", "error", package])));
        Machine::with(&network, packages.path(), &checkout, |machine| {
            machine.run(&format!("{INSTALL} /mnt/pathproof_*.deb"));
            it_has_its_parts(machine, &checkout);
            the_service_is_off_and_sound_with_each_drop_in(machine);
            // The demo keeps real time, so it gets the cores to itself.
            lintian.join().unwrap();
            let demo = machine.run(&format!("{AS_THE_SERVICE} pathproof demo --seconds 8"));
            assert!(demo.contains("alarm (tampering)"), "{demo}");
            the_service_can_use_what_init_writes(machine);
            the_example_is_valid_once_filled_in(machine);
            an_upgrade_and_a_purge_keep_the_operators_files(machine);
        });
    });
}

fn it_has_its_parts(machine: &Machine, checkout: &Path) {
    let depends = machine.run("dpkg-query --show --showformat '${Depends}' pathproof");
    for driver in ["librte-mempool-ring", "librte-net-ring"] {
        assert!(depends.contains(driver), "{depends}");
    }
    machine.run(
        "cd /usr/share
         ls doc/pathproof/docs/service.md bash-completion/completions/pathproof \
            zsh/vendor-completions/_pathproof fish/vendor_completions.d/pathproof.fish",
    );
    let page = machine.run("zcat /usr/share/man/man1/pathproof-run.1.gz");
    assert!(
        page.contains("SIGHUP") && page.contains("EXIT STATUS"),
        "{page}"
    );
    for folder in ["grafana", "hooks", "prometheus"] {
        for file in checkout.join("deploy").join(folder).read_dir().unwrap() {
            let test = if folder == "hooks" { "-x" } else { "-e" };
            let name = file.unwrap().file_name().into_string().unwrap();
            machine.run(&format!("test {test} /usr/share/pathproof/{folder}/{name}"));
        }
    }
    // What the alerts and the manual link to.
    machine.run(
        r##"links=$(grep -rhoE 'file:///[^"#]+' /usr/share/pathproof/prometheus | cut -c8- | sort -u)
           test -n "$links"
           ls $links /usr/share/doc/pathproof/docs/../deploy/hooks/reroute"##,
    );
}

fn the_service_is_off_and_sound_with_each_drop_in(machine: &Machine) {
    assert_eq!(machine.run("ls -A /etc/pathproof"), "");
    assert_eq!(
        machine.run("systemctl is-enabled pathproof || true"),
        "disabled\n"
    );
    let verify = "systemd-analyze verify --man=no --recursive-errors=no pathproof.service";
    let complaints = machine.run(&format!(
        "{verify}
         ln -s /usr/share/pathproof/systemd/*.conf /etc/systemd/system/pathproof.service.d/
         {verify}"
    ));
    assert_eq!(complaints, "");
}

fn the_service_can_use_what_init_writes(machine: &Machine) {
    machine.run(&format!(
        "pathproof init --device eth1
         {AS_THE_SERVICE} pathproof check /etc/pathproof/site.toml
         {AS_THE_SERVICE} sh -c 'echo verdicts >/var/lib/pathproof/verdicts.jsonl'"
    ));
}

fn the_example_is_valid_once_filled_in(machine: &Machine) {
    let peer_key = machine.run("pathproof keygen /tmp/peer.key");
    let example = [
        ("<the port that sees the traffic>", "eth1"),
        ("<the port toward the path>", "eth2"),
        ("<the peer's address>", "203.0.113.7"),
        ("<the peer's public key>", peer_key.trim()),
        ("<the prefixes behind this site>", "192.0.2.0/24"),
        ("<the prefixes behind the peer>", "198.51.100.0/25"),
        ("<the program's full path>", "/bin/true"),
        ("<the collector's address>", "192.0.2.9"),
        ("<a client's address>", "203.0.113.8"),
        ("<the prefixes behind that client>", "198.51.100.128/25"),
    ]
    .into_iter()
    .fold(
        machine.run("cat /usr/share/pathproof/site.example.toml"),
        |text, (blank, value)| text.replace(blank, value),
    );
    let with_every_option = Vec::from_iter(example.lines().map(|line| {
        let option = line.strip_prefix('#').filter(|rest| !rest.starts_with(' '));
        option.unwrap_or(line)
    }));
    assert!(with_every_option.contains(&"[hook]"));
    for text in [&example, &with_every_option.join("\n")] {
        machine.write("/etc/pathproof/example.toml", text);
        let report = machine.run("pathproof check /etc/pathproof/example.toml");
        assert!(report.contains("is valid"), "{report}");
    }
}

fn an_upgrade_and_a_purge_keep_the_operators_files(machine: &Machine) {
    let before = machine.run(OPERATORS_FILES);
    let upgrade = machine.run(&format!(
        "systemctl enable pathproof
         dpkg-deb --raw-extract /mnt/pathproof_*.deb /tmp/next
         sed -i 's/^Version: .*/&+next/' /tmp/next/DEBIAN/control
         dpkg-deb -Znone --build /tmp/next /tmp/next.deb
         {INSTALL} /tmp/next.deb"
    ));
    assert!(upgrade.contains("1 upgraded"), "{upgrade}");
    assert_eq!(machine.run(OPERATORS_FILES), before);
    assert_eq!(machine.run("systemctl is-enabled pathproof"), "enabled\n");

    machine.run("apt-get purge --yes pathproof; test ! -e /usr/bin/pathproof");
    assert_eq!(machine.run(OPERATORS_FILES), before);
    assert_eq!(machine.run("find /etc/systemd -name pathproof.service"), "");
}
