//! Between soft symbols and packed bits.

use crate::Stage;
use crate::shell::in_chunks;

/// Packs the signs of soft symbols. A last octet that is not full is filled with zeros.
#[derive(Clone, Copy, Debug)]
pub struct Slicer;

impl Stage for Slicer {
    type In = i8;
    type Out = u8;

    fn step(&mut self, input: &[i8], last: bool, output: &mut Vec<u8>) -> Option<usize> {
        let pack = |symbols: &[i8; 8]| {
            symbols.iter().fold(0, |bits, &soft| bits << 1 | u8::from(soft > 0))
        };
        let (whole, rest) = input.as_chunks();
        if whole.is_empty() && last && !rest.is_empty() {
            output.push(pack(&std::array::from_fn(|n| rest.get(n).copied().unwrap_or(0))));
            return Some(rest.len());
        }
        in_chunks(whole, 8192, |octets| output.extend(octets.iter().map(pack))).map(|n| 8 * n)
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
        let unpack = |&octet: &u8| -> [i8; 8] {
            std::array::from_fn(|n| if octet << n & 0x80 != 0 { i8::MAX } else { -i8::MAX })
        };
        in_chunks(input, 4096, |octets| output.extend(octets.iter().flat_map(unpack)))
    }
}
