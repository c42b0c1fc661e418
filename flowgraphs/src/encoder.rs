//! The middle of a transmitter: from frames to channel bits.

use downrange_blocks::tc::idle_sequence;
use downrange_blocks::{Framer, Frames, Keyed, Meter, Paced, Padding, Puncturer, Supply};
use downrange_dsp::coding::{ConvolutionalEncoder, NrzmEncoder};

use crate::chain::Chain;
use crate::profile::link::{Framing, Link};
use crate::telecommand::send;
use crate::{Tap, ldacs};

/// Octets of fill after the last CADU of a transmission.
const TAIL: usize = 64;

/// Makes channel bits, or CADUs if that is `to`.
pub(crate) struct Encoder<'a> {
    pub link: &'a Link,
    pub to: Tap,
    /// The bits are for a radio.
    pub is_live: bool,
    pub meter: &'a Meter,
}

impl Encoder<'_> {
    /// Starts a chain with `supply`, of which the air takes `rate` items a second.
    pub fn source<S: Supply>(&self, supply: S, rate: f64) -> Chain<S::Out> {
        match self.is_live {
            true => Chain::source(Paced::new(supply, rate), self.meter),
            false => Chain::source(supply, self.meter),
        }
    }

    pub fn frames(&self, frames: Frames) -> Chain<Keyed> {
        match self.link.framing {
            Framing::Cadus { code, .. } => self.units(Framer::cadus(frames, code), Vec::new()),
            Framing::Hdlc { scrambled } => {
                self.units(Framer::hdlc(frames, scrambled, self.link.preamble), Vec::new())
            }
            Framing::Cltus(commanding) => self.cltus(send::cltus(&commanding, frames), true),
            Framing::Slots(cell) => {
                self.units(Framer::plain(ldacs::checked(cell.scheme, frames)), Vec::new())
            }
        }
    }

    /// `cltus` are each `whole`, or else pieces of a stream of them.
    pub fn cltus(&self, cltus: Frames, whole: bool) -> Chain<Keyed> {
        let acquisition = idle_sequence(self.link.modem.ambiguity(), self.link.preamble);
        let framer = Framer::plain(send::on_air(self.link, cltus, whole));
        self.units(framer.with_pause(send::pause(self.link)), acquisition)
    }

    fn units(&self, framer: Framer, lead: Vec<u8>) -> Chain<Keyed> {
        let octet_rate = self.link.bit_rate() / 8.0;
        let framer = framer.with_gap((self.link.gap_s * octet_rate).ceil() as usize);
        self.encode(
            self.source(if self.is_live { framer.on_air(lead) } else { framer }, octet_rate),
        )
    }

    /// When the next frame starts, in seconds of the signal.
    pub fn elapsed_s(&self) -> f64 {
        let (totals, lead) = (self.meter.totals(), self.link.preamble as u64);
        let bursts = if self.link.gap_s > 0.0 { totals.sent_frames } else { 0 };
        let padding = if self.is_padded() { lead + bursts * (lead + TAIL as u64) } else { 0 };
        8.0 * (totals.sent_octets + padding) as f64 / self.link.bit_rate()
    }

    fn is_padded(&self) -> bool {
        self.to == Tap::Samples && self.link.code().is_some()
    }

    pub fn encode(&self, cadus: Chain<Keyed>) -> Chain<Keyed> {
        let Self { link, to, .. } = *self;
        if to == Tap::Cadus {
            return cadus;
        }
        cadus
            .maybe(self.is_padded().then(|| Padding::new(link.preamble, TAIL)))
            .maybe(link.differential.then(NrzmEncoder::default))
            .maybe(
                link.convolutional
                    .filter(|_| link.punctured.is_none())
                    .map(ConvolutionalEncoder::new),
            )
            .maybe(link.punctured.map(Puncturer::new))
    }
}
