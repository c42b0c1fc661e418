//! What a link asks of a radio.

use downrange_captures::Info;
use downrange_dsp::packet::{Form, PacketDemodulator};
use downrange_hardware::RadioRequirements;

use super::Profile;

impl Profile {
    /// What the link asks of a radio that receives it.
    pub fn receiver_requirements(&self) -> RadioRequirements {
        let modem = &self.link.modem;
        RadioRequirements::new(
            modem.half_band_hz(),
            modem.least_sample_rate(),
            modem.usual_sample_rate(),
        )
    }

    /// Whether a recording of which so much is known can hold its signal.
    pub fn fits(&self, info: &Info) -> bool {
        let modem = &self.link.modem;
        match modem.audio() {
            Some(signal) if info.audio => {
                PacketDemodulator::new(signal, info.rate, Form::Audio).is_ok()
            }
            _ => !info.audio && info.rate >= 1.5 * modem.baud(),
        }
    }

    /// What it asks of one that sends it.
    pub fn transmitter_requirements(&self) -> RadioRequirements {
        let mut requirements = self.receiver_requirements();
        requirements.half_band_hz = self.link.modem.half_bandwidth_hz();
        requirements
    }
}
