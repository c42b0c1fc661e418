//! One window's symbols, by whichever way the modem and the form of the samples call for.

use std::f32::consts::SQRT_2;
use std::ops::Range;

use num_complex::Complex32;

use super::afsk::Afsk;
use super::band::Band;
use super::bpsk::Bpsk;
use super::clock::Clock;
use super::eye::clocked_merit;
use super::fsk::{Fsk, discriminate};
use super::locate::{BLOCK, Locator, Piece};
use super::pm::Pm;
use super::select::{Selector, points_for};
use super::{Form, Modem, POINTS, SUBAUDIO_BT, Symbol, Waveform};
use crate::clean::Plan;
use crate::error::{ConfigError, within};
use crate::series::{filtered, low_pass_taps};

/// Symbols that a piece is demodulated beyond its ends, and within which it is joined to the next.
const MARGIN: usize = 384;
const SEAM: f64 = 1.5 * BLOCK as f64;
/// What a doubtful reading of the band must gain. A part of an FM signal can give an eye that is as
/// clean as that of the whole, and wrong.
const ADVANTAGE: f32 = 1.4;
/// Symbols in doubt count where there is less scatter than this, and so many more must there be in
/// one reading than in another to tell against it.
const OPEN_SCATTER: f32 = 0.2;
const LEAST_DOUBTS: usize = 1;
/// They do not tell against one with so many times the merit.
const FAR_CLEANER: f32 = 4.0;
/// Nor on a signal so strong that clicks are rare.
const CLICKLESS_ESN0: f32 = 70.0;

/// The Es/N0 of FSK that is there, and has no eye. And the blocks over which that is judged.
const WEAK_ESN0: Range<f32> = 0.7..5.0;
const WEAK_BLOCKS: usize = 6;
const WIDEST_WEAK_INDEX: f64 = 1.3;
/// The peak deviation of GFSK over its root mean square.
const FSK_CREST: f32 = 1.19;

enum Core {
    Bpsk(Bpsk),
    Fsk(Fsk),
    Pm(Pm),
    /// A signal in audio, which IQ samples carry by FM.
    Fm {
        signal: AudioSignal,
        fm_points: usize,
        audio: Selector,
    },
}

enum AudioSignal {
    Afsk(Afsk),
    /// With the filter that takes the speech away.
    Subaudio(Fsk, Vec<f32>),
}

impl AudioSignal {
    /// The top of its spectrum, in symbol rates.
    fn highest(&self) -> f64 {
        match self {
            Self::Afsk(afsk) => afsk.highest(),
            Self::Subaudio(..) => 1.0,
        }
    }

    fn demodulate(&self, selector: &mut Selector, audio: &[Complex32]) -> Vec<Symbol> {
        match self {
            Self::Afsk(afsk) => afsk.demodulate(selector, audio),
            Self::Subaudio(fsk, taps) => {
                fsk.demodulate_audio(&filtered(&baseband(selector, audio), taps))
            }
        }
    }
}

/// `audio` at [`POINTS`] samples a symbol.
fn baseband(selector: &mut Selector, audio: &[Complex32]) -> Vec<f32> {
    selector.select(audio, 0.0, POINTS).iter().map(|z| z.re).collect()
}

pub(super) struct Detector {
    core: Core,
    samples_per_symbol: f64,
    selector: Selector,
    /// `None` for audio from an FM receiver, which has no carrier left to find, and for PM.
    locator: Option<Locator>,
    /// The modulation index of FSK whose code works where its eye is shut.
    weak_index: Option<f64>,
    /// The peak deviation that FM should have, in symbol rates.
    deviation: f32,
}

