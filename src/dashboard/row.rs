//! A line of the waterfall, with the measurements of its time.

use std::sync::Arc;

use downrange_flowgraphs::SignalSnapshot;

use super::history::Merge;

/// Snapshots come more often than this, so a longer wait is a hole in the samples.
const LONGEST_S: f64 = 0.25;

#[derive(Clone)]
pub struct Row {
    pub from_s: f64,
    pub until_s: f64,
    /// The peak of each band.
    pub spectrum_db: Arc<[f32]>,
    pub esn0_db: Spread,
    pub offset_hz: Spread,
    pub doppler_hz: Spread,
}

/// Any number of values of one quantity.
#[derive(Clone, Copy)]
pub struct Spread {
    low: f64,
    high: f64,
    sum: f64,
    count: u64,
}

impl Row {
    /// The row from the snapshot of `previous_s` to this one.
    pub fn new(previous_s: f64, snapshot: &SignalSnapshot) -> Self {
        // Without a lock these are of noise, or left over from the last signal.
        let measured = |value: Option<f64>| Spread::of(value.filter(|_| snapshot.locked));
        Self {
            from_s: previous_s.clamp(snapshot.time_s - LONGEST_S, snapshot.time_s),
            until_s: snapshot.time_s,
            spectrum_db: snapshot.spectrum_db.as_slice().into(),
            esn0_db: measured(snapshot.esn0_db),
            offset_hz: measured(snapshot.offset_hz),
            doppler_hz: Spread::of(snapshot.doppler_hz),
        }
    }
}

impl Merge for Arc<Row> {
    fn time_s(&self) -> f64 {
        self.until_s
    }

    fn merge(&mut self, later: &Self) {
        let row = Arc::make_mut(self);
        row.until_s = row.until_s.max(later.until_s);
        let bands = Arc::make_mut(&mut row.spectrum_db).iter_mut();
        bands.zip(later.spectrum_db.iter()).for_each(|(peak, db)| *peak = peak.max(*db));
        row.esn0_db.add(later.esn0_db);
        row.offset_hz.add(later.offset_hz);
        row.doppler_hz.add(later.doppler_hz);
    }
}

impl Spread {
    fn of(value: Option<f64>) -> Self {
        match value.filter(|value| value.is_finite()) {
            Some(value) => Self { low: value, high: value, sum: value, count: 1 },
            None => Self { low: f64::INFINITY, high: f64::NEG_INFINITY, sum: 0.0, count: 0 },
        }
    }

    fn add(&mut self, other: Self) {
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        (self.sum, self.count) = (self.sum + other.sum, self.count + other.count);
    }

    pub fn mean(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }

    pub fn range(self) -> Option<[f64; 2]> {
        (self.count > 0).then_some([self.low, self.high])
    }
}

#[cfg(test)]
mod tests {
    use super::super::history::History;
    use super::*;

    #[test]
    fn one_burst_in_an_hour_survives_thinning() {
        let (mut history, mut snapshot) = (History::new(16), SignalSnapshot::default());
        for n in 1..=36_000 {
            let previous_s = std::mem::replace(&mut snapshot.time_s, f64::from(n) / 10.0);
            (snapshot.locked, snapshot.esn0_db) = (n == 12_345, Some(9.0));
            snapshot.spectrum_db = vec![0.0, if snapshot.locked { 20.0 } else { 0.0 }];
            history.push(Arc::new(Row::new(previous_s, &snapshot)));
        }
        let rows = history.items();
        assert_eq!((rows[0].from_s, rows[rows.len() - 1].until_s), (0.0, 3600.0));
        for row in rows {
            let has_burst = (row.from_s..row.until_s).contains(&1234.45);
            assert_eq!(row.spectrum_db[1] == 20.0, has_burst);
            assert_eq!(row.esn0_db.mean(), has_burst.then_some(9.0));
        }
    }
}
