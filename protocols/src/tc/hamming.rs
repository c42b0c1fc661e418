//! The (63,56) modified Hamming code of a codeblock (PSS-04-151 sections 5.1.4 and 5.1.5).

use super::frame::Variant;

/// Octets of information in a codeblock.
pub const INFORMATION: usize = 7;

/// Seven octets of information, seven complemented parity bits, and the filler bit.
pub type Codeblock = [u8; INFORMATION + 1];

/// x^7 + x^6 + x^2 + 1, which is (x^6 + x + 1)(x + 1).
const GENERATOR: u64 = 0xC5;
const PARITY_BITS: u64 = 0xFE;

fn remainder(mut word: u64) -> u64 {
    for place in (7..63).rev() {
        word ^= ((word >> place & 1) * GENERATOR) << (place - 7);
    }
    word
}

/// The codeblock of `information`.
pub fn encode(information: [u8; INFORMATION]) -> Codeblock {
    let word = information.iter().fold(0, |word, &octet| word << 8 | u64::from(octet)) << 7;
    ((word | remainder(word)) << 1 ^ PARITY_BITS).to_be_bytes()
}

/// The information in `block` and whether a bit was corrected, or `None` if it is rejected.
pub fn decode(block: Codeblock, variant: Variant) -> Option<([u8; INFORMATION], bool)> {
    let received = u64::from_be_bytes(block);
    let word = (received ^ PARITY_BITS) >> 1;
    let syndrome = remainder(word);
    // The remainders by the generator's two factors.
    let (odd, hamming) = (syndrome.count_ones() % 2 == 1, syndrome != 0 && syndrome != 0x43);
    let filler = received & 1 == 1 && variant == Variant::Pss;
    // Table 5.1, row by row.
    let error = match (odd, hamming, filler) {
        (false, false, _) => 0,
        (false, true, _) => return None,
        (true, false, _) => return None,
        (true, true, false) => {
            (0..63).map(|place| 1 << place).find(|&bit| remainder(bit) == syndrome)?
        }
        (true, true, true) => return None,
    };
    let [information @ .., _] = ((word ^ error) << 1).to_be_bytes();
    Some((information, error != 0))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CCSDS: Variant = Variant::Ccsds { crc: true, segment_header: true, randomized: false };

    fn flipped(block: Codeblock, bits: u64) -> Codeblock {
        (u64::from_be_bytes(block) ^ bits).to_be_bytes()
    }

    /// The vectors are from the tests of Yamcs.
    #[test]
    fn the_parity_is_that_of_yamcs() {
        assert_eq!(encode([0x22, 0xF6, 0x00, 0xFF, 0x00, 0x42, 0x1A])[7], 0x12);
        assert_eq!(encode([0x30, 0x1B, 0x00, 0x09, 0x00, 0x82, 0x00])[7], 0x54);
    }

    #[test]
    fn each_variant_rejects_its_own_tail() {
        assert_eq!(decode([0x55; 8], Variant::Pss), None);
        assert_eq!(decode([0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0x79], CCSDS), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(16))]

        #[test]
        fn every_single_error_is_corrected_and_every_double_one_rejected(information: [u8; 7]) {
            let block = encode(information);
            prop_assert_eq!(decode(flipped(block, 1), Variant::Pss), Some((information, false)));
            for first in 1..64 {
                for variant in [Variant::Pss, CCSDS] {
                    prop_assert_eq!(decode(flipped(block, 1 << first), variant), Some((information, true)));
                    for second in 1..first {
                        prop_assert_eq!(decode(flipped(block, 1 << first | 1 << second), variant), None);
                    }
                }
                // Only PSS-04-151 counts the filler bit as a second error.
                prop_assert_eq!(decode(flipped(block, 1 << first | 1), Variant::Pss), None);
                prop_assert_eq!(decode(flipped(block, 1 << first | 1), CCSDS), Some((information, true)));
            }
        }
    }
}
