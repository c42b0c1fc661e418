//! Between octets, bits and soft values.

use downrange_dsp::{Llr, hard_octet};

/// The last `length` bits of `word`, highest first.
pub(crate) fn of_word(word: u64, length: u32) -> impl Iterator<Item = bool> {
    (0..length).rev().map(move |shift| word >> shift & 1 == 1)
}

/// The bits of `octets`, with the highest of each first.
pub(crate) fn msb_first(octets: &[u8]) -> Vec<bool> {
    octets.iter().flat_map(|&octet| of_word(octet.into(), 8)).collect()
}

/// The same with the lowest first.
pub(crate) fn lsb_first(octets: &[u8]) -> Vec<bool> {
    octets.iter().flat_map(|octet| of_word(octet.reverse_bits().into(), 8)).collect()
}

/// The number whose highest bit is the first of `bits`.
pub(crate) fn word(bits: &[bool]) -> u64 {
    bits.iter().fold(0, |word, &bit| word << 1 | u64::from(bit))
}

/// The whole octets in `bits`, which have the highest of each first.
pub(crate) fn pack(bits: &[bool]) -> Vec<u8> {
    bits.chunks_exact(8).map(|bits| word(bits) as u8).collect()
}

/// The same with the lowest first.
pub(crate) fn pack_lsb_first(bits: &[bool]) -> Vec<u8> {
    pack(bits).into_iter().map(u8::reverse_bits).collect()
}

/// Hard decisions as octets, with the first of each highest.
pub(crate) fn hard(soft: &[Llr]) -> Vec<u8> {
    soft.chunks(8).map(hard_octet).collect()
}

/// Hard decisions one by one.
pub(crate) fn signs(soft: &[Llr]) -> Vec<bool> {
    soft.iter().map(|&value| value > 0).collect()
}

/// The values of each octet in the other order.
pub(crate) fn reflected<T: Copy>(values: &[T]) -> Vec<T> {
    values.chunks(8).flat_map(|octet| octet.iter().rev().copied()).collect()
}

/// Reads `values` as a matrix of rows of `width`, and gives it column by column.
pub(crate) fn transposed<T: Copy>(values: &[T], width: usize) -> Vec<T> {
    (0..width).flat_map(|column| values[column..].iter().step_by(width).copied()).collect()
}

/// `value` if its bit is as expected, and else its opposite.
pub(crate) fn negated_if(negates: bool, value: Llr) -> Llr {
    // Zero counts as negative, and must change sides too.
    if negates { value.saturating_neg() + Llr::from(value == 0) } else { value }
}

/// How well `soft` agrees with the last bits of `word`.
pub(crate) fn agreement(soft: &[Llr], word: u64) -> i32 {
    let bits = of_word(word, soft.len() as u32);
    soft.iter().zip(bits).map(|(&value, bit)| i32::from(value) * if bit { 1 } else { -1 }).sum()
}

/// The bits of `soft` that differ from the last of `word`.
pub(crate) fn errors(soft: &[Llr], word: u64) -> usize {
    soft.iter().zip(of_word(word, soft.len() as u32)).filter(|&(&it, bit)| (it > 0) != bit).count()
}

/// HDLC's bit stuffing: a zero after each five ones.
pub(crate) fn stuffed(bits: &[bool]) -> Vec<bool> {
    let (mut output, mut ones) = (Vec::new(), 0);
    for &bit in bits {
        output.push(bit);
        ones = if bit { ones + 1 } else { 0 };
        if ones == 5 {
            output.push(false);
            ones = 0;
        }
    }
    output
}

/// Undoes that as far as the first flag or abort, and says at which of `bits` its sixth one lies.
pub(crate) fn unstuffed(bits: &[bool]) -> (Vec<bool>, Option<usize>) {
    let (mut output, mut ones) = (Vec::new(), 0);
    for (place, &bit) in bits.iter().enumerate() {
        match (ones, bit) {
            (5, true) => {
                output.truncate(output.len().saturating_sub(6));
                return (output, Some(place));
            }
            (5, false) => {}
            _ => output.push(bit),
        }
        ones = if bit { ones + 1 } else { 0 };
    }
    (output, None)
}

/// Each of `octets`, as they are ordered in it, between the start and the stop bit of a serial port.
pub(crate) fn with_start_and_stop(octets: &[bool]) -> Vec<bool> {
    octets.chunks(8).flat_map(|octet| [&[false], octet, &[true]].concat()).collect()
}

/// Undoes that.
pub(crate) fn without_start_and_stop(soft: &[Llr]) -> Vec<Llr> {
    soft.chunks_exact(10).flat_map(|character| &character[1..9]).copied().collect()
}

/// Whether a Reed-Solomon `block` ends in zeros that are more than one bit from those in `soft`. The
/// code is cyclic, so a shorter codeword decodes too if what follows it is corrected to zeros.
pub(crate) fn is_lengthened(block: &[u8], soft: &[Llr]) -> bool {
    let zeros = block.iter().rev().take_while(|&&octet| octet == 0).count();
    zeros < block.len() && soft.iter().rev().take(8 * zeros).filter(|&&it| it > 0).count() > 1
}
