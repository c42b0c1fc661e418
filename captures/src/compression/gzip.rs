//! gzip (RFC 1952), in which the `sigmf` package compresses archives.

use std::io::{ErrorKind, Read};

use flate2::read::MultiGzDecoder;

use super::{Decoder, Stop};
use crate::input::Input;

pub(super) fn starts(head: &[u8]) -> bool {
    matches!(head, [0x1F, 0x8B, 8, 0..0x20, ..])
}

pub(super) fn members(input: Input) -> impl Decoder {
    MultiGzDecoder::new(input.into_reader())
}

impl<R: Read + Send> Decoder for MultiGzDecoder<R> {
    fn decode(&mut self, into: &mut [u8]) -> Result<usize, Stop> {
        self.read(into).map_err(|error| match error.downcast() {
            Ok(failure) => Stop::Failed(failure),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Stop::Cut,
            Err(_) => Stop::Damaged,
        })
    }
}
