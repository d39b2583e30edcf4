//! Keyed hashes that are not PRFs, for the attacks to beat.

use rand::prelude::*;

/// The packet as one large number, modulo a secret: appendix B's model of a CRC.
pub struct Modulus(u32);

impl Modulus {
    pub fn new(rng: &mut StdRng) -> Self {
        Self(rng.random::<u32>() | 1 << 31 | 1)
    }

    /// Scaled to the range of a `u32`.
    pub fn hash(&self, packet: &[u8]) -> u32 {
        let modulus = u64::from(self.0);
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        let rest =
            (packet.chunks(4)).fold(0, |rest, word| word.iter().fold(rest, append) % modulus);
        ((rest << 32) / modulus) as u32
    }
}

/// A true CRC-32 with a secret polynomial. The CRC crates fix theirs at compile time.
pub struct Crc(Box<[u32; 256]>);

impl Crc {
    pub fn new(polynomial: u32) -> Self {
        let step = |rest: u32, _| (rest << 1) ^ ((rest >> 31) * polynomial);
        let entry = |byte| (0..8).fold((byte as u32) << 24, step);
        Self(Box::new(std::array::from_fn(entry)))
    }

    pub fn hash(&self, packet: &[u8]) -> u32 {
        let step = |rest: u32, &byte| (rest << 8) ^ self.0[usize::from((rest >> 24) as u8 ^ byte)];
        packet.iter().fold(u32::MAX, step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_ethernets_polynomial_the_crc_is_that_of_mpeg_2() {
        assert_eq!(Crc::new(0x04c1_1db7).hash(b"123456789"), 0x0376_e6e7);
    }
}
