//! The CRCs that framings use, with the order in which their octets are sent.

use crc::{Algorithm, NoTable};

const fn algorithm(width: u8, poly: u32, init: u32, reflects: bool, xorout: u32) -> Algorithm<u32> {
    Algorithm { width, poly, init, refin: reflects, refout: reflects, xorout, check: 0, residue: 0 }
}

pub(crate) const X25: Crc = Crc::new(&algorithm(16, 0x1021, 0xFFFF, true, 0xFFFF));
pub(crate) const CCITT_FALSE: Crc = Crc::new(&algorithm(16, 0x1021, 0xFFFF, false, 0));
pub(crate) const XMODEM: Crc = Crc::new(&algorithm(16, 0x1021, 0, false, 0));
pub(crate) const CC11XX: Crc = Crc::new(&algorithm(16, 0x8005, 0xFFFF, false, 0));
pub(crate) const ARC: Crc = Crc::new(&algorithm(16, 0x8005, 0, true, 0));
pub(crate) const USB: Crc = Crc::new(&algorithm(16, 0x8005, 0xFFFF, true, 0xFFFF));
pub(crate) const CRC_32C: Crc = Crc::new(&algorithm(32, 0x1EDC_6F41, !0, true, !0));
pub(crate) const CRC_8: Crc = Crc::new(&algorithm(8, 0x07, 0, false, 0));
pub(crate) const S_NET_5: Crc = Crc::new(&algorithm(5, 0x15, 0x1F, false, 0));
pub(crate) const S_NET_13: Crc = Crc::new(&algorithm(13, 0x1CF5, 0x1FFF, false, 0));

/// Those that a profile can name.
const NAMED: [(&str, Crc); 10] = [
    ("x25", X25),
    ("ccitt-false", CCITT_FALSE),
    ("xmodem", XMODEM),
    ("sx", Crc::new(&algorithm(16, 0x1021, 0x1D0F, false, 0xFFFF))),
    ("cc11xx", CC11XX),
    ("arc", ARC),
    ("usb", USB),
    ("crc-32", Crc::new(&algorithm(32, 0x04C1_1DB7, !0, true, !0))),
    ("crc-32c", CRC_32C),
    ("crc-8", CRC_8),
];

/// A CRC that is sent with its highest octet first, unless it is made [`Crc::little_endian`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crc {
    algorithm: &'static Algorithm<u32>,
    is_little_endian: bool,
}

impl Crc {
    const fn new(algorithm: &'static Algorithm<u32>) -> Self {
        Self { algorithm, is_little_endian: false }
    }

    /// The CRC with this name, or with these parameters as the catalogue of CRC RevEng writes them.
    pub fn parse(text: &str) -> Result<Self, String> {
        if let Some((_, crc)) = NAMED.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(*crc);
        }
        let described = described(text).ok_or_else(|| {
            format!(
                "must be \"none\", one of \"{}\", or parameters such as \"width=16 poly=0x1021 init=0xffff refin=false refout=false xorout=0\" with a width of 8, 16, 24 or 32, not {text:?}",
                NAMED.map(|(name, _)| name).join("\", \"")
            )
        })?;
        // The crate takes only parameters that last for ever, and a profile is read once.
        Ok(Self::new(Box::leak(Box::new(described))))
    }

    pub const fn little_endian(self) -> Self {
        Self { is_little_endian: true, ..self }
    }

    /// Octets that it takes.
    pub fn length(self) -> usize {
        self.algorithm.width.div_ceil(8).into()
    }

    pub fn value(self, data: &[u8]) -> u32 {
        crc::Crc::<u32, NoTable>::new(self.algorithm).checksum(data)
    }

    /// The CRC of `data` as it is sent.
    pub fn of(self, data: &[u8]) -> Vec<u8> {
        let mut octets = self.value(data).to_le_bytes()[..self.length()].to_vec();
        if !self.is_little_endian {
            octets.reverse();
        }
        octets
    }

    /// `data`, and then its CRC.
    pub fn after(self, data: &[u8]) -> Vec<u8> {
        [data, &self.of(data)].concat()
    }

    /// The evidence that `block` ends with the CRC of all before it, if it does.
    pub fn check(self, block: &[u8]) -> Option<f32> {
        let (data, sent) = block.split_at(block.len().checked_sub(self.length())?);
        (self.of(data) == sent).then_some(self.algorithm.width.into())
    }
}

fn described(text: &str) -> Option<Algorithm<u32>> {
    let (mut it, mut has_poly) = (algorithm(0, 0, 0, false, 0), false);
    for part in text.to_lowercase().split_whitespace() {
        let (name, value) = part.split_once('=')?;
        let number = || match value.strip_prefix("0x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok(),
            None => value.parse().ok(),
        };
        match name {
            "width" => it.width = value.parse().ok()?,
            "poly" => (it.poly, has_poly) = (number()?, true),
            "init" => it.init = number()?,
            "xorout" => it.xorout = number()?,
            "refin" => it.refin = value.parse().ok()?,
            "refout" => it.refout = value.parse().ok()?,
            "check" | "residue" | "name" => {}
            _ => return None,
        }
    }
    let fits = || u64::from(it.poly | it.init | it.xorout) >> it.width == 0;
    (has_poly && it.poly % 2 == 1 && matches!(it.width, 8 | 16 | 24 | 32) && fits()).then_some(it)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_has_its_published_check_value() {
        let values = [
            0x906E,
            0x29B1,
            0x31C3,
            0x1A33,
            0xAEE7,
            0xBB3D,
            0xB4C8,
            0xCBF4_3926,
            0xE306_9283,
            0xF4,
        ];
        assert_eq!(NAMED.map(|(_, crc)| crc.value(b"123456789")), values);
        let kermit =
            "width=16 poly=0x1021 init=0x0000 refin=true refout=true xorout=0x0000 check=0x2189";
        assert_eq!(Crc::parse(kermit).unwrap().little_endian().of(b"123456789"), [0x89, 0x21]);
        for text in
            ["", "crc-99", "width=16", "width=99 poly=1", "width=8 poly=0x1021", "width=8 poly=0"]
        {
            assert!(Crc::parse(text).is_err(), "{text}");
        }
    }
}
