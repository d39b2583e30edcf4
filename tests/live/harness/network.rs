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
use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

use super::{IN_LINE, Namespace, PATHPROOF, Site, TAP};

pub struct Network {
    /// The end whose site dials.
    pub west: End,
    pub east: End,
    pub router: Namespace,
}

pub struct End {
    pub namespace: Namespace,
    pub here: Place,
    pub there: Place,
    pub key: String,
    pub peer_key: String,
    /// The `[[port]]` table that suits the wiring.
    pub port: &'static str,
    folder: TempDir,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub name: &'static str,
    pub v4: Ipv4Addr,
    pub v6: Ipv6Addr,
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

impl End {
    /// The router's link address on each end's side.
    pub const GATEWAY: [u8; 6] = [2, 0, 0, 0, 0, 1];

    fn attach(&self, router: &Namespace) {
        let (namespace, Place { name, v4, v6 }) = (&self.namespace, self.here);
        if self.port == IN_LINE {
            namespace.veth("host", namespace, "inside");
            namespace.veth("outside", router, name);
        } else {
            namespace.veth("host", router, name);
        }
        let gateway = Self::GATEWAY.map(|byte| format!("{byte:02x}")).join(":");
        router.run(&format!("ip link set dev {name} address {gateway}"));
        router.run(&format!(
            "nft add counter inet path {name}_sent ; add counter inet path {name}_dropped"
        ));

        let via4 = Ipv4Addr::from_bits(v4.to_bits() - 1);
        let via6 = Ipv6Addr::from_bits(v6.to_bits() - 1);
        for (namespace, interface, v4, v6) in
            [(router, name, via4, via6), (namespace, "host", v4, v6)]
        {
            namespace.sysctl(&format!("ipv6/conf/{interface}/disable_ipv6"), "0");
            namespace.run(&format!("ip link set dev {interface} arp on"));
            namespace.run(&format!("ip address add {v4}/24 dev {interface}"));
            namespace.run(&format!("ip address add {v6}/64 dev {interface} nodad"));
        }
        let [remote4, remote6] = self.there.prefixes();
        namespace.run(&format!("ip route add {remote4} via {via4}"));
        namespace.run(&format!("ip route add {remote6} via {via6}"));
    }

    /// Copies the host's traffic to a new interface, `monitor`, as a switch would: bare, or in VXLAN.
    pub fn mirror(&self, in_vxlan: bool) {
        let namespace = &self.namespace;
        namespace.veth("mirror", namespace, "monitor");
        let target = if in_vxlan { "tunnel" } else { "mirror" };
        if in_vxlan {
            namespace.run("ip address add 203.0.113.1/24 dev mirror");
            namespace
                .run("ip link add name tunnel up type vxlan id 7 remote 203.0.113.2 dstport 4789");
        }
        for hook in ["ingress", "egress"] {
            namespace.run(&format!(
                "nft add table netdev span ; \
                 add chain netdev span by_{hook} {{ type filter hook {hook} device host priority 0 ; }} ; \
                 add rule netdev span by_{hook} dup to {target}"
            ));
        }
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The port, and the path. Settings that are appended belong to the path.
    pub fn config(&self) -> String {
        format!("{}{}", self.port, self.path())
    }

    /// The path named `main`, over everything between the two ends.
    pub fn path(&self) -> String {
        self.path_over("main", &self.here.prefixes(), &self.there.prefixes())
    }

    pub fn path_over(&self, name: &str, local: &[String], remote: &[String]) -> String {
        format!(
            "[[path]]\nname = '{name}'\npeer = '{}:7744'\npeer_key = '{}'\n\
             local = {local:?}\nremote = {remote:?}\n",
            self.there.v4, self.peer_key
        )
    }
}

impl Place {
    pub fn prefixes(self) -> [String; 2] {
        [
            format!("{}/24", Ipv4Addr::from_bits(self.v4.to_bits() & !0xff)),
            format!("{}/48", Ipv6Addr::from_bits(self.v6.to_bits() & !0xff)),
        ]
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
