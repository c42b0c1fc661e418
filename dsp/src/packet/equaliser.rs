//! The least-squares filter that brings a signal closest to its own decisions.
//!
//! It learns whatever the transmitter, the radio and the sound card have done to the pulses and to
//! the noise, from the symbols on both sides of those that it filters.

use super::levels::Level;
use crate::kernels::fir;

/// Taps, half a symbol apart, and which of them lies on the symbol.
const TAPS: usize = 16;
const MIDDLE: usize = 8;
/// Symbols that share a filter, and the blocks on each side that it is learned from too.
const BLOCK: usize = 128;
const REACH: usize = 3;

/// What the taps gain in noise, nearly always at most, in units of one symbol's squared error.
const CHANCE_GAIN: f32 = 12.0;

type Taps = [f32; TAPS];

/// The normal equations of one block.
#[derive(Clone, Default)]
struct Equations {
    matrix: [Taps; TAPS],
    target: Taps,
    weight: f32,
    noise: f32,
}

/// Filters `points`, two for each symbol with the first on it, to come close to `targets`. The
/// higher the `stiffness`, the more evidence it takes to depart from no filter at all.
pub(super) fn equalise(
    points: &[f32],
    targets: &[f32],
    levels: &[Level],
    stiffness: f32,
) -> Vec<f32> {
    let level = crate::kernels::level();
    let padded = [&[0.0; MIDDLE], points, &[0.0; TAPS + 2 * BLOCK]].concat();
    let equations = |(n, (targets, levels)): (usize, (&[f32], &[Level]))| {
        let (inputs, weights) =
            (&padded[2 * n * BLOCK..], levels.iter().map(Level::weight).collect::<Vec<_>>());
        let mut block =
            Equations { matrix: fir::covariance(level, inputs, &weights), ..Default::default() };
        for ((inputs, target), (weight, level)) in
            inputs.array_windows().step_by(2).zip(targets).zip(weights.iter().zip(levels))
        {
            add_scaled(&mut block.target, inputs, (target - inputs[MIDDLE]) * weight);
            block.weight += weight;
            block.noise += weight * weight * level.scatter;
        }
        block
    };
    let blocks: Vec<Equations> =
        targets.chunks(BLOCK).zip(levels.chunks(BLOCK)).enumerate().map(equations).collect();
    let mut output = Vec::with_capacity(blocks.len() * BLOCK);
    for n in 0..blocks.len() {
        let (mut taps, mut both) = (solve(&gathered(&blocks, n), stiffness), [0.0; 2 * BLOCK]);
        taps[MIDDLE] += 1.0;
        fir::filter(level, &padded[2 * n * BLOCK..], &taps, 1, &mut both);
        output.extend(both.iter().step_by(2));
    }
    output.truncate(targets.len());
    output
}

fn add_scaled(sums: &mut Taps, values: &Taps, scale: f32) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * scale);
}

fn gathered(blocks: &[Equations], centre: usize) -> Equations {
    let mut all = Equations::default();
    for (n, block) in
        blocks.iter().enumerate().take(centre + REACH + 1).skip(centre.saturating_sub(REACH))
    {
        let share = 1.0 - n.abs_diff(centre) as f32 / (REACH + 2) as f32;
        all.matrix
            .iter_mut()
            .zip(&block.matrix)
            .for_each(|(sums, row)| add_scaled(sums, row, share));
        add_scaled(&mut all.target, &block.target, share);
        all.weight += block.weight * share;
        all.noise += block.noise * share;
    }
    all
}

/// Gaussian elimination, which needs no pivoting since the matrix is positive definite.
fn solve(equations: &Equations, stiffness: f32) -> Taps {
    let Equations { mut matrix, mut target, weight, noise } = *equations;
    // The second term keeps single precision enough when there is no noise.
    let ridge = stiffness * noise / weight + 1e-4 * matrix[MIDDLE][MIDDLE] + 1e-9;
    (0..TAPS).for_each(|n| matrix[n][n] += ridge);
    for n in 0..TAPS {
        let (pivot, wanted) = (matrix[n], target[n]);
        for other in (0..TAPS).filter(|&other| other != n) {
            let factor = matrix[other][n] / pivot[n];
            add_scaled(&mut matrix[other], &pivot, -factor);
            target[other] -= wanted * factor;
        }
    }
    let taps: Taps = std::array::from_fn(|n| target[n] / matrix[n][n]);
    // A filter that gains no more than chance would, beyond a change of level, only adds noise.
    let level = equations.target[MIDDLE].powi(2) / (equations.matrix[MIDDLE][MIDDLE] + ridge);
    let gain = taps.iter().zip(equations.target).map(|(tap, it)| tap * it).sum::<f32>() - level;
    let share = (1.0 - CHANCE_GAIN * noise / weight / gain.max(1e-30)).max(0.0);
    if taps.iter().all(|tap| tap.is_finite()) { taps.map(|tap| tap * share) } else { [0.0; TAPS] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_is_taken_out() {
        let data: Vec<f32> = (0u32..1000)
            .map(|n| 1.0 - 2.0 * (n.wrapping_mul(n).wrapping_mul(0x9E37_79B9) >> 31) as f32)
            .collect();
        let echoed = |n: usize| data[n] + 0.4 * data[n.saturating_sub(1)];
        let points: Vec<f32> = (0..1000).flat_map(|n| [echoed(n), 0.0]).collect();
        let output = equalise(
            &points,
            &data,
            &[Level { centre: 0.0, swing: 1.0, scatter: 0.1 }; 1000],
            30.0,
        );
        assert!(output.iter().zip(&data).skip(8).all(|(got, sent)| (got - sent).abs() < 0.1));
    }
}
