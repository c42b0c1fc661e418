//! The packet receiver: cuts the input into overlapping windows, demodulates each on its own, and
//! joins their middles into one stream.
//!
//! Within a window every estimate looks both ways in time, so a burst needs no preamble to train
//! on, and no loop can be left stuck by the noise before it.

use num_complex::{Complex32, Complex64};

use super::cleaning::{self, Window};
use super::detector::Detector;
use super::monitor::Monitor;
use super::pm::SubcarrierConverter;
use super::precoding::Postcoder;
use super::{Form, LEAST_BAUD, Modem, Symbol, Waveform};
use crate::clean::Cleaner;
use crate::error::within;
use crate::series::{narrowed, widened};
use crate::{ConfigError, Demodulate, Measurement, SignalSnapshot, SignalStatus};

/// The symbols of a window: those that it looks back over, gives, and looks ahead over.
#[derive(Clone, Copy)]
struct Span {
    before: usize,
    stride: usize,
    after: usize,
}

const THRIFTY: Span = Span { before: 512, stride: 2048, after: 512 };
/// Three times the work, for symbols that come out within 107 ms at 9600 baud.
const PROMPT: Span = Span { before: 1024, stride: 512, after: 512 };
/// A delay that is not worth that work.
const TOLERABLE_S: f64 = 0.11;

impl Span {
    /// A weak signal under a convolutional code is averaged for twice as long.
    fn for_coding(self, coded: bool) -> Self {
        let [before, stride, after] =
            [self.before, self.stride, self.after].map(|n| n << u8::from(coded));
        Self { before, stride, after }
    }

    fn length(self) -> usize {
        self.before + self.stride + self.after
    }
}

/// Symbols by which the polarity of two pieces is matched.
const OVERLAP: usize = 48;
/// Samples that are converted at a time.
const CONVERTED: usize = 1 << 16;

/// What comes before the windows of a slow PM signal.
struct Conversion {
    converter: SubcarrierConverter,
    /// What it takes off the carrier's offset.
    offset_hz: f64,
    samples: Vec<Complex32>,
    has_ended: bool,
}

/// Takes samples and gives soft symbols.
pub struct PacketDemodulator {
    cleaner: Cleaner,
    detector: Detector,
    baud: f64,
    samples_per_symbol: f64,
    coded: bool,
    span: Span,
    /// Symbols of the nominal length given so far.
    elapsed: usize,
    /// Samples before the start of the input slice.
    consumed: u64,
    /// The last symbols given, timed from the first sample.
    tail: Vec<Symbol>,
    /// Idle FSK has most of its power in its carrier, which at 0 Hz would pass for a DC spike.
    keeps_dc: bool,
    has_long_runs: bool,
    /// The sum and number of the recent samples, for their mean.
    dc: (Complex64, f64),
    postcoder: Postcoder,
    monitor: Monitor,
    conversion: Option<Conversion>,
}

impl PacketDemodulator {
    /// A receiver of `modem` from samples of `form`.
    pub fn new(modem: Modem, sample_rate: f64, form: Form) -> Result<Self, ConfigError> {
        let (Waveform::Pm { subcarrier_hz, index_rad }, ..LEAST_BAUD) =
            (modem.waveform, modem.baud)
        else {
            return Self::direct(modem, sample_rate, form);
        };
        modem.samples_per_symbol(sample_rate, f64::MAX)?;
        let (offset_hz, search_hz, centred) = match form {
            Form::Iq { offset_hz, search_hz } => {
                within("the offset in Hz", offset_hz, -sample_rate / 2.0..=sample_rate / 2.0)?;
                (offset_hz, search_hz, Form::Iq { offset_hz: 0.0, search_hz })
            }
            Form::Audio => (0.0, 0.0, form),
        };
        let converter =
            SubcarrierConverter::new(modem.baud, sample_rate, subcarrier_hz, offset_hz, search_hz)?;
        let Some(converter) = converter else { return Self::direct(modem, sample_rate, form) };
        let waveform = Waveform::Pm { subcarrier_hz: converter.subcarrier_hz(), index_rad };
        let receiver = Self::direct(Modem { waveform, ..modem }, converter.output_rate(), centred)?;
        let conversion = Conversion { converter, offset_hz, samples: Vec::new(), has_ended: false };
        Ok(Self { conversion: Some(conversion), ..receiver })
    }

    fn direct(modem: Modem, sample_rate: f64, form: Form) -> Result<Self, ConfigError> {
        let samples_per_symbol = modem.samples_per_symbol(sample_rate, 4000.0)?;
        Ok(Self {
            detector: Detector::new(modem, sample_rate, form)?,
            cleaner: cleaning::cleaner(modem, sample_rate, form),
            baud: modem.baud,
            samples_per_symbol,
            coded: modem.coded,
            span: THRIFTY.for_coding(modem.coded),
            elapsed: 0,
            consumed: 0,
            tail: Vec::new(),
            keeps_dc: modem.long_runs && modem.is_baseband(),
            has_long_runs: modem.long_runs,
            dc: Default::default(),
            postcoder: Postcoder::new(modem.precoding),
            monitor: Monitor::new(modem.baud, form != Form::Audio || !modem.is_fm()),
            conversion: None,
        })
    }

    /// Says whether each symbol is wanted soon, as on a live signal. That takes more work.
    pub fn prompt(self, prompt: bool) -> Self {
        let is_slow = (self.span.stride + self.span.after) as f64 > TOLERABLE_S * self.baud;
        Self {
            span: if prompt && is_slow { PROMPT.for_coding(self.coded) } else { self.span },
            ..self
        }
    }

