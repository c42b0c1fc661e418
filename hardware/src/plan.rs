//! Choosing a rate and a centre for a link, or saying why a radio cannot carry it.

use std::ops::RangeInclusive;

use crate::error::{RadioError, Result};
use crate::presets::Preset;
use crate::request::{RadioRequirements, Request};
use crate::text::{hertz, per_second, spans};

/// How far from the centre a radio's filter is flat, as a part of the rate.
const PASSED: f64 = 0.4;
/// Midway between the DC spike and the filter's edge, as a part of the rate.
const OFF_SPIKE: f64 = 0.2;
/// The widest half band that stays clear of both, as a part of the rate.
const ROOM: f64 = 0.18;

/// What a radio says that it can do. An empty list says nothing.
pub type Ranges = [RangeInclusive<f64>];

pub fn allows(ranges: &Ranges, value: f64) -> bool {
    ranges.is_empty() || ranges.iter().any(|range| range.contains(&value))
}

/// The rate to ask for.
pub fn rate(
    preset: &Preset,
    rates: &Ranges,
    need: RadioRequirements,
    request: &Request,
) -> Result<f64> {
    let highest = rates.iter().map(|range| *range.end()).reduce(f64::max).unwrap_or(f64::MAX);
    if highest < need.least_rate {
        return Err(RadioError::usage(format!(
            "this link needs at least {}, and the radio reaches only {}; use a faster radio",
            per_second(need.least_rate),
            per_second(highest)
        )));
    }
    let offset_hz = request.offset_hz.unwrap_or(0.0);
    let rate = match request.rate {
        Some(rate) if allows(rates, rate) => rate,
        Some(rate) if !preset.takes_only_listed_rates && is_among_examples(rates, rate) => rate,
        Some(rate) => {
            return Err(RadioError::usage(format!(
                "the radio takes {}, not {}; change --rate or leave it out",
                spans(rates, per_second),
                per_second(rate)
            )));
        }
        None => {
            let reach_hz = if offset_hz == 0.0 { 0.0 } else { offset_hz.abs() + need.half_band_hz };
            let wanted = need.usual_rate.max(need.least_rate).max(reach_hz / PASSED);
            let usable = preset.rates.iter().copied().filter(|&r| r >= wanted && allows(rates, r));
            let roomy = usable.clone().find(|&rate| off_spike(rate, need) != 0.0);
            let nearest = rates
                .iter()
                .filter(|range| *range.end() >= wanted)
                .map(|range| range.start().max(wanted))
                .reduce(f64::min);
            roomy.or(usable.clone().next()).or(nearest).unwrap_or(wanted.min(highest))
        }
    };
    check_fit(rate, offset_hz, need).map(|()| rate)
}

/// Many drivers list a few rates, and take those between them too.
fn is_among_examples(rates: &Ranges, rate: f64) -> bool {
    rates.iter().all(|range| range.start() == range.end())
        && rates.iter().any(|range| *range.start() < rate)
        && rates.iter().any(|range| *range.end() > rate)
}

/// The offset that keeps the DC spike out of a receiver's view, or 0 if `rate` has no room.
pub fn off_spike(rate: f64, need: RadioRequirements) -> f64 {
    if need.half_band_hz <= ROOM * rate { (OFF_SPIKE * rate).round() } else { 0.0 }
}

pub fn check_fit(rate: f64, offset_hz: f64, need: RadioRequirements) -> Result<()> {
    // A driver's rounding must not cost a link that just fits.
    let roomy_rate = rate * 1.001;
    if roomy_rate < need.least_rate {
        return Err(RadioError::usage(format!(
            "this link needs at least {}, and the rate is {}; raise --rate",
            per_second(need.least_rate),
            per_second(rate)
        )));
    }
    if offset_hz.abs() + need.half_band_hz.min(need.least_rate / 2.0) > roomy_rate / 2.0 {
        return Err(RadioError::usage(format!(
            "a signal {} from the centre does not fit in {}; lower --offset or raise --rate",
            hertz(offset_hz.abs()),
            per_second(rate)
        )));
    }
    Ok(())
}

