//! The tuner chips of RTL-SDR dongles, whose gains neither SoapyRTLSDR nor rtl_tcp reads back.

use std::ops::RangeInclusive;

/// What librtlsdr does with a gain that is not in a tuner's table.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Unlisted {
    /// It keeps the gain that it had, or takes one that is far off.
    Fails,
    GoesUp,
}

#[derive(Debug, PartialEq)]
pub struct Tuner {
    pub name: &'static str,
    /// Its type in rtl_tcp's greeting.
    pub code: u32,
    pub frequencies_hz: RangeInclusive<f64>,
    /// In tenths of a decibel, lowest first.
    gains: &'static [i32],
    unlisted: Unlisted,
}

const R82XX_GAINS: &[i32] = &[
    0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364, 372,
    386, 402, 421, 434, 439, 445, 480, 496,
];

pub const TUNERS: [Tuner; 6] = [
    Tuner {
        name: "E4000",
        code: 1,
        frequencies_hz: 52e6..=2200e6,
        gains: &[-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420],
        unlisted: Unlisted::Fails,
    },
    Tuner {
        name: "FC0012",
        code: 2,
        frequencies_hz: 22e6..=948.6e6,
        gains: &[-99, -40, 71, 179, 192],
        unlisted: Unlisted::Fails,
    },
    Tuner {
        name: "FC0013",
        code: 3,
        frequencies_hz: 22e6..=1100e6,
        gains: &[
            -99, -73, -65, -63, -60, -58, -54, 58, 61, 63, 65, 67, 68, 70, 71, 179, 181, 182, 184,
            186, 188, 191, 197,
        ],
        unlisted: Unlisted::GoesUp,
    },
    Tuner {
        name: "FC2580",
        code: 4,
        frequencies_hz: 146e6..=924e6,
        gains: &[0],
        unlisted: Unlisted::Fails,
    },
    Tuner {
        name: "R820T",
        code: 5,
        frequencies_hz: 24e6..=1766e6,
        gains: R82XX_GAINS,
        unlisted: Unlisted::GoesUp,
    },
    Tuner {
        name: "R828D",
        code: 6,
        frequencies_hz: 24e6..=1766e6,
        gains: R82XX_GAINS,
        unlisted: Unlisted::GoesUp,
    },
];

impl Tuner {
    /// The gain of its table that is nearest to `db`.
    pub fn nearest_gain_db(&self, db: f64) -> f64 {
        nearest(self.gains.iter().copied(), db)
    }

    /// The same among those that still come about when the tenths are cut off, as SoapyRTLSDR does.
    #[cfg_attr(not(feature = "soapy"), allow(dead_code))]
    pub fn nearest_whole_gain_db(&self, db: f64) -> f64 {
        let survives = |gain: &i32| {
            let cut = gain / 10 * 10;
            match self.unlisted {
                // An FC0012 takes its highest gain for any that it does not know.
                Unlisted::Fails => cut == *gain || self.gains.last() == Some(gain),
                Unlisted::GoesUp => self.gains.iter().find(|&&it| it >= cut) == Some(gain),
            }
        };
        nearest(self.gains.iter().copied().filter(survives), db)
    }
}

fn nearest(tenths: impl Iterator<Item = i32>, db: f64) -> f64 {
    let gains = tenths.map(|tenths| f64::from(tenths) / 10.0);
    gains.min_by(|a, b| (a - db).abs().total_cmp(&(b - db).abs())).unwrap_or(db)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gain_goes_to_the_nearest_that_will_take_effect() {
        let [e4000, .., r820t, _] = &TUNERS;
        assert_eq!([30.0, 21.0, 50.0].map(|db| e4000.nearest_gain_db(db)), [29.0, 21.5, 42.0]);
        assert_eq!([30.0, 21.0].map(|db| e4000.nearest_whole_gain_db(db)), [29.0, 19.0]);
        assert_eq!([30.0, 43.9].map(|db| r820t.nearest_gain_db(db)), [29.7, 43.9]);
        assert_eq!([30.0, 43.9].map(|db| r820t.nearest_whole_gain_db(db)), [29.7, 43.4]);
    }
}
