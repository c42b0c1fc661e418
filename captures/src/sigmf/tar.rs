//! The headers of a tar archive (POSIX.1-2001).
//!
//! `tar::Archive` lends out its members, so one could not be kept as a recording's body.

use tar::{EntryType, Header, PaxExtensions};

use crate::error::{CaptureError, Problem};
use crate::input::Input;

/// Octets in a header, and the multiple to which contents are padded.
pub(crate) const BLOCK: usize = 512;
/// Octets in the longest extended header that is read.
const MAX_EXTENSION: u64 = 1 << 20;
const CHECKSUM: std::ops::Range<usize> = 148..156;

/// A regular file in an archive.
pub(super) struct Member {
    pub(super) path: String,
    pub(super) size: u64,
    /// The input's position at its first octet.
    pub(super) start: u64,
}

impl Member {
    /// Moves on to the next header, from anywhere in the contents.
    pub(super) fn leave(&self, input: &mut Input) -> Result<(), CaptureError> {
        let padded = self.size.checked_next_multiple_of(BLOCK as u64).unwrap_or(u64::MAX);
        input.skip(self.start.saturating_add(padded) - input.position()).map(drop)
    }
}

/// `head` starts with a header whose checksum is right.
pub(crate) fn is_header(head: &[u8]) -> bool {
    head.get(..BLOCK).is_some_and(|block| {
        let octet = |(at, octet): (_, &u8)| if CHECKSUM.contains(&at) { b' ' } else { *octet };
        let sum: u32 = block.iter().enumerate().map(octet).map(u32::from).sum();
        Header::from_byte_slice(block).cksum().is_ok_and(|declared| declared == sum)
    })
}

/// Moves to the contents of the next regular file.
pub(super) fn next(input: &mut Input) -> Result<Option<Member>, CaptureError> {
    let name = input.name().clone();
    let damaged = |why: &str| name.error(Problem::Header("tar", why.to_owned()));
    let (mut long_path, mut long_size) = (None, None);
    loop {
        let header = match input.peek(BLOCK)?.get(..BLOCK) {
            Some(block) if is_header(block) => Header::from_byte_slice(block).clone(),
            Some(block) if block != [0; BLOCK] => return Err(damaged("its checksum is wrong")),
            _ => return Ok(None),
        };
        input.consume(BLOCK);
        let size = long_size.take().or_else(|| header.entry_size().ok());
        let size = size.ok_or_else(|| damaged("it gives no size"))?;
        let path = long_path.take().unwrap_or_else(|| text(&header.path_bytes()));
        let member = Member { path, size, start: input.position() };
        let mut extension = Vec::new();
        match header.entry_type() {
            EntryType::Regular | EntryType::Continuous => return Ok(Some(member)),
            EntryType::XHeader | EntryType::GNULongName if size > MAX_EXTENSION => {
                return Err(damaged("it is too long"));
            }
            EntryType::GNULongName => {
                input.pass(size, |piece| extension.extend(piece))?;
                long_path = Some(text(&extension));
            }
            EntryType::XHeader => {
                input.pass(size, |piece| extension.extend(piece))?;
                for record in PaxExtensions::new(&extension).flatten() {
                    match record.key_bytes() {
                        b"path" => long_path = Some(text(record.value_bytes())),
                        b"size" => long_size = text(record.value_bytes()).parse().ok(),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
        member.leave(input)?;
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned()
}

/// The headers of a regular file. Their length does not depend on `size`.
pub(super) fn headers(path: &str, size: u64, modified: u64) -> Vec<u8> {
    let header = |kind, size| {
        let mut header = Header::new_ustar();
        let name = &mut header.as_old_mut().name;
        name.iter_mut().zip(path.bytes()).for_each(|(to, from)| *to = from);
        header.set_entry_type(kind);
        header.set_size(size);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(modified);
        header.set_cksum();
        *header.as_bytes()
    };
    let records = record("path", path) + &record("size", &format!("{size:020}"));
    let mut bytes = header(EntryType::XHeader, records.len() as u64).to_vec();
    bytes.extend(records.bytes());
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
    bytes.extend(header(EntryType::Regular, size));
    bytes
}

/// A line of an extended header, which starts with its own length.
fn record(key: &str, value: &str) -> String {
    let rest = format!(" {key}={value}\n");
    let with_digits_of = |length: usize| rest.len() + length.to_string().len();
    format!("{}{rest}", with_digits_of(with_digits_of(rest.len())))
}
