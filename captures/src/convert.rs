//! Turning bytes into samples and back, in loops plain enough for the compiler to vectorise.

use bytemuck::Pod;
use num_complex::{Complex, Complex32};

use crate::format::{SampleFormat, Scalar};

/// Octets converted at a time: enough to make system calls rare, few enough to stay in the cache.
pub(crate) const BATCH: usize = 128 << 10;

const FULL_8: f32 = 128.0;
const FULL_16: f32 = 32_768.0;
const FULL_32: f32 = 2_147_483_648.0;
/// 127.5 in the upper octet of 16 bits.
const U8_ZERO: u16 = 0x7F80;

/// A number that samples are handed out as.
pub(crate) trait Value: Pod {
    const SCALAR: Scalar;
    /// From a full scale of 32768.
    fn from_whole(value: i16) -> Self;
    /// From a full scale of 1.0.
    fn from_float(value: f32) -> Self;
}

impl Value for i16 {
    const SCALAR: Scalar = Scalar::I16;

    fn from_whole(value: i16) -> Self {
        value
    }

    fn from_float(value: f32) -> Self {
        round(value * FULL_16, -FULL_16, FULL_16 - 1.0) as i16
    }
}

impl Value for f32 {
    const SCALAR: Scalar = Scalar::F32;

    fn from_whole(value: i16) -> Self {
        f32::from(value) / FULL_16
    }

    fn from_float(value: f32) -> Self {
        value
    }
}

/// The nearest whole number from `min` to `max`, which lie within 2^22 of zero. NaN gives zero.
///
/// `f32::round` and `as` do not vectorise on baseline x86-64. Adding 1.5 * 2^23 does, and leaves
/// the rounded value in the low bits.
fn round(value: f32, min: f32, max: f32) -> i32 {
    const SHIFT: f32 = 12_582_912.0;
    (or_zero(value).clamp(min, max) + SHIFT).to_bits() as i32 - SHIFT.to_bits() as i32
}

fn or_zero(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value }
}

/// Fills `samples` from as many in `bytes`, which it may reorder. Real samples go to `re`.
pub(crate) fn decode<T: Value>(format: SampleFormat, bytes: &mut [u8], samples: &mut [Complex<T>]) {
    reorder(format, bytes);
    let from = Decoder { complex: format.complex, bytes, samples };
    let wide = |value: i32| T::from_float(value as f32 / FULL_32);
    match format.scalar {
        Scalar::U8 => from.map(|[a]| T::from_whole((u16::from(a) << 8).wrapping_sub(U8_ZERO) as _)),
        Scalar::Pcm8 => from.map(|[a]| T::from_whole((i16::from(a) << 8) ^ i16::MIN)),
        Scalar::I8 => from.map(|[a]| T::from_whole(i16::from(a) << 8)),
        Scalar::U16 => from.map(|raw| T::from_whole(i16::from_le_bytes(raw) ^ i16::MIN)),
        Scalar::I16 => from.map(|raw| T::from_whole(i16::from_le_bytes(raw))),
        Scalar::I24 => from.map(|[a, b, c]| wide(i32::from_le_bytes([0, a, b, c]))),
        Scalar::U32 => from.map(|raw| wide(i32::from_le_bytes(raw) ^ i32::MIN)),
        Scalar::I32 => from.map(|raw| wide(i32::from_le_bytes(raw))),
        Scalar::F32 => from.map(|raw| T::from_float(f32::from_le_bytes(raw))),
        Scalar::F64 => from.map(|raw| T::from_float(f64::from_le_bytes(raw) as f32)),
    }
}

/// The samples in `bytes` as little-endian floats, real ones if they are `audio`.
pub(crate) fn as_floats(format: SampleFormat, bytes: &[u8], audio: bool) -> Vec<u8> {
    let mut samples = vec![Complex32::ZERO; bytes.len() / format.size()];
    decode(format, &mut bytes.to_vec(), &mut samples);
    let parts = samples.iter().flat_map(|z| [z.re, z.im].into_iter().take(2 - usize::from(audio)));
    parts.flat_map(f32::to_le_bytes).collect()
}

struct Decoder<'a, T> {
    complex: bool,
    bytes: &'a [u8],
    samples: &'a mut [Complex<T>],
}

impl<T: Value> Decoder<'_, T> {
    fn map<const N: usize>(self, value: impl Fn([u8; N]) -> T) {
        let (numbers, _) = self.bytes.as_chunks();
        if self.complex {
            let parts: &mut [T] = bytemuck::cast_slice_mut(self.samples);
            for (part, number) in parts.iter_mut().zip(numbers) {
                *part = value(*number);
            }
        } else {
            for (sample, number) in self.samples.iter_mut().zip(numbers) {
                *sample = Complex::new(value(*number), T::zeroed());
            }
        }
    }
}

/// Fills `bytes` from as many `samples`, rounding and saturating. Real formats take `re`.
pub(crate) fn encode(format: SampleFormat, samples: &[Complex32], bytes: &mut [u8]) {
    let to = Encoder { complex: format.complex, samples, bytes };
    let narrow = |x: f32| round(x * FULL_8, -FULL_8, FULL_8 - 1.0) as u8;
    let wide = |x: f32| (x * FULL_32).round_ties_even() as i32;
    match format.scalar {
        Scalar::U8 => to.map(|x| [round(or_zero(x) * FULL_8 + 127.5, 0.0, 255.0) as u8]),
        Scalar::Pcm8 => to.map(|x| [narrow(x) ^ 0x80]),
        Scalar::I8 => to.map(|x| [narrow(x)]),
        Scalar::U16 => to.map(|x| (i16::from_float(x) ^ i16::MIN).to_le_bytes()),
        Scalar::I16 => to.map(|x| i16::from_float(x).to_le_bytes()),
        Scalar::I24 => to.map(|x| {
            let [_, upper @ ..] = wide(x).saturating_add(0x80).to_le_bytes();
            upper
        }),
        Scalar::U32 => to.map(|x| (wide(x) ^ i32::MIN).to_le_bytes()),
        Scalar::I32 => to.map(|x| wide(x).to_le_bytes()),
        Scalar::F32 => to.map(f32::to_le_bytes),
        Scalar::F64 => to.map(|x| f64::from(x).to_le_bytes()),
    }
    reorder(format, bytes);
}

struct Encoder<'a> {
    complex: bool,
    samples: &'a [Complex32],
    bytes: &'a mut [u8],
}

impl Encoder<'_> {
    fn map<const N: usize>(self, raw: impl Fn(f32) -> [u8; N]) {
        let (numbers, _) = self.bytes.as_chunks_mut();
        if self.complex {
            let parts: &[f32] = bytemuck::cast_slice(self.samples);
            for (number, part) in numbers.iter_mut().zip(parts) {
                *number = raw(*part);
            }
        } else {
            for (number, sample) in numbers.iter_mut().zip(self.samples) {
                *number = raw(sample.re);
            }
        }
    }
}

/// Changes between the format's byte order and little-endian.
fn reorder(format: SampleFormat, bytes: &mut [u8]) {
    if format.big_endian {
        bytes.chunks_exact_mut(format.scalar.size()).for_each(<[u8]>::reverse);
    }
}
