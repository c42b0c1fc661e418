//! Transmitting through a radio, in real time.

use std::time::Instant;

use downrange_blocks::{Keyed, Precompensator};
use downrange_captures::Track;
use downrange_dsp::channel::Impairments;
use downrange_hardware::Transmitter;

use crate::chain::Chain;
use crate::profile::link::Link;
use crate::transmit::modulate;
use crate::{Error, Run, Signal};

/// A radio to send through.
pub struct RadioOutput {
    transmitter: Transmitter,
    impairments: Impairments,
    track: Option<(Track, Instant)>,
}

impl RadioOutput {
    /// Sends through `transmitter`, with the channel model's `impairments` added first.
    pub fn new(transmitter: Transmitter, impairments: Impairments) -> Self {
        Self { transmitter, impairments, track: None }
    }

    /// Also adds the shift that `track` gives, whose seconds count from now.
    pub fn following(self, track: Option<Track>) -> Self {
        Self { track: track.map(|track| (track, Instant::now())), ..self }
    }

    pub(crate) fn rate(&self) -> f64 {
        self.transmitter.settings().rate
    }

    /// Starts the graph of `bits`, which must be paced.
    pub(crate) fn send(self, link: &Link, bits: Chain<Keyed>) -> Result<Run, Error> {
        let (settings, meter) = (self.transmitter.settings(), bits.meter());
        let signal = Signal {
            rate: settings.rate,
            offset_hz: settings.offset_hz,
            impairments: self.impairments,
            audio: !settings.format.is_complex(),
        };
        signal.check_shiftable(self.track.is_some())?;
        let doppler =
            self.track.map(|(track, zero)| (Precompensator::new(signal.rate, track, &meter), zero));
        modulate(link, bits, signal)?.radiate(self.transmitter, doppler)
    }
}
