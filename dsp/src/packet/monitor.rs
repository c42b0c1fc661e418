//! What a packet receiver's symbols say of its signal.

use num_complex::Complex32;

use super::Symbol;
use crate::snapshot::{SHOWN, normalised};
use crate::{Measurement, SignalSnapshot, SignalStatus};

/// Symbols that are judged together for the status.
const SPELL: usize = 128;
/// Symbols in a measurement, of which the shortest frame has a few.
const MEASURED: usize = 32;
/// A signal has less scatter than this. So may the noise of an FM receiver, but that has no clock.
const LOCK_SCATTER: f32 = 0.45;
/// No noise has an eye as open as this.
const OPEN_SCATTER: f32 = 0.11;
/// A stray carrier may have, once it is equalised. But it seldom changes its level, or else is too
/// weak for such an eye.
const OPEN_CHANGES: usize = SPELL / 6;
const OPEN_ESN0: f32 = 6.0;
/// How fast a clean spell is forgotten.
const FLOOR_RISE: f32 = 1.3;
/// Beyond 50 dB it is rounding that is measured, and not noise.
const MOST_ESN0: f32 = 1e5;

#[derive(Default)]
pub(super) struct Monitor {
    baud: f64,
    /// Whether the samples have a carrier of their own, as FM audio has not.
    pub has_carrier: bool,
    /// The sum and number of the Es/N0 of the spells in lock, in all and since the last snapshot.
    esn0: (f64, f64),
    recent_esn0: (f64, f64),
    /// The symbols in those spells, and their length.
    clock: (f64, f64),
    /// The least scatter of a spell since the last snapshot, and the symbols from there on.
    clearest: (f32, Vec<Symbol>),
    /// The least scatter of late. Live, the end of a burst may be all that a call brings.
    floor: f32,
    was_locked: bool,
    /// Symbols too few for a spell.
    rest: Vec<Symbol>,
    pub status: SignalStatus,
    pub measurements: Vec<Measurement>,
}

impl Monitor {
    pub fn new(baud: f64, has_carrier: bool) -> Self {
        Self { baud, has_carrier, floor: 1.0, clearest: (f32::MAX, Vec::new()), ..Self::default() }
    }

    pub fn record(&mut self, more: &[Symbol]) {
        self.measurements.extend(more.chunks(MEASURED).map(|symbols| {
            let mean = |part: fn(&Symbol) -> f32| {
                symbols.iter().map(part).sum::<f32>() / symbols.len() as f32
            };
            let offset_hz = f64::from(mean(|symbol| symbol.carrier)) * self.baud;
            Measurement {
                time_s: symbols[symbols.len() / 2].time / self.baud,
                esn0: mean(|symbol| symbol.esn0).min(MOST_ESN0),
                offset_hz: offset_hz.is_finite().then_some(offset_hz),
            }
        }));
        let mut symbols = std::mem::take(&mut self.rest);
        symbols.extend_from_slice(more);
        self.rest = symbols.split_off(symbols.len() / SPELL * SPELL);
        let spells = || symbols.chunks_exact(SPELL);
        let cleanest = spells()
            .map(|spell| spell.iter().map(|s| s.scatter).sum::<f32>() / SPELL as f32)
            .fold(1.0, f32::min);
        let mut carriers = (0.0, 0.0);
        for (n, spell) in spells().enumerate() {
            let mean =
                |part: fn(&Symbol) -> f32| spell.iter().map(part).sum::<f32>() / SPELL as f32;
            let worst = spell.iter().fold(0.0, |worst, symbol| symbol.scatter.max(worst));
            let scatter = mean(|symbol| symbol.scatter);
            self.floor = (FLOOR_RISE * self.floor).max(1e-4).min(scatter);
            let changes = spell.windows(2).filter(|pair| pair[0].soft * pair[1].soft < 0.0).count();
            let is_weak = self.has_carrier
                && (f32::MIN_POSITIVE..OPEN_ESN0).contains(&mean(|symbol| symbol.esn0));
            self.status.locked = scatter < OPEN_SCATTER && changes >= OPEN_CHANGES && !is_weak
                || scatter < LOCK_SCATTER && spell.iter().all(|symbol| symbol.clocked);
            if scatter < self.clearest.0 {
                self.clearest.0 = scatter;
                self.clearest.1.clear();
                self.clearest.1.extend(symbols.iter().skip(n * SPELL).take(SHOWN));
            }
            self.was_locked |= self.status.locked;
            if !self.status.locked {
                continue;
            }
            let length = spell[SPELL - 1].time - spell[0].time;
            self.status.locked_s += length / self.baud;
            // The edge of a burst would spoil the measurements.
            let is_within =
                |factor: f32| worst < 2.0 * scatter && scatter < factor * cleanest.min(self.floor);
            if is_within(1.5) {
                self.clock = (self.clock.0 + (SPELL - 1) as f64, self.clock.1 + length);
                self.status.clock_ppm = Some((self.clock.0 / self.clock.1 - 1.0) * 1e6);
                let carrier = Some(mean(|symbol| symbol.carrier))
                    .filter(|it| it.is_finite() && self.has_carrier);
                carriers = (carriers.0 + f64::from(carrier.unwrap_or(0.0)), carriers.1 + 1.0);
                self.status.offset_hz = carrier.map(|_| carriers.0 / carriers.1 * self.baud);
            }
            // The cleanest spells alone would flatter it.
            if is_within(2.5) {
                let esn0 = Some(mean(|symbol| symbol.esn0))
                    .filter(|&value| value > 0.0)
                    .map(|value| value.min(MOST_ESN0));
                if let Some(esn0) = esn0 {
                    self.esn0 = (self.esn0.0 + f64::from(esn0), self.esn0.1 + 1.0);
                    self.recent_esn0 =
                        (self.recent_esn0.0 + f64::from(esn0), self.recent_esn0.1 + 1.0);
                    self.status.esn0_db = Some(10.0 * (self.esn0.0 / self.esn0.1).log10());
                }
            }
        }
    }

    pub fn show(&mut self, snapshot: &mut SignalSnapshot) {
        let ((sum, count), symbols) = (std::mem::take(&mut self.recent_esn0), &self.clearest.1);
        snapshot.locked = std::mem::take(&mut self.was_locked);
        snapshot.esn0_db = (count > 0.0).then(|| 10.0 * (sum / count).log10());
        if symbols.iter().any(|symbol| symbol.point != Complex32::ZERO) {
            snapshot.constellation =
                normalised(symbols.iter().map(|symbol| symbol.point).collect());
        } else {
            snapshot.eye =
                symbols.iter().flat_map(|s| s.trace).map(|v| f32::from(v) / 32.0).collect();
        }
        self.clearest.0 = f32::MAX;
    }
}
