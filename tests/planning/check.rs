use std::fs;

use crate::pathproof_in;

fn warnings(site: &str, paths: u8, path: &str) -> Vec<String> {
    warnings_about("cannot meet `delta`", site, paths, path)
}

/// What `check` says of a subject, with these settings for the site and for each of its paths.
fn warnings_about(subject: &str, site: &str, paths: u8, path: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    pathproof_in(&folder, "keygen site.key");
    let peer_key = pathproof_in(&folder, "keygen peer.key").1;
    let mut config = format!("key_file = 'site.key'\n{site}\n[[port]]\ndevice = 'net_null0'\n");
    for n in 0..paths {
        config += &format!(
            "[[path]]\nname = 'p{n}'\npeer = '127.0.0.1:7745'\npeer_key = '{}'\n\
             local = '192.0.2.1'\nremote = '198.51.100.{n}'\n{path}\n",
            peer_key.trim()
        );
    }
    fs::write(folder.path().join("site.toml"), config).unwrap();
    let (status, _, err) = pathproof_in(&folder, "check site.toml");
    assert_eq!(status, 0, "{err}");
    err.lines()
        .filter(|line| line.contains(subject))
        .map(String::from)
        .collect()
}

/// The line of configuration that a warning proposes for a setting.
fn remedy(warning: &str, setting: &str) -> String {
    let (_, rest) = warning
        .split_once(&format!("raise `{setting}` to \""))
        .expect(warning);
    format!("{setting} = '{}'", rest.split('"').next().unwrap())
}

#[test]
fn the_defaults_meet_delta() {
    assert_eq!(warnings("", 1, ""), [""; 0]);
    assert_eq!(warnings("", 200, ""), [""; 0]);
}

#[test]
fn too_little_probe_memory_is_one_warning_and_either_remedy_cures_it() {
    let small = "probe_memory = '1MiB'";
    let [warning] = &warnings(small, 5, "")[..] else {
        panic!("expected one warning");
    };
    assert!(warning.contains("\"p0\" and 4 more"), "{warning}");
    assert_eq!(warnings(&remedy(warning, "probe_memory"), 5, ""), [""; 0]);
    assert_eq!(warnings(small, 5, &remedy(warning, "max_wait")), [""; 0]);
    assert_eq!(warnings(small, 5, "protocols = ['sketch']"), [""; 0]);
}

#[test]
fn classes_divide_a_paths_probes() {
    let small = "probe_memory = '1MiB'";
    let class = "[[path.class]]\nname = 'voice'\nprotocol = 'udp'";
    assert_eq!(
        [
            warnings(small, 2, "").len(),
            warnings(small, 2, class).len()
        ],
        [0, 1]
    );
}

#[test]
fn more_memory_is_not_proposed_where_it_cannot_help() {
    let warning = warnings("", 1, "interval = '100ms'\nmax_wait = '100ms'").concat();
    assert_eq!(remedy(&warning, "max_wait"), "max_wait = '300ms'");
    assert!(!warning.contains("probe_memory"), "{warning}");
}

#[test]
fn an_alpha_that_needs_more_than_any_link_carries_is_named() {
    let warning = warnings(
        "",
        1,
        "protocols = ['sketch']\nalpha = '1e-9'\nmax_wait = '1s'",
    )
    .concat();
    assert!(
        warning.contains("no link carries") && warning.contains("raise `alpha`"),
        "{warning}"
    );
}

#[test]
fn a_hook_that_tampering_cannot_reach_is_a_warning_and_either_remedy_cures_it() {
    let count = |hook: &str, path| {
        warnings_about(
            "the hook",
            &format!("[hook]\ncommand = '/bin/true'\n{hook}"),
            1,
            path,
        )
        .len()
    };
    let sketch = "protocols = 'sketch'";
    assert_eq!(
        [
            count("", sketch),
            count("", ""),
            count("causes = 'tampering'", sketch)
        ],
        [1, 0, 0]
    );
}
