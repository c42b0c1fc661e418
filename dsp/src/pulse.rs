//! Transmit pulse shapes.

use std::f64::consts::{PI, SQRT_2, TAU};

use num_complex::Complex64;

use crate::error::{ConfigError, within};

/// Symbols that a pulse is taken to extend to each side of its peak.
pub(crate) const HALF_SPAN: usize = 8;
const STEPS_PER_SYMBOL: usize = 512;
const BUTTERWORTH_ORDER: usize = 6;

/// The shape of one symbol.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pulse {
    /// A rectangle through an analogue sixth-order Butterworth low-pass filter.
    Butterworth {
        /// The filter's 3 dB frequency times the symbol length.
        bt: f64,
    },
    /// Root-raised cosine.
    RootRaisedCosine {
        /// The excess bandwidth.
        rolloff: f64,
    },
}

/// A pulse of unit energy as a function of the time from its peak, in symbols.
#[derive(Debug)]
pub(crate) struct Shape(Vec<f64>);

impl Pulse {
    /// Checks the shape's parameter.
    pub fn check(self) -> Result<(), ConfigError> {
        match self {
            Self::Butterworth { bt } => within("the Butterworth BT", bt, 0.45..=1.5),
            Self::RootRaisedCosine { rolloff } => within("the roll-off", rolloff, 0.15..=1.0),
        }
        .map(drop)
    }

    /// How far the spectrum reaches from the carrier, in symbol rates.
    pub(crate) fn half_bandwidth(self) -> f64 {
        match self {
            Self::Butterworth { bt } => 1.5 * bt,
            Self::RootRaisedCosine { rolloff } => (1.0 + rolloff) / 2.0,
        }
    }

    pub(crate) fn shape(self) -> Shape {
        let time = |step: usize| step as f64 / STEPS_PER_SYMBOL as f64;
        let steps = 0..=2 * HALF_SPAN * STEPS_PER_SYMBOL;
        let mut values: Vec<f64> = match self {
            Self::RootRaisedCosine { rolloff } => {
                steps.map(|n| root_raised_cosine(time(n) - HALF_SPAN as f64, rolloff)).collect()
            }
            Self::Butterworth { bt } => {
                // The pulse is a step less the same step a symbol later.
                let (symbol, half) = (STEPS_PER_SYMBOL, HALF_SPAN * STEPS_PER_SYMBOL);
                let rise = Vec::from_iter(butterworth_step(bt).take(4 * symbol + half));
                let pulse = |n: usize| rise[n] - n.checked_sub(symbol).map_or(0.0, |n| rise[n]);
                let peak =
                    (0..4 * symbol).max_by(|&a, &b| pulse(a).total_cmp(&pulse(b))).unwrap_or(0);
                steps.map(|n| (n + peak).checked_sub(half).map_or(0.0, pulse)).collect()
            }
        };
        let energy = values.iter().map(|v| v * v).sum::<f64>() / STEPS_PER_SYMBOL as f64;
        values.iter_mut().for_each(|v| *v /= energy.sqrt());
        Shape(values)
    }
}

impl Shape {
    pub(crate) fn at(&self, symbols: f64) -> f64 {
        let step = (symbols + HALF_SPAN as f64) * STEPS_PER_SYMBOL as f64;
        match self.0.get(step as usize..step as usize + 2) {
            Some(&[a, b]) if step >= 0.0 => a + (b - a) * step.fract(),
            _ => 0.0,
        }
    }
}

fn root_raised_cosine(t: f64, rolloff: f64) -> f64 {
    let x = 4.0 * rolloff * t;
    if t == 0.0 {
        1.0 - rolloff + 4.0 * rolloff / PI
    } else if (x.abs() - 1.0).abs() < 1e-6 {
        let (sin, cos) = (PI / (4.0 * rolloff)).sin_cos();
        rolloff / SQRT_2 * ((1.0 + 2.0 / PI) * sin + (1.0 - 2.0 / PI) * cos)
    } else {
        let numerator = (PI * t * (1.0 - rolloff)).sin() + x * (PI * t * (1.0 + rolloff)).cos();
        numerator / (PI * t * (1.0 - x * x))
    }
}

/// The filter's step response from its start, by partial fractions over its poles.
fn butterworth_step(bt: f64) -> impl Iterator<Item = f64> {
    let poles: [Complex64; BUTTERWORTH_ORDER] = std::array::from_fn(|k| {
        Complex64::cis(PI * (2 * k + 1 + BUTTERWORTH_ORDER) as f64 / (2 * BUTTERWORTH_ORDER) as f64)
    });
    let mut modes = poles.map(|pole| {
        let others = poles.iter().filter(|&&other| other != pole);
        (pole * others.map(|other| pole - other).product::<Complex64>()).inv()
    });
    let decays = poles.map(|pole| (pole * TAU * bt / STEPS_PER_SYMBOL as f64).exp());
    std::iter::once(0.0).chain(std::iter::repeat_with(move || {
        modes.iter_mut().zip(decays).for_each(|(mode, decay)| *mode *= decay);
        1.0 + modes.iter().map(|mode| mode.re).sum::<f64>()
    }))
}

/// A low-pass impulse response at `t` samples from its centre: a sinc that cuts off at `cutoff`
/// cycles a sample, under a Blackman window of `length` samples.
pub(crate) fn low_pass(t: f64, cutoff: f64, length: f64) -> f64 {
    let sinc = if t == 0.0 { 2.0 * cutoff } else { (TAU * cutoff * t).sin() / (PI * t) };
    let turn = TAU * t / length;
    sinc * (0.42 + 0.5 * turn.cos() + 0.08 * (2.0 * turn).cos())
}

/// The integral up to `time`, in symbols from its middle, of a one-symbol rectangle through a
/// Gaussian filter. It rises from zero to one.
pub(crate) fn gaussian_step(time: f64, bt: f64) -> f64 {
    let k = PI * bt * (2.0 / std::f64::consts::LN_2).sqrt();
    let ramp = |t: f64| t * libm::erf(k * t) + (-(k * t).powi(2)).exp() / (k * PI.sqrt());
    0.5 + (ramp(time + 0.5) - ramp(time - 0.5)) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid() -> impl Iterator<Item = f64> {
        (-512..512).map(|n| f64::from(n) / 64.0)
    }

    #[test]
    fn root_raised_cosines_a_symbol_apart_are_orthogonal() {
        let shape = Pulse::RootRaisedCosine { rolloff: 0.5 }.shape();
        for lag in 0..4 {
            let overlap: f64 = grid().map(|t| shape.at(t) * shape.at(t + f64::from(lag))).sum();
            assert!((overlap / 64.0 - f64::from(lag == 0)).abs() < 2e-3, "lag {lag}");
        }
    }

    #[test]
    fn the_butterworth_pulse_has_the_textbook_spectrum() {
        let shape = Pulse::Butterworth { bt: 0.5 }.shape();
        let gain = |f: f64| {
            grid().map(|t| Complex64::cis(TAU * f * t) * shape.at(t)).sum::<Complex64>().norm()
        };
        for f in [0.25_f64, 0.5, 0.7] {
            let expected = (PI * f).sin() / (PI * f) / (1.0 + (2.0 * f).powi(12)).sqrt();
            assert!((gain(f) / gain(0.0) - expected).abs() < 3e-3, "at {f}");
        }
    }
}
