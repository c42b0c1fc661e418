//! The odds of each bit of continuous-phase FSK, given all the signal before it and after it.
//!
//! This is the forward-backward algorithm. A state is the last bit and the carrier's phase, on a
//! grid. A step turns the phase by any angle, and shares each state out between the two grid points
//! that it then lies between.

use std::f32::consts::{LOG2_E, TAU};

use fearless_simd::{f32x16, i32x16, prelude::*};
use num_complex::Complex32;

use super::sequence::Step;
use crate::kernels::{ROUNDER, dispatch};
use crate::series::angle;

const PHASES: usize = 32;
const GRID_RAD: f32 = TAU / PHASES as f32;
/// The chance that the phase jumps in a step, which also bounds the odds.
const JUMP: f32 = 1e-13;

/// What is known of the signal at a step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Belief {
    /// The factor from the real part of a match to the logarithm of its likelihood.
    pub weight: f32,
    /// The variance that the phase gains, in square radians.
    pub walk: f32,
}

/// The chance of each phase.
type Ring<S> = [f32x16<S>; 2];

/// The logarithm of the odds that the bit at the end of each of `steps` is a one.
pub(super) fn odds(steps: &[Step], beliefs: &[Belief]) -> Vec<f32> {
    let phasors: [Complex32; PHASES] = std::array::from_fn(|n| Complex32::cis(GRID_RAD * n as f32));
    let grid = [phasors.map(|z| z.re), phasors.map(|z| z.im)];
    let places = Vec::from_iter(steps.iter().map(|it| it.turns.map(|turn| angle(turn) / GRID_RAD)));
    dispatch!(crate::kernels::level(), simd => kernel(simd, steps, beliefs, &places, &grid))
}

#[inline(always)]
fn kernel<S: Simd>(
    simd: S,
    steps: &[Step],
    beliefs: &[Belief],
    places: &[[f32; 4]],
    grid: &[[f32; PHASES]; 2],
) -> Vec<f32> {
    let (grid, even) =
        ([ring(simd, &grid[0]), ring(simd, &grid[1])], [f32x16::splat(simd, 1.0); 2]);
    let (mut forward, mut chances) = (Vec::with_capacity(steps.len()), [even; 2]);
    for ((step, belief), places) in steps.iter().zip(beliefs).zip(places) {
        let (fits, mut next) = (likelihoods(step, belief.weight, &grid), [even; 2]);
        for (bit, next) in next.iter_mut().enumerate() {
            let after_zero = turned(product(chances[0], fits[bit]), places[bit]);
            *next = sum(after_zero, turned(product(chances[1], fits[2 + bit]), places[2 + bit]));
        }
        chances = settled(next, belief.walk);
        forward.push(chances);
    }
    let (mut odds, mut later) = (vec![0.0; steps.len()], [even; 2]);
    for n in (0..steps.len()).rev() {
        odds[n] = total(product(forward[n][1], later[1])) / total(product(forward[n][0], later[0]));
        let (fits, mut earlier) = (likelihoods(&steps[n], beliefs[n].weight, &grid), [even; 2]);
        for (bit, earlier) in earlier.iter_mut().enumerate() {
            let to_zero = product(turned(later[0], -places[n][2 * bit]), fits[2 * bit]);
            *earlier =
                sum(to_zero, product(turned(later[1], -places[n][2 * bit + 1]), fits[2 * bit + 1]));
        }
        later = settled(earlier, beliefs[n].walk);
    }
    odds.into_iter().map(f32::ln).collect()
}

#[inline(always)]
fn ring<S: Simd>(simd: S, values: &[f32]) -> Ring<S> {
    [f32x16::from_slice(simd, &values[..16]), f32x16::from_slice(simd, &values[16..PHASES])]
}

#[inline(always)]
fn product<S: Simd>(a: Ring<S>, b: Ring<S>) -> Ring<S> {
    [a[0] * b[0], a[1] * b[1]]
}

#[inline(always)]
fn sum<S: Simd>(a: Ring<S>, b: Ring<S>) -> Ring<S> {
    [a[0] + b[0], a[1] + b[1]]
}

#[inline(always)]
fn scaled<S: Simd>(ring: Ring<S>, factor: f32) -> Ring<S> {
    [ring[0] * factor, ring[1] * factor]
}

#[inline(always)]
fn total<S: Simd>(ring: Ring<S>) -> f32 {
    (ring[0] + ring[1]).reduce_sum()
}

/// How likely each waveform is at each phase, against the likeliest.
#[inline(always)]
fn likelihoods<S: Simd>(step: &Step, weight: f32, [cos, sin]: &[Ring<S>; 2]) -> [Ring<S>; 4] {
    /// The widest range of exponents in a step. A click then says no more than a strong symbol.
    const MOST: f32 = 32.0;
    let largest = step.matches.iter().fold(0.0f32, |most, it| most.max(it.norm_sqr())).sqrt();
    let factor = (weight * LOG2_E).min(MOST / (largest + 1e-30));
    let mut fits = [*cos; 4];
    for (fit, matched) in fits.iter_mut().zip(step.matches) {
        for half in 0..2 {
            let along = cos[half].mul_add(matched.re * factor, -largest * factor);
            fit[half] = exp2(sin[half].mul_add(matched.im * factor, along));
        }
    }
    fits
}

/// Two to the power of values from -64 to 0, within 0.3 %.
#[inline(always)]
fn exp2<S: Simd>(exponents: f32x16<S>) -> f32x16<S> {
    let rounded = exponents + ROUNDER;
    let part = exponents - (rounded - ROUNDER);
    let power: i32x16<S> = part.mul_add(0.2402, 0.7028).mul_add(part, 1.0).bitcast();
    (power + (rounded.bitcast::<i32x16<S>>() << 23)).bitcast()
}

/// `ring` twice over, from which it can be read at any turn.
#[inline(always)]
fn unrolled<S: Simd>(ring: Ring<S>) -> [f32; 2 * PHASES] {
    let mut values = [0.0; 2 * PHASES];
    for (n, part) in values.chunks_exact_mut(16).enumerate() {
        ring[n % 2].store_slice(part);
    }
    values
}

/// `chances` moved on by so many `places` of the grid.
#[inline(always)]
fn turned<S: Simd>(chances: Ring<S>, places: f32) -> Ring<S> {
    let (simd, values, from) = (chances[0].simd, unrolled(chances), PHASES as f32 - places);
    let (first, share) = (from as usize % PHASES, from - (from as usize) as f32);
    sum(
        scaled(ring(simd, &values[first..]), 1.0 - share),
        scaled(ring(simd, &values[first + 1..]), share),
    )
}

/// `chances` after the phase has wandered, scaled to a sum of one.
#[inline(always)]
fn settled<S: Simd>(mut chances: [Ring<S>; 2], walk: f32) -> [Ring<S>; 2] {
    let factor = (total(sum(chances[0], chances[1])) + 1e-36).recip();
    let variance = walk / (GRID_RAD * GRID_RAD);
    let reach = (1 + (1.5 * variance).sqrt() as usize).min(4);
    let share = (variance / (2 * reach * reach) as f32).min(1.0 / 3.0);
    for chances in &mut chances {
        if share > 0.0 {
            let (simd, values) = (chances[0].simd, unrolled(*chances));
            let beside = sum(ring(simd, &values[reach..]), ring(simd, &values[PHASES - reach..]));
            *chances = sum(scaled(*chances, 1.0 - 2.0 * share), scaled(beside, share));
        }
        *chances = [chances[0].mul_add(factor, JUMP), chances[1].mul_add(factor, JUMP)];
    }
    chances
}
