//! Follows what is left of the carrier through a stretch of filtered symbols.
//!
//! This is a decision-directed loop of the second order, but it is updated once for each block of
//! symbols, and all work within a block is vector code.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use num_complex::Complex32;

use super::Constellation;
use super::rails::Stretch;
use crate::kernels::mixer::multiply;

/// The loop's settings.
#[derive(Clone, Copy, Debug)]
pub(super) struct CarrierLoop {
    pub constellation: Constellation,
    /// Symbols between updates, a multiple of 16.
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

impl CarrierLoop {
    /// Runs over `stretch` from `state`, and returns the state at the far end.
    pub fn run(self, level: Level, stretch: &mut Stretch, state: Residual, pass: Pass) -> Residual {
        dispatch!(level, simd => self.kernel(simd, stretch, state, pass))
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        self,
        simd: S,
        stretch: &mut Stretch,
        state: Residual,
        pass: Pass,
    ) -> Residual {
        let Stretch { on_time, between } = stretch;
        let (vectors, per_block) = (on_time.re.len() / 16, self.block / 16);
        let mut planes = [&mut on_time.re, &mut on_time.im, &mut between.re, &mut between.im]
            .map(|plane| &mut plane.as_chunks_mut::<16>().0[..vectors]);
        let blocks = vectors / per_block;
        let length = if pass == Pass::Backward { -(self.block as f32) } else { self.block as f32 };
        let gain = (self.gain * self.block as f32).min(0.5);
        let mut turn = state.step_rad * length;
        // The phase is held at the middle of each block.
        let mut phase = state.phase_rad + turn / 2.0;
        let mut phasor = Complex32::cis(-phase);
        for n in 0..blocks {
            let first = per_block * if pass == Pass::Backward { blocks - 1 - n } else { n };
            let rotation = (f32x16::splat(simd, phasor.re), f32x16::splat(simd, phasor.im));
            let (mut error, mut size) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1e-3));
            for at in first..(first + per_block).min(vectors) {
                let mut turned = [rotation; 2];
                for (turned, [re, im]) in turned.iter_mut().zip(planes.as_chunks_mut().0) {
                    let (re, im) = (&mut re[at], &mut im[at]);
                    let values = (f32x16::from_slice(simd, re), f32x16::from_slice(simd, im));
                    *turned = multiply(values, rotation);
                    if pass != Pass::DryForward {
                        turned.0.store_slice(re);
                        turned.1.store_slice(im);
                    }
                }
                let (i, beside_i) = turned[0];
                error += signed(beside_i, i);
                size += i.abs();
                if self.constellation != Constellation::Bpsk {
                    let (beside_q, q) =
                        turned[usize::from(self.constellation == Constellation::Oqpsk)];
                    error -= signed(beside_q, q);
                    size += q.abs();
                }
            }
            let error = (error.reduce_sum() / size.reduce_sum()).clamp(-0.5, 0.5);
            turn = (turn + gain * gain / 6.0 * error).clamp(-0.4, 0.4);
            let step = turn + gain * error;
            phase += step;
            // Steps are small, so a few terms of the series do, with one step toward unit length.
            let square = step * step;
            let fourth = square * square;
            let cos = 1.0 - square * 0.5 + fourth * (1.0 / 24.0);
            let sin = step - step * square * (1.0 / 6.0) + step * fourth * (1.0 / 120.0);
            phasor = phasor * (1.5 - 0.5 * phasor.norm_sqr()) * Complex32::new(cos, -sin);
        }
        Residual { phase_rad: phase - turn / 2.0, step_rad: turn / length }
    }
}

/// `value` times the sign of `by`.
#[inline(always)]
pub(super) fn signed<S: Simd>(value: f32x16<S>, by: f32x16<S>) -> f32x16<S> {
    f32x16::from_bits(value.to_bits() ^ (by.to_bits() & (1 << 31)))
}
