//! Measures a symbol rate that is not known at all.
//!
//! Any change of symbol disturbs a signal's power or its frequency, so the square of that
//! disturbance has a spectral line at the symbol rate.

use num_complex::Complex32;

use crate::Tuner;
use crate::fft::Planner;
use crate::packet::band::{around, medians, occupied, quantile};
use crate::packet::line::hann;
use crate::packet::series::{angle, filtered, low_pass_taps};

/// How far a line must stand over the median of so many bins on each side.
const LINE_LEVEL: f32 = 40.0;
const NEIGHBOURS: usize = 64;
/// The symbol rate of PSK over the width of its spectrum, about.
const BAUD_PER_WIDTH: f64 = 0.83;

/// A line's strength, and its frequency in hertz.
type Line = (f32, f64);

pub(super) struct Analyser(Planner);

impl Analyser {
    pub fn new() -> Self {
        Self(Planner::new())
    }

    /// The mean power in each of `size` bins, from zero frequency up.
    pub fn spectrum(&mut self, values: &[Complex32], size: usize) -> Vec<f32> {
        let (window, mut powers) = (hann(size), vec![0.0; size]);
        let frames = values.chunks_exact(size);
        let mut bins: Vec<_> =
            frames.flat_map(|frame| frame.iter().zip(&window).map(|(z, w)| z * w)).collect();
        self.0.forward(size).process(&mut bins);
        for frame in bins.chunks_exact(size) {
            powers.iter_mut().zip(frame).for_each(|(power, bin)| *power += bin.norm_sqr());
        }
        powers
    }

    /// The lines from zero up to the sample `rate`.
    fn lines(&mut self, values: impl Iterator<Item = Complex32>, rate: f64) -> Vec<Line> {
        let mut values: Vec<_> = values.collect();
        let size = values.len().next_power_of_two().max(4 * NEIGHBOURS);
        let mean = values.iter().sum::<Complex32>() / values.len().max(1) as f32;
        values.iter_mut().for_each(|value| *value -= mean);
        values.resize(size, Complex32::ZERO);
        let powers = self.spectrum(&values, size);
        let peak = |(n, part): (usize, &[f32])| {
            let bin =
                n * NEIGHBOURS + (0..part.len()).max_by(|&a, &b| part[a].total_cmp(&part[b]))?;
            let near = around(&powers, bin, NEIGHBOURS);
            let highest = near.iter().all(|&power| power <= powers[bin]).then_some(powers[bin])?;
            let strength = highest / (quantile(near, 0.5) + 1e-12);
            (strength > LINE_LEVEL).then_some((strength, bin as f64 / size as f64 * rate))
        };
        powers.chunks(NEIGHBOURS).enumerate().filter_map(peak).collect()
    }

