//! Each function against values from elsewhere. BOB, OAAT and CRC32 have more in `pathproof-psamp`.

use super::word::RANDOM_WORDS;
use super::*;

/// The text of the test suite of Kon Lovett's `hashes` library for Chicken Scheme.
const TEXT: &[u8] = b"The large brown fox ju";

/// These show up a function that reads bytes as signed.
const HIGH: [u8; 11] = [255, 248, 241, 234, 227, 220, 213, 206, 199, 192, 185];

fn hash(name: &str, input: &[u8]) -> u32 {
    let (functions, mut hashes) = (Function::all(&mut StdRng::seed_from_u64(1)), Vec::new());
    let function = functions.iter().find(|function| function.name == name);
    function.unwrap().hash(&[input], &mut hashes);
    hashes[0]
}

#[test]
fn functions_from_lovetts_library_give_the_values_of_its_test_suite() {
    let published = [
        ("AP", 3_373_256_484),
        ("BKDR", 2_233_812_262),
        ("BRP", 1_793_202_933),
        ("DEK", 4_159_618_807),
        ("DJB", 664_891_301),
        ("FNV32", 2_129_953_783),
        ("JS", 1_096_595_314),
        ("NDJB", 786_919_305),
        ("RS", 561_364_390),
        ("SDBM", 1_850_315_706),
    ];
    let ours = published.map(|(name, _)| (name, hash(name, TEXT)));
    assert_eq!(ours, published);
}

#[test]
fn functions_match_the_programs_that_they_come_from() {
    // The low half of CPython 2.7.18's `hash`.
    assert_eq!(hash("PY", TEXT), 4_198_530_016);
    assert_eq!(hash("PY", &HIGH[..3]), 2_462_165_117);
    // The low half of libstdc++ 12's `__gnu_cxx::hash<const char*>`.
    assert_eq!(hash("STL", TEXT), 1_064_599_004);
    // `HashString.hashString` of SML/NJ 110.79, whose words have 31 bits.
    assert_eq!(hash("SML", TEXT) & 0x7fff_ffff, 0x7145_f4c0);
}

/// `TWMXHash` of impd4e, the probe by the paper's authors. Lovett's suite has another value, and
/// warns that its values depend on the platform.
#[test]
fn twmx_matches_the_authors_own() {
    assert_eq!(hash("TWMX", TEXT), 126_978_343);
    assert_eq!(hash("TWMX", &HIGH[..8]), 0xefea_9352);
    assert_eq!(hash("TWMX", &HIGH), 0xed47_d4f0);
}

#[test]
fn the_selectors_functions_are_studied_without_a_seed() {
    // Digest::JHash 0.10, libhashkit 1.1.4, and the CRC's published check value.
    assert_eq!(hash("BOB", TEXT), 3_924_422_957);
    assert_eq!(hash("OAAT", TEXT), 1_001_939_284);
    assert_eq!(hash("CRC32", b"123456789"), 0xcbf4_3926);
}

/// `HASH_SFH` of uthash 2.3.0, which has its own starting value.
#[test]
fn hsieh_matches_uthash_with_every_length_of_tail() {
    let ours = [8, 9, 10, 11].map(|len| wordwise::hsieh(&HIGH[..len], 0xcafe_babe));
    assert_eq!(ours, [0xcd88_fafb, 0x38ff_0af0, 0x0b18_d0fb, 0x98fa_9f8e]);
    assert_eq!(hash("Hsieh", &HIGH), wordwise::hsieh(&HIGH, 11));
}

/// The digests of "abc" in RFC 1321 and RFC 3174.
#[test]
fn digests_are_cut_to_the_sum_of_their_words() {
    let sum = |words: &[u32]| words.iter().copied().fold(0, u32::wrapping_add);
    let md5 = [0x9001_5098, 0x3cd2_4fb0, 0xd696_3f7d, 0x28e1_7f72].map(u32::swap_bytes);
    let sha1 = [
        0xa999_3e36,
        0x4706_816a,
        0xba3e_2571,
        0x7850_c26c,
        0x9cd0_d89d,
    ];
    assert_eq!(hash("MD5", b"abc"), sum(&md5));
    assert_eq!(hash("SHA", b"abc"), sum(&sha1));
}

/// We found no values for these, and no package that has them.
#[test]
fn the_rest_match_their_formulas_worked_by_hand() {
    let [first, second] = [0xe220_a839, 0x6e78_9e6a];
    assert_eq!(RANDOM_WORDS[..2], [first, second]);
    assert_eq!(hash("OCaml", b"abc"), 97 * 19 * 19 + 98 * 19 + 99);
    // (2 × 0x50003 + 2) × 0x50003 = 0x32_0046_0018
    assert_eq!(hash("Simple", &[1, 2]), 0x0046_0018);
    assert_eq!(hash("CS", &[1, 2, 3, 4, 0xff]), 0x0403_0300);
    let sbox = (first.wrapping_mul(3) ^ second).wrapping_mul(3);
    assert_eq!(hash("SBOX", &[0, 1]), sbox);
    // 2 × first + second = 0x2_32b9_eedc, which holds the prime twice.
    assert_eq!(hash("MMH", &[2, 0, 0, 0, 1]), 0x32b9_eedc - 2 * 15);
}
