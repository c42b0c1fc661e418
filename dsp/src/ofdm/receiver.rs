//! The receiver: it follows the super-frame slot by slot, and finds the cell's scheme by trying.

use std::f64::consts::TAU;
use std::sync::Arc;

use downrange_protocols::ldacs::{SYMBOL_US, Scheme, Slot};
use num_complex::Complex32;
use rustfft::Fft;

use super::acquire::{Finder, REACH, SPAN};
use super::block::Blocks;
use super::equaliser::Equaliser;
use super::grid::{CARRIERS, FFT, PREFIX, Row, SYMBOL, bin, carrier, sync};
use super::rate::Converter;
use super::{HALF_BAND_HZ, SAMPLE_RATE};
use crate::clean::Wanted;
use crate::clean::stream::Stream;
use crate::coding::terminated::Terminated;
use crate::error::{ConfigError, within};
use crate::fft::Planner;
use crate::snapshot::SHOWN;
use crate::{SignalSnapshot, SignalStatus};

/// Samples taken at a time. It is fixed so that the frames do not depend on how the input is cut.
const RUN: usize = 1024;
/// Starts that are tried at a time.
const SEARCH: usize = 16_384;
/// Zeros before the first sample, so that a super-frame may start there, and room after a slot.
const MARGIN: usize = 2 * REACH;
/// How much earlier than the mean path's useful part the transform starts. That leaves room for
/// paths on both sides.
const EARLY: f64 = 1.2;
/// A frame is there if its synchronisation cells have so many times the power of those between
/// them.
const PRESENT: f32 = 2.0;
/// In silence, the cells hold only what rounding and the transform make of the DC spike.
const ROUNDING: f32 = 1e-6;
/// Slots in a row that may fail before the search starts again: more than a multi-frame, and the
/// broadcast.
const PATIENCE: u32 = 8;
/// Data blocks that fail between two tries of the other schemes.
const RETRY: u32 = 8;

/// A frame from the air.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Heard<'a> {
    /// Its slot and PHY-PDUs.
    pub frame: &'a [u8],
    /// When it started, in seconds from the first sample.
    pub time_s: f64,
    /// How long it lasted.
    pub length_s: f64,
    /// The octets that Reed-Solomon has changed, or `None` if it is damaged.
    pub corrected: Option<usize>,
    /// The Es/N0 of one of its cells.
    pub esn0_db: f64,
    /// Its carrier's distance from the centre of the samples.
    pub offset_hz: f64,
}

/// Where the receiver is in the signal.
#[derive(Clone, Copy)]
struct Lock {
    slot: Slot,
    /// The sample at which that starts, and the share by which frames are longer than they should
    /// be.
    start: f64,
    stretch: f64,
    /// The carrier's turn in radians a sample.
    turn: f64,
    frames: u32,
    failures: u32,
}

/// Takes samples and gives frames.
pub struct OfdmReceiver {
    offset_hz: f64,
    /// The turn of the offset within a run and over all of it, and its phase now.
    mixer: (Vec<Complex32>, f64, f64),
    /// The radio's DC spike, and the runs that it is averaged over.
    dc: (Complex32, f32),
    waiting: Vec<Complex32>,
    cleaner: Stream,
    converter: Converter,
    samples: Vec<Complex32>,
    dropped: u64,
    /// The sample from which a search would go on.
    searched: u64,
    lock: Option<Lock>,
    finder: Finder,
    fft: Arc<dyn Fft<f32>>,
    sync: [Row; 2],
    equaliser: Equaliser,
    blocks: Blocks,
    viterbi: Terminated,
    scheme: Scheme,
    /// Data blocks that may fail before the other schemes are tried.
    doubt: u32,
    cells: Vec<(Complex32, f32)>,
    /// The power of signal and noise in a cell, summed over all frames, over those since a
    /// snapshot, and over those of the slot.
    powers: [(f64, f64); 3],
    status: SignalStatus,
}

