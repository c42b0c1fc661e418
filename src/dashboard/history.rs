//! A run of any length in a fixed space.

/// Something that happened at a time, and can stand for its neighbour too.
pub trait Merge {
    fn time_s(&self) -> f64;
    fn merge(&mut self, later: &Self);
}

/// At most one item for each slot of time. When they are too many, the slots double in length.
#[derive(Clone)]
pub struct History<T> {
    items: Vec<T>,
    most: usize,
    slot_s: f64,
}

impl<T: Merge> History<T> {
    pub fn new(most: usize) -> Self {
        Self { items: Vec::new(), most, slot_s: 1.0 / 4096.0 }
    }

    pub fn push(&mut self, item: T) {
        self.append(item);
        while self.items.len() > self.most {
            self.widen();
        }
    }

    /// Widens the slots until `most` of them, empty ones too, reach from zero to `time_s`.
    pub fn cover(&mut self, time_s: f64) {
        while time_s / self.slot_s > self.most as f64 {
            self.widen();
        }
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn slot_s(&self) -> f64 {
        self.slot_s
    }

    fn widen(&mut self) {
        self.slot_s *= 2.0;
        std::mem::take(&mut self.items).into_iter().for_each(|item| self.append(item));
    }

    fn append(&mut self, item: T) {
        let slot = |item: &T| (item.time_s() / self.slot_s).floor();
        match self.items.last_mut() {
            Some(last) if slot(&item) <= slot(last) => last.merge(&item),
            _ => self.items.push(item),
        }
    }
}

/// The frames of one slot.
#[derive(Clone, Copy)]
pub struct Tally {
    pub time_s: f64,
    pub intact: u64,
    pub damaged: u64,
}

impl Merge for Tally {
    fn time_s(&self) -> f64 {
        self.time_s
    }

    fn merge(&mut self, later: &Self) {
        self.intact += later.intact;
        self.damaged += later.damaged;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_is_thinned_evenly_and_loses_nothing() {
        let mut history = History::new(100);
        for n in 0..1_000_000 {
            history.push(Tally { time_s: f64::from(n) / 8.0, intact: 1, damaged: 0 });
        }
        let (last, others) = history.items().split_last().unwrap();
        assert!((50..100).contains(&others.len()));
        assert!(others.iter().all(|tally| tally.intact == others[0].intact));
        assert_eq!(others.len() as u64 * others[0].intact + last.intact, 1_000_000);
    }
}