    /// The symbol rate of a modulated tone in audio.
    pub fn rate_of_tone(&mut self, audio: &[Complex32], rate: f64) -> Option<Line> {
        const SIZE: usize = 256;
        let powers = medians(&self.spectrum(audio, SIZE)[..SIZE / 2], 1);
        let seed = (2..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
        let (bins, bin_hz) = (occupied(&powers, seed, 2.0), rate / SIZE as f64);

        // Without its negative frequencies the audio is an IQ signal.
        let mut tone = audio.to_vec();
        self.0.forward(audio.len()).process(&mut tone);
        tone[audio.len() / 2..].fill(Complex32::ZERO);
        self.0.inverse(audio.len()).process(&mut tone);
        let centre_hz = (bins.start + bins.end - 1) as f64 / 2.0 * bin_hz;
        self.rate_of_carrier(&tone, rate, centre_hz, (bins.len() + 2) as f64 * bin_hz)
    }

    /// The symbol rate of the signal that fills `width_hz` round `centre_hz`.
    pub fn rate_of_carrier(
        &mut self,
        samples: &[Complex32],
        rate: f64,
        centre_hz: f64,
        width_hz: f64,
    ) -> Option<Line> {
        let (mut tuner, mut channel) = (Tuner::new(rate, centre_hz, width_hz).ok()?, Vec::new());
        tuner.push(samples, &mut channel);
        let rate = tuner.output_rate();
        let mut channel = filtered(&channel, &low_pass_taps((0.6 * width_hz / rate).min(0.5), 16));
        let peak = channel.iter().fold(1e-30, |peak, z| z.l1_norm().max(peak));
        channel.iter_mut().for_each(|z| *z /= peak);

        // A line above half the sample rate folds over, and the signal's width says which is meant.
        let distance = |baud: &f64| (baud - BAUD_PER_WIDTH * width_hz).abs();
        let likeliest = |rates: &[f64]| {
            rates.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let mut lines = self.lines(channel.iter().map(|z| z.norm_sqr().into()), rate);
        lines.retain(|line| (0.04 * width_hz..=width_hz.min(rate / 2.0)).contains(&line.1));
        let by_power = fundamental(&lines)
            .and_then(|(strength, hz)| Some((strength, likeliest(&[hz, rate - hz])?)));
        let turns = channel.array_windows().map(|[now, next]| angle(next * now.conj()));
        let by_frequency =
            self.rate_of_levels(turns.collect(), rate).filter(|line| line.1 < width_hz);

        strongest(by_power.into_iter().chain(by_frequency)).or_else(|| {
            // OQPSK has neither line, but its square has one at the symbol rate to each side. At
            // two samples a symbol those fall together.
            let mut lines = self.lines(channel.iter().map(|z| z * z), rate);
            lines.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (first, second) = (lines.first()?, lines.get(1).or(lines.first())?);
            let apart = (first.1 - second.1).abs();
            let baud = likeliest(&[apart, rate - apart, rate + apart].map(|twice| twice / 2.0))?;
            (distance(&baud) < 0.25 * width_hz).then_some((second.0, baud))
        })
    }

    /// The symbol rate of a two-level signal, searched octave by octave.
    pub fn rate_of_levels(&mut self, mut values: Vec<f32>, mut rate: f64) -> Option<Line> {
        let (half_band, mut found) = (low_pass_taps(0.2, 10), Vec::new());
        while values.len() >= 1024 {
            values = filtered(&values, &half_band);
            let mut changes: Vec<f32> =
                values.array_windows().map(|[last, now]| (now - last).powi(2)).collect();
            // Between bursts an FM receiver's noise is louder than the signal.
            for part in changes.chunks_mut(128) {
                let total = part.iter().sum::<f32>() / part.len() as f32 + 1e-30;
                part.iter_mut().for_each(|change| *change /= total);
            }
            let lines = self.lines(changes.into_iter().map(Complex32::from), rate);
            found.extend(
                lines.into_iter().filter(|line| (0.15 * rate..0.42 * rate).contains(&line.1)),
            );
            (values, rate) = (values.into_iter().step_by(2).collect(), rate / 2.0);
        }
        fundamental(&found)
    }
}

fn strongest(lines: impl Iterator<Item = Line>) -> Option<Line> {
    lines.max_by(|a, b| a.0.total_cmp(&b.0))
}

/// The strongest line, unless it is one tooth of the comb that a run of HDLC flags makes at every
/// eighth of the symbol rate.
fn fundamental(lines: &[Line]) -> Option<Line> {
    let (strength, hz) = strongest(lines.iter().copied())?;
    let teeth = |tooth: &u32| {
        let spacing = hz / f64::from(*tooth);
        let present =
            |n: &u32| lines.iter().any(|line| (line.1 / spacing - f64::from(*n)).abs() < 0.03);
        (1..=8).filter(present).count()
    };
    let tooth = (1..=8).filter(|tooth| teeth(tooth) >= 4).max_by_key(teeth).unwrap_or(8);
    Some((strength, hz * 8.0 / f64::from(tooth)))
}
