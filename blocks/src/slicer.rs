//! Between soft symbols and packed bits.

use downrange_dsp::{hard_octet, soft_octet};

use crate::Stage;
use crate::shell::in_chunks;

/// Packs the signs of soft symbols. A last octet that is not full is filled with zeros.
#[derive(Clone, Copy, Debug)]
pub struct Slicer;

impl Stage for Slicer {
    type In = i8;
    type Out = u8;

    fn step(&mut self, input: &[i8], last: bool, output: &mut Vec<u8>) -> Option<usize> {
        let (whole, rest) = input.as_chunks::<8>();
        if whole.is_empty() && last && !rest.is_empty() {
            output.push(hard_octet(rest));
            return Some(rest.len());
        }
        in_chunks(whole, 8192, |octets| output.extend(octets.iter().map(|soft| hard_octet(soft))))
            .map(|n| 8 * n)
    }

    fn look_ahead(&self) -> usize {
        8
    }
}

/// Turns packed bits into soft symbols of full confidence.
#[derive(Clone, Copy, Debug)]
pub struct Unpacker;

impl Stage for Unpacker {
    type In = u8;
    type Out = i8;

    fn step(&mut self, input: &[u8], _: bool, output: &mut Vec<i8>) -> Option<usize> {
        in_chunks(input, 4096, |octets| {
            output.extend(octets.iter().flat_map(|&octet| soft_octet(octet)))
        })
    }
}
