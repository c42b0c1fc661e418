//! FSK, with or without a Gaussian filter or under speech, and AFSK on an FM carrier.

use std::sync::Arc;

use downrange_dsp::packet::Waveform;
use downrange_framings::{Key, Settings};

use super::{BAUD, Modem, ModemEntry, SEARCH, packet};

pub(super) const ENTRY: ModemEntry = ModemEntry::new(
    &["fsk", "gfsk", "gmsk", "msk", "afsk", "fsk-subaudio"],
    &[
        BAUD,
        Key::number("modem.bt"),
        Key::number("modem.deviation_hz"),
        Key::number("modem.mark_hz"),
        Key::number("modem.space_hz"),
        packet::INVERTED,
        packet::MANCHESTER,
        SEARCH,
    ],
    build,
);

/// The deviation that 9600 baud packet radio uses, in symbol rates.
const USUAL_DEVIATION: f64 = 0.3125;
const AFSK_DEVIATION_HZ: f64 = 3000.0;
const SUBAUDIO_DEVIATION_HZ: f64 = 600.0;

fn build(settings: &Settings) -> Result<Arc<dyn Modem>, String> {
    let baud = packet::symbol_rate(settings)?;
    let number = |key: &str, usual: f64| settings.number(key).unwrap_or(usual);
    let fsk = |deviation: f64, bt: f64| Waveform::Fsk {
        deviation_hz: number("modem.deviation_hz", deviation * baud),
        bt: number("modem.bt", bt),
    };
    let waveform = match settings.text("modem.modulation") {
        Some("gmsk") => fsk(0.25, 0.5),
        Some("msk") => fsk(0.25, 10.0),
        Some("fsk-subaudio") => {
            Waveform::Subaudio { deviation_hz: number("modem.deviation_hz", SUBAUDIO_DEVIATION_HZ) }
        }
        Some("afsk") => Waveform::Afsk {
            mark_hz: number("modem.mark_hz", 1200.0),
            space_hz: number("modem.space_hz", 2200.0),
            deviation_hz: number("modem.deviation_hz", AFSK_DEVIATION_HZ),
        },
        _ => fsk(USUAL_DEVIATION, 0.5),
    };
    packet::build(settings, waveform)
}
