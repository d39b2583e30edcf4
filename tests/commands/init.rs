//! `init`, and the configurations that two sites make of each other's blocks.

use std::fs;
use std::path::Path;
use std::process::Command;

/// The exit status, standard output and standard error.
fn pathproof(verb: &str, file: &Path, arguments: &str) -> (Option<i32>, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    let output = command
        .arg(verb)
        .arg(file)
        .args(arguments.split_whitespace())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code(),
        text(output.stdout),
        text(output.stderr),
    )
}

fn paste(block: &str, file: &Path) {
    fs::write(file, fs::read_to_string(file).unwrap() + block).unwrap();
}

#[test]
fn each_sites_block_completes_the_others_configuration() {
    let folder = tempfile::tempdir().unwrap();
    let [west, east] = ["west", "east"].map(|name| folder.path().join(name));
    let blocks = [
        (&west, r#"--address 2001:db8::1 --local 192.0.2.0/24 --remote 198.51.100.0/24 --name <b>"x'\"#),
        (&east, "--address 2001:db8::2 --local 198.51.100.0/24 --remote 192.0.2.0/24 --forward-to net_ring1"),
    ]
    .map(|(site, arguments)| pathproof("init", site, &format!("--device net_ring0 {arguments}")).1);

    let path = &blocks[0].parse::<toml::Table>().unwrap()["path"][0];
    let key = pathproof("pubkey", &west.join("site.key"), "").1;
    assert_eq!(
        [
            &path["name"],
            &path["peer"],
            &path["peer_key"],
            &path["local"][0]
        ]
        .map(|value| value.as_str().unwrap()),
        [
            r#"<b>"x'\"#,
            "[2001:db8::1]:7744",
            key.trim(),
            "198.51.100.0/24"
        ]
    );
    for (site, block) in [east, west].iter().zip(blocks) {
        paste(&block, &site.join("site.toml"));
        let (code, said, complaint) = pathproof("check", &site.join("site.toml"), "--json");
        assert!(
            code == Some(0) && said.contains("\"paths\": 1"),
            "{complaint}"
        );
    }
}

#[test]
fn check_points_out_the_blanks_that_a_bare_init_leaves() {
    let [west, east] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (code, block, advice) = pathproof("init", west.path(), "");
    assert!(code == Some(0) && advice.contains("<blank>"), "{advice}");
    pathproof("init", east.path(), "--device net_ring0");
    paste(&block, &east.path().join("site.toml"));
    for (site, blank) in [(west, "<the port"), (east, "<the p")] {
        let (code, _, complaint) = pathproof("check", &site.path().join("site.toml"), "");
        assert!(code == Some(2) && complaint.contains(blank), "{complaint}");
    }
}

#[test]
fn neither_a_configuration_nor_a_key_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let (file, first) = (
        folder.path().join("site.toml"),
        pathproof("init", folder.path(), "").1,
    );
    fs::write(&file, "mine").unwrap();
    let (code, _, complaint) = pathproof("init", folder.path(), "");
    assert!(
        code == Some(2) && complaint.contains("never overwritten"),
        "{complaint}"
    );
    assert_eq!(fs::read_to_string(&file).unwrap(), "mine");

    fs::remove_file(&file).unwrap();
    assert_eq!(pathproof("init", folder.path(), "").1, first);
}