pub fn check_centre(frequencies_hz: &Ranges, centre_hz: f64) -> Result<()> {
    let cause = match allows(frequencies_hz, centre_hz) {
        true if centre_hz >= 0.0 && centre_hz.is_finite() => return Ok(()),
        true => format!("no radio tunes to {}", hertz(centre_hz)),
        false => {
            format!("the radio tunes {}, not {}", spans(frequencies_hz, hertz), hertz(centre_hz))
        }
    };
    Err(RadioError::usage(format!(
        "{cause}; check --freq, which behind a converter is the frequency that reaches the radio"
    )))
}

/// The centre to ask for. `usual_offset_hz` gives way at the end of the radio's range.
pub fn centre(
    frequencies_hz: &Ranges,
    frequency_hz: f64,
    offset_hz: Option<f64>,
    usual_offset_hz: f64,
) -> Result<f64> {
    let is_reached = |offset_hz: &f64| {
        allows(frequencies_hz, frequency_hz)
            && check_centre(frequencies_hz, frequency_hz - offset_hz).is_ok()
    };
    let chosen = offset_hz.or([usual_offset_hz, -usual_offset_hz].into_iter().find(is_reached));
    let centre_hz = frequency_hz - chosen.unwrap_or(0.0);
    check_centre(frequencies_hz, centre_hz).map(|()| centre_hz)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::presets::{OTHER, RTL_SDR, USRP};

    const NARROW: RadioRequirements =
        RadioRequirements { half_band_hz: 25e3, least_rate: 20e3, usual_rate: 48e3 };
    const WIDE: RadioRequirements =
        RadioRequirements { half_band_hz: 16e6, least_rate: 30e6, usual_rate: 40e6 };

    #[test]
    fn the_rate_is_the_presets_or_else_the_nearest_to_the_links_own() {
        let choose = |preset, rates: &Ranges, need| rate(preset, rates, need, &Request::default());
        assert_eq!(choose(&RTL_SDR, &[0.9e6..=3.2e6], NARROW), Ok(1.024e6));
        assert_eq!(choose(&OTHER, &[10e6..=10e6, 2.5e6..=2.5e6], NARROW), Ok(2.5e6));
        assert_eq!(choose(&USRP, &[1e5..=61e6], WIDE), Ok(40e6));
        assert_eq!(choose(&USRP, &[1e5..=32e6], WIDE), Ok(32e6));
        assert_eq!(choose(&OTHER, &[], WIDE), Ok(40e6));
        let refusal = choose(&RTL_SDR, &[0.9e6..=3.2e6], WIDE).unwrap_err().to_string();
        assert!(refusal.contains("30 MS/s") && refusal.contains("3.2 MS/s"), "{refusal}");
    }

    #[test]
    fn a_large_offset_raises_the_rate_or_is_refused() {
        let mut request = Request { offset_hz: Some(-600e3), ..Request::default() };
        assert_eq!(rate(&RTL_SDR, &[], NARROW, &request), Ok(2.048e6));
        request.rate = Some(1.024e6);
        assert!(rate(&RTL_SDR, &[], NARROW, &request).unwrap_err().is_usage());
    }

    #[test]
    fn the_centre_is_off_the_spike_where_there_is_room() {
        assert_eq!([off_spike(1e6, NARROW), off_spike(40e6, WIDE)], [200e3, 0.0]);
        let tuner = [24e6..=1766e6];
        assert_eq!(centre(&tuner, 437e6, None, 200e3), Ok(436.8e6));
        assert_eq!(centre(&tuner, 24e6, None, 200e3), Ok(24.2e6));
        assert_eq!(centre(&tuner, 437e6, Some(0.0), 200e3), Ok(437e6));
        assert!(centre(&tuner, 8.2e9, None, 200e3).is_err());
    }
}
