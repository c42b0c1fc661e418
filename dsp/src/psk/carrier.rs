//! Follows what is left of the carrier through a stretch of filtered symbols.
//!
//! This is a decision-directed loop of the second order, but it is updated once for each block of
//! symbols, and all work within a block is vector code.

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::Constellation;
use super::rails::Stretch;
use crate::kernels::dispatch;
use crate::kernels::mixer::{Oscillator, multiply};

/// The loop's settings.
#[derive(Clone, Copy, Debug)]
pub(super) struct CarrierLoop {
    pub constellation: Constellation,
    /// Symbols between updates, a multiple of 16 up to [`LONGEST_BLOCK`].
    pub block: usize,
    /// The share of the phase error that is corrected at each symbol.
    pub gain: f32,
}

/// The phase that the loop holds, and its step from symbol to symbol.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Residual {
    pub phase_rad: f32,
    pub step_rad: f32,
}

/// Which way a pass runs, and whether it turns the symbols or only measures them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pass {
    Forward,
    DryForward,
    Backward,
}

const LONGEST_BLOCK: usize = 128;

/// The real and the imaginary parts of a vector of values.
type Values<S> = (<S as Simd>::f32s, <S as Simd>::f32s);

impl CarrierLoop {
    /// Runs over `stretch` from `state`, and returns the state at the far end. It also takes off
    /// the `known` carrier, whose step is that of a symbol.
    pub fn run(
        self,
        level: Level,
        stretch: &mut Stretch,
        known: Oscillator,
        state: Residual,
        pass: Pass,
    ) -> Residual {
        dispatch!(level, simd => self.kernel(simd, stretch, known, state, pass))
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        self,
        simd: S,
        stretch: &mut Stretch,
        known: Oscillator,
        state: Residual,
        pass: Pass,
    ) -> Residual {
        let (count, lanes) = (stretch.on_time.re.len(), S::f32s::LEN);
        let mut planes = stretch.planes(count);
        let last = (pass == Pass::Backward).then_some(count - self.block);
        let mut follower = Follower::new(simd, self, known, state, last);
        for offset in (0..count).step_by(self.block) {
            let first = last.map_or(offset, |last| last - offset);
            follower.begin_block(1.0);
            for n in 0..self.block / lanes {
                let (at, mut values) = (first + n * lanes, [S::f32s::splat(simd, 0.0); 4]);
                for (value, plane) in values.iter_mut().zip(&planes) {
                    *value = S::f32s::from_slice(simd, &plane[at..][..lanes]);
                }
                let values = follower.turn(n, values);
                if pass != Pass::DryForward {
                    for (value, plane) in values.into_iter().zip(&mut planes) {
                        value.store_slice(&mut plane[at..][..lanes]);
                    }
                }
            }
            follower.end_block();
        }
        follower.state()
    }
}

/// The real and imaginary parts of a value for each symbol of a block, and for each time between.
#[repr(align(64))]
struct Within([[f32; LONGEST_BLOCK]; 4]);

/// The loop while it runs.
pub(super) struct Follower<S: Simd> {
    simd: S,
    constellation: Constellation,
    /// Symbols from one block to the next, and the share of a block's error that is corrected.
    length: f32,
    gain: f32,
    /// The phase at the middle of this block, and its step from block to block.
    phase: f32,
    turn: f32,
    /// What takes the whole carrier off the block's first symbol.
    phasor: Complex32,
    /// What takes the known carrier off from there to each symbol, and to each time between them.
    within: Within,
    by_block: Complex32,
    /// `phasor` for the block that is being turned.
    rotation: Values<S>,
    /// The block's sums of the error, and of the magnitude.
    error: S::f32s,
    size: S::f32s,
}

