//! One pass from mixed samples to soft values, for a signal that is being held.
//!
//! It does what filter, carrier loop, measurement and quantiser do in turn, but block by block. So
//! the symbols never leave the nearest cache, and the loop's wait between two blocks is filled.

use fearless_simd::{Level, prelude::*};

use super::Constellation;
use super::carrier::{CarrierLoop, Follower, Residual};
use super::filter::Strength;
use super::rails::{Quality, RUN, Stretch, Sums};
use crate::kernels::mixer::Oscillator;
use crate::kernels::skewed::{SkewedBank, lanes_of};
use crate::kernels::{Planes, dispatch};
use crate::snapshot::SHOWN;

/// The shortest block of the carrier loop that fills whole vectors of soft values.
pub(super) const SHORTEST_BLOCK: usize = 64;

pub(super) struct FusedPass<'a> {
    pub level: Level,
    pub bank: &'a SkewedBank,
    pub samples: &'a Planes<i16>,
    /// The first symbol's time among the samples, and the period.
    pub times: (f64, f64),
    pub carrier: CarrierLoop,
    /// What is left of the carrier in the samples.
    pub known: Oscillator,
    pub strength: Strength,
    /// The mean magnitude that the symbols are expected to have.
    pub magnitude: f32,
}

impl FusedPass<'_> {
    /// Fills `soft`, and leaves the last few symbols in `latest`.
    pub fn run(&self, latest: &mut Stretch, soft: &mut [i8]) -> (Residual, Quality) {
        latest.on_time.resize(SHOWN);
        latest.between.resize(SHOWN);
        dispatch!(self.level, simd => {
            // Constants let the compiler unroll the filter and take the choices out of the loops.
            // These are the sizes of the filter for X band at the rates of the usual radios.
            macro_rules! unrolled {
                ($($lanes:literal => $pairs:literal),*) => {
                    match (self.carrier.constellation, lanes_of(simd), self.bank.pairs()) {
                        $((Constellation::Oqpsk, $lanes, $pairs) => {
                            self.kernel(simd, Constellation::Oqpsk, $pairs, latest, soft)
                        })*
                        (any, _, pairs) => self.kernel(simd, any, pairs, latest, soft),
                    }
                };
            }
            unrolled!(4 => 6, 4 => 8, 4 => 11, 8 => 6, 8 => 7, 8 => 8, 8 => 9, 8 => 13, 16 => 5, 16 => 6, 16 => 7, 16 => 8, 16 => 9)
        })
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &self,
        simd: S,
        constellation: Constellation,
        pairs: usize,
        latest: &mut Stretch,
        soft: &mut [i8],
    ) -> (Residual, Quality) {
        let (block, carrier) = (self.carrier.block, CarrierLoop { constellation, ..self.carrier });
        let mut outputs = self.bank.outputs(simd, pairs, self.samples, self.times);
        let mut follower = Follower::new(simd, carrier, self.known, Residual::default(), None);
        let mut sums = Sums::new(simd);
        let blocks = soft.chunks_exact_mut(block * constellation.bits_per_symbol());
        // Of a signal that is not weak, the start of each block tells the loops enough.
        let measured = if self.strength == Strength::Weak { block } else { block / 4 + RUN };
        for (n, soft) in blocks.enumerate() {
            let (first, lanes) = (n * block % SHOWN, S::f32s::LEN);
            follower.begin_block(self.bank.scale());
            let [on_re, on_im, off_re, off_im] = latest.planes(SHOWN);
            // The mask changes nothing, and shows the compiler that the places are in range.
            let places = |n: usize| {
                let at = (first + n * lanes) & (SHOWN - lanes);
                at..at + lanes
            };
            for n in 0..measured / lanes {
                let [i, beside_i, late_re, late_im] = follower.turn(n, outputs.next());
                i.store_slice(&mut on_re[places(n)]);
                beside_i.store_slice(&mut on_im[places(n)]);
                late_re.store_slice(&mut off_re[places(n)]);
                late_im.store_slice(&mut off_im[places(n)]);
            }
            follower.end_block();
            for n in measured / lanes..block / lanes {
                let [i, beside_i, _, late_im] = follower.turn_blindly(n, outputs.next());
                i.store_slice(&mut on_re[places(n)]);
                match constellation {
                    Constellation::Oqpsk => late_im.store_slice(&mut off_im[places(n)]),
                    _ => beside_i.store_slice(&mut on_im[places(n)]),
                }
            }
            sums.add(&latest.rails(constellation, first..first + measured));
            latest.rails(constellation, first..first + block).quantise(simd, self.magnitude, soft);
        }
        (follower.state(), sums.quality(constellation))
    }
}
