//! PCM/PSK/PM: BPSK on a sine subcarrier that modulates the phase of a carrier.
//!
//! The receiver makes no use of the residual carrier. At zero frequency that is removed with the
//! radio's DC spike, and could not be told from it. The two first sidebands carry the same data, so
//! their product is a line at twice the carrier's phase, and that is enough to add them up.

mod carrier;
mod converter;
mod modulator;

use std::ops::RangeInclusive;

use num_complex::{Complex32, Complex64};

use super::bpsk::Bpsk;
use super::clock::Clock;
use super::select::Selector;
use super::{POINTS, Symbol};
use crate::Pulse;
use crate::line::{self, Tracker};
use crate::series::{derotated, filtered, low_pass_taps, widened};
use carrier::Finder;
pub(super) use converter::SubcarrierConverter;
pub(super) use modulator::PmModulator;

/// The share by which the subcarrier may be off, and the most that is followed, in symbol rates.
const SUBCARRIER_REACH: f64 = 0.006;
const MOST_REACH: f64 = 0.7;
/// How far a sideband's useful part reaches from its middle, in symbol rates.
const LOBE: f64 = 0.75;
/// The nearest pulse to a rectangle.
const PULSE: Pulse = Pulse::Butterworth { bt: 1.5 };

/// The receiver. Frequencies are in symbol rates.
pub(super) struct Pm {
    subcarrier: f64,
    /// `None` for audio, which is the subcarrier itself.
    finder: Option<Finder>,
    /// Passes a sideband wherever the subcarrier lies.
    lobe: Vec<f32>,
    halves: &'static [usize],
    tracker: Tracker,
    bpsk: Bpsk,
}

impl Pm {
    pub fn new(
        baud: f64,
        sample_rate: f64,
        subcarrier_hz: f64,
        search_hz: Option<RangeInclusive<f64>>,
        coded: bool,
    ) -> Self {
        let subcarrier = subcarrier_hz / baud;
        let reach = (SUBCARRIER_REACH * subcarrier).min(MOST_REACH);
        let finder = |hz| Finder::new(baud, sample_rate, hz, subcarrier_hz, (LOBE + reach) * baud);
        Self {
            subcarrier,
            finder: search_hz.map(finder),
            lobe: low_pass_taps((LOBE + reach) / POINTS as f64, 6 * POINTS),
            halves: if coded { &[128, 40, 14] } else { &[64, 20, 8] },
            tracker: Tracker::new(128 * POINTS, 2.0 * reach / POINTS as f64, 8.0),
            bpsk: Bpsk::new(PULSE, coded).with_clock(Clock::for_long_runs(coded)),
        }
    }

    /// The symbols of a window, timed from its start.
    pub fn demodulate(&self, selector: &mut Selector, window: &[Complex32]) -> Vec<Symbol> {
        let track = self.finder.as_ref().map(|finder| finder.follow(window));
        let channel = match &track {
            Some(track) => self.folded(selector, &track.remove(window)),
            None => selector.select(window, self.subcarrier, POINTS),
        };
        let mut symbols = self.bpsk.demodulate(&self.centred(&channel));
        for symbol in &mut symbols {
            let (scale, sample) =
                (selector.samples_per_symbol, symbol.time * selector.samples_per_symbol);
            symbol.carrier = track.as_ref().map_or(f64::NAN, |t| t.at(sample) * scale) as f32;
        }
        symbols
    }

    /// The sum of the sidebands of a carrier near zero frequency. The carrier and the even
    /// harmonics are in quadrature with the data, so whatever has leaked in of them cancels.
    fn folded(&self, selector: &mut Selector, samples: &[Complex32]) -> Vec<Complex32> {
        let sides =
            [1.0, -1.0].map(|side| selector.select(samples, side * self.subcarrier, POINTS));
        let [upper, lower] = sides.each_ref().map(|side| filtered(side, &self.lobe));
        let product = |(upper, lower): (&[Complex32], &[Complex32])| {
            widened(upper.iter().zip(lower).map(|(upper, lower)| upper * lower).sum())
        };
        let line: Vec<Complex64> =
            upper.chunks_exact(POINTS).zip(lower.chunks_exact(POINTS)).map(product).collect();
        let phase = halved(line::phase(&line, self.halves));
        let [upper, lower] = sides.map(|side| derotated(&side, &phase, POINTS));
        upper.iter().zip(lower).map(|(upper, lower)| upper + lower.conj()).collect()
    }

