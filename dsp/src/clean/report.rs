//! What a cleaner has taken out.

/// Interferers of each kind that are listed, and that are kept, so that a newcomer can catch up.
const LISTED: usize = 4;
const KEPT: usize = 6;

/// A carrier or a neighbour that has been taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interferer {
    /// Its latest distance from the centre of the samples.
    pub offset_hz: f64,
    /// Its latest power over the noise in one symbol rate, which is the scale of Es/N0.
    pub level_db: f64,
    /// For how long it has been taken out.
    pub duration_s: f64,
}

/// What has been taken out of a demodulator's samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interference {
    /// The number of impulses.
    pub impulses: u64,
    /// How long they lasted in all.
    pub blanked_s: f64,
    pub(super) carriers: List,
    pub(super) neighbours: List,
}

/// The interferers that have lasted longest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct List {
    entries: [Interferer; KEPT],
    /// How near two must be to count as one.
    same_hz: f64,
}

impl Interference {
    pub(crate) fn of_impulses(impulses: u64, blanked_s: f64) -> Self {
        Self { impulses, blanked_s, ..Self::default() }
    }

    /// The same with the impulses that an `earlier` stage has blanked.
    pub fn after(self, earlier: Self) -> Self {
        Self {
            impulses: self.impulses + earlier.impulses,
            blanked_s: self.blanked_s + earlier.blanked_s,
            ..self
        }
    }

    /// Up to four carriers, which are those that have lasted longest.
    pub fn carriers(&self) -> impl Iterator<Item = Interferer> {
        self.carriers.entries.into_iter().take(LISTED).filter(|it| it.duration_s > 0.0)
    }

    /// The same for signals that have been filtered out.
    pub fn neighbours(&self) -> impl Iterator<Item = Interferer> {
        self.neighbours.entries.into_iter().take(LISTED).filter(|it| it.duration_s > 0.0)
    }

    /// Whether nothing has been taken out.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn since(mut self, earlier: Self) -> Self {
        (self.impulses, self.blanked_s) =
            (self.impulses - earlier.impulses, self.blanked_s - earlier.blanked_s);
        self.carriers.take_off(earlier.carriers);
        self.neighbours.take_off(earlier.neighbours);
        self
    }

    pub(crate) fn followed_by(mut self, later: Self) -> Self {
        for (list, later) in
            [(&mut self.carriers, later.carriers), (&mut self.neighbours, later.neighbours)]
        {
            later.entries.into_iter().for_each(|seen| list.note(seen, later.same_hz));
        }
        self.after(later)
    }

    /// Gives each interferer the frequency that `place` makes of its own.
    pub(crate) fn relocate(&mut self, place: impl Fn(f64) -> f64) {
        let all = self.carriers.entries.iter_mut().chain(&mut self.neighbours.entries);
        all.filter(|it| it.duration_s > 0.0).for_each(|it| it.offset_hz = place(it.offset_hz));
    }
}

impl List {
    /// Adds `seen` to the nearest one within `same_hz`, or else lists it in place of the briefest.
    pub fn note(&mut self, seen: Interferer, same_hz: f64) {
        if seen.duration_s == 0.0 {
            return;
        }
        self.same_hz = same_hz;
        match self.nearest(seen) {
            Some(it) => *it = Interferer { duration_s: it.duration_s + seen.duration_s, ..seen },
            None => self.entries[KEPT - 1] = seen,
        }
        self.entries.sort_by(|a, b| b.duration_s.total_cmp(&a.duration_s));
    }

    fn nearest(&mut self, seen: Interferer) -> Option<&mut Interferer> {
        let (distance, same_hz) =
            (|it: &Interferer| (it.offset_hz - seen.offset_hz).abs(), self.same_hz);
        let known =
            self.entries.iter_mut().filter(|it| it.duration_s > 0.0 && distance(it) < same_hz);
        known.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// Shortens each by as long as it had lasted `earlier`.
    fn take_off(&mut self, earlier: Self) {
        for seen in earlier.entries {
            self.nearest(seen)
                .into_iter()
                .for_each(|it| it.duration_s = (it.duration_s - seen.duration_s).max(0.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_carrier_that_lasts_longer_is_listed_first() {
        let mut report = Interference::default();
        for (offset_hz, blocks) in
            [(1.0, 5), (2.0, 5), (3.0, 5), (4.0, 5), (5.0, 5), (6.0, 5), (7.0, 9)]
        {
            let seen = Interferer { offset_hz, level_db: 0.0, duration_s: 1.0 };
            (0..blocks).for_each(|_| report.carriers.note(seen, 0.5));
        }
        assert!(report.carriers().map(|it| it.offset_hz).eq([7.0, 1.0, 2.0, 3.0]));
    }
}
