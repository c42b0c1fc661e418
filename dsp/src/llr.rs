//! Soft values, and hard decisions on them.

/// A soft value: the log-likelihood ratio (LLR) of one bit on no fixed scale, positive for a one.
pub type Llr = i8;

/// The signs of up to eight soft values, with the first highest and zeros after the last.
#[inline]
pub fn hard_octet(soft: &[Llr]) -> u8 {
    soft.iter().zip((0..8).rev()).fold(0, |bits, (&soft, shift)| bits | u8::from(soft > 0) << shift)
}

/// The bits of an octet as soft values of full confidence.
#[inline]
pub fn soft_octet(octet: u8) -> [Llr; 8] {
    std::array::from_fn(|n| if octet << n & 0x80 != 0 { Llr::MAX } else { -Llr::MAX })
}
