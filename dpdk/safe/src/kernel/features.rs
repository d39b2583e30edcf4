//! An interface's offloads by the names that `ethtool -k` shows. Their bits differ between kernels.

use super::interface::Interface;

const ETHTOOL_GSTRINGS: u32 = 0x1b;
const ETHTOOL_GSSET_INFO: u32 = 0x37;
const ETHTOOL_GFEATURES: u32 = 0x3a;
const ETH_SS_FEATURES: u32 = 4;
/// `ETH_GSTRING_LEN`, in words.
const NAME_WORDS: usize = 8;
/// `struct ethtool_get_features_block`, which covers 32 features.
const BLOCK_WORDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    Off,
    On,
    /// The driver cannot turn it off.
    FixedOn,
}

impl Interface {
    /// `None` if the kernel does not know the name, or does not say.
    pub(crate) fn feature(&self, name: &str) -> Option<Feature> {
        let bit = self.feature_bit(name)?;
        let blocks = bit / 32 + 1;
        let mut words = vec![ETHTOOL_GFEATURES, blocks as u32];
        words.resize(2 + blocks * BLOCK_WORDS, 0);
        // SAFETY: after the two words, the kernel writes no more blocks than the second says.
        unsafe { self.ethtool(&mut words) }.ok()?;
        let block: &[u32; BLOCK_WORDS] = words.last_chunk()?;
        let [changeable, _requested, active, _] = block.map(|word| word >> (bit % 32) & 1 != 0);
        Some(match (active, changeable) {
            (false, _) => Feature::Off,
            (true, true) => Feature::On,
            (true, false) => Feature::FixedOn,
        })
    }

    fn feature_bit(&self, name: &str) -> Option<usize> {
        let sets = (1u64 << ETH_SS_FEATURES).to_ne_bytes();
        let (halves, _) = sets.as_chunks();
        let [low, high] = [halves[0], halves[1]].map(u32::from_ne_bytes);
        let mut info = [ETHTOOL_GSSET_INFO, 0, low, high, 0];
        // SAFETY: this is a `struct ethtool_sset_info`, with a word for the one set that it names.
        unsafe { self.ethtool(&mut info) }.ok()?;
        let [.., count @ 1..=u32::MAX] = info else {
            return None;
        };

        let mut words = vec![ETHTOOL_GSTRINGS, ETH_SS_FEATURES, count];
        words.resize(3 + count as usize * NAME_WORDS, 0);
        // SAFETY: after the three words, the kernel writes a name for each feature. Their number is
        // fixed when it is built.
        unsafe { self.ethtool(&mut words) }.ok()?;
        words[3..].chunks(NAME_WORDS).position(|words| {
            let bytes = words.iter().flat_map(|word| word.to_ne_bytes());
            bytes.take_while(|&byte| byte != 0).eq(name.bytes())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn features_are_read_by_their_whole_names() {
        let (loopback, _) = Interface::describe("lo").unwrap();
        let names = ["rx-gro-hw", "rx-gro", "loopback", "rx-gr"];
        assert_eq!(
            names.map(|name| loopback.feature(name)),
            [
                Some(Feature::Off),
                Some(Feature::On),
                Some(Feature::FixedOn),
                None
            ]
        );
    }
}
