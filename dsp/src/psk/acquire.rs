//! Finds carrier and clock from scratch, in one look at a window of symbols.
//!
//! Squared, OQPSK shows two lines at twice the carrier, one symbol rate to each side: their mean
//! gives the carrier and their difference the clock. For BPSK and QPSK the clock is a line in the
//! signal's power, and the carrier a line in the second or fourth power of the symbols.

use std::f64::consts::{PI, TAU};

use fearless_simd::Level;
use num_complex::Complex32;

use super::Constellation;
use super::coarse::Coarse;
use super::front::{Front, Sync};
use super::tone::Spectrum;
use crate::kernels::bank::GRAIN;
use crate::kernels::dispatch;
use crate::kernels::{Planes, Sample};

/// Symbols looked at. Their lines stand some 18 dB over the noise at the code's threshold.
pub(super) const WINDOW: usize = 8192;
/// How far from a guess the lines can find the carrier, in symbol rates.
const FINE_REACH: f64 = 0.04;
/// The guesses beside a hump, in symbol rates, since a tilt moves it off its carrier.
const BESIDE: [f64; 6] = [0.07, -0.07, 0.14, -0.14, 0.21, -0.21];
/// How far a hump must stand out for those. One at an Es/N0 of 0 dB has twice this.
const CLEAR_HUMP: f32 = 0.15;
/// How far off the symbol rate may be.
pub(super) const CLOCK_REACH: f64 = 500e-6;
/// Strengths that noise seldom reaches: of one line, and of the two OQPSK lines together.
const LINE_THRESHOLD: f32 = 16.0;
const PAIR_THRESHOLD: f32 = 20.0;
/// The clock line only decides whether to go on and look for the carrier.
const CLOCK_THRESHOLD: f32 = 5.0;
/// Keeps fourth powers of 16-bit values well within the range of `f32`.
const SCALE: f32 = 1.0 / 16_384.0;

pub(super) struct Acquirer {
    constellation: Constellation,
    period: f64,
    /// The carrier's expected step per sample, and how far from that it may be.
    centre_rad: f64,
    reach_rad: f64,
    coarse: Option<Coarse>,
    /// The filter's output at each quarter of the symbol.
    quarters: [Planes<f32>; 4],
    values: Vec<Complex32>,
    spectra: [Spectrum; 2],
    /// The power of the last clock line of BPSK or QPSK.
    clock_power: f32,
}

impl Acquirer {
    pub fn new(constellation: Constellation, period: f64, centre_rad: f64, reach_rad: f64) -> Self {
        let group = if constellation == Constellation::Qpsk { 2 } else { 4 };
        Self {
            constellation,
            period,
            centre_rad,
            reach_rad,
            coarse: (reach_rad * period / TAU > FINE_REACH).then(|| Coarse::new(period)),
            quarters: Default::default(),
            values: Vec::new(),
            clock_power: 0.0,
            spectra: [Spectrum::new(WINDOW, 4), Spectrum::new(WINDOW, group)],
        }
    }

