//! Many runs of a stream side by side, so that each vector lane can work through its own.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::{Plane, avx2};

/// The octets in the widest vector.
pub(crate) const MAX_LANES: usize = 64;

/// A list of vectors of octets, of any one width.
#[derive(Debug, Default)]
pub(super) struct Columns(Plane<u8>);

impl Columns {
    #[inline(always)]
    pub fn resize<S: Simd>(&mut self, vectors: usize) {
        self.0.resize(vectors * S::u8s::LEN);
    }

    /// The octets of some `vectors`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, vectors: Range<usize>) -> &[u8] {
        &self.0[vectors.start * S::u8s::LEN..vectors.end * S::u8s::LEN]
    }

    #[inline(always)]
    pub fn at_mut<S: Simd>(&mut self, vectors: Range<usize>) -> &mut [u8] {
        &mut self.0[vectors.start * S::u8s::LEN..vectors.end * S::u8s::LEN]
    }

    /// Gives each lane the values from one of `starts` on, for so many `places` and up to the next
    /// whole vector. It goes a square tile at a time.
    #[inline(always)]
    pub fn gather<S: Simd>(&mut self, simd: S, values: &[i8], starts: &[usize], places: usize) {
        let (lanes, values): (_, &[u8]) = (S::u8s::LEN, bytemuck::cast_slice(values));
        self.resize::<S>(places.next_multiple_of(lanes));
        let mut tiles = [[S::u8s::splat(simd, 0); MAX_LANES]; 2];
        for place in (0..places).step_by(lanes) {
            for (row, start) in tiles[0].iter_mut().zip(starts) {
                *row = S::u8s::from_slice(simd, &values[start + place..][..lanes]);
            }
            let columns = self.at_mut::<S>(place..place + lanes);
            for (n, column) in transpose(simd, &mut tiles).iter().enumerate() {
                column.store_slice(&mut columns[n * lanes..][..lanes]);
            }
        }
    }
}

/// The `index`th vector of `octets`.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, octets: &[u8], index: usize) -> S::u8s {
    S::u8s::from_slice(simd, &octets[index * S::u8s::LEN..][..S::u8s::LEN])
}

/// The columns of the square in the first of `tiles`. Both are overwritten.
#[inline(always)]
pub(super) fn transpose<S: Simd>(simd: S, tiles: &mut [[S::u8s; MAX_LANES]; 2]) -> &[S::u8s] {
    let (lanes, [from, to]) = (S::u8s::LEN, tiles);
    let (mut from, mut to) = (from, to);
    // AVX2 first exchanges the square's quarters, and then transposes them two at a time.
    let mut side = lanes;
    for n in 0..lanes / 2 {
        if let Some(exchanged) = avx2::exchange_halves(simd, from[n], from[n + lanes / 2]) {
            ((from[n], from[n + lanes / 2]), side) = (exchanged, lanes / 2);
        }
    }
    // Each round moves one bit of the row's number into the column's. Two rounds at a time stay in
    // the registers.
    for _ in 0..side.ilog2() / 2 {
        for first in (0..lanes / side).map(|n| n * side) {
            let (from, to) = (&from[first..][..side], &mut to[first..][..side]);
            for n in 0..side / 4 {
                let (a, b) = interleave(simd, from[n], from[n + side / 2]);
                let (c, d) = interleave(simd, from[n + side / 4], from[n + 3 * side / 4]);
                (to[4 * n], to[4 * n + 1]) = interleave(simd, a, c);
                (to[4 * n + 2], to[4 * n + 3]) = interleave(simd, b, d);
            }
        }
        std::mem::swap(&mut from, &mut to);
    }
    debug_assert!(side.ilog2().is_multiple_of(2));
    &from[..lanes]
}

#[inline(always)]
fn interleave<S: Simd>(simd: S, a: S::u8s, b: S::u8s) -> (S::u8s, S::u8s) {
    match avx2::interleave_halves(simd, a, b) {
        Some(both) => both,
        None => a.interleave(b),
    }
}
