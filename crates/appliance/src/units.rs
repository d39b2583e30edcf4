//! Quantities as people write them, on the command line and in the configuration.

use std::fmt::Display;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use indicatif::HumanCount;
use ipnet::IpNet;
use pathproof_protocol::Time;

/// A share, written `0.01` or `1%`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate(pub f64);

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = match text.strip_suffix('%').map(str::trim_end) {
            // Dividing by 100 could round otherwise than the same rate written out, and peers compare.
            Some(percent) => format!("{percent}e-2")
                .parse()
                .or_else(|_| percent.parse().map(|percent: f64| percent / 100.0)),
            None => text.parse(),
        };
        match number {
            Ok(rate) if (0.0..=1.0).contains(&rate) => Ok(Self(rate)),
            _ => Err(format!(
                "{text:?} is not a rate from 0 to 1; write it as 0.01 or 1%"
            )),
        }
    }
}

/// An amount, written `1500000`, `1.5e6` or `1.5M`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity(pub f64);

const SI_PREFIXES: [(&str, f64); 4] = [("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)];

impl FromStr for Quantity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let split = |&(prefix, scale)| Some((text.strip_suffix(prefix)?, scale));
        let (digits, scale) = SI_PREFIXES.iter().find_map(split).unwrap_or((text, 1.0));
        match digits.parse().map(|number: f64| number * scale) {
            Ok(amount) if (1e-3..=1e15).contains(&amount) => Ok(Self(amount)),
            _ => Err(format!(
                "{text:?} is not a number from 0.001 to 1e15; write it as 1500000, 1.5e6 or 1.5M"
            )),
        }
    }
}

/// A network, written as a prefix or as a bare address. Bits past the prefix are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix(pub IpNet);

impl FromStr for Prefix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bare = || text.parse::<std::net::IpAddr>().ok().map(IpNet::from);
        match text.parse::<IpNet>().ok().or_else(bare) {
            Some(network) => Ok(Self(network.trunc())),
            None => Err(format!(
                "{text:?} is not a prefix or an address; write it as 192.0.2.0/24 or 2001:db8::/48"
            )),
        }
    }
}

pub fn networks<C: FromIterator<IpNet>>(prefixes: &[Prefix]) -> C {
    prefixes.iter().map(|prefix| prefix.0).collect()
}

/// The wall clock, as a time since the Unix epoch.
pub fn wall_time() -> Time {
    Time::default() + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into()
}

/// From a time since the Unix epoch.
pub fn system_time(time: Time) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(time.as_nanos().max(0).cast_unsigned())
}

/// Always to the millisecond, so that times sort as text.
pub fn rfc3339(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

/// A table shows a dash for what is absent.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// A share as a table shows it.
pub fn fixed_percent(share: Option<f64>, decimals: usize) -> String {
    or_dash(share.map(|share| format!("{:.decimals$}%", 100.0 * share)))
}

/// A time in seconds as a table shows it.
pub fn milliseconds(seconds: Option<f64>) -> String {
    or_dash(seconds.map(|seconds| format!("{:.2} ms", 1000.0 * seconds)))
}

/// A number as a table shows it: to three significant digits, or whole and grouped in thousands.
pub fn figure(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        0.001..100.0 => {
            let decimals = (2.0 - number.abs().log10().floor()) as usize;
            let text = format!("{number:.decimals$}");
            text.trim_end_matches('0').trim_end_matches('.').into()
        }
        100.0..1e15 => {
            let sign = if number < 0.0 { "-" } else { "" };
            format!("{sign}{}", HumanCount(number.abs().round() as u64))
        }
        _ => format!("{number:.2e}"),
    }
}

/// A share in percent, with as many digits as it needs.
pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1e10).round() / 1e8)
}

/// An amount of a unit, with the SI prefix that suits it.
pub fn with_prefix(amount: f64, unit: &str) -> String {
    let fitting = SI_PREFIXES.into_iter().find(|&(_, scale)| amount >= scale);
    let (prefix, scale) = fitting.unwrap_or(("", 1.0));
    format!("{} {prefix}{unit}", figure(amount / scale))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_is_exactly_the_rate_written_out() {
        for (percent, rate) in [("0.7%", 0.007), ("1.1 %", 0.011), ("1e1%", 0.1)] {
            assert_eq!(percent.parse(), Ok(Rate(rate)));
        }
        for wrong in ["", "%", "2", "-1%", "NaN", "0,5%"] {
            assert!(wrong.parse::<Rate>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_quantity_takes_a_prefix_or_an_exponent() {
        for text in ["1500000", "1.5e6", "1.5M", "1500k"] {
            assert_eq!(text.parse(), Ok(Quantity(1.5e6)));
        }
        for wrong in ["", "M", "0", "-1", "inf", "NaN", "1e16", "1m", "1MM"] {
            assert!(wrong.parse::<Quantity>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_figure_keeps_three_digits_or_all_its_whole_ones() {
        let shown = [0.0, 7.5e-4, 0.00375, 0.2, 10.0, 99.99, 6666.7].map(figure);
        assert_eq!(
            shown,
            ["0", "7.50e-4", "0.00375", "0.2", "10", "100", "6,667"]
        );
        assert_eq!(with_prefix(840_000.0, "B"), "840 kB");
    }

    #[test]
    fn a_bare_address_is_a_prefix_of_one() {
        let shown = |text: &str| text.parse().map(|Prefix(network)| network.to_string());
        assert_eq!(shown("192.0.2.1").unwrap(), "192.0.2.1/32");
        assert_eq!(shown("2001:db8::1").unwrap(), "2001:db8::1/128");
        assert_eq!(shown("192.0.2.1/24").unwrap(), "192.0.2.0/24");
        assert!(shown("192.0.2.0/33").is_err());
    }
}
