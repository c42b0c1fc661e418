//! Sequences that restart in each frame, and are added to its bits.

use std::sync::{Arc, LazyLock};

use downrange_dsp::Llr;
use downrange_dsp::coding::RANDOMIZER;

use super::bits;
use crate::{Key, Settings};

pub(crate) const KEY: Key = Key::text("coding.whitening");

pub(crate) static CCSDS: LazyLock<Whitening> = LazyLock::new(|| Whitening::of(&RANDOMIZER));
pub(crate) static PN9: LazyLock<Whitening> = LazyLock::new(|| {
    Whitening::of(&Vec::from_iter(pn9(0x1FF).0.iter().map(|octet| octet.reverse_bits())))
});

/// One period of a sequence, in octets whose highest bit is sent first.
#[derive(Clone, Debug)]
pub(crate) struct Whitening(Arc<[u8]>);

fn pn9(start: u64) -> Whitening {
    Whitening::recurring(start, 9, 4)
}

impl Whitening {
    pub fn of(period: &[u8]) -> Self {
        Self(period.into())
    }

    /// The sequence that starts with the last `degree` bits of `start`, and in which each further
    /// bit is the sum of those `degree` and `tap` places before it.
    pub fn recurring(start: u64, degree: usize, tap: usize) -> Self {
        let mut sequence = Vec::from_iter(bits::of_word(start, degree as u32));
        for n in degree..8 * ((1 << degree) - 1) {
            sequence.push(sequence[n - degree] ^ sequence[n - tap]);
        }
        Self::of(&bits::pack(&sequence))
    }

    /// The sequence that `settings` ask for, or else the `usual` one.
    pub fn chosen(settings: &Settings, usual: &str) -> Result<Self, String> {
        Ok(match &*settings.text(KEY.name()).unwrap_or(usual).to_lowercase() {
            "none" => Self::of(&[0]),
            "ccsds" => CCSDS.clone(),
            "pn9" => PN9.clone(),
            "pn9-msb" => pn9(0x1FF),
            "pn9-si" => pn9(0b1_0000_1111),
            "pn9-grizu" => pn9(1),
            other => match hex::decode(other.replace(' ', "")) {
                Ok(period) if !period.is_empty() => Self::of(&period),
                _ => {
                    return Err(format!(
                        "coding.whitening must be one of \"none\", \"ccsds\", \"pn9\", \"pn9-msb\", \"pn9-si\", \"pn9-grizu\", or the sequence's octets in hex, not {other:?}"
                    ));
                }
            },
        })
    }

    /// `octets` with the sequence added, or taken off again.
    pub fn apply(&self, octets: &[u8]) -> Vec<u8> {
        octets.iter().zip(self.0.iter().cycle()).map(|(octet, mask)| octet ^ mask).collect()
    }

    /// The same for soft values.
    pub fn undo(&self, soft: &[Llr]) -> Vec<Llr> {
        let mut plain = soft.to_vec();
        for (values, mask) in plain.chunks_mut(8).zip(self.0.iter().cycle()) {
            for (shift, value) in values.iter_mut().enumerate() {
                *value = bits::negated_if(mask << shift & 0x80 != 0, *value);
            }
        }
        plain
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_starts_as_published() {
        for (name, start) in [
            ("ccsds", "ff480ec09a0d"),
            ("pn9", "ffe11d9aed85"),
            ("pn9-msb", "ff87b859b7a1"),
            ("pn9-si", "87b859b7a1cc"),
            ("pn9-grizu", "0088c8ead8e2"),
            ("01 02", "010201020102"),
        ] {
            let whitening = Whitening::chosen(&Settings::parse(&[], "").unwrap(), name).unwrap();
            assert_eq!(hex::encode(whitening.apply(&[0; 6])), start);
        }
    }
}