impl Detector {
    pub fn new(modem: Modem, sample_rate: f64, form: Form) -> Result<Self, ConfigError> {
        let (baud, nyquist) = (modem.baud, sample_rate / 2.0);
        let (samples_per_symbol, widest) =
            (sample_rate / baud, modem.widest_hz().min(nyquist) / baud);
        let search = |offset_hz: f64, search_hz: f64| {
            within("the offset in Hz", offset_hz, -nyquist..=nyquist)?;
            within("the search range in Hz", search_hz, 0.0..=1e9)?;
            Ok::<_, ConfigError>(offset_hz - search_hz..=offset_hz + search_hz)
        };
        let clock = || {
            if modem.long_runs {
                Clock::for_long_runs(modem.coded)
            } else {
                Clock::new(modem.coded)
            }
        };
        let fm_points = points_for(widest);
        let over_fm =
            |signal| Core::Fm { signal, fm_points, audio: Selector::new(fm_points as f64) };
        let core = match modem.waveform {
            Waveform::Bpsk { pulse } => {
                Core::Bpsk(Bpsk::new(pulse, modem.coded).with_clock(clock()))
            }
            Waveform::Pm { subcarrier_hz, .. } => {
                let search_hz = match form {
                    Form::Iq { offset_hz, search_hz } => Some(search(offset_hz, search_hz)?),
                    Form::Audio => None,
                };
                Core::Pm(Pm::new(baud, sample_rate, subcarrier_hz, search_hz, modem.coded))
            }
            Waveform::Fsk { bt, .. } => Core::Fsk(Fsk::new(bt, modem.coded).on_carrier(clock())),
            Waveform::Subaudio { .. } => over_fm(AudioSignal::Subaudio(
                Fsk::new(SUBAUDIO_BT, modem.coded).on_carrier(clock()),
                low_pass_taps(0.8 / POINTS as f64, 8 * POINTS),
            )),
            Waveform::Afsk { mark_hz, space_hz, .. } => over_fm(AudioSignal::Afsk(Afsk::new(
                [mark_hz / baud, space_hz / baud],
                modem.coded,
            ))),
        };
        let is_fm = !matches!(core, Core::Bpsk(_));
        let search = match form {
            _ if matches!(core, Core::Pm(_)) => None,
            Form::Iq { offset_hz, search_hz } => Some(search(offset_hz, search_hz)?),
            Form::Audio => (!is_fm).then(|| 0.3 * baud..=(nyquist - 0.3 * baud).max(0.3 * baud)),
        };
        let locator = search.map(|hz| {
            Locator::new(
                samples_per_symbol,
                hz.start() / baud..=hz.end() / baud,
                is_fm.then_some(widest),
            )
        });
        let weak_index = match modem.waveform {
            Waveform::Fsk { deviation_hz, .. } if modem.coded => Some(2.0 * deviation_hz / baud),
            _ => None,
        };
        let weak_index = weak_index.filter(|&index| index < WIDEST_WEAK_INDEX);
        let deviation = match modem.waveform {
            Waveform::Fsk { deviation_hz, .. } | Waveform::Afsk { deviation_hz, .. } => {
                (deviation_hz / baud) as f32
            }
            // Speech decides the level of sub-audio FSK's channel.
            _ => f32::NAN,
        };
        let selector = Selector::new(samples_per_symbol);
        Ok(Self { core, samples_per_symbol, selector, locator, weak_index, deviation })
    }

    /// The symbols of a window that is `length` symbols long, timed from its start. It was cleaned
    /// by `plan`, and has had `dc` taken off its real part.
    pub fn detect(
        &mut self,
        window: &[Complex32],
        length: usize,
        plan: &Plan,
        dc: f32,
    ) -> Vec<Symbol> {
        if let Core::Pm(pm) = &self.core {
            let mut symbols = pm.demodulate(&mut self.selector, window);
            symbols.iter_mut().for_each(|symbol| symbol.esn0 = esn0_of_eye(symbol.scatter));
            return symbols;
        }
        let Some(locator) = &self.locator else { return self.audio(window, dc) };
        let mut joined: Vec<Symbol> = Vec::new();
        for piece in locator.pieces(window, length / BLOCK, plan) {
            let sample = |symbol: usize| {
                ((symbol as f64 * self.samples_per_symbol) as usize).min(window.len())
            };
            let start = sample((piece.blocks.start * BLOCK).saturating_sub(MARGIN));
            let samples = &window[start..sample(piece.blocks.end * BLOCK + MARGIN)];
            let weak = self.weak_reading(samples, &piece);
            let mut symbols = weak.unwrap_or_else(|| self.best_reading(samples, &piece));
            for symbol in &mut symbols {
                symbol.time += start as f64 / self.samples_per_symbol;
                symbol.esn0 = match piece.esn0.get(symbol.time as usize / BLOCK) {
                    Some(&esn0) => esn0,
                    None => esn0_of_eye(symbol.scatter),
                };
            }
            joined.truncate(seam(&joined, &symbols, (piece.blocks.start * BLOCK) as f64));
            self.align(&joined[joined.len().saturating_sub(BLOCK)..], &mut symbols);
            let from = joined.last().map_or(f64::MIN, |last| last.time + 0.5);
            joined.extend(symbols.into_iter().filter(|symbol| symbol.time >= from));
        }
        joined
    }

