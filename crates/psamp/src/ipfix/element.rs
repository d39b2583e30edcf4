//! The information elements that we use, by their numbers in IANA's registry.

use pathproof_time::Time;

pub const PROTOCOL: u16 = 4;
pub const SOURCE_PORT: u16 = 7;
pub const SOURCE_V4: u16 = 8;
pub const DESTINATION_PORT: u16 = 11;
pub const DESTINATION_V4: u16 = 12;
pub const SOURCE_V6: u16 = 27;
pub const DESTINATION_V6: u16 = 28;
pub const POINT_ID: u16 = 138;
pub const DOMAIN_ID: u16 = 149;
pub const IGNORED_PACKETS: u16 = 164;
pub const NOT_SENT_PACKETS: u16 = 167;
pub const TTL: u16 = 192;
pub const IP_TOTAL_LENGTH: u16 = 224;
pub const DOMAIN_NAME: u16 = 300;
pub const SEQUENCE_ID: u16 = 301;
pub const SELECTOR_ID: u16 = 302;
pub const ALGORITHM: u16 = 304;
pub const OBSERVED: u16 = 318;
pub const SELECTED: u16 = 319;
pub const TIME_MILLISECONDS: u16 = 323;
pub const TIME_MICROSECONDS: u16 = 324;
pub const TIME_NANOSECONDS: u16 = 325;
pub const DIGEST: u16 = 326;
pub const PAYLOAD_OFFSET: u16 = 327;
pub const PAYLOAD_SIZE: u16 = 328;
pub const OUTPUT_MIN: u16 = 329;
pub const OUTPUT_MAX: u16 = 330;
pub const SELECTED_MIN: u16 = 331;
pub const SELECTED_MAX: u16 = 332;
pub const IS_DIGEST: u16 = 333;
pub const SELECTOR_NAME: u16 = 335;

/// IPFIX's booleans.
pub const TRUE: u64 = 1;
pub const FALSE: u64 = 2;

/// The selectors that have a number, by our names for them.
pub const ALGORITHMS: [(u64, &str); 3] = [(6, "bob"), (7, "ipsx"), (8, "crc32")];

const NANOS: u64 = 1_000_000_000;

/// From 1900 to 1970, in seconds.
const UNIX_EPOCH: u32 = 2_208_988_800;

/// Seconds since 1900, modulo 2^32, and then a binary fraction. It is rounded up, so that a reader who
/// truncates gets the same nanosecond.
pub fn to_ntp(time: Time) -> u64 {
    let nanos = time.as_nanos().max(0).cast_unsigned();
    u64::from(((nanos / NANOS) as u32).wrapping_add(UNIX_EPOCH)) << 32
        | ((nanos % NANOS) << 32).div_ceil(NANOS)
}

/// A time from 1970 to 2106, which is as far as a message's own header reaches.
pub fn from_ntp(stamp: u64) -> Time {
    let seconds = u64::from(((stamp >> 32) as u32).wrapping_sub(UNIX_EPOCH));
    Time::from_nanos((seconds * NANOS + ((u64::from(stamp as u32) * NANOS) >> 32)).cast_signed())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_in_ntp_format_and_come_back_to_the_nanosecond_after_2036_too() {
        assert_eq!(
            to_ntp(Time::from_nanos(1_500_000_000)),
            0x83aa_7e81_8000_0000
        );
        for nanos in [
            0,
            1,
            999_999_999,
            1_700_000_000_123_456_789,
            2_200_000_000_000_000_001,
        ] {
            assert_eq!(from_ntp(to_ntp(Time::from_nanos(nanos))).as_nanos(), nanos);
        }
    }
}
