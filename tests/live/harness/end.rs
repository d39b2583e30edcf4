//! One end of the network: a namespace, its addresses and its keys.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use tempfile::TempDir;

use super::namespace::Namespace;

pub const PATHPROOF: &str = env!("CARGO_BIN_EXE_pathproof");

/// Settings that are appended to these belong to the port.
pub const IN_LINE: &str = "[[port]]\ndevice = 'inside'\nforward_to = 'outside'\n";
pub const TAP: &str = "[[port]]\ndevice = 'host'\n";

pub struct End {
    pub namespace: Namespace,
    pub here: Place,
    pub there: Place,
    pub key: String,
    pub peer_key: String,
    /// The `[[port]]` table that suits the wiring.
    pub port: &'static str,
    pub(super) folder: TempDir,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub name: &'static str,
    pub v4: Ipv4Addr,
    pub v6: Ipv6Addr,
}

impl End {
    /// The router's link address on each end's side.
    pub const GATEWAY: [u8; 6] = [2, 0, 0, 0, 0, 1];

    pub(super) fn attach(&self, router: &Namespace) {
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