    /// Whether the spectrum shows that there is next to nothing at `symbol`.
    pub fn is_gap(&self, symbol: &Symbol) -> bool {
        matches!(self.core, Core::Fsk(_) | Core::Fm { .. }) && symbol.esn0 < WEAK_ESN0.start
    }

    /// The symbols of FSK that is mostly too weak for an eye, if a clock shows in them.
    fn weak_reading(&mut self, samples: &[Complex32], piece: &Piece) -> Option<Vec<Symbol>> {
        let (Core::Fsk(fsk), index) = (&self.core, self.weak_index?) else { return None };
        let blocks = piece.esn0[piece.blocks.clone()].windows(WEAK_BLOCKS);
        let means = blocks.map(|it| it.iter().sum::<f32>() / WEAK_BLOCKS as f32);
        let weak = means.clone().filter(|esn0| WEAK_ESN0.contains(esn0)).count();
        let strong = means.filter(|&esn0| esn0 > WEAK_ESN0.end).count();
        if weak < WEAK_BLOCKS.max(2 * strong) {
            return None;
        }
        let mut symbols =
            fsk.demodulate_weak(&self.selector.select(samples, piece.hump, POINTS), index);
        symbols.iter_mut().for_each(|symbol| symbol.carrier += piece.hump as f32);
        Some(symbols).filter(|symbols| symbols.iter().any(|symbol| symbol.clocked))
    }

    /// The symbols by the best of the bands of `piece`, of which the first is the likeliest.
    fn best_reading(&mut self, samples: &[Complex32], piece: &Piece) -> Vec<Symbol> {
        let (bands, strongest) =
            (&piece.bands, piece.esn0.iter().fold(0.0, |most: f32, &it| most.max(it)));
        let is_strong = strongest > CLICKLESS_ESN0;
        let mut best = self.demodulate(samples, bands[0]);
        for &band in &bands[1..] {
            let is_partial = band.half_width < 0.7 * bands[0].half_width;
            let is_doubtful = is_partial || matches!(self.core, Core::Fm { .. });
            let (next, factor) =
                (self.demodulate(samples, band), if is_doubtful { ADVANTAGE } else { 1.0 });
            let ratio = clocked_merit(&next) / clocked_merit(&best).max(1e-3);
            // A discriminator's eye may be the cleaner although its clicks make more errors.
            let [old, new] = doubts(&best, &next);
            if ratio > factor
                && (is_doubtful || is_strong || new <= old + LEAST_DOUBTS || ratio > FAR_CLEANER)
            {
                best = next;
            }
        }
        best
    }

    /// Gives `symbols` the polarity that they have in `earlier`, where the modem leaves that open.
    pub fn align(&self, earlier: &[Symbol], symbols: &mut [Symbol]) {
        let agreement: f32 = earlier
            .iter()
            .map(|old| nearest(symbols, old.time).map_or(0.0, |new| old.soft * new.soft))
            .sum();
        if matches!(self.core, Core::Bpsk(_) | Core::Pm(_)) && agreement < 0.0 {
            symbols.iter_mut().for_each(|symbol| symbol.soft = -symbol.soft);
        }
    }

