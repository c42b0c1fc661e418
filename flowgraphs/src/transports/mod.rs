//! What frames carry, and how it gets into them and out. A security scheme wraps its link's
//! transport.

pub(crate) mod ax25;
mod csp;
mod housekeeping;
mod kiss;
mod space_packets;

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use downrange_blocks::{Frames, Handle, Meter, Totals};
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::{crc, packet};
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) use space_packets::SpacePackets;

use crate::chain::{Chain, Events};
use crate::modems::Modem;
use crate::profile::link::Link;
use crate::receive::{Receiver, Symbols};
use crate::transmit::send_frames;
use crate::{Capabilities, Error, Input, Output, Plaintext, Profile, Receiving, Report, Run};
use crate::{Scoreboard, Sending, Tap, Trial, telecommand};

pub(crate) const TRANSPORTS: &[TransportEntry] = &[
    space_packets::ENTRY,
    housekeeping::ENTRY,
    csp::ENTRY,
    kiss::ENTRY,
    telecommand::transport::ENTRY,
];

pub(crate) type Built = Result<Option<Arc<dyn Transport>>, String>;

pub(crate) struct TransportEntry {
    pub keys: &'static [Key],
    /// Makes it, if the settings and the framing ask for it.
    pub build: fn(&Settings, &dyn Framing, &dyn Modem) -> Built,
}

/// The defaults are those of frames that carry nothing that we know.
pub(crate) trait Transport: Any + Debug + Send + Sync {
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// Whether a frame that has passed its checks is of this link's kind.
    fn owns(&self, _frame: &[u8]) -> bool {
        true
    }

    /// What is found if it owns none, and what to check.
    fn foreign_advice(&self) -> (&'static str, &'static str) {
        ("frames, but none has the header of the link's kind", "frame.kind and coding.scrambler")
    }

    /// What follows frames with their packets.
    fn extractor(&self, _receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        None
    }

    /// Whether that also completes the frames themselves, and so runs when only those are wanted.
    fn reads_headers(&self) -> bool {
        false
    }

    /// The frames that carry `plaintext`.
    fn pack(&self, _sending: &Sending<'_>, _plaintext: Plaintext) -> Result<Frames, Error> {
        Err(Error::Options("this link's frames carry no packets; use --from frames".into()))
    }

    /// Starts sending what it, or a security scheme round it, has packed.
    fn send(
        &self,
        link: &Link,
        packed: Frames,
        output: Output<'_>,
        meter: &Meter,
    ) -> Result<Run, Error> {
        send_frames(link, packed, output, meter)
    }

    /// From `input` to frames, or to the stream at `to` if that comes first.
    fn listen(&self, receiver: &Receiver, input: Input, to: Tap) -> Result<Chain<Events>, Error> {
        receiver.listen(input, to)
    }

    /// From soft symbols to frames.
    fn deframe(&self, receiver: &Receiver, symbols: Symbols) -> Result<Chain<Events>, Error> {
        receiver.deframe(symbols)
    }

    /// Endless frames that it owns, if the framing's own test frames will not do.
    fn test_frames(&self, _rng: Xoshiro256PlusPlus) -> Option<Result<Frames, Error>> {
        None
    }

    /// Starts a trial in which the receiver answers, if it does.
    fn closed_loop(
        &self,
        _profile: &Profile,
        _trial: Trial,
        _board: &Scoreboard,
    ) -> Option<Result<Run, Error>> {
        None
    }

    fn report(&self, _totals: &Totals) -> Option<Report> {
        None
    }
}

#[derive(Debug)]
struct Bare;

impl Transport for Bare {}

pub(crate) fn choose(
    settings: &Settings,
    framing: &dyn Framing,
    modem: &dyn Modem,
) -> Result<Arc<dyn Transport>, String> {
    let build = |entry: &TransportEntry| (entry.keys, (entry.build)(settings, framing, modem));
    Ok(settings.choose(TRANSPORTS, "kind of payload", build)?.unwrap_or(Arc::new(Bare)))
}

/// Packets with data of the `length` drawn for each, which may end in a CRC.
fn random_packets(
    mut rng: Xoshiro256PlusPlus,
    has_crc: bool,
    length: impl Fn(&mut Xoshiro256PlusPlus) -> usize,
) -> impl Iterator<Item = Vec<u8>> {
    (0..0x4000).cycle().filter_map(move |count| {
        let mut data = vec![0; length(&mut rng)];
        rng.fill(&mut data[..]);
        let mut packet = packet::emit(100, count, &data)?;
        if has_crc {
            packet.truncate(packet.len() - crc::LENGTH);
            crc::append(&mut packet);
        }
        Some(packet)
    })
}
