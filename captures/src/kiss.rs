//! KISS framing (Chepponis and Karn, 1987), with the timestamp frames of gr-satellites.
//!
//! [`ByteFile`](crate::ByteFile) reads it.

use std::io;

use downrange_protocols::kiss::{self, FESC, TFEND, TFESC};

use crate::error::{CaptureError, Problem};
use crate::input::Input;

/// The octet before and after each frame.
pub const FEND: u8 = kiss::FEND;

/// Commands are the low half of a frame's first octet. The high half is a port.
const COMMAND_MASK: u8 = 0x0F;
const DATA: u8 = 0x00;
const TIMESTAMP: u8 = 0x09;

/// Other programs use the same command for other things, which seldom read as a date.
const END_OF_9999_MS: u64 = 253_402_000_000_000;

const MAX_FRAME_MIB: usize = 16;

/// Appends `unit` as a data frame, after a timestamp frame if its time is known.
pub fn encode(unit: &[u8], unix_ms: Option<u64>, into: &mut Vec<u8>) {
    if let Some(unix_ms) = unix_ms {
        frame(TIMESTAMP, &unix_ms.to_be_bytes(), into);
    }
    frame(DATA, unit, into);
}

fn frame(command: u8, content: &[u8], into: &mut Vec<u8>) {
    into.extend([FEND, command]);
    kiss::escape(content, into);
    into.push(FEND);
}

/// The rest of a sentence that starts with a frame's place.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("does not start with C0; check that the file is KISS, and whole")]
    Start,
    #[error(
        "has a bad escape at octet {0}, where DB is followed by {1:02X} and not DC or DD; check \
         that the file is KISS, and whole"
    )]
    Escape(u64, u8),
    #[error("is cut short before its closing C0; copy or record the file again")]
    Cut,
    #[error("is longer than {MAX_FRAME_MIB} MiB; check that the file is KISS")]
    TooLong,
    #[error("has {found} octets and should have {expected}; check the link, and --from")]
    Length { found: usize, expected: usize },
    #[error("is not one whole Space Packet; if the file holds frames, give --from frames")]
    NotPacket,
}

/// Reads the data frames of a KISS stream.
#[derive(Default)]
pub(crate) struct Frames {
    /// Where the C0 before the last frame is.
    start: u64,
    /// The timestamp before the last frame, in milliseconds from 1970.
    unix_ms: Option<u64>,
}

impl Frames {
    pub(crate) fn start(&self) -> u64 {
        self.start
    }

    pub(crate) fn unix_ms(&self) -> Option<u64> {
        self.unix_ms
    }

    /// An error in the frame last read.
    pub(crate) fn error(&self, input: &Input, fault: Fault) -> CaptureError {
        let cause = format!("the KISS frame at octet {} {fault}", self.start);
        input.error(Problem::Read(io::Error::new(io::ErrorKind::InvalidData, cause)))
    }

    /// Puts the content of the next data frame that has any in `octets`. It stays empty at the end,
    /// and after an error.
    pub(crate) fn next(
        &mut self,
        input: &mut Input,
        octets: &mut Vec<u8>,
    ) -> Result<(), CaptureError> {
        octets.clear();
        self.unix_ms = None;
        // Without this, a file of another kind could pass for a string of unknown commands.
        if input.position() == 0 && input.peek(1)?.first().is_some_and(|&first| first != FEND) {
            return Err(self.error(input, Fault::Start));
        }
        while !input.peek(1)?.is_empty() {
            self.start = input.position().saturating_sub(1);
            self.read_frame(input, octets).inspect_err(|_| octets.clear())?;
            if matches!(octets[..], [first, _, ..] if first & COMMAND_MASK == DATA) {
                octets.remove(0);
                break;
            }
            if let [first, ref time @ ..] = octets[..]
                && first & COMMAND_MASK == TIMESTAMP
            {
                let unix_ms = time.try_into().ok().map(u64::from_be_bytes);
                self.unix_ms = unix_ms.filter(|&unix_ms| unix_ms < END_OF_9999_MS);
            }
            octets.clear();
        }
        Ok(())
    }

