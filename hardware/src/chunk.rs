//! Buffers of raw samples.

/// Bytes that are aligned for any type of sample.
#[derive(Default)]
pub struct Chunk {
    words: Vec<u64>,
    capacity: usize,
    pub length: usize,
}

impl Chunk {
    pub fn new(capacity: usize) -> Self {
        Self { words: vec![0; capacity.div_ceil(8)], capacity, length: 0 }
    }

    pub fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.length]
    }

    /// The part that is not yet filled.
    pub fn room(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.words)[self.length..self.capacity]
    }

    pub fn is_full(&self) -> bool {
        self.length == self.capacity
    }

    /// Appends as much of `bytes` as fits, and says how much that was.
    pub fn append(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(self.room().len());
        self.room()[..count].copy_from_slice(&bytes[..count]);
        self.length += count;
        count
    }
}
