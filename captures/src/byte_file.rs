//! Files of frames, packets, CADUs, packed bits or soft symbols.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::error::{CaptureError, Problem};
use crate::hex::{LineFault, Lines};
use crate::hex_dump::HexUnits;
use crate::input::Input;
use crate::kiss;

/// Octets in a Space Packet's primary header (CCSDS 133.0-B section 4.1.3).
const PACKET_HEADER: usize = 6;

/// How a file is cut into units. A line of hex or a KISS frame is always one unit, and this says
/// what length it must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// So many octets.
    Fixed(usize),
    /// As many octets as the Space Packet's header says.
    SpacePacket,
    /// A line or KISS frame of any length, which a binary file does not have.
    Line,
}

/// Octets from a binary file, from hex text or from KISS frames.
///
/// Hex is UTF-8 or UTF-16, in either letter case and with any line ending. Spaces, tabs, commas or
/// colons may part the octets, and `0x` may come before them. `#`, `//` and `;` start a comment.
/// A line may take up 16 MiB. In a dump with offsets, a unit is all from one offset of zero to the
/// next.
///
/// Of KISS, the data frames of every port are read, with the timestamps of gr-satellites. All other
/// commands are passed over.
pub struct ByteFile {
    input: Input,
    syntax: Syntax,
    /// `line[taken..]` is decoded and yet to be handed out.
    line: Vec<u8>,
    taken: usize,
    /// Where the last unit of a binary file started.
    unit_start: u64,
    text: Lines,
    /// The first timestamp, and whether that is of the first unit.
    first_ms: Option<(u64, bool)>,
    has_begun: bool,
    /// What [`Self::read_ahead`] has met.
    fault: Option<CaptureError>,
}

enum Syntax {
    Binary,
    Hex(HexUnits),
    Kiss(kiss::Frames),
}

impl ByteFile {
    /// Whether it says where its units end, as hex and KISS do.
    pub fn marks_units(&self) -> bool {
        !matches!(self.syntax, Syntax::Binary)
    }

    /// Opens a file or a named pipe. It is binary unless its name ends in `.hex`, `.kiss` or
    /// `.kss`, in any letter case.
    pub fn open(path: &Path) -> Result<Self, CaptureError> {
        Input::open(path).map(Self::by_name)
    }

    fn by_name(input: Input) -> Self {
        let syntax = match input.name().ending().as_str() {
            "hex" => Syntax::Hex(HexUnits::default()),
            "kiss" | "kss" => Syntax::Kiss(kiss::Frames::default()),
            _ => Syntax::Binary,
        };
        Self::new(input, syntax)
    }

    /// Reads a stream such as standard input. `name` stands in for the path.
    pub fn from_reader(name: &str, reader: impl Read + Send + 'static, hex: bool) -> Self {
        let syntax = if hex { Syntax::Hex(HexUnits::default()) } else { Syntax::Binary };
        Self::new(Input::from_reader(name, reader), syntax)
    }

    /// As [`Self::from_reader`], for a stream of KISS frames.
    pub fn from_kiss_reader(name: &str, reader: impl Read + Send + 'static) -> Self {
        Self::new(Input::from_reader(name, reader), Syntax::Kiss(kiss::Frames::default()))
    }

    fn new(input: Input, syntax: Syntax) -> Self {
        let (line, taken, unit_start, text, first_ms, has_begun, fault) = Default::default();
        Self { input, syntax, line, taken, unit_start, text, first_ms, has_begun, fault }
    }

    /// Octets in the file itself. A pipe does not say.
    pub fn length(&self) -> Option<u64> {
        self.input.length()
    }

    /// Octets of the file itself that have been used.
    pub fn position(&self) -> u64 {
        self.input.position()
    }

    /// Where the last unit was, as `NAME line 12` or `NAME, octet 4096`.
    pub fn place(&self) -> String {
        match &self.syntax {
            Syntax::Hex(lines) => format!("{} line {}", self.input.name(), lines.number()),
            Syntax::Kiss(frames) => format!("{}, octet {}", self.input.name(), frames.start()),
            Syntax::Binary => format!("{}, octet {}", self.input.name(), self.unit_start),
        }
    }

    /// Waits for the first frame of KISS, so that [`Self::start`] is known. Nothing is used up.
    pub fn read_ahead(&mut self) {
        if matches!(self.syntax, Syntax::Kiss(_)) && !self.has_begun {
            self.fault = self.rest_of_line().err();
        }
    }

