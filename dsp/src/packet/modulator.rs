//! The FSK and AFSK transmitter, and the radio that turns a signal into audio.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::Modulate;
use crate::channel::TRANSMIT_RMS;
use crate::kernels::Planes;
use crate::kernels::bank::GRAIN;
use crate::pulse::gaussian_step;
use crate::resampler::Resampler;
use crate::series::{angle, phasor};

const IMPULSE: i16 = 1 << 14;

/// Frequency modulation by shaped bits, or by a tone that they shift.
pub(super) struct FmModulator {
    /// Shapes the bits in the real part, and the carrier's on and off in the imaginary.
    shaper: Resampler,
    samples_per_symbol: f64,
    deviation_rad: f64,
    /// The tone's step for a level of zero, and what a level of one adds.
    tone_rad: Option<(f64, f64)>,
    tone_phase_rad: f64,
    phase_rad: f64,
}

impl FmModulator {
    /// Frequencies are in cycles a sample. `tones` are those of a one and of a zero.
    pub fn new(
        samples_per_symbol: f64,
        bt: f64,
        deviation: f64,
        tones: Option<(f64, f64)>,
    ) -> Self {
        // The slope of the pulse's integral over one sample, so that the phase comes out exact.
        let half = 0.5 / samples_per_symbol;
        let pulse = |time: f64| {
            (gaussian_step(time + half, bt) - gaussian_step(time - half, bt)) / (2.0 * half)
        };
        let design = |time: f64| (0..GRAIN).map(|n| pulse(time - n as f64)).collect();
        Self {
            shaper: Resampler::new(GRAIN, samples_per_symbol.recip(), design),
            samples_per_symbol,
            deviation_rad: TAU * deviation,
            tone_rad: tones
                .map(|(mark, space)| (TAU * (mark + space) / 2.0, TAU * (mark - space) / 2.0)),
            tone_phase_rad: 0.0,
            phase_rad: 0.0,
        }
    }

    fn run(&mut self, last: bool, output: &mut Vec<Complex32>) {
        let (start, gain) = (output.len(), f32::from(IMPULSE).recip());
        if last {
            self.shaper.flush(gain, output)
        } else {
            self.shaper.run(gain, output)
        }
        for sample in &mut output[start..] {
            let mut level = f64::from(sample.re);
            if let Some((middle_rad, swing_rad)) = self.tone_rad {
                self.tone_phase_rad = (self.tone_phase_rad + middle_rad + swing_rad * level) % TAU;
                level = self.tone_phase_rad.sin();
            }
            self.phase_rad = (self.phase_rad + self.deviation_rad * level) % TAU;
            *sample = phasor(self.phase_rad) * sample.im * TRANSMIT_RMS;
        }
    }
}

impl Modulate for FmModulator {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        let Planes { re, im } = self.shaper.input();
        re.extend(bits.iter().flat_map(|&octet| {
            (0..8).map(move |n| if octet << n & 0x80 != 0 { IMPULSE } else { -IMPULSE })
        }));
        im.extend(std::iter::repeat_n(IMPULSE, re.len() - im.len()));
        self.run(false, output);
    }

    fn pause(&mut self, octets: usize, output: &mut Vec<Complex32>) {
        let input = self.shaper.input();
        input.resize(input.re.len() + 8 * octets);
        self.run(false, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.run(true, output);
    }

    fn samples_per_bit(&self) -> f64 {
        self.samples_per_symbol
    }
}

/// Turns IQ samples into the audio of a receiver that has no filter of its own: an FM receiver for
/// FSK, AFSK and PM, and an SSB receiver for BPSK. The audio is in the real part.
#[derive(Clone, Debug)]
pub struct Radio {
    /// Audio for each radian that the phase turns.
    pub(super) fm_gain: Option<f32>,
    pub(super) last: Complex32,
}

impl Radio {
    /// The audio for the next sample.
    pub fn listen(&mut self, sample: Complex32) -> Complex32 {
        let turn = sample * std::mem::replace(&mut self.last, sample).conj();
        let squelched = |gain: f32| if turn.norm_sqr() > 1e-20 { angle(turn) * gain } else { 0.0 };
        self.fm_gain.map_or(sample.re, squelched).into()
    }
}
