use std::time::Duration;

use pathproof_packet::{Ignore, Sees};
use tempfile::TempDir;

use super::*;

/// The smallest complete site. This text, as users store it, must load in every later release.
const SITE: &str = r#"key_file = "site.key"
listen = "0.0.0.0:7744"        # the peer link
metrics = "127.0.0.1:9744"

[[port]]
device = "eth1"

[[path]]
name = "to-paris"
peer = "203.0.113.7:7744"
peer_key = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="
local = ["192.0.2.0/24", "2001:db8:1::/48"]
remote = ["198.51.100.0/24", "2001:db8:2::/48"]
"#;

fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    SiteKey::create(folder.path().join("site.key")).unwrap();
    folder
}

fn load_in(folder: &TempDir, bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    let file = folder.path().join("site.toml");
    std::fs::write(&file, bytes).unwrap();
    let loaded = Config::load(&file).map_err(|error| format!("{error:#}"));
    loaded.map(|(config, _)| config)
}

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    load_in(&folder(), bytes)
}

fn second_path(name: &str) -> String {
    let path = &SITE[SITE.find("[[path]]").unwrap()..];
    format!("{SITE}{}", path.replace("to-paris", name))
}

#[test]
fn the_smallest_site_gets_the_defaults() {
    let config = load(SITE).unwrap();
    let path = &config.paths[0].path;
    assert_eq!(*path.parameters.settings(), Default::default());
    assert_eq!((path.rule.min_ttl, path.rule.local.len()), (4, 2));
    assert!(matches!(&config.ports[..], [Attachment::Tap(port)] if port.sees == Sees::Both));
}

#[test]
fn every_optional_setting_is_read() {
    let text = SITE.replace("[[port]]", "seam_memory = \"1GiB\"\n[dpdk]\nhugepages = \"off\"\ncores = [2]\nidle = \"spin\"\n[[port]]")
        + r#"protocols = ["sketch"]
interval = "250ms"
alpha = "0.1%"
beta = 0.02
delta = 1e-9
timeout = "2s"
max_wait = "5m"
min_ttl = 9
ignore = ["ip-id"]
[[path.class]]
name = "voice"
protocol = "udp"
ports = [5060, "10000-20000"]
"#;
    let config = load(text).unwrap();
    assert_eq!(
        (config.memory.seams, config.dpdk.idle),
        (1 << 30, Idle::Spin)
    );
    let PathConfig {
        path, class_names, ..
    } = &config.paths[0];
    let s = path.parameters.settings();
    assert_eq!((s.alpha, s.beta, s.delta), (0.001, 0.02, 1e-9));
    assert_eq!(
        [s.interval, s.timeout, s.max_wait],
        [250, 2000, 300_000].map(Duration::from_millis)
    );
    assert_eq!((path.rule.min_ttl, path.rule.ignore), (9, Ignore::IP_ID));
    assert_eq!(class_names, &["voice"]);
    assert_eq!(path.rule.classes[0].protocols, [17]);
    assert_eq!(path.rule.classes[0].ports, [5060..=5060, 10_000..=20_000]);
}

#[test]
fn the_file_reads_the_same_however_it_was_saved() {
    let text = SITE.replace("to-paris", "東京 – Zürich");
    let utf16 = |unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    let expected = load(&text).unwrap();
    assert_eq!(expected.paths[0].name, "東京 – Zürich");
    for saved in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace("\"203.0.113.7:7744\"", "' 203.0.113.7:7744 '")
            .into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(load(saved).as_ref(), Ok(&expected));
    }
}

#[test]
fn a_legacy_code_page_is_refused_by_line_and_not_guessed() {
    let latin1: Vec<u8> = SITE
        .replace("to-paris", "Zürich")
        .chars()
        .map(|c| c as u8)
        .collect();
    assert!(
        load(latin1)
            .unwrap_err()
            .ends_with("line 9 is not UTF-8 text; save the file as UTF-8")
    );
}

