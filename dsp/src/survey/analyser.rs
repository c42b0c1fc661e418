//! What a signal may be: how it is keyed, and how fast. Each measurement is a guess, which only a
//! decoded frame can confirm.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use super::Signal;
use super::clock_lines::{Bins, Line, Series, distinct, levelled_product};
use crate::clean::without_strays;
use crate::fft::Planner;
use crate::packet::band::around;
use crate::series::angle;
use crate::series::quantile;

const LEAST_BAUD: f64 = 100.0;
/// The bands of audio in which AFSK is looked for, and its symbol rates there.
const TONE_BANDS: [(Range<f64>, RangeInclusive<f64>); 2] =
    [(600.0..3000.0, 200.0..=2000.0), (1000.0..6500.0, 2000.0..=6000.0)];
/// The symbols in the windows in which the square of a signal is searched, about.
const SQUARE_WINDOWS: [f64; 3] = [256.0, 4096.0, 65_536.0];
/// The time over which the level of audio is judged.
const LEVELLING_S: f64 = 0.01;
/// Below this width, BPSK is measured round its own carrier too.
const NARROW_HZ: f64 = 5e3;
/// The widest signal that may be FSK.
const WIDEST_FM_HZ: f64 = 400e3;
/// The measurements of one kind that are given, at most.
const MOST: usize = 24;

/// How a signal's symbols differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keying {
    /// In frequency, or in audio from an FM receiver in level.
    Fsk,
    /// In an audio tone, which is about one of these two.
    Afsk([f64; 2]),
    /// In phase, by half turns.
    Bpsk,
    /// By quarter turns.
    Qpsk,
    /// The same with the rails half a symbol apart.
    Oqpsk,
}

/// One guess at a signal.
#[derive(Clone, Debug)]
pub struct Measured {
    /// Its kind.
    pub keying: Keying,
    /// Its symbol rate.
    pub baud: f64,
    /// How far the line of that rate stood over the noise.
    pub strength: f32,
    /// How strongly and for how long it did so.
    pub weight: f32,
    /// When it was strongest, from the first sample.
    pub span_s: Range<f64>,
}

/// Measures signals, one look at a time.
pub struct Analyser(Planner);

impl Default for Analyser {
    fn default() -> Self {
        Self(Planner::new())
    }
}

fn measured(
    mut lines: Vec<Line>,
    keying: impl Fn(&Line) -> Keying,
) -> impl Iterator<Item = Measured> {
    lines.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    lines.into_iter().take(MOST).map(move |line| Measured {
        keying: keying(&line),
        baud: line.hz,
        strength: line.strength,
        weight: line.weight,
        span_s: line.span_s,
    })
}

fn weightiest_first(mut all: Vec<Measured>) -> Vec<Measured> {
    all.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    all
}

/// `samples` with their peak at one and their mean at zero, so that no power overflows.
fn normalised(samples: &[Complex32]) -> Vec<Complex32> {
    let gain = samples.iter().fold(1e-30, |peak: f32, z| peak.max(z.l1_norm())).recip();
    let mean = samples.iter().map(|z| z * gain).sum::<Complex32>() / samples.len().max(1) as f32;
    samples.iter().map(|z| z * gain - mean).collect()
}

/// Audio with its level evened out, over runs of so many samples. Between bursts an FM receiver's
/// noise may be a hundred times as loud as the signal.
fn levelled(audio: &[Complex32], run: usize) -> Vec<Complex32> {
    let mut audio = normalised(audio);
    let size =
        |part: &[Complex32]| part.iter().map(|z| z.re.abs()).sum::<f32>() / part.len() as f32;
    let (sizes, least) = (Vec::from_iter(audio.chunks(run).map(size)), 0.01 * size(&audio) + 1e-30);
    let gain = |n: usize| {
        around(&sizes, n.min(sizes.len() - 1), 1).iter().fold(least, |a, &b| a.max(b)).recip()
    };
    for (n, part) in audio.chunks_mut(run).enumerate() {
        // Steps in the gain would make lines of their own.
        let (first, slope) = (gain(n), (gain(n + 1) - gain(n)) / run as f32);
        part.iter_mut().enumerate().for_each(|(place, z)| *z *= first + slope * place as f32);
    }
    audio
}

