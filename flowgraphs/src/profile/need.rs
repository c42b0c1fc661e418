//! What a link asks of a radio.

use downrange_hardware::RadioRequirements;

use super::Profile;
use super::modem::Family;

impl Profile {
    /// What the link asks of a radio that receives it.
    pub fn need(&self) -> RadioRequirements {
        let modem = self.link.modem;
        let least_rate = match modem.family {
            Family::Psk(..) => 1.5 * modem.baud,
            Family::Ofdm(_) => downrange_dsp::ofdm::SAMPLE_RATE,
            Family::Packet(_) => (1.5 * modem.baud).max(2.0 * modem.half_bandwidth_hz()),
        };
        RadioRequirements::new(modem.half_band_hz(), least_rate, modem.usual_sample_rate())
    }

    /// What it asks of one that sends it.
    pub fn need_to_send(&self) -> RadioRequirements {
        let mut need = self.need();
        need.half_band_hz = self.link.modem.half_bandwidth_hz();
        need
    }
}