#[test]
fn an_outside_port_needs_no_table_of_its_own() {
    let in_line = SITE.replace(
        "device = \"eth1\"",
        "device = \"eth1\"\nforward_to = \"eth2\"\nqueues = 4",
    );
    let config = load(&in_line).unwrap();
    let ports = config.ports[0].ports().iter();
    let ports: Vec<_> = ports
        .map(|p| (p.device.name(), p.sees, p.options.queues))
        .collect();
    assert_eq!(
        ports,
        [("eth1", Sees::Outbound, 4), ("eth2", Sees::Inbound, 4)]
    );
    assert_eq!(load(in_line + "[[port]]\ndevice = \"eth2\""), Ok(config));
}

#[test]
fn a_mistake_is_one_line_that_names_the_file_and_the_cause() {
    let with = |line: &str| format!("{SITE}{line}\n");
    let port =
        |lines: &str| SITE.replace("device = \"eth1\"", &format!("device = \"eth1\"\n{lines}"));
    let class = |lines: &str| with(&format!("[[path.class]]\n{lines}"));
    for (text, expected) in [
        (String::new(), "missing field `key_file`"),
        (with("intervall = \"1s\""), ":14: unknown field `intervall`"),
        (
            with("interval = 1"),
            ":14: \"1\" is not a duration with its unit",
        ),
        (with("interval = \"1ms\""), "`interval` is 1ms"),
        (
            with("alpha = \"2%\""),
            "\"to-paris\": `alpha` (0.02) must be below `beta` (0.01)",
        ),
        (with("beta = 5"), "\"5\" is not a rate"),
        (with("ignore = [\"ttl\"]"), "use one of: checksums"),
        (with("protocols = [\"ping\"]"), "\"ping\" is not a protocol"),
        (with("interval = “1s”"), "a curly quote"),
        (with("protocols = []"), "`protocols` is empty"),
        (format!("version = 2\n{SITE}"), "upgrade"),
        (
            SITE.replace("/24", "/33"),
            ":12: \"192.0.2.0/33\" is not a prefix",
        ),
        (
            SITE.replace(", \"2001:db8:2::/48\"", ""),
            "`remote` has no prefix of that IP version",
        ),
        (
            SITE.replace("198.51.100.0", "192.0.2.0"),
            "is in both `local` and `remote`",
        ),
        (
            SITE.replace("203.0.113.7:7744", "paris.example"),
            "is not an IP address and a port",
        ),
        (
            SITE.replace("203.0.113.7", "[2001:db8::7]"),
            "cannot be reached from `listen`",
        ),
        (SITE.replace("URo=", ""), ":11: "),
        (SITE.replace("to-paris", "a\\nb"), "on one line"),
        (
            SITE.replace("[[port]]\ndevice = \"eth1\"", ""),
            "there is no port",
        ),
        (second_path("to-paris"), "two paths are named"),
        (
            second_path("to-lyon"),
            "\"to-paris\" and \"to-lyon\" overlap",
        ),
        (port("forward_to = \"eth1\""), "names the port itself"),
        (
            port("forward_to = \"eth2\"\nsees = \"both\""),
            "remove `sees`",
        ),
        (
            port("forward_to = \"eth2\"\n[[port]]\ndevice = \"eth2\"\nforward_to = \"eth1\""),
            "inside port only",
        ),
        (port("[[port]]\ndevice = \"eth1\""), "used twice"),
        (class("name = \"all\"\nports = 53"), "is taken"),
        (class("name = \"dns\""), "would match every packet"),
        (class("name = \"dns\"\nports = \"54-53\""), "rising range"),
        (
            with("ignore = \"ports\"\n[[path.class]]\nname = \"dns\"\nports = 53"),
            "goes by ports",
        ),
        ("#".repeat(17 << 20), "larger than 16 MiB"),
    ] {
        let message = load(text).unwrap_err();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
        assert!(
            message.contains("site.toml") && !message.contains('\n'),
            "{message:?}"
        );
    }
}

#[test]
fn a_wrong_peer_key_is_refused_and_a_private_one_is_not_echoed() {
    let folder = folder();
    let file = folder.path().join("site.key");
    let with_key = |key: &str| SITE.replace("11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=", key);
    let own = SiteKey::load(&file).unwrap().public_key().to_string();
    assert!(
        load_in(&folder, with_key(&own))
            .unwrap_err()
            .contains("this site's own key")
    );

    let pem = std::fs::read_to_string(&file).unwrap();
    let secret = pem.lines().nth(1).unwrap();
    for pasted in [secret, &pem] {
        let message = load_in(&folder, with_key(pasted)).unwrap_err();
        assert!(!message.contains(&secret[30..]), "{message}");
    }
}

