//! Plain octets: from a file, and to and from the transmitter's keyed ones.

use std::marker::PhantomData;

use downrange_captures::ByteFile;
use futuresdr::runtime::dev::CpuSample;

use crate::shell::in_chunks;
use crate::{Failure, Keyed, Meter, Stage, Supply};

/// Supplies a file as packed bits (`u8`) or soft symbols (`i8`).
pub struct Octets<T> {
    file: ByteFile,
    item: PhantomData<T>,
}

impl<T> Octets<T> {
    /// The octets of `file`.
    pub fn new(file: ByteFile) -> Self {
        Self { file, item: PhantomData }
    }
}

impl<T: CpuSample + bytemuck::Pod + Into<i16>> Supply for Octets<T> {
    type Out = T;

    fn fill(&mut self, output: &mut [T], meter: &Meter) -> Result<usize, Failure> {
        const { assert!(size_of::<T>() == 1) };
        let count = self.file.read(bytemuck::cast_slice_mut(output))?;
        meter.update(|totals| totals.read = self.file.position());
        Ok(count)
    }
}

/// Turns the transmitter on for every octet.
#[derive(Clone, Copy, Debug)]
pub struct Key;

impl Stage for Key {
    type In = u8;
    type Out = Keyed;

    fn step(&mut self, input: &[u8], _: bool, output: &mut Vec<Keyed>) -> Option<usize> {
        in_chunks(input, 4096, |octets| output.extend(octets.iter().copied().map(Some)))
    }
}

/// Leaves out the time for which the transmitter is off.
#[derive(Clone, Copy, Debug)]
pub struct Unkey;

impl Stage for Unkey {
    type In = Keyed;
    type Out = u8;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<u8>) -> Option<usize> {
        in_chunks(input, 4096, |octets| output.extend(octets.iter().flatten()))
    }
}
