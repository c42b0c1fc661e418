//! The receive filter: the linear equaliser with the least mean square error, at any timing.
//!
//! For a root-raised-cosine pulse this is the matched filter. For a Butterworth pulse it also
//! takes out most of the intersymbol interference, which is worth a third of a decibel.

use crate::Pulse;
use crate::kernels::bank::{Bank, GRAIN};
use crate::pulse::{HALF_SPAN, Shape};

/// Taps in the filter for `pulse`.
pub(super) fn length(pulse: Pulse, samples_per_symbol: f64) -> usize {
    let symbols = if pulse.half_bandwidth() < 0.67 { 11.5 } else { 7.5 };
    ((symbols * samples_per_symbol) as usize).next_multiple_of(GRAIN)
}

/// The filter that is best where a rail's signal-to-noise ratio is `snr`.
pub(super) fn design(shape: &Shape, samples_per_symbol: f64, length: usize, snr: f64) -> Bank {
    // Timing steps of under a hundredth of a symbol.
    let phase_bits = (128.0 / samples_per_symbol).log2().round().max(2.0) as u32;
    let reach = (length as f64 / samples_per_symbol / 2.0) as i32 + HALF_SPAN as i32;
    Bank::new(length, phase_bits, |time| {
        let response = |symbol: i32| -> Vec<f64> {
            let at = |n: usize| (n as f64 - time) / samples_per_symbol - f64::from(symbol);
            (0..length).map(|n| shape.at(at(n))).collect()
        };
        // The samples' covariance is the noise plus one outer product for each symbol. Starting
        // from the noise alone, the Sherman-Morrison formula adds these to its inverse in turn,
        // and only the inverse's effect on the responses is ever needed.
        let responses: Vec<Vec<f64>> =
            (-reach..=reach).filter(|&s| s != 0).chain([0]).map(response).collect();
        let mut whitened = responses.clone();
        let noise = samples_per_symbol / snr;
        for (n, interferer) in responses[..responses.len() - 1].iter().enumerate() {
            let (done, rest) = whitened.split_at_mut(n + 1);
            let weight = noise + dot(interferer, &done[n]);
            for other in rest {
                let share = dot(interferer, other) / weight;
                other.iter_mut().zip(&done[n]).for_each(|(tap, part)| *tap -= share * part);
            }
        }
        let (taps, wanted) = (&whitened[whitened.len() - 1], &responses[responses.len() - 1]);
        let gain = dot(taps, wanted);
        taps.iter().map(|tap| tap / gain).collect()
    })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
