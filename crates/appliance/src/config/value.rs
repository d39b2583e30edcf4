//! The forms that a setting's value can take.

use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use pathproof_protocol::salted::Encoding;
use pathproof_protocol::{Protocol, Scheme};
use pathproof_psamp::select::{Hash, Input};
use pathproof_traffic::hitters::{By, Rank};
use pathproof_traffic::stones::Method;
use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

const MAX_NAME_LEN: usize = 100;

/// A value that is parsed from its text, whether it was written as a string or as a number.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Text<T>(pub T);

/// A list, or a single value that stands for a list of one.
#[derive(Debug)]
pub struct List<T>(pub Vec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

struct Values<T> {
    many: bool,
    value: PhantomData<T>,
}

impl<'de, T: FromStr<Err: Display>> Visitor<'de> for Values<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.many {
            true => "a list",
            false => "a string or a number",
        })
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
        Ok(vec![text.trim().parse().map_err(E::custom)?])
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Vec<T>, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Vec<T>, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
        if !self.many {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        }
        let items = Vec::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        Ok(items.into_iter().map(|Text(item)| item).collect())
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (many, value) = (false, PhantomData);
        let one = deserializer.deserialize_any(Values { many, value })?.pop();
        one.map(Self)
            .ok_or_else(|| de::Error::custom("a value is missing"))
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (many, value) = (true, PhantomData);
        Ok(Self(deserializer.deserialize_any(Values { many, value })?))
    }
}

/// Declares a value with a parser, and what to tell someone whose text it refuses. Without a parser,
/// it is one of its type's `ALL`, by `name`.
macro_rules! value {
    ($name:ident($inner:ty), $wanted:expr) => {
        value!($name($inner), $wanted, |text| {
            <$inner>::ALL.iter().copied().find(|choice| choice.name() == text)
        });
    };
    ($(#[$doc:meta])* $name:ident($inner:ty), $wanted:expr, $parse:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name(pub $inner);

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let parse: fn(&str) -> Option<$inner> = $parse;
                parse(text).map(Self).ok_or_else(|| format!("{text:?} is not {}", $wanted))
            }
        }
    };
}

value!(
    /// Names are not resolved: workers must know the peer link's packets by address.
    Address(SocketAddr),
    "an IP address and a port, such as \"203.0.113.7:7744\" or \"[2001:db8::7]:7744\"",
    |text| text.parse().ok()
);

value!(
    Period(Duration),
    "a duration with its unit, such as \"500ms\" or \"1s\"",
    |text| humantime::parse_duration(text).ok()
);

value!(AnySize(usize), "a size, such as \"32KiB\"", |text| {
    let size: bytesize::ByteSize = text.parse().ok()?;
    size.as_u64().try_into().ok()
});

value!(Size(usize), "a size from \"1MiB\" to \"64GiB\"", |text| {
    let AnySize(bytes) = text.parse().ok()?;
    (1 << 20..=64 << 30).contains(&bytes).then_some(bytes)
});

value!(
    /// Of a path or a class. It goes into logs and labels.
    Name(String),
    format_args!("a name of 1 to {MAX_NAME_LEN} characters, on one line"),
    |text| {
        let fits = (1..=MAX_NAME_LEN).contains(&text.chars().count());
        (fits && !text.contains(char::is_control)).then(|| text.to_owned())
    }
);

value!(
    IpProtocol(u8),
    "an IP protocol: a number up to 255, or tcp, udp, icmp, icmpv6, sctp, gre, esp or ah",
    |text| match text.to_ascii_lowercase().as_str() {
        "icmp" => Some(1),
        "tcp" => Some(6),
        "udp" => Some(17),
        "gre" => Some(47),
        "esp" => Some(50),
        "ah" => Some(51),
        "icmpv6" => Some(58),
        "sctp" => Some(132),
        number => number.parse().ok(),
    }
);

value!(
    PortRange(RangeInclusive<u16>),
    "a port or a rising range of ports, such as 443 or \"10000-20000\"",
    |text| {
        let (low, high) = text.split_once('-').unwrap_or((text, text));
        let range = low.trim().parse().ok()?..=high.trim().parse().ok()?;
        (!range.is_empty()).then_some(range)
    }
);

value!(
    ProtocolName(Protocol),
    "a protocol: sketch, sampling, receiving-server or transmitting-server"
);
value!(SchemeName(Scheme), "a sketch: ccf, classic or tz");
value!(
    EncodingName(Encoding),
    "an encoding: short, bloom or compressed"
);
value!(ByName(By), "source, destination or flow");
value!(RankName(Rank), "packets or bytes");
value!(MethodName(Method), "a method: centred or paper");
value!(HashName(Hash), "a hash: bob, oaat, crc32, ipsx or prf");
value!(InputName(Input), "an input: rfc, entropy or packet");
