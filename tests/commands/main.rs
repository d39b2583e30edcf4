//! The commands that need no network, run as a user would.

#[cfg(feature = "dpdk")]
mod init;
mod sla;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

/// Runs the binary in `folder`, and returns its exit status, standard output and standard error.
fn pathproof(folder: &TempDir, args: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    let output = command.args(args).current_dir(folder).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn assert_refused(folder: &TempDir, args: &[&str], expected: &str) {
    let (status, out, err) = pathproof(folder, args);
    assert_eq!((status, &*out, err.lines().count()), (2, "", 1), "{err}");
    assert!(err.contains(expected), "{err:?} lacks {expected:?}");
}

#[test]
fn keygen_writes_a_private_file_once_and_prints_only_the_public_key() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("site.key");
    let (status, public, err) = pathproof(&folder, &["keygen", "site.key"]);
    assert_eq!((status, public.len(), &*err), (0, 45, ""));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    assert_refused(&folder, &["keygen", "site.key"], "site.key");
    assert_eq!(pathproof(&folder, &["pubkey", "site.key"]).1, public);

    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    assert_refused(&folder, &["pubkey", "site.key"], "chmod");
}

#[cfg(feature = "dpdk")]
mod appliance {
    use super::*;

    fn site(device: &str) -> TempDir {
        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("etc")).unwrap();
        pathproof(&folder, &["keygen", "etc/site.key"]);
        let peer_key = pathproof(&folder, &["keygen", "peer.key"]).1;
        let config = format!(
            "key_file = 'site.key'\n[[port]]\ndevice = '{device}'\n[[path]]\nname = 'p'\n\
             peer = '127.0.0.1:7745'\npeer_key = '{}'\nlocal = '192.0.2.1'\nremote = '192.0.2.2'\n",
            peer_key.trim()
        );
        fs::write(folder.path().join("etc/site.toml"), config).unwrap();
        folder
    }

    #[test]
    fn check_finds_the_key_beside_the_configuration_and_warns_of_a_merged_tap() {
        let (status, out, err) = pathproof(&site("net_null0"), &["check", "etc/site.toml"]);
        assert_eq!(status, 0, "{err}");
        assert!(out.contains("is valid") && err.contains("sees both directions"));
    }

    #[test]
    fn check_and_run_refuse_the_same_things() {
        for command in ["check", "run"] {
            let folder = site("absent0");
            assert_refused(
                &folder,
                &[command, "missing.toml"],
                "missing.toml: cannot open it",
            );
            assert_refused(&folder, &[command, "etc/site.toml"], "no such interface");
            let key = folder.path().join("etc/site.key");
            fs::set_permissions(key, fs::Permissions::from_mode(0o640)).unwrap();
            assert_refused(&folder, &[command, "etc/site.toml"], "chmod");
        }
    }

    #[test]
    fn the_demo_catches_the_attacker_whom_ping_and_counters_miss() {
        let folder = TempDir::new().unwrap();
        let (status, out, err) = pathproof(&folder, &["demo", "--seconds", "8", "--json"]);
        assert_eq!(status, 0, "{out}{err}");
        let demo: serde_json::Value = serde_json::from_str(&out).unwrap();
        let [clean, one, _benign, attack] = &demo["intervals"].as_array().unwrap()[..] else {
            panic!("{out}");
        };
        assert_eq!([&clean["lost"], &one["lost"]], [0, 1], "{out}");
        let conclusions = ["ping", "counters", "verdict", "cause"].map(|by| &attack[by]);
        assert_eq!(conclusions, ["ok", "ok", "alarm", "tampering"]);
        assert_eq!(attack["sampling"]["cause"], "loss");
        // The path takes 28 ms at least.
        assert!(
            clean["sampling"]["rtt_p50_seconds"].as_f64() > Some(0.027),
            "{out}"
        );
        assert_eq!(demo["backend"], pathproof_prf::Backend::best().name());
    }
}