    /// The time of the first unit, if it has one and has been read.
    pub fn start(&self) -> Option<SystemTime> {
        let (unix_ms, _) = self.first_ms.filter(|&(_, is_first_unit)| is_first_unit)?;
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(unix_ms))
    }

    /// The seconds from the first timestamp to that of the last unit, if it has one.
    pub fn time_s(&self) -> Option<f64> {
        let Syntax::Kiss(frames) = &self.syntax else { return None };
        Some(frames.unix_ms()?.checked_signed_diff(self.first_ms?.0)? as f64 / 1e3)
    }

    /// Reads the octets as one stream, and returns how many. It does not wait to fill `into`.
    /// Zero means the end, or that `into` is empty.
    pub fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        if matches!(self.syntax, Syntax::Binary) {
            self.unit_start = self.input.position();
            return self.input.read(into);
        }
        let rest = self.rest_of_line()?;
        let count = rest.len().min(into.len());
        into[..count].copy_from_slice(&rest[..count]);
        self.taken += count;
        Ok(count)
    }

    /// Reads the file as text, whatever its name: the next line with its number, or `None` at the
    /// end. Encodings, line endings and the longest line are those of hex.
    pub fn next_line(&mut self) -> Result<Option<(u64, &str)>, CaptureError> {
        self.text.next_text(&mut self.input)
    }

    /// Whether a further line of text has begun to come, so that a pipe's writer is not idle.
    pub fn has_text_at_hand(&self) -> bool {
        self.input.at_hand().iter().any(|octet| !matches!(octet, 0 | b'\r' | b'\n'))
    }

    /// The same file from its start. A pipe, which has no [`Self::length`], just goes on.
    pub fn rewound(self) -> Result<Self, CaptureError> {
        let Some(origin) = self.input.origin() else { return Ok(self) };
        Ok(Self::by_name(origin.reopen()?))
    }

    /// Replaces the contents of `into` with the next unit, or returns false at the end.
    pub fn next_unit(&mut self, unit: Unit, into: &mut Vec<u8>) -> Result<bool, CaptureError> {
        into.clear();
        if unit == Unit::Fixed(0) {
            return Err(self.input.error(Problem::EmptyUnit));
        }
        if matches!(self.syntax, Syntax::Binary) {
            return self.next_binary(unit, into);
        }
        into.extend_from_slice(self.rest_of_line()?);
        self.taken = self.line.len();
        match (&self.syntax, length_fault(unit, into)) {
            _ if into.is_empty() => Ok(false),
            (Syntax::Hex(lines), Some(fault)) => Err(lines.error(&self.input, fault)),
            (Syntax::Kiss(frames), Some(LineFault::Length { found, expected })) => {
                Err(frames.error(&self.input, kiss::Fault::Length { found, expected }))
            }
            (Syntax::Kiss(frames), Some(_)) => {
                Err(frames.error(&self.input, kiss::Fault::NotPacket))
            }
            _ => Ok(true),
        }
    }

    /// Empty only at the end.
    fn rest_of_line(&mut self) -> Result<&[u8], CaptureError> {
        self.fault.take().map_or(Ok(()), Err)?;
        if self.taken == self.line.len() {
            let is_first = !std::mem::replace(&mut self.has_begun, true);
            self.taken = 0;
            match &mut self.syntax {
                Syntax::Hex(lines) => lines.next(&mut self.input, &mut self.line)?,
                Syntax::Kiss(frames) => {
                    frames.next(&mut self.input, &mut self.line)?;
                    self.first_ms = self.first_ms.or(frames.unix_ms().map(|ms| (ms, is_first)));
                }
                Syntax::Binary => {}
            }
        }
        Ok(&self.line[self.taken..])
    }

    fn next_binary(&mut self, unit: Unit, into: &mut Vec<u8>) -> Result<bool, CaptureError> {
        let at = self.input.position();
        let expected = match unit {
            Unit::Line => return Err(self.input.error(Problem::Unmarked)),
            _ if self.input.peek(1)?.is_empty() => return Ok(false),
            Unit::Fixed(length) => length,
            Unit::SpacePacket => {
                packet_length(self.input.peek(PACKET_HEADER)?).unwrap_or(PACKET_HEADER)
            }
        };
        self.unit_start = at;
        if self.input.pass(expected as u64, |piece| into.extend_from_slice(piece))? {
            return Ok(true);
        }
        let found = into.len();
        Err(self.input.error(match unit {
            Unit::SpacePacket if found < PACKET_HEADER => Problem::CutPacketHeader { at, found },
            _ => Problem::CutUnit { at, found, expected },
        }))
    }
}

impl fmt::Debug for ByteFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ByteFile").field("name", self.input.name()).finish_non_exhaustive()
    }
}

/// Octets in the whole packet, if `bytes` starts with a whole header.
fn packet_length(bytes: &[u8]) -> Option<usize> {
    let [.., high, low] = *bytes.first_chunk::<PACKET_HEADER>()?;
    Some(PACKET_HEADER + usize::from(u16::from_be_bytes([high, low])) + 1)
}

fn length_fault(unit: Unit, line: &[u8]) -> Option<LineFault> {
    let found = line.len();
    match (unit, packet_length(line)) {
        (Unit::Fixed(expected), _) if expected != found => {
            Some(LineFault::Length { found, expected })
        }
        (Unit::SpacePacket, Some(expected)) if expected != found => {
            Some(LineFault::PacketLength { found, expected })
        }
        (Unit::SpacePacket, None) => Some(LineFault::ShortPacket(found)),
        _ => None,
    }
}
