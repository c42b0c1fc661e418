//! The octets that symphonia reads, and the faults in them that it would pass over in silence.

use std::io::{self, ErrorKind, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

use super::Container;
use crate::error::CaptureError;
use crate::input::Input;

/// Octets in an Ogg page's header, of which the last counts the segments (RFC 3533 section 6).
pub(super) const PAGE_HEADER: usize = 27;
const LAST_PAGE: u8 = 4;

/// A file's octets, or of an Ogg file only the sound pages. Clones share them.
#[derive(Clone)]
pub(super) struct Feed(Arc<Mutex<State>>);

pub(super) struct State {
    pub(super) input: Input,
    /// A failure to read, which symphonia may take for the end.
    failure: Option<CaptureError>,
    /// An Ogg page was damaged or missing.
    pub(super) lost_page: bool,
    /// The last octets so far were the page that ends an Ogg stream.
    pub(super) closed: bool,
    container: Container,
    /// Octets of the current page that are yet to be handed out.
    left: usize,
    /// The current page's stream, and its number in that.
    page: Option<(u32, u32)>,
}

impl Feed {
    pub(super) fn new(input: Input, container: Container) -> Self {
        let (failure, lost_page, closed) = (None, false, false);
        let state = State { input, failure, lost_page, closed, container, left: 0, page: None };
        Self(Arc::new(Mutex::new(state)))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn check(&self) -> Result<(), CaptureError> {
        self.state().failure.take().map_or(Ok(()), Err)
    }
}

impl Read for Feed {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut state = self.state();
        state.read(into).map_err(|error| {
            state.failure = Some(error);
            ErrorKind::Other.into()
        })
    }
}

impl State {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        if self.container == Container::Flac {
            return self.input.read(into);
        }
        let mut skipped = false;
        while self.left == 0 && !self.input.peek(1)?.is_empty() {
            if self.begin_page()? {
                self.lost_page |= skipped;
            } else {
                self.input.consume(1);
                (skipped, self.closed) = (true, false);
            }
        }
        let wanted = self.left.min(into.len());
        let count = self.input.read(&mut into[..wanted])?;
        self.left -= count;
        Ok(count)
    }

    /// Takes up the page at which the input stands, if there is a sound one.
    fn begin_page(&mut self) -> Result<bool, CaptureError> {
        let Some(page) = whole_page(&mut self.input)? else {
            return Ok(false);
        };
        let word = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|octet| page[at + octet]));
        let (stream, number, checksum) = (word(14), word(18), word(22));
        let mut crc = Crc32::new(0);
        [&page[..22], &[0; 4], &page[26..]].iter().for_each(|part| crc.process_buf_bytes(part));
        if crc.crc() != checksum {
            return Ok(false);
        }
        if let Some((before, count)) = self.page.replace((stream, number)) {
            self.lost_page |= before == stream && number != 0 && number != count.wrapping_add(1);
        }
        (self.left, self.closed) = (page.len(), page[5] & LAST_PAGE != 0);
        Ok(true)
    }
}

fn whole_page(input: &mut Input) -> Result<Option<&[u8]>, CaptureError> {
    let header: Option<&[u8; PAGE_HEADER]> = input.peek(PAGE_HEADER)?.first_chunk();
    let Some(&[b'O', b'g', b'g', b'S', .., segments]) = header else {
        return Ok(None);
    };
    let body = PAGE_HEADER + usize::from(segments);
    let table = input.peek(body)?.get(PAGE_HEADER..body).unwrap_or_default();
    let length = body + table.iter().copied().map(usize::from).sum::<usize>();
    Ok(input.peek(length)?.get(..length))
}
