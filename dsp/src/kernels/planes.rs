//! Buffers in the form that vector code wants.

use std::ops::{Deref, DerefMut};

/// Octets in a cache line. A vector that straddles two takes twice as long to load or store.
const LINE: usize = 64;

/// Complex values with the real and imaginary parts apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct Planes<T> {
    pub re: Plane<T>,
    pub im: Plane<T>,
}

impl<T: Copy + Default> Planes<T> {
    /// Allocates only when `length` is the longest so far.
    pub fn resize(&mut self, length: usize) {
        self.re.resize(length);
        self.im.resize(length);
    }

    /// The real and the imaginary parts, so many `lanes` at a time.
    #[inline(always)]
    pub fn vectors(&mut self, lanes: usize) -> impl Iterator<Item = (&mut [T], &mut [T])> {
        self.re.chunks_exact_mut(lanes).zip(self.im.chunks_exact_mut(lanes))
    }

    pub fn drop_front(&mut self, count: usize) {
        for Plane { values, lead } in [&mut self.re, &mut self.im] {
            values.drain(*lead..*lead + count);
        }
    }
}

/// Values that start at a cache line once they have been resized.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plane<T> {
    values: Vec<T>,
    /// Values of padding before the first.
    lead: usize,
}

impl<T: Copy + Default> Plane<T> {
    pub fn resize(&mut self, length: usize) {
        self.values.resize(self.lead + length, T::default());
        if self.as_ptr().addr().is_multiple_of(LINE) {
            return;
        }
        self.values.reserve(LINE);
        let lead = self.values.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        self.values.splice(..self.lead, std::iter::repeat_n(T::default(), lead));
        self.lead = lead;
    }
}

impl<T> Extend<T> for Plane<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        self.values.extend(values);
    }
}

impl<'a, T> IntoIterator for &'a Plane<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<T> Deref for Plane<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.lead..]
    }
}

impl<T> DerefMut for Plane<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.lead..]
    }
}

#[cfg(test)]
impl<T> FromIterator<T> for Plane<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self { values: values.into_iter().collect(), lead: 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_stay_in_order_and_at_a_cache_line_as_they_grow_and_shrink() {
        let (mut planes, mut plain) = (Planes::<i16>::default(), Vec::new());
        for count in (0..4000).step_by(37) {
            planes.re.extend(0..count);
            plain.extend(0..count);
            planes.resize(plain.len() + 9);
            plain.extend([0; 9]);
            planes.drop_front(5);
            plain.drain(..5);
            assert_eq!(*planes.re, plain);
            assert_eq!([&planes.re, &planes.im].map(|it| it.as_ptr().addr() % LINE), [0, 0]);
        }
    }
}
