//! Zstandard (RFC 8878), in both directions.

use std::io::{self, Read, Write};

use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::{Decoder, Stop};
use crate::error::Problem;
use crate::input::Input;

const MAX_FRAME_HEADER: usize = 18;
const BLOCK_HEADER: usize = 3;
const MAX_BLOCK: usize = 128 << 10;
const CHECKSUM: usize = 4;
/// Block types (section 3.1.1.2.2).
const RAW: u32 = 0;
const RUN: u32 = 1;

/// A frame, or the skippable frame that pzstd starts with (section 3.1).
pub(super) fn starts(head: &[u8]) -> bool {
    matches!(head, [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..])
}

/// The contents of any number of frames.
pub(super) struct Frames {
    input: Input,
    decoder: FrameDecoder,
    /// The frame that was begun last ends with a checksum, which is yet to be compared.
    has_checksum: bool,
    mismatched: bool,
    /// To be reported once all that came before it is handed out.
    stop: Option<Stop>,
}

impl Frames {
    pub(super) fn new(input: Input) -> Self {
        let decoder = FrameDecoder::new();
        Self { input, decoder, has_checksum: false, mismatched: false, stop: None }
    }

    /// Reads a frame's header or skips a skippable frame, and says whether there was one.
    fn begin_frame(&mut self) -> Result<bool, Stop> {
        let head = self.input.peek(MAX_FRAME_HEADER)?;
        match *head {
            [] => Ok(false),
            [0x50..=0x5F, 0x2A, 0x4D, 0x18, a, b, c, d, ..] => {
                let length = 8 + u64::from(u32::from_le_bytes([a, b, c, d]));
                if self.input.skip(length)? == length { Ok(true) } else { Err(Stop::Cut) }
            }
            _ => {
                let mut rest = head;
                let problem = match self.decoder.reset(&mut rest) {
                    Ok(()) => {
                        self.has_checksum = head[4] & 4 != 0;
                        let length = head.len() - rest.len();
                        self.input.consume(length);
                        return Ok(true);
                    }
                    Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                        Problem::Packed("a zstd window of more than 128 MiB")
                    }
                    Err(FrameDecoderError::DictNotProvided { .. }) => {
                        Problem::Packed("a zstd dictionary")
                    }
                    Err(_) if head.len() < MAX_FRAME_HEADER => return Err(Stop::Cut),
                    Err(_) => return Err(Stop::Damaged),
                };
                Err(self.input.error(problem).into())
            }
        }
    }

    /// Decodes a block once all of it is at hand, so that a cut leaves the decoder sound.
    fn block(&mut self) -> Result<(), Stop> {
        let &[a, b, c, ..] = self.input.peek(BLOCK_HEADER)? else {
            return Err(Stop::Cut);
        };
        let header = u32::from_le_bytes([a, b, c, 0]);
        let (last, kind, size) = (header & 1 == 1, header >> 1 & 3, header as usize >> 3);
        if size > MAX_BLOCK {
            return Err(Stop::Damaged);
        }
        let end = BLOCK_HEADER + if kind == RUN { 1 } else { size };
        let length = end + if last && self.has_checksum { CHECKSUM } else { 0 };
        let ahead = self.input.peek(length)?;
        if let Some(block) = ahead.get(..length) {
            feed(&mut self.decoder, block)?;
            self.input.consume(length);
            return Ok(());
        }
        if ahead.len() >= end {
            feed(&mut self.decoder, ahead[..end].chain(io::repeat(0)))?;
        } else if kind == RAW {
            close(&mut self.decoder, &ahead[BLOCK_HEADER..])?;
        }
        Err(Stop::Cut)
    }

    fn compare_checksum(&mut self) {
        if std::mem::take(&mut self.has_checksum)
            && self.decoder.get_checksum_from_data() != self.decoder.get_calculated_checksum()
            && !std::mem::replace(&mut self.mismatched, true)
        {
            self.input.warnings().add(
                "fails its zstd checksum, so some samples are wrong; copy it again if you can",
            );
        }
    }
}

fn feed(decoder: &mut FrameDecoder, block: impl Read) -> Result<(), Stop> {
    let result = decoder.decode_blocks(block, BlockDecodingStrategy::UptoBlocks(1));
    result.map(drop).map_err(|_| Stop::Damaged)
}

/// Ends the frame with a raw block of `bytes`. Until then the decoder keeps a whole window back.
fn close(decoder: &mut FrameDecoder, bytes: &[u8]) -> Result<(), Stop> {
    let header = ((bytes.len() as u32) << 3 | 1).to_le_bytes();
    feed(decoder, header[..BLOCK_HEADER].chain(bytes).chain(io::repeat(0)))
}

impl Decoder for Frames {
    fn decode(&mut self, into: &mut [u8]) -> Result<usize, Stop> {
        loop {
            if let count @ 1.. = self.decoder.read(into).map_err(|_| Stop::Damaged)? {
                return Ok(count);
            }
            if let Some(stop) = self.stop.take() {
                return Err(stop);
            }
            if self.decoder.is_finished() {
                self.compare_checksum();
                if !self.begin_frame()? {
                    return Ok(0);
                }
            } else if let Err(stop) = self.block() {
                if !self.decoder.is_finished() {
                    close(&mut self.decoder, &[])?;
                }
                self.stop = Some(stop);
            }
        }
    }
}

/// Compresses into frames of one block, so that a killed run loses no more than that.
pub(crate) struct Packer<W: Write> {
    output: W,
    held: Vec<u8>,
    /// No frame is written yet. Even an empty file needs one.
    blank: bool,
}

impl<W: Write> Packer<W> {
    pub(crate) fn new(output: W) -> Self {
        Self { output, held: Vec::with_capacity(MAX_BLOCK), blank: true }
    }
}

impl<W: Write> Write for Packer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() == MAX_BLOCK {
            self.flush()?;
        }
        self.held.write(&bytes[..bytes.len().min(MAX_BLOCK - self.held.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.blank) || !self.held.is_empty() {
            let frame = compress_to_vec(&self.held[..], CompressionLevel::Fastest);
            self.held.clear();
            self.output.write_all(&frame)?;
        }
        self.output.flush()
    }
}

impl<W: Write> Drop for Packer<W> {
    fn drop(&mut self) {
        // Whoever wants to hear of a failure flushes first.
        let _ = self.flush();
    }
}
