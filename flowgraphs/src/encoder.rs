//! The middle of a transmitter: from frames to channel bits.

use downrange_blocks::{Framer, Frames, Keyed, Meter, Paced, Padding, Puncturer, Supply};
use downrange_dsp::coding::{ConvolutionalEncoder, NrzmEncoder};
use downrange_framings::cltu::{CltuFramer, Given};
use downrange_framings::{Enframe, InnerCode};

use crate::chain::Chain;
use crate::profile::link::Link;
use crate::telecommand::send;
use crate::{Error, Output, Tap};

/// Octets of fill after the last frame of a transmission.
const TAIL: usize = 64;

/// Makes channel bits, or CADUs if that is `to`.
pub(crate) struct Encoder<'a> {
    pub link: &'a Link,
    pub to: Tap,
    /// The bits are for a radio.
    pub is_live: bool,
    pub meter: &'a Meter,
}

impl<'a> Encoder<'a> {
    pub fn new(link: &'a Link, output: &Output<'_>, meter: &'a Meter) -> Result<Self, Error> {
        Ok(Self { link, to: output.tap()?, is_live: matches!(output, Output::Radio(_)), meter })
    }

    /// Starts a chain with `supply`, of which the air takes `rate` items a second.
    pub fn source<S: Supply>(&self, supply: S, rate: f64) -> Chain<S::Out> {
        match self.is_live {
            true => Chain::source(Paced::new(supply, rate), self.meter),
            false => Chain::source(supply, self.meter),
        }
    }

    pub fn frames(&self, frames: Frames) -> Chain<Keyed> {
        self.units(frames, self.link.framing.framer(self.link.transmission()), Vec::new())
    }

    /// `cltus` are each `whole`, or else pieces of a stream of them.
    pub fn cltus(&self, cltus: Frames, whole: bool) -> Chain<Keyed> {
        let given = if whole { Given::Cltus } else { Given::Pieces };
        self.units(
            cltus,
            Box::new(CltuFramer::new(given, self.link.transmission())),
            send::pause(self.link),
        )
    }

    /// An empty unit stands for `pause`, if there is one.
    fn units(&self, units: Frames, framer: Box<dyn Enframe>, pause: Vec<u8>) -> Chain<Keyed> {
        let lead = framer.lead().to_vec();
        let framer = Framer::new(units, framer).with_pause(pause);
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
        self.to == Tap::Samples && self.link.framing.needs_fill()
    }

    pub fn encode(&self, framed: Chain<Keyed>) -> Chain<Keyed> {
        let Self { link, to, .. } = *self;
        if to == Tap::Cadus {
            return framed;
        }
        let bits = framed
            .maybe(self.is_padded().then(|| Padding::new(link.preamble, TAIL)))
            .maybe(link.framing.is_differential().then(NrzmEncoder::default));
        match link.stream.code {
            Some(InnerCode::RateHalf(convention)) => {
                bits.then(ConvolutionalEncoder::new(convention))
            }
            Some(InnerCode::Punctured(rate)) => bits.then(Puncturer::new(rate)),
            None => bits,
        }
    }
}
