//! The fields of an AX.25 frame (AX.25 2.2 sections 3.12 and 4.2), as monitors show them.
//!
//! Spacecraft often get their addresses wrong, so reading is lenient and showing is safe: whatever
//! is not printable ASCII appears as `<0x1b>`.

use alloc::vec::Vec;
use core::fmt::{self, Display, Formatter, Write};
use core::str::FromStr;

const ADDRESS_LENGTH: usize = 7;
const MAX_REPEATERS: usize = 8;
/// Two addresses and the control field.
pub(crate) const MIN_LENGTH: usize = 2 * ADDRESS_LENGTH + 1;

/// A callsign and its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address([u8; ADDRESS_LENGTH]);

/// Octets shown as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Text<'a>(&'a [u8]);

/// The fields of one frame. It shows as `SOURCE>DESTINATION,REPEATER*:text`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ax25Frame<'a> {
    /// Whom it is for.
    pub destination: Address,
    /// Who sent it.
    pub source: Address,
    repeaters: &'a [[u8; ADDRESS_LENGTH]],
    /// The control field.
    pub control: u8,
    /// The protocol identifier, which only I and UI frames have.
    pub pid: Option<u8>,
    /// All that follows.
    pub information: &'a [u8],
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (callsign, ssid) = text.split_once('-').unwrap_or((text, "0"));
        let is_legal = (1..=6).contains(&callsign.len())
            && callsign.bytes().all(|c| c.is_ascii_alphanumeric());
        let ssid = ssid.parse::<u8>().ok().filter(|&ssid| ssid < 16 && is_legal);
        let ssid =
            ssid.ok_or("a callsign has 1 to 6 letters and digits, and may end in -0 to -15")?;
        let letter = |n: usize| callsign.as_bytes().get(n).map_or(b' ', u8::to_ascii_uppercase);
        Ok(Self(core::array::from_fn(|n| if n < 6 { letter(n) << 1 } else { 0x60 | ssid << 1 })))
    }
}

impl Address {
    /// Whether both have the same callsign and number.
    pub fn names(self, other: Self) -> bool {
        self.0[..6] == other.0[..6] && (self.0[6] ^ other.0[6]) & 0x1E == 0
    }
}

/// A UI frame without a layer 3, and without flags and check sequence.
pub fn ui_frame(source: Address, destination: Address, information: &[u8]) -> Vec<u8> {
    let mut frame = [&destination.0[..], &source.0, &[0x03, 0xF0], information].concat();
    frame[ADDRESS_LENGTH - 1] |= 0x80;
    frame[2 * ADDRESS_LENGTH - 1] |= 1;
    frame
}

impl<'a> Ax25Frame<'a> {
    /// Reads a frame without flags and check sequence, if it is long enough to have a header.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let ([destination, source, rest @ ..], _) =
            bytes[..bytes.len().checked_sub(1)?].as_chunks()
        else {
            return None;
        };
        // Many spacecraft do not mark the last address, so a repeater must look like one too.
        let is_last = |address: &[u8; ADDRESS_LENGTH]| address[6] & 1 == 1;
        let callsigns =
            rest.iter().take(MAX_REPEATERS).take_while(|address| legal(&address[..6]) == 6);
        let count =
            callsigns.take_while(|_| !is_last(source)).position(is_last).map_or(0, |n| n + 1);
        let (&control, rest) = bytes[(2 + count) * ADDRESS_LENGTH..].split_first()?;
        let pid = rest.first().copied().filter(|_| control & 1 == 0 || control & 0xEF == 0x03);
        Some(Self {
            destination: Address(*destination),
            source: Address(*source),
            repeaters: &bytes[2 * ADDRESS_LENGTH..].as_chunks().0[..count],
            control,
            pid,
            information: &rest[usize::from(pid.is_some())..],
        })
    }

    /// The stations that it is to pass through, and whether each has repeated it.
    pub fn repeaters(&self) -> impl Iterator<Item = (Address, bool)> + use<'a> {
        self.repeaters.iter().map(|address| (Address(*address), address[6] & 0x80 != 0))
    }
}

/// How many of `octets` are a capital, a digit or a space, shifted as in a callsign.
fn legal(octets: &[u8]) -> usize {
    octets
        .iter()
        .filter(|&&octet| octet & 1 == 0 && matches!(octet >> 1, b'A'..=b'Z' | b'0'..=b'9' | b' '))
        .count()
}

/// Whether a frame is long enough for AX.25 and starts with two callsigns, but for one character.
pub fn looks_addressed(bytes: &[u8]) -> bool {
    bytes.len() >= MIN_LENGTH && legal(&bytes[..6]) + legal(&bytes[ADDRESS_LENGTH..][..6]) >= 11
}

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&octet| match octet {
            b' '..=b'~' => f.write_char(octet.into()),
            _ => write!(f, "<{octet:#04x}>"),
        })
    }
}

impl Display for Address {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let callsign: [u8; 6] = core::array::from_fn(|n| self.0[n] >> 1);
        let length = callsign.iter().rposition(|&c| c != b' ').map_or(0, |last| last + 1);
        Text(&callsign[..length]).fmt(f)?;
        match self.0[6] >> 1 & 0xF {
            0 => Ok(()),
            ssid => write!(f, "-{ssid}"),
        }
    }
}

impl Display for Ax25Frame<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}>{}", self.source, self.destination)?;
        let heard_from = self.repeaters().take_while(|(_, repeated)| *repeated).count();
        for (n, (address, _)) in self.repeaters().enumerate() {
            write!(f, ",{address}{}", if n + 1 == heard_from { "*" } else { "" })?;
        }
        if self.control & 0xEF != 0x03 {
            write!(f, " [control {:#04x}]", self.control)?;
        }
        write!(f, ":{}", Text(self.information))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn shown(addresses: &[(&[u8; 6], u8)], rest: &[u8]) -> String {
        let octets = addresses
            .iter()
            .flat_map(|(call, last)| call.map(|c| c << 1).into_iter().chain([*last]));
        let bytes: Vec<u8> = octets.chain(rest.iter().copied()).collect();
        Ax25Frame::parse(&bytes).unwrap().to_string()
    }

    #[test]
    fn frames_show_as_in_a_monitor() {
        let path = [(b"CQ    ", 0xE0), (b"Q0SAT ", 0x76), (b"Q0REP ", 0xE0), (b"WIDE2 ", 0x63)];
        assert_eq!(shown(&path, b"\x03\xf0hi\x1b[2J"), "Q0SAT-11>CQ,Q0REP*,WIDE2-1:hi<0x1b>[2J");
        assert_eq!(shown(&[path[0], (b"Q0SAT ", 0x61)], b"\x3f"), "Q0SAT>CQ [control 0x3f]:");
        assert_eq!(
            shown(&[(b"a\0    ", 0), path[1]], b"\x03\xf0no last mark"),
            "Q0SAT-11>a<0x00>:no last mark"
        );
    }

    proptest! {
        #[test]
        fn any_octets_show_as_printable_ascii(bytes in prop::collection::vec(any::<u8>(), 0..90)) {
            let text = Ax25Frame::parse(&bytes).map(|frame| frame.to_string());
            prop_assert_eq!(text.is_some(), bytes.len() >= MIN_LENGTH);
            prop_assert!(text.unwrap_or_default().bytes().all(|c| (b' '..=b'~').contains(&c)));
        }
    }
}
