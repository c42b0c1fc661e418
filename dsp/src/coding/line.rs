//! NRZ-M.

/// Sends a one as a change of level and a zero as none.
#[derive(Clone, Debug, Default)]
pub struct NrzmEncoder {
    level: u8,
}

impl NrzmEncoder {
    /// Encodes the next eight bits.
    pub fn encode(&mut self, mut octet: u8) -> u8 {
        for shift in [1, 2, 4] {
            octet ^= octet >> shift;
        }
        octet ^= self.level;
        self.level = (octet & 1).wrapping_neg();
        octet
    }
}

/// Undoes NRZ-M in place, given the level before the first bit.
pub(crate) fn nrzm_decode(octets: &mut [u8], level: bool) {
    let (mut previous, (words, rest)) = (u64::from(level), octets.as_chunks_mut());
    for octets in words {
        let word = u64::from_be_bytes(*octets);
        (*octets, previous) = ((word ^ (word >> 1 | previous << 63)).to_be_bytes(), word);
    }
    let mut previous = previous as u8;
    for octet in rest {
        (*octet, previous) = (*octet ^ (*octet >> 1 | previous << 7), *octet);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_one_changes_the_level() {
        let mut encoder = NrzmEncoder::default();
        let mut levels = [0b1001_0100, 0b0110_0001].map(|octet| encoder.encode(octet));
        assert_eq!(levels, [0b1110_0111, 0b1011_1110]);
        nrzm_decode(&mut levels, false);
        assert_eq!(levels, [0b1001_0100, 0b0110_0001]);
    }
}