impl<S: Simd> Follower<S> {
    /// It runs forward from the first symbol, or backward from the block that starts at `last`.
    #[inline(always)]
    pub fn new(
        simd: S,
        settings: CarrierLoop,
        known: Oscillator,
        state: Residual,
        last: Option<usize>,
    ) -> Self {
        let CarrierLoop { constellation, block, gain } = settings;
        let length = if last.is_some() { -(block as f32) } else { block as f32 };
        let turn = state.step_rad * length;
        let phase = state.phase_rad + turn / 2.0;
        let by_half = Complex32::cis(-0.5 * known.step_rad as f32);
        let (mut re, mut im, mut by_vector) = ([0.0; 16], [0.0; 16], Complex32::ONE);
        let (re, im) = (&mut re[..S::f32s::LEN], &mut im[..S::f32s::LEN]);
        for lane in 0..S::f32s::LEN {
            (re[lane], im[lane]) = (by_vector.re, by_vector.im);
            by_vector *= by_half * by_half;
        }
        let by_lane = (S::f32s::from_slice(simd, re), S::f32s::from_slice(simd, im));
        let (mut within, mut early) = (Within([[0.0; LONGEST_BLOCK]; 4]), by_lane);
        for at in (0..block / S::f32s::LEN).map(|n| n * S::f32s::LEN) {
            let late = multiply(early, splat(simd, by_half));
            for (n, part) in [early.0, early.1, late.0, late.1].into_iter().enumerate() {
                part.store_slice(&mut within.0[n][at..][..S::f32s::LEN]);
            }
            early = multiply(early, splat(simd, by_vector));
        }
        let known_rad = known.phase_rad + known.step_rad * last.unwrap_or(0) as f64;
        Self {
            simd,
            constellation,
            length,
            gain: (gain * block as f32).min(0.5),
            phase,
            turn,
            phasor: Complex32::cis(-phase - known_rad as f32),
            within,
            by_block: Complex32::cis(-length * known.step_rad as f32),
            rotation: by_lane,
            error: by_lane.0,
            size: by_lane.0,
        }
    }

    /// Starts a block, whose values are also to be multiplied by `scale`.
    #[inline(always)]
    pub fn begin_block(&mut self, scale: f32) {
        self.rotation = splat(self.simd, self.phasor * scale);
        (self.error, self.size) = splat(self.simd, Complex32::new(0.0, 1e-9));
    }

    /// Takes the carrier off vector `n` of the block: off its symbols, and the values between them.
    #[inline(always)]
    pub fn turn(&mut self, n: usize, values: [S::f32s; 4]) -> [S::f32s; 4] {
        let values @ [i, beside_i, late_re, late_im] = self.turn_blindly(n, values);
        let (beside_q, q) = if self.constellation == Constellation::Oqpsk {
            (late_re, late_im)
        } else {
            (i, beside_i)
        };
        if self.constellation == Constellation::Bpsk {
            self.error += signed::<S>(beside_i, i);
            self.size += i.abs();
        } else {
            self.error += signed::<S>(beside_i, i) - signed::<S>(beside_q, q);
            self.size += i.abs() + q.abs();
        }
        values
    }

    /// The same without learning from them.
    #[inline(always)]
    pub fn turn_blindly(
        &self,
        n: usize,
        [on_re, on_im, off_re, off_im]: [S::f32s; 4],
    ) -> [S::f32s; 4] {
        let (at, mut parts) = ((n * S::f32s::LEN) & (LONGEST_BLOCK - S::f32s::LEN), [on_re; 4]);
        for (part, plane) in parts.iter_mut().zip(&self.within.0) {
            *part = S::f32s::from_slice(self.simd, &plane[at..at + S::f32s::LEN]);
        }
        let (early, late) = ((parts[0], parts[1]), (parts[2], parts[3]));
        let early = multiply((on_re, on_im), multiply(early, self.rotation));
        let late = multiply((off_re, off_im), multiply(late, self.rotation));
        [early.0, early.1, late.0, late.1]
    }

    /// Corrects the next block by what has been learnt in this one.
    #[inline(always)]
    pub fn end_block(&mut self) {
        let error = (self.error.reduce_sum() / self.size.reduce_sum()).clamp(-0.5, 0.5);
        self.turn = (self.turn + self.gain * self.gain / 6.0 * error).clamp(-0.4, 0.4);
        let step = self.turn + self.gain * error;
        self.phase += step;
        // Steps are small, so a few terms of the series do, with one step toward unit length.
        let square = step * step;
        let fourth = square * square;
        let cos = 1.0 - square * 0.5 + fourth * (1.0 / 24.0);
        let sin = step - step * square * (1.0 / 6.0) + step * fourth * (1.0 / 120.0);
        let unit = self.phasor * (1.5 - 0.5 * self.phasor.norm_sqr());
        self.phasor = unit * self.by_block * Complex32::new(cos, -sin);
    }

    /// Its state at the end of the last block.
    #[inline(always)]
    pub fn state(&self) -> Residual {
        Residual { phase_rad: self.phase - self.turn / 2.0, step_rad: self.turn / self.length }
    }
}

#[inline(always)]
fn splat<S: Simd>(simd: S, value: Complex32) -> Values<S> {
    (S::f32s::splat(simd, value.re), S::f32s::splat(simd, value.im))
}

/// `value` times the sign of `by`.
#[inline(always)]
pub(super) fn signed<S: Simd>(value: S::f32s, by: S::f32s) -> S::f32s {
    (value.bitcast::<S::u32s>() ^ (by.bitcast::<S::u32s>() & (1 << 31))).bitcast()
}