/// The frequency of `series` from each sample to the next, in the real part.
fn discriminated(series: &Series) -> Vec<Complex32> {
    let gain = (series.rate / TAU) as f32;
    series
        .samples
        .array_windows()
        .map(|[now, next]| (gain * angle(next * now.conj())).into())
        .collect()
}

fn squared(series: &Series) -> Series {
    levelled_product(series, &Vec::from_iter(series.samples.iter().map(Complex32::conj)))
}

impl Analyser {
    /// The guesses at audio from an FM or an SSB receiver, weightiest first. Its samples are finite.
    pub fn audio(&mut self, samples: &[Complex32], rate: f64) -> Vec<Measured> {
        let bins = Bins::new(
            &mut self.0,
            &levelled(samples, (LEVELLING_S * rate) as usize + 1),
            rate,
            true,
        );
        let calm = bins.without_tones();
        let mut all = self.fm_audio(&bins, &calm, LEAST_BAUD..=rate / 1.6);
        let (tone, middle_hz) = bins.band(&mut self.0, rate / 4.0, rate / 4.0 - 100.0, 1.0);
        // Its square reaches from zero to the sample rate, so at half that rate each line has two
        // readings.
        let square = squared(&tone);
        let lines =
            square.lines(&mut self.0, square.rate / 8.0, -square.rate / 2.0..=square.rate / 2.0, 1);
        for line in distinct(lines, |_| 400.0).into_iter().take(2) {
            let readings = [-1.0, 0.0, 1.0].map(|n| middle_hz + (line.hz + n * square.rate) / 2.0);
            for carrier_hz in readings.into_iter().filter(|hz| (200.0..rate / 2.0).contains(hz)) {
                // Half a symbol rate up, the levels of FSK would pass for a sideband of BPSK.
                let most = 1.75 * carrier_hz.min(rate / 2.0 - carrier_hz).max(LEAST_BAUD);
                let lines = calm.clock_lines(&mut self.0, carrier_hz, 2.0 * LEAST_BAUD..=most);
                all.extend(measured(lines, |_| Keying::Bpsk));
            }
        }
        weightiest_first(all)
    }

