//! Bindings to the libraries that Pathproof is measured against.

#![allow(unsafe_code)]

pub mod mac;
pub mod member;

#[cfg(test)]
mod tests {
    use super::mac::{Packet, all};

    #[test]
    fn every_form_of_gmac_gives_the_same_tags() {
        let bytes: Vec<_> = (0..1500).map(|i| (i % 251) as u8).collect();
        let packets = [46, 576, 1500].map(|len| Packet::from(&bytes[..len]));
        // From `openssl mac -cipher AES-128-GCM GMAC` with this key and an IV of zeros.
        let expected = [
            0x410394105aa8c6bce1248bc50411d1cb,
            0xc6ec93a1a23c81525eb423d9dab4138f,
            0xe83e4e3f3c536be276cc48fe8669d833,
        ];
        let mut macs = all(b"abcdefghijklmnop");
        macs.retain(|mac| mac.name.contains("GMAC"));
        assert!(macs.len() >= 2);
        for mut mac in macs {
            let mut tags = [0; 3];
            mac.tag(&packets, &mut tags);
            assert_eq!(tags.map(u128::from_be), expected, "{}", mac.name);
        }
    }
}