    /// Looks for a signal from `held.time` on. Of the solutions that the constellation's symmetry
    /// allows, returns the one nearest to `held`, so that finding a signal again changes nothing.
    pub fn find<T: Sample>(
        &mut self,
        front: &mut Front<T>,
        input: &[T],
        held: Sync,
    ) -> Option<Sync> {
        let available = ((input.len() as f64 - held.time) / self.period) as usize;
        let symbols = available.next_multiple_of(GRAIN).clamp(GRAIN, WINDOW);
        let nominal = Sync { period: self.period, step_rad: self.centre_rad, ..held };
        let Some(coarse) = &mut self.coarse else {
            return self.refine(front, input, nominal, symbols);
        };
        front.mix(input, nominal, symbols);
        coarse.analyse(front.mixed());
        // A signal near the expected place goes before a stronger neighbour.
        // At the edge of that range there is only the skirt of a signal further out.
        let near_rad = self.reach_rad.min(0.3 * TAU / self.period);
        let near = Some(coarse.best(near_rad)).filter(|near| near.0.abs() < near_rad);
        let far = Some(coarse.best(self.reach_rad)).filter(|&far| Some(far) != near);
        let (humps, baud_rad) = ([near, far].into_iter().flatten(), TAU / self.period);
        let clear = humps.clone().filter(|hump| hump.1 > CLEAR_HUMP);
        let beside = clear.flat_map(|hump| BESIDE.map(|bauds| hump.0 + bauds * baud_rad));
        let furthest = self.reach_rad + FINE_REACH * baud_rad;
        let mut shifts = humps.map(|hump| hump.0).chain(beside.filter(|it| it.abs() < furthest));
        let guess = |shift: f64| Sync { step_rad: nominal.step_rad + shift, ..nominal };
        let found = shifts.find_map(|shift| self.refine(front, input, guess(shift), symbols))?;

        // A carrier that is off by one step of the constellation in each symbol has its line too.
        // The clock's line tells them apart, as it is the product of both band edges.
        let alias_rad = match self.constellation {
            Constellation::Bpsk => baud_rad / 2.0,
            Constellation::Qpsk => baud_rad / 4.0,
            Constellation::Oqpsk => return Some(found),
        };
        let mut best = (found, self.clock_power);
        let aliases = [-alias_rad, alias_rad].map(|it| found.step_rad - nominal.step_rad + it);
        for shift in aliases.into_iter().filter(|it| it.abs() < furthest) {
            match self.refine(front, input, guess(shift), symbols) {
                Some(alias) if self.clock_power > best.1 => best = (alias, self.clock_power),
                _ => {}
            }
        }
        Some(best.0)
    }

    fn refine<T: Sample>(
        &mut self,
        front: &mut Front<T>,
        input: &[T],
        guess: Sync,
        symbols: usize,
    ) -> Option<Sync> {
        front.mix(input, guess, symbols + (symbols as f64 * CLOCK_REACH) as usize + 1);
        let [first, second, third, fourth] = &mut self.quarters;
        front.filter(guess, 0.0, symbols, [first, third]);
        front.filter(guess, 0.25, symbols, [second, fourth]);
        match self.constellation {
            Constellation::Oqpsk => self.by_line_pair(front.level, guess),
            Constellation::Bpsk => self.by_powers(front, guess, 2),
            Constellation::Qpsk => self.by_powers(front, guess, 4),
        }
    }

    /// Fills `values` with the part of `f(signal)` that turns once a symbol, forward or backward.
    fn symbol_rate_part(&mut self, level: Level, turn: f32, f: impl Fn(Complex32) -> Complex32) {
        let count = self.quarters[0].re.len();
        self.values.resize(count, Complex32::ZERO);
        let (quarters, values) = (&self.quarters, &mut self.values[..]);
        dispatch!(level, _ => {
            let parts = |n: usize| (&quarters[n].re[..count], &quarters[n].im[..count]);
            let (a, b, c, d) = (parts(0), parts(1), parts(2), parts(3));
            for (n, value) in values[..count].iter_mut().enumerate() {
                let at = |(re, im): (&[f32], &[f32])| f(Complex32::new(re[n], im[n]) * SCALE);
                let (even, odd) = (at(a) - at(c), (at(b) - at(d)) * turn);
                *value = Complex32::new(even.re + odd.im, even.im - odd.re);
            }
        });
    }