    /// The symbols in an FM receiver's audio, off which `dc` has been taken. A carrier that is off
    /// its place shows there as DC, unless the audio is coupled through a capacitor.
    fn audio(&mut self, window: &[Complex32], dc: f32) -> Vec<Symbol> {
        let mut symbols = match &self.core {
            Core::Fm { signal, .. } => signal.demodulate(&mut self.selector, window),
            Core::Fsk(fsk) => fsk.demodulate_audio(&baseband(&mut self.selector, window)),
            Core::Bpsk(_) | Core::Pm(_) => Vec::new(),
        };
        // The peak deviation over the root mean square.
        let crest = if matches!(self.core, Core::Fsk(_)) { FSK_CREST } else { SQRT_2 };
        for part in symbols.chunks_mut(2 * BLOCK) {
            let sample = |symbol: &Symbol| {
                window.len().min((symbol.time * self.samples_per_symbol) as usize)
            };
            let audio = Vec::from_iter(
                window[sample(&part[0])..sample(&part[part.len() - 1])].iter().map(|z| z.re),
            );
            let mean = audio.iter().sum::<f32>() / audio.len() as f32;
            let power =
                audio.iter().map(|it| (it - mean).powi(2)).sum::<f32>() / audio.len() as f32;
            for symbol in part {
                symbol.esn0 = esn0_of_eye(symbol.scatter);
                symbol.carrier = (mean + dc) / (crest * power.sqrt()) * self.deviation;
            }
        }
        symbols
    }

    fn demodulate(&mut self, samples: &[Complex32], band: Band) -> Vec<Symbol> {
        let mut select = |points: usize| self.selector.select(samples, band.centre, points);
        let mut symbols = match &mut self.core {
            Core::Bpsk(bpsk) => bpsk.demodulate(&select(POINTS)),
            Core::Pm(_) => Vec::new(),
            Core::Fsk(fsk) => {
                let points = points_for(band.half_width);
                fsk.demodulate(&select(points), points, band)
            }
            Core::Fm { signal, fm_points, audio } => {
                let half_width = band.half_width.max(signal.highest());
                let heard = discriminate(&select(*fm_points), *fm_points, half_width);
                let heard: Vec<Complex32> = heard.into_iter().map(Complex32::from).collect();
                let symbols = signal.demodulate(audio, &heard);
                symbols.into_iter().map(|symbol| Symbol { carrier: 0.0, ..symbol }).collect()
            }
        };
        symbols.iter_mut().for_each(|symbol| symbol.carrier += band.centre as f32);
        symbols
    }
}

/// How many symbols each of two readings has in doubt, where either has an open eye.
fn doubts(first: &[Symbol], second: &[Symbol]) -> [usize; 2] {
    [(first, second), (second, first)].map(|(own, other)| {
        let is_open = |symbol: &Symbol| symbol.scatter < OPEN_SCATTER;
        let counts = |symbol: &&Symbol| {
            symbol.is_doubtful
                && (is_open(symbol) || nearest(other, symbol.time).is_some_and(is_open))
        };
        own.iter().filter(counts).count()
    })
}

fn nearest(symbols: &[Symbol], time: f64) -> Option<&Symbol> {
    symbols.get(symbols.partition_point(|symbol| symbol.time < time - 0.5))
}

/// How many of `earlier` to keep: up to the place near `time` from which `later` is the cleaner.
fn seam(earlier: &[Symbol], later: &[Symbol], time: f64) -> usize {
    let first = earlier.partition_point(|symbol| symbol.time < time - SEAM);
    let (mut lead, mut best) = (0.0, (0.0, first));
    for (old, kept) in
        earlier[first..].iter().take_while(|old| old.time < time + SEAM).zip(first + 1..)
    {
        lead += nearest(later, old.time).map_or(1.0, |new| new.scatter) - old.scatter;
        best = if lead > best.0 { (lead, kept) } else { best };
    }
    best.1
}

/// A BPSK eye's Es/N0. Its scatter comes from the cleanest blocks and so reads 7 % low, and wrong
/// decisions hide some more of a weak signal's.
fn esn0_of_eye(scatter: f32) -> f32 {
    0.93 * 0.5 / scatter * (1.0 - (scatter / 0.57).powi(3)).max(0.01)
}
