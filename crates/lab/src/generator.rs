//! UDP frames for load tests, of which no two are alike.

use std::net::IpAddr;

use ipnet::IpNet;
use pathproof_packet::{Frame, Parser};
use rand::prelude::*;

/// The simple IMIX, 7:4:1, in Ethernet frames with their FCS.
pub const IMIX: &[usize] = &[64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1518];

const MAX_SIZE: usize = 9022;
const FCS_LEN: usize = 4;
const UDP: u8 = 17;

/// The discard service, which answers nothing.
const PORT: u16 = 9;
const FIRST_PORT: u64 = 1024;

/// The UDP header, a serial number and a stamp.
const BODY_LEN: usize = 24;

/// What to generate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// Each frame has one of these at random, FCS included. One that is too small for its headers grows.
    pub sizes: Vec<usize>,
    /// Each frame is of one of so many flows at random.
    pub flows: u32,
    /// The flows take turns among these prefixes, and among the addresses in each.
    pub from: Vec<IpNet>,
    /// The same, for destinations.
    pub to: Vec<IpNet>,
    /// An 802.1Q tag.
    pub vlan: Option<u16>,
    /// The frames' destination on the link.
    pub mac: [u8; 6],
}

/// A profile that cannot work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ProfileError(&'static str);

/// An endless source of frames.
pub struct Generator {
    sizes: Vec<usize>,
    /// Each flow's addresses, as they stand in a header, and its source port.
    flows: Vec<([u8; 32], u16)>,
    is_ipv6: bool,
    /// Where the IP header starts.
    ip: usize,
    frame: Vec<u8>,
    serial: u64,
    rng: SmallRng,
}

impl Default for Profile {
    /// The smallest frames, between two documentation networks.
    fn default() -> Self {
        let [from, to] = ["192.0.2.0/24", "198.51.100.0/24"].map(|net| Vec::from_iter(net.parse()));
        Self {
            sizes: vec![64],
            flows: 1024,
            from,
            to,
            vlan: None,
            mac: [2, 0, 0, 0, 0, 2],
        }
    }
}

/// A flow's address. Flows go round the prefixes, and round each, sparing its first and last address.
fn host(nets: &[IpNet], flow: u64) -> Vec<u8> {
    let (net, number) = (nets[flow as usize % nets.len()], flow / nets.len() as u64);
    let offset = match (net.max_prefix_len() - net.prefix_len()).min(63) {
        bits @ 0..2 => number % (1 << bits),
        bits => 1 + number % ((1 << bits) - 2),
    };
    match net.network() {
        IpAddr::V4(ip) => (ip.to_bits() + offset as u32).to_be_bytes().into(),
        IpAddr::V6(ip) => (ip.to_bits() + u128::from(offset)).to_be_bytes().into(),
    }
}

/// The Internet checksum of whole 32-bit words and `more`. It is never 0, which UDP takes for none.
fn checksum(bytes: &[u8], more: usize) -> [u8; 2] {
    let words = bytes.as_chunks().0.iter().copied().map(u32::from_be_bytes);
    let sum: u64 = words.map(u64::from).sum();
    (!(((sum + more as u64) % 0xffff) as u16)).to_be_bytes()
}

impl Generator {
    /// The same seed gives the same frames. Another gives others, serial numbers included.
    pub fn new(profile: &Profile, seed: u64) -> Result<Self, ProfileError> {
        let (sizes, from, to) = (&profile.sizes, &profile.from, &profile.to);
        let require = |holds: bool, rule| holds.then_some(()).ok_or(ProfileError(rule));
        let is_ipv6 = from.iter().any(|net| net.addr().is_ipv6());
        let is_alike = |nets: &[IpNet]| {
            !nets.is_empty() && nets.iter().all(|net| net.addr().is_ipv6() == is_ipv6)
        };
        let do_fit = !sizes.is_empty() && sizes.iter().all(|size| (64..=MAX_SIZE).contains(size));
        require(do_fit, "`size` must be from 64 to 9022, or imix")?;
        let is_in_range = (1..=1 << 22).contains(&profile.flows);
        require(is_in_range, "`flows` must be from 1 to 4194304")?;
        let are_alike = is_alike(from) && is_alike(to);
        require(are_alike, "`from` and `to` must be all IPv4 or all IPv6")?;
        require(profile.vlan < Some(4095), "`vlan` must be below 4095")?;
        let flow = |number: u64| {
            let ends = [host(from, number), host(to, number)].concat();
            let mut addresses = [0; 32];
            addresses[..ends.len()].copy_from_slice(&ends);
            // A prime number of ports, so that they do not repeat in step with the addresses.
            (addresses, (FIRST_PORT + number % 64_499) as u16)
        };
        let flows: Vec<_> = (0..profile.flows.into()).map(flow).collect();
        // The sequence is periodic, so the first flow is the first to come again.
        let too_few = "`from` and `to` have too few addresses for so many `flows`";
        require(!flows[1..].contains(&flows[0]), too_few)?;
        let mut frame = [profile.mac, [2, 0, 0, 0, 0, 1]].concat();
        if let Some(id) = profile.vlan {
            frame.extend([0x8100, id].map(u16::to_be_bytes).as_flattened());
        }
        frame.extend(if is_ipv6 { [0x86, 0xdd] } else { [8, 0] });
        let (ip, mut rng) = (frame.len(), SmallRng::seed_from_u64(seed));
        frame.resize(MAX_SIZE, 0);
        Ok(Self {
            sizes: sizes.clone(),
            flows,
            is_ipv6,
            ip,
            frame,
            serial: rng.random(),
            rng,
        })
    }