    fn samples(&self, symbols: usize) -> i64 {
        (symbols as f64 * self.samples_per_symbol) as i64
    }

    /// The window from sample `start` of `input` on, without DC and with its peak at one.
    fn window(&mut self, input: &[Complex32], start: i64) -> Window {
        let length = self.samples(self.span.length()) as usize;
        let (lead, input) =
            ((-start).max(0) as usize, &input[(start.max(0) as usize).min(input.len())..]);
        let finite = |z: &Complex32| {
            if z.re.abs() < 1e30 && z.im.abs() < 1e30 { *z } else { Complex32::ZERO }
        };
        let mut window = Vec::with_capacity(length);
        window.extend(input.iter().take(length - lead).map(finite));

        let samples = &mut window[..];
        let sum: Complex64 = samples.iter().map(|&z| widened(z)).sum();
        // Sizes order as their bits do, and those compare in vector code.
        let sizes = bytemuck::cast_slice::<_, u32>(samples).iter().map(|bits| bits << 1 >> 1);
        let peak = f32::from_bits(sizes.max().unwrap_or(0)).max(1e-30);
        // A mean beyond the peak is left over from a louder past.
        let kept = if self.dc.0.norm() < 2.0 * self.dc.1 * f64::from(peak) { 0.6 } else { 0.0 };
        self.dc = (self.dc.0 * kept + sum, self.dc.1 * kept + samples.len() as f64);
        let (dc, gain) = (narrowed(self.dc.0 / self.dc.1.max(1.0)), peak.recip());
        let dc = if self.keeps_dc { Complex32::ZERO } else { dc };
        samples.iter_mut().for_each(|z| *z = (*z - dc) * gain);
        let [from, to] = [0, self.span.stride].map(|n| self.samples(self.span.before + n) as usize);
        Window {
            samples: window,
            dc: (dc * gain).re,
            lead,
            length,
            symbols: self.span.length(),
            given: from..to,
            has_carrier: self.monitor.has_carrier,
            has_long_runs: self.has_long_runs,
        }
    }

    fn window_samples(&self) -> usize {
        self.samples(self.span.length()) as usize + 1
    }

    /// Demodulates the next window, as [`Demodulate::demodulate`] does.
    fn step(&mut self, input: &[Complex32], last: bool, soft: &mut Vec<i8>) -> Option<usize> {
        let end = (self.consumed + input.len() as u64) as f64 / self.samples_per_symbol;
        let margin = self.samples(self.span.before);
        let first = self.samples(self.elapsed) - margin;
        // The first windows reach back before the first sample.
        let needed = self.window_samples() - (-first).max(0) as usize;
        if end <= self.elapsed as f64 || !last && input.len() < needed {
            return None;
        }
        let window = self.window(input, first - self.consumed as i64);
        let mut symbols = window.symbols(&mut self.cleaner, &mut self.detector);
        symbols.iter_mut().for_each(|symbol| symbol.time += first as f64 / self.samples_per_symbol);

        self.elapsed += self.span.stride;
        let from = self.tail.last().map_or(-0.5, |last| last.time + 0.5);
        self.detector.align(&self.tail, &mut symbols);
        let until = (end + 1.0).min(self.elapsed as f64);
        self.postcoder.push(&symbols, until, soft);
        symbols.retain(|symbol| (from..until).contains(&symbol.time));
        self.monitor.record(&symbols);
        self.tail = symbols.split_off(symbols.len().saturating_sub(OVERLAP));

        let spent = (self.samples(self.elapsed) - margin - self.consumed as i64)
            .clamp(0, input.len() as i64);
        self.consumed += spent as u64;
        Some(spent as usize)
    }
}

impl Demodulate<Complex32> for PacketDemodulator {
    fn demodulate(&mut self, input: &[Complex32], last: bool, soft: &mut Vec<i8>) -> Option<usize> {
        self.monitor.measurements.clear();
        let Some(mut conversion) = self.conversion.take() else {
            return self.step(input, last, soft);
        };
        let Conversion { converter, samples, has_ended, .. } = &mut conversion;
        let taken = input.len().min(CONVERTED);
        converter.push(&input[..taken], samples);
        if last && input.is_empty() && !std::mem::replace(has_ended, true) {
            converter.finish(samples);
        }
        let spent = self.step(samples, *has_ended, soft);
        samples.drain(..spent.unwrap_or(0));
        let offsets = self.monitor.measurements.iter_mut().filter_map(|it| it.offset_hz.as_mut());
        offsets.for_each(|hz| *hz += conversion.offset_hz);
        self.conversion = Some(conversion);
        (taken > 0 || spent.is_some()).then_some(taken)
    }

    fn look_ahead(&self) -> usize {
        if self.conversion.is_some() { 1 } else { self.window_samples() }
    }

    fn time_s(&self) -> f64 {
        self.tail.last().map_or(self.elapsed as f64, |last| last.time + 0.5) / self.baud
    }

    fn status(&self) -> SignalStatus {
        let mut status = SignalStatus { interference: self.cleaner.report, ..self.monitor.status };
        let Some(Conversion { converter, offset_hz, .. }) = &self.conversion else { return status };
        status.interference.relocate(|hz| converter.input_hz(hz));
        status.shifted(*offset_hz)
    }

    fn measurements(&self) -> &[Measurement] {
        &self.monitor.measurements
    }

    fn show(&mut self, snapshot: &mut SignalSnapshot) {
        self.monitor.show(snapshot);
    }
}
