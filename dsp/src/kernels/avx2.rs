//! The few AVX2 instructions that pay, and that `fearless_simd` has no word for. Each function
//! gives `None` on any other path.

use fearless_simd::prelude::*;

/// The mean of each two octets, rounded up.
#[inline(always)]
pub(super) fn mean<S: Simd>(simd: S, a: S::u8s, b: S::u8s) -> Option<S::u8s> {
    apply(simd, Operation::Mean, a, b)
}

/// As `interleave`, but within each half of the vectors, which takes half the instructions.
#[inline(always)]
pub(super) fn interleave_halves<S: Simd>(
    simd: S,
    a: S::u8s,
    b: S::u8s,
) -> Option<(S::u8s, S::u8s)> {
    apply(simd, Operation::ZipLow, a, b).zip(apply(simd, Operation::ZipHigh, a, b))
}

/// The lower halves of both, and the upper halves.
#[inline(always)]
pub(super) fn exchange_halves<S: Simd>(simd: S, a: S::u8s, b: S::u8s) -> Option<(S::u8s, S::u8s)> {
    apply(simd, Operation::Lower, a, b).zip(apply(simd, Operation::Upper, a, b))
}

#[derive(Clone, Copy)]
enum Operation {
    Mean,
    ZipLow,
    ZipHigh,
    Lower,
    Upper,
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn apply<S: Simd>(_: S, _: Operation, _: S::u8s, _: S::u8s) -> Option<S::u8s> {
    None
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn apply<S: Simd>(simd: S, operation: Operation, a: S::u8s, b: S::u8s) -> Option<S::u8s> {
    use std::arch::x86_64 as x86;

    use fearless_simd::{Avx2, Level, u8x32};

    fearless_simd::kernel!(
        #[inline(always)]
        fn run(avx2: Avx2, operation: Operation, a: u8x32<Avx2>, b: u8x32<Avx2>) -> u8x32<Avx2> {
            let (a, b) = (a.into(), b.into());
            match operation {
                Operation::Mean => x86::_mm256_avg_epu8(a, b),
                Operation::ZipLow => x86::_mm256_unpacklo_epi8(a, b),
                Operation::ZipHigh => x86::_mm256_unpackhi_epi8(a, b),
                Operation::Lower => x86::_mm256_permute2x128_si256::<0x20>(a, b),
                Operation::Upper => x86::_mm256_permute2x128_si256::<0x31>(a, b),
            }
            .simd_into(avx2)
        }
    );
    let Level::Avx2(avx2) = simd.level() else { return None };
    let (a, b) = (u8x32::from_slice(avx2, a.as_slice()), u8x32::from_slice(avx2, b.as_slice()));
    Some(S::u8s::from_slice(simd, run(avx2, operation, a, b).as_slice()))
}
