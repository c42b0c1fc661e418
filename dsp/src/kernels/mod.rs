//! Vector kernels. Each is written once, compiled for every instruction set, and tested against a
//! plain twin.

mod avx2;
pub(crate) mod bank;
mod columns;
mod dispatch;
pub(crate) mod error_events;
pub(crate) mod event_ends;
pub(crate) mod field_matrix;
pub(crate) mod fir;
pub(crate) mod mixer;
mod normalise;
mod planes;
pub(crate) mod polyphase;
pub(crate) mod sample;
pub(crate) mod skewed;
pub(crate) mod syndrome;
pub(crate) mod tone;
pub(crate) mod trellis;

use std::sync::atomic::{AtomicU8, Ordering};

pub(crate) use dispatch::dispatch;
#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch::once;
use fearless_simd::Level;
pub(crate) use normalise::normalise;
pub(crate) use planes::{Plane, Planes};
pub use sample::Sample;

/// Adding it leaves no room for a fraction, and the nearest whole number in the lowest bits. Unlike
/// a call or a cast, that vectorises.
pub(crate) const ROUNDER: f32 = 1.5 * (1 << 23) as f32;

static WIDEST_ALLOWED: AtomicU8 = AtomicU8::new(VectorPath::Avx512 as u8);

/// An instruction set that the kernels can run on. The widest that the CPU has is the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum VectorPath {
    /// What every CPU of the architecture has: SSE2 on x86-64, NEON on 64-bit ARM.
    Portable,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512 as in Ice Lake, Zen 4 and later.
    Avx512,
}

impl VectorPath {
    /// The paths that this CPU can run, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Portable, Self::Avx2, Self::Avx512].into_iter().filter(|path| path.level().is_some())
    }

    /// The path that the kernels take.
    pub fn current() -> Self {
        let allowed = WIDEST_ALLOWED.load(Ordering::Relaxed);
        Self::available().filter(|&path| path as u8 <= allowed).last().unwrap_or(Self::Portable)
    }

    /// Keeps objects made from now on, anywhere in the process, to this path or a narrower one.
    pub fn set_limit(self) {
        WIDEST_ALLOWED.store(self as u8, Ordering::Relaxed);
    }

    fn level(self) -> Option<Level> {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        match self {
            Self::Avx512 => return Level::new().as_avx512().map(Level::Avx512),
            Self::Avx2 => return Level::new().as_avx2().map(Level::Avx2),
            Self::Portable => {}
        }
        (self == Self::Portable).then(Level::baseline)
    }

    pub(crate) fn or_portable(self) -> Level {
        self.level().unwrap_or(Level::baseline())
    }
}

pub(crate) fn level() -> Level {
    VectorPath::current().or_portable()
}

#[cfg(test)]
pub(crate) fn every_level() -> impl Iterator<Item = Level> {
    VectorPath::available().filter_map(VectorPath::level)
}
