//! Bands in which a stray signal can cost lives.

use crate::error::{RadioError, Result};
use crate::text::hertz;

/// Lowest and highest frequency, and use. A single frequency has its guard band round it.
const PROTECTED: &[(f64, f64, &str)] = &[
    (2_173.5e3, 2_190.5e3, "maritime distress, 2182 kHz"),
    (74.8e6, 75.2e6, "aeronautical marker beacons"),
    (121.45e6, 121.55e6, "aeronautical distress, 121.5 MHz"),
    (108e6, 137e6, "aeronautical navigation and voice"),
    (156.4875e6, 156.5625e6, "maritime distress calling, channel 70"),
    (156.7625e6, 156.8375e6, "maritime distress, channel 16"),
    (161.9625e6, 162.0375e6, "AIS and its rescue transmitters"),
    (242.95e6, 243.05e6, "aeronautical distress, 243 MHz"),
    (328.6e6, 335.4e6, "aeronautical glide slopes"),
    (406.0e6, 406.1e6, "distress beacons"),
    (960e6, 1215e6, "aeronautical DME, transponders and LDACS"),
    (1215e6, 1240e6, "satellite navigation, L2"),
    (1544e6, 1545e6, "distress relays from satellites"),
    (1559e6, 1610e6, "aeronautical and satellite navigation, L1"),
    (1645.5e6, 1646.5e6, "distress relays to satellites"),
    (2700e6, 2900e6, "aeronautical radar"),
    (4200e6, 4400e6, "aeronautical radio altimeters"),
    (5000e6, 5150e6, "aeronautical landing systems and links"),
];

/// Refuses a signal that touches a protected band, or whose local oscillator leaks into one.
pub fn check(frequency_hz: f64, half_width_hz: f64, centre_hz: f64) -> Result<()> {
    for (what, at_hz, reach_hz) in [
        ("the signal", frequency_hz, half_width_hz.abs()),
        ("the local oscillator", centre_hz, 0.0),
    ] {
        let is_clear = |low, high| at_hz + reach_hz < low || at_hz - reach_hz > high;
        if let Some((low, high, purpose)) = PROTECTED.iter().find(|b| !is_clear(b.0, b.1)) {
            return Err(RadioError::usage(format!(
                "{what} at {} reaches into the protected band from {} to {} ({purpose}); \
                 choose another --freq, or state with --cabled that the radio feeds a cable and \
                 no antenna",
                hertz(at_hz),
                hertz(*low),
                hertz(*high)
            )));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distress_and_aeronautical_frequencies_are_refused() {
        for mhz in
            [2.182, 108.0, 121.5, 137.0, 156.8, 243.0, 330.0, 406.05, 1090.0, 1575.42, 4300.0]
        {
            assert!(check(mhz * 1e6, 0.0, mhz * 1e6).unwrap_err().is_usage(), "{mhz}");
        }
        for mhz in [137.5, 145.8, 401.5, 437.5, 1265.0, 2050.0, 2400.0, 8200.0] {
            assert_eq!(check(mhz * 1e6, 25e3, mhz * 1e6), Ok(()));
        }
    }

    #[test]
    fn the_edge_of_the_signal_and_the_oscillator_count() {
        assert!(check(405.99e6, 5e3, 405.99e6).is_ok());
        assert!(check(405.99e6, 15e3, 405.99e6).is_err());
        assert!(check(400e6, 10e6, 400e6).is_err());
        assert!(check(137.2e6, 5e3, 136.9e6).unwrap_err().to_string().contains("oscillator"));
    }
}
