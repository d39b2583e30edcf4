//! Two ends and the router between them, which counts what it forwards and drops.
//!
//! ```text
//! tap      west [ host ] ───────────────────────── router ── and the same in the east
//! in line  west [ host ── inside (site) outside ] ─ router
//! ```
//!
//! Each end's namespace holds both its site and the host whose traffic is watched. The peer link
//! uses the hosts' addresses, so it takes the path too.

use std::net::{Ipv4Addr, Ipv6Addr};

use serde_json::Value;
use tempfile::TempDir;

use super::end::{End, IN_LINE, PATHPROOF, Place, TAP};
use super::namespace::Namespace;
use super::site::Site;

pub struct Network {
    /// The end whose site dials.
    pub west: End,
    pub east: End,
    pub router: Namespace,
}

/// Packets that the router saw going one way, apart from the peer link's.
#[derive(Debug)]
pub struct Truth {
    pub sent: u64,
    pub dropped: u64,
}

const WEST: Place = Place {
    name: "west",
    v4: Ipv4Addr::new(192, 0, 2, 2),
    v6: Ipv6Addr::new(0x2001, 0xdb8, 1, 0, 0, 0, 0, 2),
};
const EAST: Place = Place {
    name: "east",
    v4: Ipv4Addr::new(198, 51, 100, 2),
    v6: Ipv6Addr::new(0x2001, 0xdb8, 2, 0, 0, 0, 0, 2),
};

impl Network {
    pub fn in_line() -> Option<Self> {
        Self::new(IN_LINE)
    }

    pub fn tapped() -> Option<Self> {
        Self::new(TAP)
    }

    fn new(port: &'static str) -> Option<Self> {
        let router = Namespace::new()?;
        router.sysctl("ipv4/ip_forward", "1");
        router.sysctl("ipv6/conf/all/forwarding", "1");
        router.run(
            "nft add table inet path ; \
             add chain inet path transit { type filter hook forward priority 0 ; }",
        );

        let mut keys = [keygen(&router), keygen(&router)];
        keys.sort_by_key(|(_, key)| base64_digits(key));
        let public = keys.each_ref().map(|(_, key)| key.clone());
        let [west, east] = keys;
        let end = |here, there, (folder, key), peer_key: &str| {
            let end = End {
                namespace: Namespace::new()?,
                here,
                there,
                key,
                peer_key: peer_key.into(),
                port,
                folder,
            };
            end.attach(&router);
            Some(end)
        };
        let network = Self {
            west: end(WEST, EAST, west, &public[1])?,
            east: end(EAST, WEST, east, &public[0])?,
            router,
        };
        network.drop_one_in(None);
        Some(network)
    }

    /// Starts both sites on their one path, and waits until they judge every interval.
    pub fn start(&self) -> [Site<'_>; 2] {
        let sites = [&self.west, &self.east].map(|end| end.start(&end.config()));
        sites.iter().for_each(Site::wait_until_judging);
        sites
    }

    /// From now on drops every `period`th packet in each direction, of the peer link's too.
    pub fn drop_one_in(&self, period: Option<u32>) {
        let mut script = "nft flush chain inet path transit".to_owned();
        for from in [WEST.name, EAST.name] {
            let rule = format!(" ; add rule inet path transit iifname {from}");
            let dropping = |what: &str, counter: &str| {
                period.map_or(String::new(), |period| {
                    format!("{rule} {what} numgen inc mod {period} 0 {counter} drop")
                })
            };
            // A host answers the peer link with these until its site is there to count them.
            script += &format!("{rule} icmp type destination-unreachable accept");
            // A server's datagrams are left alone, and are not the path's traffic either.
            script += &format!("{rule} udp sport 7745 accept{rule} udp dport 7745 accept");
            script += &dropping("udp dport 7744", "");
            script += &format!("{rule} udp dport 7744 accept{rule} counter name {from}_sent");
            script += &dropping("", &format!("counter name {from}_dropped"));
        }
        self.router.run(&script);
    }

    pub fn truth(&self, from: &End) -> Truth {
        let [sent, dropped] = ["sent", "dropped"].map(|counter| {
            let line = format!("nft -j list counter inet path {}_{counter}", from.here.name);
            let listing: Value = serde_json::from_str(&self.router.run(&line)).unwrap();
            listing["nftables"][1]["counter"]["packets"]
                .as_u64()
                .unwrap()
        });
        Truth { sent, dropped }
    }
}

/// A folder with a new `site.key`, and its public key.
fn keygen(namespace: &Namespace) -> (TempDir, String) {
    let folder = TempDir::new().unwrap();
    let mut command = namespace.command(PATHPROOF);
    let output = command
        .arg("keygen")
        .arg(folder.path().join("site.key"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    (
        folder,
        String::from_utf8(output.stdout).unwrap().trim().into(),
    )
}

/// These sort as the bytes that they stand for, and the site with the smaller key dials.
fn base64_digits(text: &str) -> Vec<Option<usize>> {
    let alphabet: String = ('A'..='Z')
        .chain('a'..='z')
        .chain('0'..='9')
        .chain(['+', '/'])
        .collect();
    text.chars().map(|digit| alphabet.find(digit)).collect()
}
