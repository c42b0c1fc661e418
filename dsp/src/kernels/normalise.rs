//! Brings soft values to the level that the trellis's 8-bit metrics are made for.

use fearless_simd::{Level, prelude::*};

use super::dispatch;
use super::trellis::SOFT_LIMIT;

/// The mean magnitude that they are scaled to.
const MEAN_SOFT: u32 = 12;

/// Scales `values`, of which there are at most some thousands.
pub(crate) fn normalise(level: Level, values: &mut [i8]) {
    dispatch!(level, simd => kernel(simd, values));
}

#[inline(always)]
fn kernel<S: Simd>(simd: S, values: &mut [i8]) {
    let (count, lanes) = (values.len(), S::i8s::LEN);
    let (vectors, rest) = values.split_at_mut(count / lanes * lanes);
    let mut total: u32 = rest.iter().map(|value| u32::from(value.unsigned_abs())).sum();
    for run in vectors.chunks(128 * lanes) {
        let mut sums = S::u16s::splat(simd, 0);
        for part in run.chunks_exact(lanes) {
            let sizes: S::u16s = S::i8s::from_slice(simd, part).abs().bitcast();
            sums += (sizes & 0xFF) + (sizes >> 8);
        }
        total += sums.as_slice().iter().map(|&sum| u32::from(sum)).sum::<u32>();
    }
    // The gain has seven fractional bits. Clipping first keeps the product within 16.
    let gain = (MEAN_SOFT * 128 * count as u32 / total.max(1)).clamp(1, 1536) as i16;
    let limit = (i16::from(SOFT_LIMIT) * 128 / gain).min(128);
    for part in vectors.chunks_exact_mut(lanes) {
        let pairs: S::i16s = S::i8s::from_slice(simd, part).bitcast();
        let low = ((pairs << 8 >> 8).max(-limit).min(limit) * gain + 64) >> 7;
        let high = ((pairs >> 8).max(-limit).min(limit) * gain + 64) << 1;
        (low & 0xFF | high & !0xFF).bitcast::<S::i8s>().store_slice(part);
    }
    for value in rest {
        *value = ((i16::from(*value).max(-limit).min(limit) * gain + 64) >> 7) as i8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        for (level, divisor) in every_level().flat_map(|level| [(level, 1), (level, 30)]) {
            let raw = Vec::from_iter((0..20_011i32).map(|n| (n * n / 3) as i8 / divisor));
            let mean = raw.iter().map(|&it| f32::from(it).abs()).sum::<f32>() / raw.len() as f32;
            let mut ours = raw.clone();
            normalise(level, &mut ours);
            let plain = raw.iter().map(|&it| (f32::from(it) * 12.0 / mean).clamp(-31.0, 31.0));
            assert!(plain.zip(ours).all(|(plain, ours)| (plain - f32::from(ours)).abs() < 1.5));
        }
    }
}
