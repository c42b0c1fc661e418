//! The cells of an OFDM frame: its synchronisation symbols, its pilots and its data.

use std::f32::consts::{PI, SQRT_2};
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::fft::Planner;

pub(super) const FFT: usize = 64;
/// Samples before the useful part of a symbol, of which the first few are its ramp.
pub(super) const PREFIX: usize = 11;
const RAMP: usize = 8;
pub(super) const SYMBOL: usize = PREFIX + FFT;
pub(super) const CARRIERS: usize = 50;
/// The carriers that ever have a pilot.
pub(super) const PILOTED: [i32; 14] = [-25, -21, -17, -13, -9, -5, -1, 1, 5, 9, 13, 17, 21, 25];

/// The cells of one symbol, from the lowest carrier up.
pub(super) type Row = [Complex32; CARRIERS];

const ONE: Complex32 = Complex32::new(1.0, 0.0);
const NEG: Complex32 = Complex32::new(-1.0, 0.0);
const J: Complex32 = Complex32::new(0.0, 1.0);
const NEG_J: Complex32 = Complex32::new(0.0, -1.0);
const LAST_PILOTS: [Complex32; 14] = [ONE, NEG_J, J, ONE, J, J, NEG, NEG, J, J, ONE, J, NEG_J, ONE];

pub(super) fn carrier(column: usize) -> i32 {
    column as i32 - 25 + i32::from(column >= 25)
}

pub(super) fn column(carrier: i32) -> usize {
    (carrier + 25 - i32::from(carrier > 0)) as usize
}

pub(super) fn bin(column: usize) -> usize {
    carrier(column).rem_euclid(FFT as i32) as usize
}

pub(super) fn sync() -> [Row; 2] {
    [(4, 2.0, 5.0 / 12.0), (2, SQRT_2, 1.0 / 24.0)].map(|(step, size, turn)| {
        let mut row = [Complex32::ZERO; CARRIERS];
        for (k, carrier) in (-24..=24).step_by(step).filter(|&carrier| carrier != 0).enumerate() {
            row[column(carrier)] = Complex32::from_polar(size, PI * (turn * (k * k) as f32 % 2.0));
        }
        row
    })
}

/// The carriers and values of the pilots in symbol `n`, counted from 1, of a frame of `length`.
fn pilots(n: usize, length: usize) -> (&'static [i32], &'static [Complex32]) {
    match (n, (n + 1) % 5) {
        (3, _) => (&[-25, -1, 1, 25], &[ONE, NEG, NEG, NEG]),
        _ if n == length => (&PILOTED, &LAST_PILOTS),
        (_, 0) => (&[-17, 17], &[ONE, NEG]),
        (_, 1) => (&[-21, -13, 13, 21], &[ONE, ONE, J, NEG_J]),
        (_, 2) => (&[-25, -9, 9, 25], &[ONE, NEG, NEG_J, NEG_J]),
        (_, 3) => (&[-5, 5], &[ONE, NEG_J]),
        _ => (&[-1, 1], &[ONE, NEG]),
    }
}

/// A frame with all that is known beforehand. Its data cells are those after the first two symbols that
/// are zero.
pub(super) fn template(length: usize) -> Vec<Row> {
    let rest = (3..=length).map(|n| {
        let (mut row, (carriers, values)) = ([Complex32::ZERO; CARRIERS], pilots(n, length));
        carriers.iter().zip(values).for_each(|(&carrier, &value)| row[column(carrier)] = value);
        row
    });
    sync().into_iter().chain(rest).collect()
}

/// Turns rows into samples.
pub(super) struct Shaper {
    inverse: Arc<dyn Fft<f32>>,
    window: [f32; RAMP],
    /// The end of the last symbol, which adds to the start of the next.
    tail: [Complex32; RAMP],
}

impl Shaper {
    pub fn new() -> Self {
        let window = std::array::from_fn(|n| (1.0 - (PI * n as f32 / RAMP as f32).cos()) / 2.0);
        Self { inverse: Planner::new().inverse(FFT), window, tail: [Complex32::ZERO; RAMP] }
    }

    pub fn push(&mut self, row: &Row, gain: f32, output: &mut Vec<Complex32>) {
        let (mut body, start) = ([Complex32::ZERO; FFT], output.len());
        row.iter().enumerate().for_each(|(column, cell)| body[bin(column)] = cell * gain);
        self.inverse.process_with_scratch(&mut body, &mut [Complex32::ZERO; 4 * FFT]);
        output.extend(body[FFT - PREFIX..].iter().chain(&body));
        for n in 0..RAMP {
            output[start + n] = output[start + n] * self.window[n] + self.tail[n];
            self.tail[n] = body[n] * self.window[RAMP - 1 - n];
        }
    }
}
