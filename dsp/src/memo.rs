//! Keeps what is dear to make and is asked for again, as by each piece of a split stream.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// The values that were last made, for the whole process.
pub(crate) struct Memo<K, V> {
    made: Mutex<VecDeque<(K, V)>>,
    most: usize,
}

impl<K: PartialEq, V: Clone> Memo<K, V> {
    pub const fn new(most: usize) -> Self {
        Self { made: Mutex::new(VecDeque::new()), most }
    }

    /// The value of `key`, which `make` gives unless it has been kept.
    pub fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = made.iter().find(|it| it.0 == key) {
            return value.clone();
        }
        let value = make();
        made.truncate(self.most - 1);
        made.push_front((key, value.clone()));
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_made_again_only_once_it_has_been_pushed_out() {
        let (memo, mut made) = (Memo::new(2), Vec::new());
        for key in [1, 2, 1, 3, 2, 1] {
            let make = || {
                made.push(key);
                key * key
            };
            assert_eq!(memo.get(key, make), key * key);
        }
        assert_eq!(made, [1, 2, 3, 1]);
    }
}
