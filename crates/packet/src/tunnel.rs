//! Tunnels and mirror encapsulations.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::ethernet::{BRIDGED_ETHERNET, IPV4, IPV6, MPLS};
use crate::frame::{LinkType, Rest, be16};
use crate::protocol::{GRE, UDP, UDP_HEADER_LEN};
use crate::{link, packet::Packet, skip::Skip, unknown_name::UnknownName};

const VXLAN_PORT: u16 = 4789;
/// Linux's default, which predates the assignment.
const LINUX_VXLAN_PORT: u16 = 8472;
const GENEVE_PORT: u16 = 6081;

const GRE_CHECKSUM: u16 = 0x8000;
const GRE_KEY: u16 = 0x2000;
const GRE_SEQUENCE: u16 = 0x1000;
/// Source routing and versions other than 0 (PPTP) have other layouts.
const GRE_OTHER_LAYOUT: u16 = 0x4007;
const ERSPAN_I_OR_II: u16 = 0x88be;
const ERSPAN_III: u16 = 0x22eb;

/// An encapsulation that a [`Parser`](crate::Parser) can open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Tunnel {
    /// ERSPAN types I, II and III.
    Erspan,
    /// GRE that carries IP, Ethernet or MPLS.
    Gre,
    /// VXLAN, to UDP port 4789 or 8472.
    Vxlan,
    /// GENEVE, to UDP port 6081.
    Geneve,
}

impl Tunnel {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Erspan, Self::Gre, Self::Vxlan, Self::Geneve];

    const fn name(self) -> &'static str {
        match self {
            Self::Erspan => "erspan",
            Self::Gre => "gre",
            Self::Vxlan => "vxlan",
            Self::Geneve => "geneve",
        }
    }

    pub(crate) const fn bit(self) -> u8 {
        1 << self as u8
    }
}

impl fmt::Display for Tunnel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Tunnel {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let found = Self::ALL.into_iter().find(|kind| kind.name() == name);
        found.ok_or_else(|| UnknownName {
            found: name.to_owned(),
            known: Self::ALL.map(Self::name).into(),
        })
    }
}

impl Packet<'_> {
    /// The kind of tunnel that this packet belongs to, if a parser could open it. For diagnosis:
    /// it names the setting that one of two captures may lack.
    pub fn tunnel(&self) -> Option<Tunnel> {
        recognise(self).map(|(kind, _)| kind)
    }
}

/// The kind of tunnel, and the packet from the tunnel's header on.
pub(crate) fn recognise<'a>(packet: &Packet<'a>) -> Option<(Tunnel, Rest<'a>)> {
    // A fragment holds only part of the inner packet, whose digest would match nothing.
    if packet.is_fragment() {
        return None;
    }
    let wire_len = packet.declared_len().checked_sub(packet.transport.into())?;
    let transport = Rest::new(packet.transport_bytes()?, wire_len);
    match packet.protocol {
        GRE => {
            let header = transport.peek::<4>().ok()?;
            match (be16(header, 0) & GRE_OTHER_LAYOUT, be16(header, 2)) {
                (0, ERSPAN_I_OR_II | ERSPAN_III) => Some((Tunnel::Erspan, transport)),
                (0, IPV4 | IPV6 | MPLS | BRIDGED_ETHERNET) => Some((Tunnel::Gre, transport)),
                _ => None,
            }
        }
        UDP => {
            let (udp, body) = transport.take::<UDP_HEADER_LEN>().ok()?;
            let [first] = *body.peek().ok()?;
            let (has_vxlan_id, geneve_version) = (first & 0x08 != 0, first >> 6);
            match be16(udp, 2) {
                VXLAN_PORT | LINUX_VXLAN_PORT if has_vxlan_id => Some((Tunnel::Vxlan, body)),
                GENEVE_PORT if geneve_version == 0 => Some((Tunnel::Geneve, body)),
                _ => None,
            }
        }
        _ => None,
    }
}

/// The packet inside a tunnel that [`recognise`] found.
pub(crate) fn open(kind: Tunnel, body: Rest<'_>) -> Result<Packet<'_>, Skip> {
    match kind {
        Tunnel::Erspan | Tunnel::Gre => gre(body),
        Tunnel::Vxlan => ethernet(body.skip(8)?),
        Tunnel::Geneve => {
            let (header, rest) = body.take::<8>()?;
            let options_len = usize::from(header[0] & 0x3f) * 4;
            payload(be16(header, 2), rest.skip(options_len)?)
        }
    }
}

fn gre(body: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let (header, rest) = body.take::<4>()?;
    let flags = be16(header, 0);
    let optional_words = (flags & (GRE_CHECKSUM | GRE_KEY | GRE_SEQUENCE)).count_ones();
    let rest = rest.skip(4 * optional_words as usize)?;
    match be16(header, 2) {
        // Type I has no header of its own, and is told from type II by having no sequence number.
        ERSPAN_I_OR_II if flags & GRE_SEQUENCE == 0 => ethernet(rest),
        ERSPAN_I_OR_II => ethernet(rest.skip(8)?),
        ERSPAN_III => erspan_iii(rest),
        ethertype => payload(ethertype, rest),
    }
}

fn erspan_iii(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let (header, rest) = rest.take::<12>()?;
    let has_subheader = header[11] & 1 != 0;
    let rest = rest.skip(if has_subheader { 8 } else { 0 })?;
    let frame_type = header[10] >> 2 & 0x1f;
    match frame_type {
        0 => ethernet(rest),
        2 => link::raw_ip(rest),
        _ => Err(Skip::NotIp),
    }
}

fn payload(ethertype: u16, rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    match ethertype {
        BRIDGED_ETHERNET => ethernet(rest),
        _ => link::by_ethertype(ethertype, rest),
    }
}

fn ethernet(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    link::parse(LinkType::Ethernet, rest)
}
