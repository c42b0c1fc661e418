//! A stream of octets as protocol data units (PDUs).

use std::marker::PhantomData;
use std::num::NonZeroUsize;

use futuresdr::runtime::dev::CpuSample;

use crate::{Detect, Event};

/// Cuts packed bits (`u8`) or soft symbols (`i8`) into [`Event::Octets`] of one length. The last
/// may be shorter.
pub struct StreamToPdu<T> {
    length: usize,
    piece: Vec<u8>,
    item: PhantomData<T>,
}

impl<T> StreamToPdu<T> {
    /// A maker of pieces of `length` octets.
    pub fn new(length: NonZeroUsize) -> Self {
        Self { length: length.get(), piece: Vec::new(), item: PhantomData }
    }
}

impl<T: CpuSample + bytemuck::Pod> Detect for StreamToPdu<T> {
    type In = T;

    fn push(&mut self, input: &[T], events: &mut Vec<Event>) {
        self.piece.extend_from_slice(bytemuck::cast_slice(input));
        let whole = self.piece.len() / self.length * self.length;
        events.extend(
            self.piece[..whole].chunks(self.length).map(|piece| Event::Octets(piece.into())),
        );
        self.piece.drain(..whole);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        if !self.piece.is_empty() {
            events.push(Event::Octets(std::mem::take(&mut self.piece).into()));
        }
    }
}
