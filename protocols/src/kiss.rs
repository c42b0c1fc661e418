//! KISS framing (Chepponis and Karn, 1987): packets in a stream of octets, parted by `C0`.

use alloc::vec::Vec;

/// The octet between packets, which also fills idle time.
pub const FEND: u8 = 0xC0;
/// The octet that starts an escape.
pub const FESC: u8 = 0xDB;
/// What follows it for a [`FEND`] within a packet.
pub const TFEND: u8 = 0xDC;
/// And for a [`FESC`].
pub const TFESC: u8 = 0xDD;

/// The longest packet that is put together.
const MAX_LENGTH: usize = 65_536;

/// Appends `content` with its escapes.
pub fn escape(content: &[u8], into: &mut Vec<u8>) {
    for &octet in content {
        match octet {
            FEND => into.extend([FESC, TFEND]),
            FESC => into.extend([FESC, TFESC]),
            _ => into.push(octet),
        }
    }
}

/// What a [`FEND`] has ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ended {
    /// A packet.
    Whole(Vec<u8>),
    /// The same, if nothing was lost where it was [interrupted](Decoder::interrupt).
    Doubtful(Vec<u8>),
    /// Octets with a bad escape, or too many.
    Broken,
}

/// Takes a stream that may have pieces missing, and gives packets.
#[derive(Clone, Debug)]
pub struct Decoder {
    packet: Vec<u8>,
    is_escaped: bool,
    is_doubtful: bool,
    is_broken: bool,
}

impl Default for Decoder {
    /// A decoder that may have missed the start of the first packet.
    fn default() -> Self {
        Self { packet: Vec::new(), is_escaped: false, is_doubtful: true, is_broken: false }
    }
}

impl Decoder {
    /// Says that octets may be missing before the next.
    pub fn interrupt(&mut self) {
        self.is_doubtful = true;
    }

    /// Whether it holds the start of a packet.
    pub fn is_midway(&self) -> bool {
        !self.packet.is_empty()
    }

    /// Takes the next octet. Empty packets are passed over.
    pub fn push(&mut self, octet: u8) -> Option<Ended> {
        match (core::mem::take(&mut self.is_escaped), octet) {
            (is_cut, FEND) => {
                let ended =
                    core::mem::replace(self, Self { is_doubtful: false, ..Self::default() });
                return match ended {
                    _ if is_cut || ended.is_broken => Some(Ended::Broken),
                    _ if ended.packet.is_empty() => None,
                    Self { is_doubtful: true, packet, .. } => Some(Ended::Doubtful(packet)),
                    Self { packet, .. } => Some(Ended::Whole(packet)),
                };
            }
            _ if self.packet.len() == MAX_LENGTH => self.is_broken = true,
            (false, FESC) => self.is_escaped = true,
            (false, _) => self.packet.push(octet),
            (true, TFEND) => self.packet.push(FEND),
            (true, TFESC) => self.packet.push(FESC),
            (true, _) => self.is_broken = true,
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_packet_whose_start_and_all_else_have_come_is_whole() {
        let mut decoder = Decoder::default();
        let mut push = |is_interrupted: bool, octets: &[u8]| {
            is_interrupted.then(|| decoder.interrupt());
            Vec::from_iter(octets.iter().filter_map(|&octet| decoder.push(octet)))
        };
        assert_eq!(push(false, b"end\xC0\xC0a\xDB"), [Ended::Doubtful(b"end".into())]);
        assert_eq!(push(false, b"\xDC\xDB\xDD\xC0b"), [Ended::Whole(b"a\xC0\xDB".into())]);
        assert_eq!(push(true, b"c\xC0\xDBx\xC0"), [Ended::Doubtful(b"bc".into()), Ended::Broken]);
        assert_eq!(push(true, b"\xC0d\xC0"), [Ended::Whole(b"d".into())]);
    }
}
