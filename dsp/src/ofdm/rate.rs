//! Between the waveform's own sample rate and any higher one, without delay.

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::Complex32;

use crate::kernels::{Planes, dispatch};
use crate::pulse::low_pass;

/// The filter's length in samples of the lower rate. It is flat to 0.39 of that rate, and stops from 0.61.
const SPAN: f64 = 24.0;
/// Steps between two of those samples.
const PHASES: f64 = 512.0;
const ONE: u64 = 1 << 32;

pub(super) struct Converter {
    level: Level,
    /// Input samples for each output, and the place of the next, both with 32 bits of fraction.
    step: u64,
    time: u64,
    length: usize,
    phases: usize,
    taps: Vec<f32>,
    input: Planes<f32>,
}

impl Converter {
    pub fn new(from: f64, to: f64) -> Self {
        let (step, stretch) = ((from / to * ONE as f64).round() as u64, (from / to).max(1.0));
        let length = ((SPAN * stretch) as usize).next_multiple_of(16);
        let phases = (PHASES / stretch).ceil() as usize;
        let tap = |n: usize| {
            let time =
                (n % length) as f64 - (length / 2 - 1) as f64 - (n / length) as f64 / phases as f64;
            low_pass(time, 0.5 / stretch, length as f64) as f32
        };
        let (taps, mut input) = ((0..(phases + 1) * length).map(tap).collect(), Planes::default());
        input.resize(length / 2 - 1);
        Self { level: crate::kernels::level(), step, length, phases, taps, input, time: 0 }
    }

    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        if self.step == ONE {
            return output.extend_from_slice(input);
        }
        self.input.re.extend(input.iter().map(|sample| sample.re));
        self.input.im.extend(input.iter().map(|sample| sample.im));
        let end = (self.input.re.len() + 1).saturating_sub(self.length) as u64 * ONE;
        let (start, count) = (output.len(), end.saturating_sub(self.time).div_ceil(self.step));
        output.resize(start + count as usize, Complex32::ZERO);
        dispatch!(self.level, simd => self.filter(simd, &mut output[start..]));
        self.time += count * self.step;
        self.input.drop_front((self.time / ONE) as usize);
        self.time %= ONE;
    }

    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.push(&vec![Complex32::ZERO; self.length], output);
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, output: &mut [Complex32]) {
        for (n, sample) in output.iter_mut().enumerate() {
            let time = self.time + n as u64 * self.step;
            let (first, phase) = (
                (time / ONE) as usize,
                ((time % ONE * self.phases as u64 + ONE / 2) / ONE) as usize,
            );
            let taps = &self.taps[phase * self.length..][..self.length];
            let (re, im) =
                (&self.input.re[first..][..self.length], &self.input.im[first..][..self.length]);
            let mut sums = [f32x16::splat(simd, 0.0); 2];
            for ((taps, re), im) in
                taps.chunks_exact(16).zip(re.chunks_exact(16)).zip(im.chunks_exact(16))
            {
                let taps = f32x16::from_slice(simd, taps);
                sums[0] = taps.mul_add(f32x16::from_slice(simd, re), sums[0]);
                sums[1] = taps.mul_add(f32x16::from_slice(simd, im), sums[1]);
            }
            *sample = Complex32::new(sums[0].reduce_sum(), sums[1].reduce_sum());
        }
    }
}
