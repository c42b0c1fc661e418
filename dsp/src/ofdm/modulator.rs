//! The transmitter.

use downrange_protocols::ldacs::{SUPER_FRAME_US, Scheme, Slot};
use num_complex::Complex32;

use super::SAMPLE_RATE;
use super::block::Blocks;
use super::grid::{CARRIERS, Shaper, template};
use super::rate::Converter;
use crate::Modulate;
use crate::channel::TRANSMIT_RMS;
use crate::error::{ConfigError, within};

/// The share of a symbol's power that is left after its window.
const WINDOWED: f32 = 0.96;

/// Takes frames back to back, and gives samples from the start of a super-frame on. A slot without a
/// frame is silent.
pub struct OfdmModulator {
    scheme: Scheme,
    sample_rate: f64,
    blocks: Blocks,
    shaper: Shaper,
    converter: Converter,
    next: Slot,
    octets: Vec<u8>,
}

impl OfdmModulator {
    /// A transmitter for a cell with `scheme`.
    pub fn new(scheme: Scheme, sample_rate: f64) -> Result<Self, ConfigError> {
        within("the sample rate", sample_rate, SAMPLE_RATE..=200e6)?;
        let (blocks, shaper, converter) =
            (Blocks::new(), Shaper::new(), Converter::new(SAMPLE_RATE, sample_rate));
        Ok(Self {
            scheme,
            sample_rate,
            blocks,
            shaper,
            converter,
            next: Slot::FIRST,
            octets: Vec::new(),
        })
    }

    /// Bits a second in the frames of a cell with `scheme`.
    pub fn bit_rate(scheme: Scheme) -> f64 {
        let octets: usize = Slot::all().map(|slot| slot.frame_length(scheme)).sum();
        8e6 * octets as f64 / SUPER_FRAME_US as f64
    }

    fn send(&mut self, frame: Option<&[u8]>, output: &mut Vec<Complex32>) {
        let (slot, mut samples) = (self.next, Vec::new());
        let cells = frame.map(|frame| self.blocks.get(slot, self.scheme).encode(&frame[1..]));
        let gain =
            cells.as_ref().map_or(0.0, |_| TRANSMIT_RMS / (WINDOWED * CARRIERS as f32).sqrt());
        let (mut cells, (frames, symbols)) = (cells.into_iter().flatten(), slot.frames());
        for _ in 0..frames {
            let mut rows = template(symbols);
            let empty = rows[2..].iter_mut().flatten().filter(|cell| **cell == Complex32::ZERO);
            empty.zip(&mut cells).for_each(|(place, cell)| *place = cell);
            rows.iter().for_each(|row| self.shaper.push(row, gain, &mut samples));
        }
        self.converter.push(&samples, output);
        self.next = slot.next();
    }
}

impl Modulate for OfdmModulator {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        self.octets.extend_from_slice(bits);
        while !self.octets.is_empty() {
            let slot = Slot::of(&self.octets).unwrap_or(self.next);
            if self.octets.len() < slot.frame_length(self.scheme) {
                return;
            }
            let frame = Vec::from_iter(self.octets.drain(..slot.frame_length(self.scheme)));
            while self.next != slot {
                self.send(None, output);
            }
            self.send(Some(&frame), output);
        }
    }

    /// The frames alone decide the time.
    fn pause(&mut self, _: usize, _: &mut Vec<Complex32>) {}

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        let mut tail = Vec::new();
        self.shaper.push(&[Complex32::ZERO; CARRIERS], 0.0, &mut tail);
        self.converter.push(&tail, output);
        self.converter.finish(output);
    }

    fn samples_per_bit(&self) -> f64 {
        self.sample_rate / Self::bit_rate(self.scheme)
    }
}
