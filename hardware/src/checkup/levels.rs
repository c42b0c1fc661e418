//! How strong a receiver's samples are.

use num_complex::{Complex32, Complex64};

/// The highest two values of an 8-bit converter lie beyond this.
const CLIPPED: f32 = 0.98;
/// Stands for no power at all.
const FLOOR_DBFS: f64 = -200.0;

/// Levels against a tone that just reaches full scale.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Levels {
    /// The mean power, without the DC spike.
    pub power_dbfs: f64,
    /// The largest I or Q.
    pub peak_dbfs: f64,
    /// The power of the samples' mean.
    pub dc_dbfs: f64,
    /// The share of the samples whose I or Q is at full scale.
    pub clipped: f64,
    /// All the samples were the same.
    pub is_constant: bool,
}

#[derive(Default)]
pub struct Sums {
    count: u64,
    clipped: u64,
    sum: Complex64,
    power: f64,
    peak: f32,
    first: Option<Complex32>,
    has_changed: bool,
}

impl Sums {
    pub fn add(&mut self, samples: &[Complex32]) {
        self.count += samples.len() as u64;
        for sample in samples.iter().filter(|sample| sample.is_finite()) {
            let wide = Complex64::new(sample.re.into(), sample.im.into());
            let largest = sample.re.abs().max(sample.im.abs());
            (self.sum, self.power) = (self.sum + wide, self.power + wide.norm_sqr());
            self.clipped += u64::from(largest > CLIPPED);
            self.peak = self.peak.max(largest);
            self.has_changed |= self.first.get_or_insert(*sample) != sample;
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn levels(&self) -> Option<Levels> {
        let count = (self.count > 0).then_some(self.count as f64)?;
        let dbfs = |power: f64| (10.0 * power.log10()).max(FLOOR_DBFS);
        let dc = (self.sum / count).norm_sqr();
        Some(Levels {
            power_dbfs: dbfs(self.power / count - dc),
            peak_dbfs: dbfs(f64::from(self.peak).powi(2)),
            dc_dbfs: dbfs(dc),
            clipped: self.clipped as f64 / count,
            is_constant: !self.has_changed,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_a_spike_and_clipping_are_told_apart() {
        let mut sums = Sums::default();
        sums.add(&Vec::from_iter((0..10_000).map(|n| Complex32::cis(0.7 * n as f32) * 0.1 + 0.01)));
        let levels = sums.levels().unwrap();
        assert!((levels.power_dbfs + 20.0).abs() < 0.05 && (levels.dc_dbfs + 40.0).abs() < 0.05);
        sums.add(&[Complex32::new(0.0, -1.0); 2500]);
        assert_eq!(sums.levels().map(|it| (it.clipped, it.peak_dbfs)), Some((0.2, 0.0)));
    }
}
