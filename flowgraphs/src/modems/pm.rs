//! PCM/PSK/PM: BPSK on a sine subcarrier, which modulates the carrier's phase.

use downrange_dsp::packet::Waveform;
use downrange_framings::Key;

use super::{BAUD, ModemEntry, SEARCH, packet};

pub(super) const ENTRY: ModemEntry = ModemEntry::new(
    &["pm"],
    &[BAUD, Key::number("modem.subcarrier_hz"), Key::number("modem.index_rad"), SEARCH],
    |settings| {
        let subcarrier_hz = settings.number("modem.subcarrier_hz").unwrap_or(16e3);
        let index_rad = settings.number("modem.index_rad").unwrap_or(1.0);
        packet::build(settings, Waveform::Pm { subcarrier_hz, index_rad })
    },
);
