//! Moves a signal by a frequency that changes, without a jump in phase.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::Complex32;

use crate::Sample;
use crate::kernels::mixer::{self, GRAIN, Oscillator};
use crate::kernels::{Planes, dispatch};

/// How long one frequency is held, about, and for how many samples at most. At the 4 kHz/s of X
/// band the phase then strays from that of a smooth sweep by a fifth of a degree.
const RUN_S: f64 = 1e-3;
const LONGEST_RUN: usize = 2048;

/// Takes a changing shift off samples.
#[derive(Debug)]
pub struct Shifter<T> {
    level: Level,
    sample_rate: f64,
    /// Samples mixed at a time. It is fixed so that the output does not depend on how the input is cut.
    run: usize,
    done: u64,
    phase_rad: f64,
    dc: Complex32,
    /// Runs over which `dc` has been averaged, and the most that it is. `None` if it is left in.
    dc_runs: Option<(f32, f32)>,
    waiting: Vec<T>,
    mixed: Planes<i16>,
}

impl<T: Sample> Shifter<T> {
    /// A shifter of `sample_rate` samples a second.
    pub fn new(sample_rate: f64) -> Self {
        Self {
            level: crate::kernels::level(),
            sample_rate,
            run: ((RUN_S * sample_rate) as usize).clamp(1, LONGEST_RUN).next_multiple_of(GRAIN),
            done: 0,
            phase_rad: 0.0,
            dc: Complex32::ZERO,
            dc_runs: None,
            waiting: Vec::new(),
            mixed: Planes::default(),
        }
    }

    /// Also removes a radio's DC spike, which the shift would turn into a wandering carrier.
    pub fn without_dc(self) -> Self {
        let most = (self.sample_rate / self.run as f64).max(16.0) as f32;
        Self { dc_runs: Some((0.0, most)), ..self }
    }

    /// Takes more samples, and appends those that they settle to `output`. `shift_hz` gives what is
    /// to be taken off at a time, in seconds from the first sample.
    pub fn push(
        &mut self,
        mut input: &[T],
        mut shift_hz: impl FnMut(f64) -> f64,
        output: &mut Vec<Complex32>,
    ) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.run - self.waiting.len()));
            input = later;
            if now.len() < self.run {
                self.waiting.extend_from_slice(now);
            }
            if now.len() == self.run || self.waiting.len() == self.run {
                self.mix(now, &mut shift_hz, output);
            }
        }
    }

    /// Appends the samples that are still held.
    pub fn finish(&mut self, mut shift_hz: impl FnMut(f64) -> f64, output: &mut Vec<Complex32>) {
        let (held, start) = (self.waiting.len(), output.len());
        if held > 0 {
            self.waiting.resize(self.run, T::default());
            self.mix(&[], &mut shift_hz, output);
            output.truncate(start + held);
            self.done -= (self.run - held) as u64;
        }
    }

    /// Mixes the samples that are waiting, or else `run`.
    fn mix(
        &mut self,
        run: &[T],
        shift_hz: &mut dyn FnMut(f64) -> f64,
        output: &mut Vec<Complex32>,
    ) {
        let run = if self.waiting.is_empty() { run } else { &self.waiting };
        let middle_s = (self.done as f64 + self.run as f64 / 2.0) / self.sample_rate;
        let step_rad = TAU * shift_hz(middle_s) / self.sample_rate;
        let carrier = Oscillator { phase_rad: self.phase_rad, step_rad };
        let mixed = mixer::mix(self.level, run, self.dc, carrier, &mut self.mixed);
        // The zeros that stand in for an outage say nothing of the spike.
        if let Some((runs, most)) = self.dc_runs.as_mut().filter(|_| mixed.peak > 0.0) {
            *runs = (*runs + 1.0).min(*most);
            self.dc = mixed.dc + (mixed.mean - mixed.dc) / *runs;
        }
        self.phase_rad = (self.phase_rad + self.run as f64 * step_rad) % TAU;
        self.done += self.run as u64;
        append(self.level, &self.mixed, mixed.gain.recip(), output);
        self.waiting.clear();
    }
}

fn append(level: Level, mixed: &Planes<i16>, scale: f32, output: &mut Vec<Complex32>) {
    let joined = |(&re, &im): (&i16, &i16)| Complex32::new(re.into(), im.into()) * scale;
    dispatch!(level, _ => output.extend(mixed.re.iter().zip(&mixed.im).map(joined)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn a_sweep_becomes_a_steady_carrier_however_the_input_is_cut() {
        let turns = |time_s: f64| 9e3 * time_s - 2e3 * time_s * time_s;
        let sweep = |n: usize| Complex32::cis((TAU * turns(n as f64 / 48e3).fract()) as f32);
        let input: Vec<_> = (0..150_001).map(|n| sweep(n) + 0.3).collect();
        let shift_hz = |time_s: f64| 9e3 - 4e3 * time_s;
        for level in every_level() {
            let [whole, cut] = [input.len(), 7].map(|piece| {
                let (mut shifter, mut output) =
                    (Shifter { level, ..Shifter::new(48e3) }.without_dc(), vec![]);
                input.chunks(piece).for_each(|part| shifter.push(part, shift_hz, &mut output));
                shifter.finish(shift_hz, &mut output);
                output
            });
            assert_eq!((whole.len(), &whole), (input.len(), &cut));
            assert!(whole[4800..].iter().all(|z| (z - 1.0).norm() < 0.1), "{level:?}");
        }
    }
}