    /// The next frame, without its FCS. It carries `stamp`.
    #[inline]
    pub fn next_frame(&mut self, stamp: u64) -> &[u8] {
        let (addresses, port) = &self.flows[self.rng.random_range(0..self.flows.len())];
        let size = self.sizes[self.rng.random_range(0..self.sizes.len())];
        let header_len = if self.is_ipv6 { 40 } else { 20 };
        let len = (size - FCS_LEN).max(self.ip + header_len + BODY_LEN);
        let (header, rest) = self.frame[self.ip..len].split_at_mut(header_len);
        let udp_len = rest.len();

        if self.is_ipv6 {
            let [high, low] = (udp_len as u16).to_be_bytes();
            header[..8].copy_from_slice(&[0x60, 0, 0, 0, high, low, UDP, 64]);
            header[8..40].copy_from_slice(addresses);
        } else {
            let [high, low] = (20 + udp_len as u16).to_be_bytes();
            header[..12].copy_from_slice(&[0x45, 0, high, low, 0, 0, 0x40, 0, 64, UDP, 0, 0]);
            header[12..20].copy_from_slice(&addresses[..8]);
            let sum = checksum(&header[..20], 0);
            header[10..12].copy_from_slice(&sum);
        }
        self.serial = self.serial.wrapping_add(1);
        let ports = u64::from(*port) << 48 | u64::from(PORT) << 32 | (udp_len as u64) << 16;
        let body = [ports, self.serial, stamp].map(u64::to_be_bytes);
        // The rest of the payload is zeros, which add nothing.
        let pseudo_header = checksum(addresses, usize::from(UDP) + udp_len);
        let pseudo_header = usize::from(!u16::from_be_bytes(pseudo_header));
        rest[..BODY_LEN].copy_from_slice(body.as_flattened());
        rest[6..8].copy_from_slice(&checksum(body.as_flattened(), pseudo_header));
        &self.frame[..len]
    }

    /// The stamp of a frame that has come back, if it is one of the last few billion that this made.
    #[inline]
    pub fn stamp_of(&self, frame: &[u8]) -> Option<u64> {
        let packet = Parser::default().parse(Frame::ethernet(frame)).ok()?;
        let rest = packet.bytes().get(packet.header_len()..)?;
        let body = rest.first_chunk::<BODY_LEN>()?.as_chunks().0;
        let [serial, stamp] = [body[1], body[2]].map(u64::from_be_bytes);
        (packet.protocol() == UDP && self.serial.wrapping_sub(serial) < 1 << 32).then_some(stamp)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use pathproof_packet::{Flow, Ignore};

    use super::*;

    #[test]
    fn more_flows_than_the_addresses_allow_are_refused() {
        let [from, to] = ["192.0.2.1/32", "198.51.100.1/32"].map(|net| Vec::from_iter(net.parse()));
        let mut profile = Profile {
            from,
            to,
            ..Profile::default()
        };
        let works = [64_499, 64_500].map(|flows| {
            profile.flows = flows;
            Generator::new(&profile, 0).is_ok()
        });
        assert_eq!(works, [true, false]);
    }

    #[test]
    fn frames_are_distinct_and_sound_and_have_the_flows_and_sizes_asked_for() {
        let v6 = ["2001:db8:1::/48", "2001:db8:2::1/128"].map(|net| Vec::from_iter(net.parse()));
        for (prefixes, vlan, smallest) in
            [(None, None, 60), (None, Some(7), 62), (Some(v6), None, 78)]
        {
            let mut profile = Profile {
                sizes: IMIX.into(),
                flows: 300,
                vlan,
                ..Profile::default()
            };
            [profile.from, profile.to] = prefixes.unwrap_or([profile.from, profile.to]);
            let mut generator = Generator::new(&profile, 1).unwrap();
            let frames =
                HashSet::<_>::from_iter((0..12_000).map(|_| generator.next_frame(5).to_vec()));
            let packets = || {
                frames
                    .iter()
                    .map(|frame| Parser::default().parse(Frame::ethernet(frame)).unwrap())
            };

            assert_eq!(
                (
                    frames.len(),
                    HashSet::<_>::from_iter(packets().map(|packet| Flow::of(&packet))).len()
                ),
                (12_000, 300)
            );
            assert!(
                packets().all(|packet| packet.transport_checksum_is_valid() == Some(true)
                    && packet.invariant(Ignore::NONE).unwrap().tweak & 1 == 0)
            );
            let shares = [smallest, 590, 1514]
                .map(|len| (frames.iter().filter(|frame| frame.len() == len).count() + 500) / 1000);
            assert_eq!(shares, [7, 4, 1]);
            let stranger = Generator::new(&profile, 2).unwrap();
            assert!(
                frames
                    .iter()
                    .all(|frame| generator.stamp_of(frame) == Some(5)
                        && stranger.stamp_of(frame).is_none())
            );
        }
    }
}
