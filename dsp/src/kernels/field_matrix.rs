//! Products of a list of symbols with a fixed matrix, over GF(256).
//!
//! A product is linear in each half of an octet, so multiplying a vector by one symbol takes two
//! lookups in tables of 16, and those are shuffles. A Reed-Solomon decoder's syndromes and its
//! search for roots are both such products.

use fearless_simd::{Level, prelude::*, u8x16, u8x32};

use super::dispatch;
use crate::coding::galois::Field;

/// Columns come in multiples of this.
pub(crate) const GRAIN: usize = 32;

pub(crate) struct FieldMatrix {
    field: &'static Field,
    rows: usize,
    /// For each [`GRAIN`] of columns and then each row, the low and the high halves of the entries.
    halves: Vec<[[u8; GRAIN]; 2]>,
}

impl FieldMatrix {
    pub fn new(
        field: &'static Field,
        (rows, columns): (usize, usize),
        entry: impl Fn(usize, usize) -> u8,
    ) -> Self {
        let halves = (0..rows * columns.div_ceil(GRAIN)).map(|n| {
            let entries: [u8; GRAIN] =
                std::array::from_fn(|it| entry(n % rows, n / rows * GRAIN + it));
            [entries.map(|it| it & 15), entries.map(|it| it >> 4)]
        });
        Self { field, rows, halves: halves.collect() }
    }

    /// Whether `level` has the shuffle. Without it a product takes a step for each entry.
    pub fn is_fast(level: Level) -> bool {
        #[cfg(target_arch = "x86_64")]
        return level.as_avx2().is_some();
        #[cfg(not(target_arch = "x86_64"))]
        return !level.is_fallback();
    }

    /// Sets `output` to the sum of the rows from `first` on, each times one of `symbols`.
    pub fn product(&self, level: Level, first: usize, symbols: &[u8], output: &mut [[u8; GRAIN]]) {
        for (columns, output) in self.halves.chunks(self.rows).zip(output) {
            let rows = &columns[first..][..symbols.len()];
            *output = match Self::is_fast(level) {
                true => dispatch!(level, simd => self.kernel(simd, rows, symbols)),
                false => self.plain(rows, symbols),
            };
        }
    }

    #[inline(always)]
    fn kernel<S: Simd>(&self, simd: S, rows: &[[[u8; GRAIN]; 2]], symbols: &[u8]) -> [u8; GRAIN] {
        let mut sum = u8x32::splat(simd, 0);
        for (row, &symbol) in rows.iter().zip(symbols) {
            let tables = self.field.multiples(symbol);
            let low = u8x32::block_splat(u8x16::from_slice(simd, &tables[0]));
            let high = u8x32::block_splat(u8x16::from_slice(simd, &tables[1]));
            sum ^= low.swizzle_dyn_within_blocks(u8x32::from_slice(simd, &row[0]))
                ^ high.swizzle_dyn_within_blocks(u8x32::from_slice(simd, &row[1]));
        }
        sum.into()
    }

    fn plain(&self, rows: &[[[u8; GRAIN]; 2]], symbols: &[u8]) -> [u8; GRAIN] {
        let mut sums = [0; GRAIN];
        for ([low, high], &symbol) in rows.iter().zip(symbols) {
            let tables = self.field.multiples(symbol);
            for (n, sum) in sums.iter_mut().enumerate() {
                *sum ^= tables[0][usize::from(low[n] & 15)] ^ tables[1][usize::from(high[n] & 15)];
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::galois::COMMON_FIELD;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let entry =
            |row: usize, column: usize| (row * 77 + column * column * 5 + row * column) as u8;
        let matrix = FieldMatrix::new(&COMMON_FIELD, (260, 64), entry);
        let symbols = Vec::from_iter((0..=255u8).map(|n| n.wrapping_mul(29)));
        let plain = Vec::from_iter((0..64).map(|column| {
            let terms =
                (3..).zip(&symbols).map(|(row, &it)| COMMON_FIELD.multiply(entry(row, column), it));
            terms.fold(0, |sum, term| sum ^ term)
        }));
        for level in every_level() {
            let mut output = [[0; GRAIN]; 2];
            matrix.product(level, 3, &symbols, &mut output);
            assert_eq!(output.as_flattened(), plain, "{level:?}");
        }
    }
}