    /// `channel` without the subcarrier's error. At a low rate that is so large that [`Bpsk`]
    /// would take one of the two lines of an idle sequence for the middle.
    fn centred(&self, channel: &[Complex32]) -> Vec<Complex32> {
        let squares: Vec<Complex32> = filtered(channel, &self.lobe).iter().map(|z| z * z).collect();
        derotated(channel, &halved(self.tracker.advance(&squares)), 1)
    }
}

fn halved(phases: Vec<f64>) -> Vec<f64> {
    phases.into_iter().map(|phase| phase / 2.0).collect()
}

#[cfg(test)]
mod tests {
    use super::super::{Form, Modem, PacketDemodulator, Waveform};
    use crate::Demodulate;
    use crate::channel::{Channel, Impairments};

    const IQ: Form = Form::Iq { offset_hz: 0.0, search_hz: 13e3 };

    /// Sends one burst with a DC spike, and expects all that follows its acquisition sequence.
    #[track_caller]
    fn burst(baud: f64, subcarrier_hz: f64, index_rad: f64, form: Form, path: Impairments) {
        const RATE: f64 = 96e3;
        let mut data: Vec<u8> =
            (1u32..26).map(|n| ((n * n).wrapping_mul(0x9E37_79B9) >> 24) as u8).collect();
        // Codeblocks of zeros have the longest runs that a CLTU can.
        data.extend([0, 0, 0, 0, 0, 0, 0, 0xFE].repeat(4));
        let length = 8 * data.len();
        let modem = Modem::new(Waveform::Pm { subcarrier_hz, index_rad }, baud).unwrap();
        let (mut modulator, mut clean) = (modem.modulator(RATE).unwrap(), Vec::new());
        modulator.pause(20, &mut clean);
        modulator.push(&[&[0x55; 16], &data[..]].concat(), &mut clean);
        modulator.pause(20, &mut clean);
        modulator.finish(&mut clean);
        let (mut channel, mut samples) = (Channel::new(path, RATE, baud).unwrap(), Vec::new());
        channel.push(&clean, &mut samples);
        let mut radio = modem.radio(RATE);
        for sample in &mut samples {
            *sample = if form == Form::Audio { radio.listen(*sample) } else { *sample } + 0.5;
        }

        let (mut receiver, mut soft) = (PacketDemodulator::new(modem, RATE, form).unwrap(), vec![]);
        let mut rest = &samples[..];
        while let Some(spent) = receiver.demodulate(rest, true, &mut soft) {
            rest = &rest[spent..];
        }
        let wrong = |window: &[i8]| {
            let bits = data.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0));
            bits.zip(window).filter(|&(bit, &soft)| bit != (soft > 0)).count()
        };
        assert!(soft.windows(length).any(|window| wrong(window) % length == 0), "{path:?}");
    }

    #[test]
    fn a_burst_is_received_wherever_its_carrier_lies() {
        for (baud, subcarrier_hz) in [(4000.0, 16e3), (4000.0, 8e3), (250.0, 16e3)] {
            for (offset_hz, doppler_hz_per_s) in [(0.0, 0.0), (-12e3, 200.0), (5e3, -200.0)] {
                for (index_rad, ebn0_db) in [(0.5, Some(21.0)), (1.0, None), (1.5, Some(14.0))] {
                    let path = Impairments {
                        ebn0_db,
                        offset_hz,
                        doppler_hz_per_s,
                        clock_ppm: 5000.0,
                        ..Default::default()
                    };
                    burst(baud, subcarrier_hz, index_rad, IQ, path);
                }
            }
        }
    }

    #[test]
    fn the_slowest_esa_rates_are_received_through_the_converter() {
        for (baud, subcarrier_hz, offset_hz) in
            [(31.25, 8e3, 8.5e3), (15.625, 16e3, -4e3), (7.8125, 16e3, 2e3)]
        {
            let form = Form::Iq { offset_hz: 1e3, search_hz: 300.0 * baud };
            let path = Impairments {
                ebn0_db: Some(16.0),
                offset_hz: 1e3 + offset_hz,
                doppler_hz_per_s: baud * baud / 250.0,
                clock_ppm: 100.0,
                ..Default::default()
            };
            burst(baud, subcarrier_hz, 1.0, form, path);
        }
        burst(7.8125, 8e3, 1.0, Form::Audio, Impairments::default());
    }

    #[test]
    fn audio_is_the_subcarrier() {
        burst(4000.0, 16e3, 1.0, Form::Audio, Impairments::default());
    }
}
