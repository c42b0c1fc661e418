//! A key chain in the memory of about three times the root of its length.

use alloc::vec::Vec;

use super::algorithm::{Algorithm, Block};

/// Keys at places 0 to a length. Each is made from the one above it.
pub(super) struct Chain {
    algorithm: Algorithm,
    length: u32,
    stride: u32,
    /// Every so many keys, from the last down, as far as they have been made.
    marks: Vec<Block>,
    /// The keys below two marks, since the tags are ahead of the disclosures.
    stretches: [(Option<u32>, Vec<Block>); 2],
}

impl Chain {
    pub fn new(algorithm: Algorithm, length: u32, last: Block) -> Self {
        let stride = length.isqrt().max(1);
        // With all their room from the start, none of these moves and leaves keys behind.
        let mut marks = Vec::with_capacity((length / stride + 1) as usize);
        marks.push(last);
        let stretches = [(); 2].map(|()| (None, Vec::with_capacity(stride as usize)));
        Self { algorithm, length, stride, marks, stretches }
    }

    /// Makes the marks as far as `depth` below the last key.
    pub fn grow(&mut self, depth: u32) {
        while self.marks.len() as u32 <= depth.min(self.length) / self.stride {
            let above = self.marks[self.marks.len() - 1].clone();
            self.marks.push((0..self.stride).fold(above, |key, _| self.algorithm.earlier(&key)));
        }
    }

    pub fn key(&mut self, place: u32) -> &Block {
        let depth = self.length - place;
        self.grow(depth);
        let mark = depth / self.stride;
        let (held, keys) = &mut self.stretches[mark as usize % 2];
        if held.replace(mark) != Some(mark) {
            let (first, next) =
                (self.marks[mark as usize].clone(), |k: &Block| self.algorithm.earlier(k));
            keys.clear();
            keys.extend(
                core::iter::successors(Some(first), |key| Some(next(key)))
                    .take(self.stride as usize),
            );
        }
        &keys[(depth % self.stride) as usize]
    }

    #[cfg(test)]
    pub fn keys_held(&self) -> usize {
        self.marks.capacity()
            + self.stretches.iter().map(|(_, keys)| keys.capacity()).sum::<usize>()
    }
}
