//! Measures the band that an FM signal fills, from its spectrum.

use std::ops::Range;

use crate::series::quantile;

/// Tones further from the carrier, in symbol rates, are told apart better by a filter for each.
const WIDE_DEVIATION: f64 = 0.4;
/// Two readings of a band that differ by less at both edges, in symbol rates, are the same.
const SAME_EDGE: f64 = 0.25;

/// The carrier-to-noise ratio above which a discriminator hardly clicks.
pub(super) const THRESHOLD: f64 = 8.0;

/// One reading of where a signal lies. Frequencies are in symbol rates.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Band {
    pub centre: f64,
    pub half_width: f64,
    /// The two tones, from the centre, if they are to be detected apart.
    pub tones: Option<[f64; 2]>,
}

/// The readings of the signal round the bin `seed` that are worth a try, with their centres
/// counted from the first bin.
///
/// A narrow line may be a stray carrier, or all that repeating data leaves of a tone. And a wide
/// signal may have two clear tones, or sweep between them. Only the eye can tell.
pub(super) fn readings(powers: &[f32], seed: usize, per_baud: f64) -> Vec<Band> {
    let broad = medians(powers, (0.4 * per_baud) as usize);
    let noise = quantile(&broad, 0.25);
    let band = |bins: &Range<usize>| Band {
        centre: (bins.start + bins.end - 1) as f64 / 2.0 / per_baud,
        half_width: bins.len() as f64 / 2.0 / per_baud,
        tones: None,
    };
    let bins = occupied(&broad, seed, per_baud);
    let (mut first, whole) = (band(&bins), band(&occupied(powers, seed, per_baud)));
    let tone = |side: f64| {
        let place = |bin: usize| bin as f64 / per_baud - first.centre;
        let mass = |bin: usize| f64::from(powers[bin] - noise).max(0.0).powi(2);
        let bins = || bins.clone().filter(|&bin| place(bin) * side >= 0.0);
        bins().map(|bin| place(bin) * mass(bin)).sum::<f64>()
            / (bins().map(mass).sum::<f64>() + 1e-300)
    };
    first.tones =
        Some([-1.0, 1.0].map(tone)).filter(|[low, high]| high - low > 2.0 * WIDE_DEVIATION);

    let apart = (first.centre - whole.centre).abs() + (first.half_width - whole.half_width).abs();
    // Below its threshold a discriminator errs by clicks, which the eye's scatter understates.
    let clear_width = powers.iter().map(|power| f64::from(power / noise - 1.0)).sum::<f64>()
        / per_baud
        / 2.0
        / THRESHOLD;
    let generous = Band { half_width: (whole.half_width + 0.15).max(clear_width / 4.0), ..whole };
    let second = clear_width > whole.half_width && (apart > SAME_EDGE || first.tones.is_some());
    [first].into_iter().chain(second.then_some(generous)).collect()
}

pub(crate) fn around(values: &[f32], middle: usize, half: usize) -> &[f32] {
    &values[middle.saturating_sub(half)..values.len().min(middle + half + 1)]
}

pub(crate) fn medians(values: &[f32], half: usize) -> Vec<f32> {
    (0..values.len()).map(|n| quantile(around(values, n, half), 0.5)).collect()
}

/// The bins round `seed` that the signal fills. A gap between two tones is bridged if the tone
/// beyond it makes up for it.
pub(crate) fn occupied(powers: &[f32], seed: usize, per_baud: f64) -> Range<usize> {
    let (peak, noise) =
        (quantile(around(powers, seed, per_baud as usize / 2), 0.7), quantile(powers, 0.25));
    let threshold = (noise + (peak - noise).max(0.0) / 20.0).max(1.4 * noise) + 1e-30;
    let reach = |powers: &mut dyn Iterator<Item = &f32>| {
        let (mut total, mut best) = (0.0, (0.0, 0));
        for (power, bins) in powers.zip(1..) {
            total += (power / threshold).ln().clamp(-0.15, 1.5);
            best = if total > best.0 { (total, bins) } else { best };
        }
        best.1
    };
    seed - reach(&mut powers[..seed].iter().rev())..seed + 1 + reach(&mut powers[seed + 1..].iter())
}
