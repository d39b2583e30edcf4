//! The fields that an operator may ask to leave out of the hash.

use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::unknown_name::UnknownName;

/// Fields that read as zero on request, for paths through NAT and for captures made on hosts.
/// Each one is also a field that an attacker may change unseen.
///
/// Combine them with `|`. As text they are a list, `checksums,ports`, or `none`; with serde, a
/// sequence of names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<&'static str>")]
pub struct Ignore(u8);

impl Ignore {
    /// Only what routers change in transit.
    pub const NONE: Self = Self(0);
    /// Transport checksums, and whether the IPv4 header checksum is right.
    pub const CHECKSUMS: Self = Self(1);
    /// Source and destination address. Implies [`CHECKSUMS`](Self::CHECKSUMS).
    pub const ADDRESSES: Self = Self(1 << 1 | 1);
    /// Ports and the ICMP echo identifier. Implies [`CHECKSUMS`](Self::CHECKSUMS).
    pub const PORTS: Self = Self(1 << 2 | 1);
    /// The IPv4 and IPv6 fragment identification. Implies [`CHECKSUMS`](Self::CHECKSUMS).
    pub const IP_ID: Self = Self(1 << 3 | 1);

    const NAMED: [(&'static str, Self); 4] = [
        ("checksums", Self::CHECKSUMS),
        ("addresses", Self::ADDRESSES),
        ("ports", Self::PORTS),
        ("ip-id", Self::IP_ID),
    ];

    /// Whether everything in `other` is ignored.
    #[inline]
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether nothing is ignored.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    fn from_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<Self, UnknownName> {
        names.into_iter().try_fold(Self::NONE, |set, name| {
            match Self::NAMED.iter().find(|(known, _)| *known == name) {
                Some(&(_, field)) => Ok(set | field),
                None => Err(UnknownName {
                    found: name.to_owned(),
                    known: Self::NAMED.map(|(name, _)| name).into(),
                }),
            }
        })
    }
}

impl BitOr for Ignore {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<Self> for Ignore {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::NONE, Self::bitor)
    }
}

impl From<Ignore> for Vec<&'static str> {
    fn from(set: Ignore) -> Self {
        let named = Ignore::NAMED.into_iter();
        let held = named.filter(|&(_, field)| set.contains(field));
        held.map(|(name, _)| name).collect()
    }
}

impl TryFrom<Vec<String>> for Ignore {
    type Error = UnknownName;

    fn try_from(names: Vec<String>) -> Result<Self, UnknownName> {
        Self::from_names(names.iter().map(String::as_str))
    }
}

impl FromStr for Ignore {
    type Err = UnknownName;

    fn from_str(list: &str) -> Result<Self, UnknownName> {
        match list.trim() {
            "" | "none" => Ok(Self::NONE),
            list => Self::from_names(list.split(',').map(str::trim)),
        }
    }
}

impl fmt::Display for Ignore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            f.pad("none")
        } else {
            f.pad(&Vec::from(*self).join(","))
        }
    }
}