impl OfdmReceiver {
    /// A receiver for a carrier at about `offset_hz`.
    pub fn new(sample_rate: f64, offset_hz: f64) -> Result<Self, ConfigError> {
        within("the sample rate", sample_rate, SAMPLE_RATE..=16.0 * SAMPLE_RATE)?;
        within("the offset in Hz", offset_hz, -sample_rate / 2.0..=sample_rate / 2.0)?;
        let step = -TAU * offset_hz / sample_rate;
        let turns = (0..RUN).map(|n| Complex32::cis((step * n as f64 % TAU) as f32)).collect();
        Ok(Self {
            offset_hz,
            mixer: (turns, step * RUN as f64, 0.0),
            dc: (Complex32::ZERO, 4.0),
            waiting: Vec::new(),
            cleaner: Stream::new(Wanted {
                sample_rate,
                samples_per_symbol: sample_rate / (2.0 * HALF_BAND_HZ),
                centre: 0.0,
                reach: 0.8 * HALF_BAND_HZ / sample_rate,
                half_width: 0.3 * HALF_BAND_HZ / sample_rate,
                fills_band: true,
            }),
            converter: Converter::new(sample_rate, SAMPLE_RATE),
            samples: vec![Complex32::ZERO; MARGIN],
            dropped: 0,
            searched: 0,
            lock: None,
            finder: Finder::new(),
            fft: Planner::new().forward(FFT),
            sync: sync(),
            equaliser: Equaliser::new(),
            blocks: Blocks::new(),
            viterbi: Terminated::new(),
            scheme: Scheme::ROBUST,
            doubt: 0,
            cells: Vec::new(),
            powers: Default::default(),
            status: SignalStatus::default(),
        })
    }