    /// The same for one `signal` in IQ samples.
    pub fn iq(&mut self, samples: &[Complex32], rate: f64, signal: Signal) -> Vec<Measured> {
        let Signal { centre_hz, width_hz, .. } = signal;
        let samples = normalised(samples);
        let clean =
            (width_hz > NARROW_HZ).then(|| without_strays(&samples, rate, width_hz)).flatten();
        let bins = Bins::new(&mut self.0, &clean.unwrap_or(samples), rate, false);
        let bauds = |share: f64| {
            (share * width_hz).max(LEAST_BAUD)..=(1.3 * width_hz).min(rate / 1.4).max(LEAST_BAUD)
        };
        let calm = bins.without_tones();
        let edges = calm.clock_lines(&mut self.0, centre_hz, bauds(0.2));
        let (band, _) = bins.band(&mut self.0, centre_hz, (0.65 * width_hz).min(rate / 2.0), 2.0);

        // The square of BPSK has a line at twice the carrier. Those of OQPSK and MSK have two that
        // lie two symbol rates and one symbol rate apart.
        let square = squared(&band);
        let reach = (1.6 * width_hz).min(square.rate / 2.0);
        let in_windows = |symbols: f64| {
            square.lines(&mut self.0, symbols * square.rate / width_hz, -reach..=reach, 3)
        };
        let lines =
            distinct(SQUARE_WINDOWS.into_iter().flat_map(in_windows).collect(), |_| 0.1 * width_hz);
        let opposite = |a: &Line| {
            let is_opposite = |b: &&Line| {
                (a.hz + b.hz).abs() < 0.3 * (a.hz - b.hz).abs() && 8.0 * b.strength > a.strength
            };
            lines.iter().find(is_opposite)
        };
        let pair = lines
            .first()
            .filter(|it| it.hz.abs() > 0.2 * width_hz)
            .and_then(|it| Some([it, opposite(it)?]));
        let carrier = lines.iter().take(3).find(|line| line.hz.abs() < 0.3 * width_hz);

        let mut all = Vec::new();
        let keying = if carrier.is_some() { Keying::Bpsk } else { Keying::Qpsk };
        let fills_band = |it: &Measured| it.baud > 0.4 * (width_hz - super::scout::BLUR_HZ);
        all.extend(measured(edges.clone(), |_| keying).filter(fills_band).take(2));
        // A narrow signal's centre is known too roughly for its edges, and soon drifts away.
        if let Some(line) = lines.first().filter(|_| width_hz < NARROW_HZ && pair.is_none()) {
            let edges = calm.clock_lines(&mut self.0, centre_hz + line.hz / 2.0, bauds(0.1));
            all.extend(measured(edges, |_| Keying::Bpsk).take(1));
        }
        if let Some([first, second]) = pair {
            let line = Line { hz: (first.hz - second.hz).abs() / 2.0, ..second.clone() };
            all.extend(measured(vec![line], |_| Keying::Oqpsk));
        }
        if width_hz < WIDEST_FM_HZ {
            // A discriminator's spikes have harmonics beyond any rate that the band can hold.
            let sure = edges.iter().filter(|line| line.strength > super::SURE_STRENGTH);
            let fastest =
                sure.map(|line| line.hz).reduce(f64::max).filter(|&hz| hz > 0.3 * width_hz);
            let (least, most) = bauds(0.02).into_inner();
            let fm_bauds = least..=fastest.map_or(most, |hz| most.min(1.05 * hz));
            // Below a discriminator's threshold, narrow FSK still shows at its edges.
            all.extend(
                measured(edges, |_| Keying::Fsk).take(if carrier.is_none() || pair.is_some() {
                    MOST
                } else {
                    0
                }),
            );
            let audio = Bins::new(
                &mut self.0,
                &levelled(&discriminated(&band), (LEVELLING_S * band.rate) as usize + 16),
                band.rate,
                true,
            );
            all.extend(self.fm_audio(&audio, &audio.without_tones(), fm_bauds));
        }
        weightiest_first(all)
    }

    /// FSK and AFSK in the audio of an FM receiver, which `calm` has without its steady tones.
    fn fm_audio(&mut self, bins: &Bins, calm: &Bins, bauds: RangeInclusive<f64>) -> Vec<Measured> {
        let mut all =
            Vec::from_iter(measured(calm.clock_lines(&mut self.0, 0.0, bauds.clone()), |_| {
                Keying::Fsk
            }));
        for (band, tone_bauds) in TONE_BANDS {
            if tone_bauds.start() > bauds.end() || band.end > bins.rate() / 2.0 + 1000.0 {
                continue;
            }
            let (middle_hz, half_hz) =
                ((band.start + band.end) / 2.0, (band.end - band.start) / 2.0);
            let (tone, middle_hz) = bins.band(&mut self.0, middle_hz, half_hz, 1.5);
            let mut frequencies = discriminated(&tone);
            frequencies
                .iter_mut()
                .for_each(|it| it.re = it.re.clamp(-half_hz as f32, half_hz as f32));
            let levels = Bins::new(&mut self.0, &normalised(&frequencies), tone.rate, true);
            let lines = levels.without_tones().clock_lines(&mut self.0, 0.0, tone_bauds);
            all.extend(measured(lines, |line| {
                let [start, end] = [line.span_s.start, line.span_s.end]
                    .map(|s| ((s * tone.rate) as usize).min(frequencies.len()));
                Keying::Afsk(
                    tones(&frequencies[start..end], tone.rate / line.hz).map(|hz| middle_hz + hz),
                )
            }));
        }
        all
    }
}

/// The two levels of `frequencies`, of which so many make a symbol.
fn tones(frequencies: &[Complex32], per_symbol: f64) -> [f64; 2] {
    let mean = |part: &[Complex32]| part.iter().map(|it| it.re).sum::<f32>() / part.len() as f32;
    let mut means =
        Vec::from_iter(frequencies.windows((0.6 * per_symbol).ceil() as usize).map(mean));
    means.push(0.0);
    [0.15, 0.85].map(|share| quantile(&means, share).into())
}
