//! Opening a file or a socket that holds frames, packets or the like.

use std::io::{self, BufRead, BufReader};
use std::net::UdpSocket;
use std::path::Path;

use downrange_captures::{ByteFile, kiss};
use downrange_flowgraphs::{Profile, Tap};
use downrange_framings::FrameLength;

use crate::Operator;
use crate::error::{Doing, Result};
use crate::outputs::Address;
use crate::overwriting::is_standard;

pub const STANDARD_INPUT: &str = "standard input";

/// Listens at `path`, if that is a network address, and says where.
pub fn listen(path: &Path, purpose: &str, operator: &dyn Operator) -> Result<Option<UdpSocket>> {
    let Some(address) = Address::parse_source(&path.to_string_lossy())? else { return Ok(None) };
    let socket =
        UdpSocket::bind(address.resolve()?).doing(|| format!("cannot listen on {address}"))?;
    let bound = socket.local_addr().doing(|| format!("cannot listen on {address}"))?;
    operator.say(&format!("{purpose}: listening on udp://{bound}"));
    Ok(Some(socket))
}

/// Opens a file of what lies at `tap`. Standard input has no name to say what form it has.
pub fn open_octets(path: &Path, profile: &Profile, tap: Tap) -> Result<ByteFile> {
    if !is_standard(path) {
        return Ok(ByteFile::open(path)?);
    }
    let mut input = BufReader::new(io::stdin());
    let start = input.fill_buf().doing(|| "cannot read standard input".into())?;
    let length = profile.framing().length();
    // On other links a binary frame may start with the same octet.
    if tap == Tap::Frames && length == FrameLength::Free && start.first() == Some(&kiss::FEND) {
        return Ok(ByteFile::from_kiss_reader(STANDARD_INPUT, input));
    }
    let is_text = |octet: &u8| octet.is_ascii_graphic() || octet.is_ascii_whitespace();
    let looks_hex = start.len() >= 14 && start.iter().all(is_text);
    let has_lines =
        length == FrameLength::Free || length == FrameLength::Stated && tap == Tap::Frames;
    let is_hex = (Tap::Cadus..Tap::Commands).contains(&tap) && (looks_hex || has_lines);
    Ok(ByteFile::from_reader(STANDARD_INPUT, input, is_hex))
}