    /// Takes more samples.
    pub fn push(&mut self, mut input: &[Complex32], mut give: impl FnMut(Heard<'_>)) {
        while let Some((now, later)) = input.split_at_checked(RUN - self.waiting.len()) {
            self.waiting.extend_from_slice(now);
            input = later;
            self.take_run(false);
            while self.step(&mut give).is_some() {}
        }
        self.waiting.extend_from_slice(input);
    }

    /// Ends the stream.
    pub fn finish(&mut self, mut give: impl FnMut(Heard<'_>)) {
        self.take_run(true);
        self.converter.finish(&mut self.samples);
        let padding = if self.lock.is_some() { 2 * MARGIN } else { SEARCH + SPAN };
        self.samples.resize(self.samples.len() + padding, Complex32::ZERO);
        while self.step(&mut give).is_some() {}
    }

    /// The measurements so far. Its Es/N0 is that of one cell.
    pub fn status(&self) -> SignalStatus {
        let mut interference = self.cleaner.report();
        interference.relocate(|hz| hz + self.offset_hz);
        SignalStatus { interference, ..self.status }
    }

    /// Puts the latest cells into `snapshot`, with their lock and their Es/N0.
    pub fn show(&mut self, snapshot: &mut SignalSnapshot) {
        let (signal, noise) = std::mem::take(&mut self.powers[1]);
        snapshot.locked = signal > 0.0 || self.status.locked;
        snapshot.esn0_db = (signal > 0.0).then(|| 10.0 * (signal / noise).log10());
        let cells = self.cells.iter().filter(|(_, power)| power.is_normal()).take(SHOWN);
        snapshot.constellation = cells.map(|(cell, power)| cell / power).collect();
    }

    fn take_run(&mut self, last: bool) {
        let ((turns, run_turn, phase), (dc, runs)) = (&mut self.mixer, &mut self.dc);
        let mean = self.waiting.iter().sum::<Complex32>() / RUN as f32;
        if !mean.is_finite() {
            self.waiting.fill(Complex32::ZERO);
        } else {
            *runs = (*runs + 1.0).min(2000.0);
            *dc += (mean - *dc) / *runs;
        }
        let start = Complex32::cis(*phase as f32);
        self.waiting
            .iter_mut()
            .zip(&*turns)
            .for_each(|(it, turn)| *it = (*it - *dc) * turn * start);
        *phase = (*phase + *run_turn) % TAU;
        let mut clean = Vec::new();
        self.cleaner.push(&self.waiting, last, &mut clean);
        self.converter.push(&clean, &mut self.samples);
        self.waiting.clear();
    }

    /// Takes one slot or searches one stretch, if there are samples enough.
    fn step(&mut self, give: &mut impl FnMut(Heard<'_>)) -> Option<()> {
        let spent = ((self.searched - self.dropped) as usize).min(self.samples.len());
        if spent >= SEARCH {
            self.samples.drain(..spent);
            self.dropped += spent as u64;
        }
        let Some(mut lock) = self.lock else {
            let from = (self.searched - self.dropped) as usize;
            match self.finder.find(self.samples.get(from..from + REACH + SEARCH + SPAN)?) {
                Some((at, turn)) => {
                    let (start, turn) = ((self.searched + at as u64) as f64, turn.into());
                    self.lock = Some(Lock {
                        slot: Slot::FIRST,
                        start,
                        stretch: 0.0,
                        turn,
                        frames: 0,
                        failures: 0,
                    });
                    self.doubt = 0;
                }
                None => self.searched += SEARCH as u64,
            }
            return Some(());
        };
        let (slot, start, (frames, symbols)) = (lock.slot, lock.start, lock.slot.frames());
        self.samples
            .get((start - self.dropped as f64) as usize + frames * symbols * SYMBOL + MARGIN)?;
        self.cells.clear();
        let present = (0..frames).filter(|_| self.demodulate(&mut lock, symbols)).count();
        let mut frame = Vec::new();
        let corrected = (present > 0).then(|| self.decode(slot, &mut frame));
        let (signal, noise) = std::mem::take(&mut self.powers[2]);
        if let Some(corrected) = corrected {
            give(Heard {
                frame: &frame,
                time_s: ((start - MARGIN as f64) / SAMPLE_RATE).max(0.0),
                length_s: slot.length_us() as f64 / 1e6,
                corrected,
                esn0_db: 10.0 * (signal / noise).log10(),
                offset_hz: self.offset_hz + lock.turn / TAU * SAMPLE_RATE,
            });
        }
        let is_intact = corrected.flatten().is_some();
        (lock.slot, lock.failures) = (slot.next(), if is_intact { 0 } else { lock.failures + 1 });
        // A search goes on after the last slot that was surely ours, and never finds the same start
        // twice.
        if is_intact || present == frames {
            self.searched =
                self.searched.max((lock.start as u64).saturating_sub(2 * MARGIN as u64));
        }
        self.searched = self.searched.max((lock.start as u64).saturating_sub(12 * SEARCH as u64));
        self.searched += u64::from(lock.frames == 0) * SYMBOL as u64;
        self.status.locked = present > 0;
        self.lock = (lock.failures < PATIENCE).then_some(lock);
        Some(())
    }

    /// Appends the cells of the next frame, and says whether it is there at all.
    fn demodulate(&mut self, lock: &mut Lock, symbols: usize) -> bool {
        let useful = lock.start - self.dropped as f64 + PREFIX as f64;
        let first = (useful - EARLY).round().max(0.0) as usize;
        let within: [Complex32; FFT] =
            std::array::from_fn(|n| Complex32::cis(-(lock.turn * n as f64) as f32));
        let mut bins = Vec::with_capacity(symbols * FFT);
        for n in 0..symbols {
            let (back, samples) = (
                Complex32::cis(-(lock.turn * (n * SYMBOL) as f64) as f32),
                &self.samples[first + n * SYMBOL..],
            );
            bins.extend(samples.iter().zip(&within).map(|(sample, turn)| sample * turn * back));
        }
        self.fft.process(&mut bins);
        let slope = TAU * (useful - first as f64) / FFT as f64;
        let shifts: Row =
            std::array::from_fn(|it| Complex32::cis((slope * f64::from(carrier(it))) as f32));
        let row =
            |bins: &[Complex32]| -> Row { std::array::from_fn(|it| bins[bin(it)] * shifts[it]) };
        let mut rows = Vec::from_iter(bins.chunks_exact(FFT).map(row));

        let power = |is_used: bool| {
            let cells = self.sync.iter().flatten().zip(rows.iter().flatten());
            let cells = cells.filter(|(sent, _)| (**sent != Complex32::ZERO) == is_used);
            cells.map(|(_, heard)| heard.norm_sqr()).sum::<f32>()
                / if is_used { 36.0 } else { 64.0 }
        };
        let (used, noise, length) = (power(true), power(false), (symbols * SYMBOL) as f64);
        lock.start += length * (1.0 + lock.stretch);
        if !(used > PRESENT * noise + ROUNDING * bins[0].norm_sqr() && used.is_finite()) {
            let count = if symbols == 54 { 2442 } else { 0 };
            self.cells.extend(std::iter::repeat_n((Complex32::ZERO, 0.0), count));
            return false;
        }
        // The phase from one carrier of the second symbol to the next gives the mean delay of the
        // paths.
        let channel = |it: usize| rows[1][it] * self.sync[1][it].conj();
        let neighbours = (2..CARRIERS).filter(|&it| carrier(it) - carrier(it - 2) == 2);
        let phase =
            neighbours.map(|it| channel(it) * channel(it - 2).conj()).sum::<Complex32>().arg();
        let late = (-f64::from(phase) / TAU * (FFT / 2) as f64).clamp(-8.0, 8.0);
        let left = f64::from(self.equaliser.equalise(&mut rows, &mut self.cells)) / SYMBOL as f64;
        lock.frames += 1;
        let gain = (1.0 / f64::from(lock.frames)).max(0.12);
        lock.start += gain * late;
        lock.stretch = (lock.stretch + 0.005 * late / (54 * SYMBOL) as f64).clamp(-1e-3, 1e-3);
        lock.turn += (2.0 * gain).min(1.0) * if left.is_finite() { left } else { 0.0 };

        // The 36 cells have the power of 96.
        let signal = f64::from(used - noise) * 36.0 / 96.0;
        for powers in &mut self.powers {
            *powers = (powers.0 + signal, powers.1 + f64::from(noise).max(1e-6 * signal));
        }
        self.status.esn0_db = Some(10.0 * (self.powers[0].0 / self.powers[0].1).log10());
        self.status.locked_s += (symbols as u64 * SYMBOL_US) as f64 / 1e6;
        self.status.offset_hz = Some(self.offset_hz + lock.turn / TAU * SAMPLE_RATE);
        self.status.clock_ppm = Some(-1e6 * lock.stretch);
        true
    }

    fn decode(&mut self, slot: Slot, frame: &mut Vec<u8>) -> Option<usize> {
        let mut attempt = |scheme: Scheme, frame: &mut Vec<u8>| {
            *frame = vec![slot.number()];
            self.blocks.get(slot, scheme).decode(&self.cells, &mut self.viterbi, frame)
        };
        let corrected = attempt(self.scheme, frame);
        if slot.is_broadcast() || slot.has_control() {
            return corrected;
        }
        if corrected.is_some() || self.doubt > 0 {
            self.doubt = if corrected.is_some() { RETRY } else { self.doubt - 1 };
            return corrected;
        }
        let (mut other, tried) = (Vec::new(), self.scheme);
        let mut others = Scheme::all().filter(|&scheme| scheme != tried);
        let found = others.find_map(|scheme| Some((scheme, attempt(scheme, &mut other)?)));
        self.doubt = if found.is_some() { RETRY } else { 1 };
        found.map(|(scheme, corrected)| {
            (self.scheme, *frame) = (scheme, other);
            corrected
        })
    }
}