    fn by_line_pair(&mut self, level: Level, guess: Sync) -> Option<Sync> {
        let reach = self.spectra[0].bin(2.0 * FINE_REACH);
        for (n, turn) in [1.0, -1.0].into_iter().enumerate() {
            self.symbol_rate_part(level, turn, |z| z * z);
            self.spectra[n].analyse(&self.values, reach);
        }
        let [upper, lower] = &self.spectra;
        let apart = upper.bin(2.0 * CLOCK_REACH);
        // One of the two lines has at least half the strength of the pair.
        let strong =
            |spectrum: &Spectrum, bin: isize| spectrum.strength(bin) > PAIR_THRESHOLD / 2.0;
        let pairs = (-reach..=reach).filter(|&bin| strong(upper, bin) || strong(lower, bin));
        let pairs = pairs.map(|bin| (upper.peak(bin, apart), lower.peak(bin, apart)));
        // Requiring both keeps a lone carrier from passing for a signal.
        let score = |(a, b): &((isize, f32), (isize, f32))| (a.1 + b.1).min(5.0 * a.1.min(b.1));
        let best = pairs.max_by(|a, b| score(a).total_cmp(&score(b)));
        let (upper_peak, lower_peak) = best.filter(|pair| score(pair) > PAIR_THRESHOLD)?;
        let (upper, lower) = (upper.tone(upper_peak.0), lower.tone(lower_peak.0));

        // The lines' phases are 2 theta - 2 pi tau and 2 theta + 2 pi tau.
        let lag_rad = nearest(lower.phase_rad - upper.phase_rad, TAU) / 2.0;
        let stretch = (lower.step_rad - upper.step_rad) / (2.0 * TAU);
        let carrier = Sync {
            period: guess.period * (1.0 + stretch),
            phase_rad: guess.phase_rad + nearest((upper.phase_rad + lag_rad) / 2.0, PI),
            step_rad: guess.step_rad + (upper.step_rad + lower.step_rad) / 4.0 / guess.period,
            ..guess
        };
        Some(carrier.after(lag_rad / TAU * guess.period))
    }

    fn by_powers<T: Sample>(&mut self, front: &Front<T>, guess: Sync, order: u32) -> Option<Sync> {
        self.symbol_rate_part(front.level, 1.0, |z| z.norm_sqr().into());
        let [clock, carrier] = &mut self.spectra;
        clock.analyse(&self.values, 0);
        let (bin, strength) = clock.peak(0, clock.bin(CLOCK_REACH));
        let tone = (strength > CLOCK_THRESHOLD).then(|| clock.tone(bin))?;
        self.clock_power = clock.value(bin).norm_sqr();
        let period = guess.period * (1.0 - (tone.step_rad / TAU).clamp(-CLOCK_REACH, CLOCK_REACH));
        let timed = Sync { period, ..guess.after(-nearest(tone.phase_rad, TAU) / TAU * period) };

        let [symbols, between, ..] = &mut self.quarters;
        front.filter(timed, 0.0, self.values.len(), [symbols, between]);
        for (value, (&re, &im)) in self.values.iter_mut().zip(symbols.re.iter().zip(&symbols.im)) {
            let square = Complex32::new(re, im) * SCALE * Complex32::new(re, im) * SCALE;
            // Weighting by the power, and not by its square, is near the optimum in noise. The
            // points of QPSK lie at 45 degrees, whose fourth power is -1.
            let power = (re * re + im * im) * SCALE * SCALE + f32::MIN_POSITIVE;
            *value = if order == 2 { square } else { -square * square / power };
        }
        let order = f64::from(order);
        let reach = carrier.bin(order * FINE_REACH);
        carrier.analyse(&self.values, reach);
        let (bin, strength) = carrier.peak(0, reach);
        let tone = (strength > LINE_THRESHOLD).then(|| carrier.tone(bin))?;
        Some(Sync {
            phase_rad: timed.phase_rad + nearest(tone.phase_rad, TAU) / order,
            step_rad: timed.step_rad + tone.step_rad / order / period,
            ..timed
        })
    }
}

/// `angle`, moved by whole `turn`s to lie nearest to zero.
fn nearest(angle: f64, turn: f64) -> f64 {
    angle - turn * (angle / turn).round()
}
