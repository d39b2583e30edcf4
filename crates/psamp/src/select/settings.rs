//! What all observation points must agree on.

use std::ops::RangeInclusive;

use pathproof_packet::{Ignore, MAX_PACKET_LEN};

use super::input::{MAX_OFFSET, MAX_PAYLOAD, USUAL_PAYLOAD};

/// The function that decides which packets are selected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hash {
    /// The one that the standard requires.
    #[default]
    Bob,
    /// Jenkins's one-at-a-time.
    OneAtATime,
    /// Linear, and so easy to steer.
    Crc32,
    /// Of 16 bits, on a fixed input.
    Ipsx,
    /// Our keyed PRF: the only one whose choice an attacker cannot learn.
    Prf,
}

/// What it is a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// RFC 5475's header fields, and some payload.
    Rfc,
    /// Eight bytes that vary most.
    Entropy,
    /// The whole invariant packet.
    Packet,
}

/// A selector's settings.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// See [`enum@Hash`].
    pub hash: Hash,
    /// See [`Input`].
    pub input: Input,
    /// Where in the IP payload [`Input::Rfc`] starts,
    pub payload_offset: usize,
    /// and how much of it that takes.
    pub payload_size: usize,
    /// The share of the hash's range that is selected.
    pub rate: f64,
    /// Fields that read as zero.
    pub ignore: Ignore,
    /// Only this many bytes of a packet count, since some point has no more.
    pub snap_len: usize,
}

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` must be {1}")]
pub struct SettingsError(&'static str, &'static str);

impl Settings {
    /// One packet in a hundred, by this function and the input that suits it.
    pub fn new(hash: Hash) -> Self {
        Self {
            hash,
            // Over less, an attacker could send a decoy to learn whether a packet is selected.
            input: match hash {
                Hash::Prf => Input::Packet,
                _ => Input::Rfc,
            },
            payload_offset: 0,
            payload_size: USUAL_PAYLOAD,
            rate: 0.01,
            ignore: Ignore::NONE,
            snap_len: MAX_PACKET_LEN,
        }
    }

    pub(super) fn check(&self) -> Result<(), SettingsError> {
        let is_ipsx = self.hash == Hash::Ipsx;
        let (setting, rule) = if !(self.rate <= 1.0 && self.selected() >= 1.0) {
            match is_ipsx {
                true => ("rate", "from 1e-5 to 1 with ipsx"),
                false => ("rate", "from 2e-10 to 1"),
            }
        } else if is_ipsx && self.input != Input::Rfc {
            ("input", "rfc with ipsx, which has a fixed input")
        } else if self.payload_offset > MAX_OFFSET {
            ("payload_offset", "at most 64")
        } else if !(8..=MAX_PAYLOAD).contains(&self.payload_size) {
            ("payload_size", "from 8 to 32")
        } else if self.snap_len < 20 {
            ("snap_len", "at least 20")
        } else {
            return Ok(());
        };
        Err(SettingsError(setting, rule))
    }

    /// The hash values that are selected.
    pub(crate) fn range(&self) -> RangeInclusive<u32> {
        0..=(self.selected() - 1.0) as u32
    }

    /// The offset and size of the payload that is hashed, where the input has one stretch of it.
    pub(crate) fn payload(&self) -> Option<(usize, usize)> {
        match (self.hash, self.input) {
            (Hash::Ipsx, _) => Some((4, 4)),
            (_, Input::Rfc) => Some((self.payload_offset, self.payload_size)),
            _ => None,
        }
    }

    fn selected(&self) -> f64 {
        (self.rate * (f64::from(self.hash.greatest()) + 1.0)).round()
    }
}

impl Hash {
    /// Every function.
    pub const ALL: &[Self] = &[
        Self::Bob,
        Self::OneAtATime,
        Self::Crc32,
        Self::Ipsx,
        Self::Prf,
    ];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bob => "bob",
            Self::OneAtATime => "oaat",
            Self::Crc32 => "crc32",
            Self::Ipsx => "ipsx",
            Self::Prf => "prf",
        }
    }

    pub(crate) fn greatest(self) -> u32 {
        match self {
            Self::Ipsx => u16::MAX.into(),
            _ => u32::MAX,
        }
    }
}

impl Input {
    /// Every input.
    pub const ALL: &[Self] = &[Self::Rfc, Self::Entropy, Self::Packet];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rfc => "rfc",
            Self::Entropy => "entropy",
            Self::Packet => "packet",
        }
    }
}
