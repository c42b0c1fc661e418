//! Runs a kernel on an instruction set, in a function that a profiler can name.

/// Evaluates `$body`, compiled for `$level`, with `$simd` as that level's token.
///
/// The code lies in a function `avx512`, `avx2` or `portable` within the caller's, so `perf` shows
/// for example `Trellis::decode::avx2`. Whatever `$body` calls must be `#[inline(always)]`.
macro_rules! dispatch {
    ($level:expr, $simd:pat => $body:expr) => {{
        #[inline(never)]
        fn portable<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        let level: fearless_simd::Level = $level;
        #[cfg(target_arch = "x86_64")]
        let outcome = if let fearless_simd::Level::Avx512(token) = level {
            $crate::kernels::dispatch!(@token, $simd => $body, avx512,
                "adx,aes,avx512bitalg,avx512bw,avx512cd,avx512dq,avx512f,avx512ifma,avx512vbmi,avx512vbmi2,avx512vl,avx512vnni,avx512vpopcntdq,bmi1,bmi2,cmpxchg16b,fma,fxsr,gfni,lzcnt,movbe,pclmulqdq,popcnt,rdrand,rdseed,sha,vaes,vpclmulqdq,xsave,xsavec,xsaveopt,xsaves")
        } else if let fearless_simd::Level::Avx2(token) = level {
            $crate::kernels::dispatch!(@token, $simd => $body, avx2,
                "avx2,bmi1,bmi2,cmpxchg16b,f16c,fma,fxsr,lzcnt,movbe,popcnt,xsave")
        } else {
            portable(
                #[inline(always)]
                || {
                    let Some(token) = level.as_sse2() else { unreachable!("x86-64 has SSE2") };
                    let $simd = token;
                    $body
                },
            )
        };
        #[cfg(target_arch = "aarch64")]
        let outcome = portable(
            #[inline(always)]
            || {
                let Some(token) = level.as_neon() else { unreachable!("64-bit ARM has NEON") };
                let $simd = token;
                $body
            },
        );
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let outcome = portable(
            #[inline(always)]
            || fearless_simd::dispatch!(level, $simd => $body),
        );
        outcome
    }};
    (@$token:ident, $simd:pat => $body:expr, $name:ident, $features:literal) => {{
        #[target_feature(enable = $features)]
        fn $name<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        let $simd = $token;
        let kernel = $crate::kernels::once(
            #[inline(always)]
            || $body,
        );
        // SAFETY: the features are those that `fearless_simd` detects before it makes this token.
        #[allow(unsafe_code)]
        unsafe {
            $name(kernel)
        }
    }};
}

pub(crate) use dispatch;

/// Only an argument can be a closure with an attribute.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<R, F: FnOnce() -> R>(kernel: F) -> F {
    kernel
}