    /// Reads through the next C0 and no further, as looking beyond it would stall a pipe.
    fn read_frame(&self, input: &mut Input, octets: &mut Vec<u8>) -> Result<(), CaptureError> {
        let fault = loop {
            let ahead = input.peek(1)?;
            let plain = ahead.iter().take_while(|octet| !matches!(**octet, FEND | FESC)).count();
            match ahead.first() {
                None => break Fault::Cut,
                _ if octets.len() + plain > MAX_FRAME_MIB << 20 => break Fault::TooLong,
                Some(&FEND) => {
                    input.consume(1);
                    return Ok(());
                }
                Some(&FESC) => {
                    match input.peek(2)?.get(1).copied() {
                        Some(TFEND) => octets.push(FEND),
                        Some(TFESC) => octets.push(FESC),
                        Some(other) => break Fault::Escape(input.position(), other),
                        None => break Fault::Cut,
                    }
                    input.consume(2);
                }
                Some(_) => {
                    octets.extend_from_slice(&ahead[..plain]);
                    input.consume(plain);
                }
            }
        };
        Err(self.error(input, fault))
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Read};

    use super::*;
    use crate::{ByteFile, Unit};

    /// A pipe that gives one octet at a time.
    struct Drip(Cursor<Vec<u8>>);

    impl Read for Drip {
        fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut into[..1])
        }
    }

    fn units(mut file: ByteFile, unit: Unit) -> Result<Vec<Vec<u8>>, String> {
        let (mut all, mut octets) = (Vec::new(), Vec::new());
        while file.next_unit(unit, &mut octets).map_err(|error| error.to_string())? {
            all.push(octets.clone());
        }
        Ok(all)
    }

    fn read(bytes: &[u8], unit: Unit) -> Result<Vec<Vec<u8>>, String> {
        let whole = units(ByteFile::from_kiss_reader("f", Cursor::new(bytes.to_vec())), unit);
        let drip = Drip(Cursor::new(bytes.to_vec()));
        assert_eq!(units(ByteFile::from_kiss_reader("f", drip), unit), whole);
        whole
    }

    #[test]
    fn the_time_and_the_unit_are_both_escaped() {
        let mut bytes = Vec::new();
        encode(b"\xC0a\xDB\xDC", Some(0xC0DB), &mut bytes);
        assert_eq!(
            bytes,
            b"\xC0\x09\0\0\0\0\0\0\xDB\xDC\xDB\xDD\xC0\xC0\0\xDB\xDCa\xDB\xDD\xDC\xC0"
        );
        assert_eq!(read(&bytes, Unit::Fixed(4)).unwrap(), [b"\xC0a\xDB\xDC"]);
    }

    #[test]
    fn each_timestamp_belongs_to_the_frame_after_it() {
        let mut bytes = Vec::new();
        for unix_ms in [Some(0xC0DB), None, Some(0xC0DB - 1500), Some(u64::MAX)] {
            encode(b"a", unix_ms, &mut bytes);
        }
        let mut file = ByteFile::from_kiss_reader("f", Cursor::new(bytes));
        file.read_ahead();
        let start = std::time::UNIX_EPOCH + std::time::Duration::from_millis(0xC0DB);
        assert_eq!(file.start(), Some(start));
        for time_s in [Some(0.0), None, Some(-1.5), None] {
            assert!(file.next_unit(Unit::Line, &mut Vec::new()).unwrap());
            assert_eq!(file.time_s(), time_s);
        }
    }

    #[test]
    fn data_is_taken_from_any_port_and_all_else_is_passed_over() {
        let bytes = b"\xC0\xC0\0a\xC0\x50b\xC0\x01\x32\xC0\xFF\xC0\0\xC0\xDB\xDCc\xC0\xC0";
        assert_eq!(read(bytes, Unit::Line).unwrap(), [b"a", b"b", b"c"]);
        assert!(read(b"", Unit::Line).unwrap().is_empty());
    }

    #[test]
    fn faults_are_refused_with_their_place() {
        for (bytes, unit, words) in [
            (&b"c000"[..], Unit::Line, "octet 0 does not start with C0"),
            (b"\xC0\0a\xC0\0b\xDBx\xC0", Unit::Line, "octet 3 has a bad escape at octet 6"),
            (b"\xC0\0a\xDB\xC0", Unit::Line, "followed by C0"),
            (b"\xC0\0a\xC0\xC0\0b", Unit::Line, "octet 4 is cut short"),
            (b"\xC0\x09\xDB", Unit::Line, "octet 0 is cut short"),
            (b"\xC0\0ab\xC0", Unit::Fixed(3), "has 2 octets and should have 3"),
            (b"\xC0\0abcdefg\xC0", Unit::SpacePacket, "--from frames"),
        ] {
            let error = read(bytes, unit).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
        let endless = ByteFile::from_kiss_reader("f", [FEND].chain(io::repeat(0)));
        assert!(units(endless, Unit::Line).unwrap_err().contains("longer than 16 MiB"));
    }
}