#[test]
fn only_paths_can_change_without_a_restart() {
    let running = load(SITE).unwrap();
    let needs = |from, to| running.needs_restart_for(&load(SITE.replace(from, to)).unwrap());
    assert_eq!(needs("198.51.100.0", "203.0.113.0"), None);
    assert_eq!(needs("eth1", "eth2"), Some("port"));
    assert_eq!(needs(":9744", ":9745"), Some("metrics"));
}

#[test]
fn both_sites_compute_the_same_tag_in_every_release() {
    let mirrored = SITE
        .replace("local", "was")
        .replace("remote", "local")
        .replace("was", "remote");
    let tag = |text: &str| load(text).unwrap().paths[0].peer.tag;
    assert_eq!(tag(SITE), tag(&mirrored));
    assert_eq!(tag(SITE)[..4], [0x5c, 0x42, 0xee, 0x20]);
}

/// A server and a client in one. This text too must load in every later release.
const SERVER: &str = r#"protocols = ["receiving-server", "transmitting-server"]

[server]
listen = "0.0.0.0:7745"
protocols = ["receiving-server", "transmitting-server"]
local = "192.0.2.0/24"
interval = "2s"
timeout = "400ms"
tau = "100ms"
min_ttl = 9
ignore = "checksums"
ack_rate = 5000
mtu = 9000
multi_mac = { encoding = "compressed", keys = 50, bits_per_key = 10, held = 2 }

[[server.allow]]
from = "203.0.113.0/24"
remote = "198.51.100.0/24"
"#;

fn server() -> String {
    SITE.replace("\"eth1\"", "\"eth1\"\nforward_to = \"eth2\"") + SERVER
}

#[test]
fn every_setting_of_a_server_is_read() {
    let config = load(server()).unwrap();
    assert!(config.paths[0].has_server());
    let offer = config.server.unwrap().offer;
    let (service, settings) = (&offer.service, offer.service.parameters.settings());
    let times = [settings.interval, settings.timeout, service.tau];
    assert_eq!(times.map(|time| time.as_millis()), [2000, 400, 100]);
    assert_eq!(
        (offer.mtu, offer.rule.min_ttl, offer.rule.ignore),
        (9000, 9, Ignore::CHECKSUMS)
    );
    assert_eq!(
        (service.ack_rate, service.format.keys(), service.keys_held),
        (5000, 50, 2)
    );
    assert_eq!(
        service.grants[0].remote,
        config.paths[0].path.rule.remote[..1]
    );
}

#[test]
fn a_mistake_about_a_server_names_its_cause() {
    for (right, wrong, expected) in [
        ("forward_to = \"eth2\"", "", "every port must be in line"),
        ("[\"receiving-server\",", "[\"sketch\",", "keep one kind"),
        (
            "\n[server]",
            "sketch = \"tz\"\n[server]",
            "not among `protocols`",
        ),
        (
            "\n[server]",
            "[[path.class]]\nname = \"a\"\nports = 1\n[server]",
            "no classes",
        ),
        (":7745", ":7744", "other than the peer link's"),
        ("\"100ms\"", "\"1s\"", "[server]: `tau` is 1s"),
        ("\"2s\"", "\"400ms\"", "at least `tau` and `timeout`"),
        ("\"2s\"", "\"1m\"", "counters could run out"),
        ("\"400ms\"", "\"40ms\"", "at least 200ms"),
        ("\"100ms\"", "\"2ms\"", "clocks may drift"),
        ("held = 2", "held = 0", "`held` is 0"),
        ("keys = 50", "keys = 5000", "`multi_mac`"),
        (
            "from = \"203.0.113.0/24\"",
            "from = []",
            "no one may subscribe",
        ),
    ] {
        let error = load(server().replacen(right, wrong, 1)).unwrap_err();
        assert!(error.contains(expected), "{error:?} lacks {expected:?}");
    }
}

#[test]
fn top_and_stones_are_off_until_named_and_then_need_only_the_network() {
    assert!(load(SITE).unwrap().traffic.is_off());
    let traffic = load(format!("{SITE}[top]\n[stones]\ninside = '192.0.2.0/24'"))
        .unwrap()
        .traffic;
    assert_eq!(traffic.top, [Default::default()]);
    assert_eq!(traffic.stones.unwrap().slot, Duration::from_millis(500));

    for (table, complaint) in [
        ("[top]\nby = 'port'", "destination"),
        ("[top]\nby = []", "`by` is empty"),
        (
            "[top]\nmemory = '64MiB'\nkeep = 100",
            "lower `memory` or `keep`",
        ),
        ("[stones]", "inside"),
        (
            "[stones]\ninside = '10.0.0.0/8'\nbits = 500",
            "256, 512 or 1024",
        ),
    ] {
        let error = load(format!("{SITE}{table}")).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}

#[test]
fn psamp_needs_a_domain_and_one_target_and_the_prf_a_key_of_its_own() {
    let load = |table: &str| load(format!("{SITE}[psamp]\ndomain = 1\n{table}"));
    let psamp = load("collector = '192.0.2.9:4739'")
        .unwrap()
        .traffic
        .psamp
        .unwrap();
    assert_eq!(
        (psamp.target.to_string(), psamp.selector.settings().rate),
        ("udp://192.0.2.9:4739".into(), 0.01)
    );
    for (table, complaint) in [
        ("", "one of `collector` and `file`"),
        ("collector = 'sctp://192.0.2.9:4739'", "write it as"),
        ("file = 'x'\nhash = 'prf'", "needs a `key_file`"),
        (
            "file = 'x'\nkey_file = 'site.key'",
            "must not be the site's own",
        ),
        ("file = 'x'\npayload_size = 64", "`payload_size` must be"),
    ] {
        let error = load(table).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}

#[test]
fn a_hook_takes_its_arguments_as_written_and_ignores_injection_by_default() {
    let hook = load(format!("{SITE}[hook]\ncommand = ['/bin/true', ' a; b ']"))
        .unwrap()
        .hook
        .unwrap();
    assert_eq!(hook.arguments, [" a; b "]);
    let has = |cause: &str| hook.causes.contains(&cause.into());
    assert_eq!(
        ["loss", "no_report", "injection", "tampering"].map(has),
        [true, true, false, false]
    );
}

#[test]
fn a_hook_in_a_folder_that_anyone_can_write_to_is_refused() {
    use std::os::unix::fs::PermissionsExt;
    let folder = folder();
    std::fs::copy("/bin/true", folder.path().join("hook")).unwrap();
    let loads = [0o755, 0o777].map(|mode| {
        std::fs::set_permissions(&folder, std::fs::Permissions::from_mode(mode)).unwrap();
        load_in(&folder, format!("{SITE}[hook]\ncommand = 'hook'"))
            .map(drop)
            .map_err(|error| error.contains("chmod o-w"))
    });
    assert_eq!(loads, [Ok(()), Err(true)]);
}

#[test]
fn a_hook_or_a_log_that_cannot_work_is_refused_with_its_setting() {
    for (table, complaint) in [
        ("[hook]\ncommand = []", "`command` is empty"),
        ("[hook]\ncommand = 3", "a list of strings"),
        ("[hook]\ncommand = '/bin/true now'", "no shell is used"),
        ("[hook]\ncommand = 'site.key'", "not executable"),
        ("[hook]\ncommand = '/bin/true'\ntimeout = '0s'", "`timeout`"),
        (
            "[hook]\ncommand = '/bin/true'\nhold_down = '9y'",
            "`hold_down`",
        ),
        ("[hook]\ncommand = '/bin/true'\nafter = 0", "`after`"),
        (
            "[hook]\ncommand = '/bin/true'\ncauses = 'restart'",
            "not the cause of an alarm",
        ),
        ("[verdict_log]\nfile = 'nowhere/v.jsonl'", "make the folder"),
        (
            "[verdict_log]\nfile = 'v.jsonl'\nmax_size = 64",
            "`max_size`",
        ),
        ("[verdict_log]\nfile = 'v.jsonl'\nkeep = 0", "`keep`"),
    ] {
        let error = load(format!("{SITE}{table}")).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}
