//! The messages between blocks.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use downrange_captures::Cause;
use downrange_framings::Framing;
use downrange_protocols::csp;
use downrange_protocols::frame::Channel;
use downrange_protocols::mission::Notice;
use downrange_protocols::tc::Transit;
use futuresdr::runtime::dev::prelude::{MessageOutputs, Pmt, Result};

use crate::tc::Tc;
use crate::{Beacon, Broadcast, Verdict};

/// Something that a graph has found. Times are in seconds from the start of the input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A frame.
    Frame(Frame),
    /// A whole packet.
    Packet(Packet),
    /// A break in a virtual channel's frame count.
    Gap(Gap),
    /// Samples that a radio has not delivered. This does not wait for the frames before it.
    Loss(Loss),
    /// One unit, or one piece of a stream, from a chain that is left midway.
    Octets(Arc<[u8]>),
    /// Something on a telecommand link, and when it happened.
    Tc(Duration, Box<Tc>),
    /// Something at one end of a mission's links, and when it happened.
    Mission(Duration, Box<Notice>),
    /// The verdict on an authenticated beacon.
    Beacon(Box<Beacon>),
    /// What TESLA has made of a broadcast, and when.
    Broadcast(Duration, Box<Broadcast>),
    /// What the link's security scheme has made of a unit.
    Verdict(Box<Verdict>),
    /// A search has found a link, whose frames follow.
    Found(Arc<FoundLink>),
}

/// A frame, without ASM, flags or parity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// When it started.
    pub time_s: f64,
    /// Its octets.
    pub bytes: Arc<[u8]>,
    /// Whether it passed every check that the link has.
    pub intact: bool,
    /// Octets that the Reed-Solomon decoder changed, or bits that the Hamming decoder did.
    pub corrected: usize,
    /// It failed its CRC as first decoded, and passed on a later try. Up to about three such
    /// frames in 10,000 may be wrong all the same.
    pub repaired: bool,
    /// It passed the checks of the coding, and is not intact because it is not of the link's kind.
    pub foreign: bool,
    /// Its channel and count, once its header has been read.
    pub header: Option<(Channel, u32)>,
    /// Its framing has no check, so it may hold errors although it is intact.
    pub unchecked: bool,
    /// Its link, if a search has found that.
    pub link: Option<Arc<FoundLink>>,
    /// Its own energy per symbol over noise density, if it came from samples. In the audio of an FM
    /// receiver this is that of the audio.
    pub esn0_db: Option<f64>,
    /// Its carrier's distance from the centre of those samples, or from zero in audio.
    pub offset_hz: Option<f64>,
}

/// A link that a search has found.
#[derive(Debug)]
#[non_exhaustive]
pub struct FoundLink {
    /// When its first frame started.
    pub time_s: f64,
    /// A few words on it, which no other link of the search has.
    pub name: String,
    /// Its profile, as the text of a file.
    pub profile: String,
    /// The other profiles that have given the same first frame.
    pub twins: Vec<String>,
    /// How far its signal was from the centre of IQ samples.
    pub offset_hz: Option<f64>,
    /// Its bits a second before any convolutional code.
    pub bit_rate: f64,
    /// How its frames read.
    pub framing: Arc<dyn Framing>,
}

impl FoundLink {
    /// A link that has no twins, no offset and no known bit rate.
    pub fn new(time_s: f64, name: String, profile: String, framing: Arc<dyn Framing>) -> Self {
        Self { time_s, name, profile, twins: Vec::new(), offset_hz: None, bit_rate: 0.0, framing }
    }
}

// A framing does not change once it is made, so a panic cannot leave it broken.
impl UnwindSafe for FoundLink {}
impl RefUnwindSafe for FoundLink {}

impl PartialEq for FoundLink {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.profile, self.offset_hz)
            == (&other.name, &other.profile, other.offset_hz)
    }
}

impl Frame {
    /// A frame of which nothing more is known.
    pub fn new(time_s: f64, bytes: &[u8], intact: bool) -> Self {
        let (corrected, repaired, foreign, header, unchecked, link) = Default::default();
        Self {
            time_s,
            bytes: bytes.into(),
            intact,
            corrected,
            repaired,
            foreign,
            header,
            unchecked,
            link,
            esn0_db: None,
            offset_hz: None,
        }
    }

    /// Marks it as not of the link's kind.
    pub fn disown(&mut self) {
        (self.intact, self.foreign) = (false, true);
    }
}

/// What a packet is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PacketKind {
    /// A Space Packet, or in TM and AOS frames also an Encapsulation Packet.
    Ccsds,
    /// A packet of the CubeSat Space Protocol, and whether it ends in a CRC that holds.
    Csp(csp::Header, bool),
    /// One of a satellite's own making.
    Other,
}

/// What frames carry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// When the frame that completed it started.
    pub time_s: f64,
    /// The channel that carried it.
    pub channel: Channel,
    /// The MAP that it was delivered on, if it is a telecommand.
    pub map: Option<u8>,
    /// Its octets, header included.
    pub bytes: Arc<[u8]>,
    /// Some of it came in a damaged frame, so only its own CRC vouches for it.
    pub salvaged: bool,
    /// Some of it came in a [repaired](Frame::repaired) frame.
    pub repaired: bool,
    /// Some of it came in an [unchecked](Frame::unchecked) frame, and it has no CRC of its own.
    pub unchecked: bool,
    /// Its kind.
    pub kind: PacketKind,
    /// Its link, if a search has found that.
    pub link: Option<Arc<FoundLink>>,
}

impl Packet {
    /// A packet of a link without virtual channels.
    pub fn new(time_s: f64, bytes: &[u8]) -> Self {
        Self {
            time_s,
            channel: Channel::default(),
            map: None,
            bytes: bytes.into(),
            salvaged: false,
            repaired: false,
            unchecked: false,
            kind: PacketKind::Ccsds,
            link: None,
        }
    }
}

/// A break in a virtual channel's frame count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// When the first frame after it started.
    pub time_s: f64,
    /// The channel.
    pub channel: Channel,
    /// Frames jumped over, or `None` if the count went back or may have come round.
    pub missing: Option<u32>,
}

/// Samples that a radio has not delivered.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loss {
    /// When the first was due.
    pub time_s: f64,
    /// How many.
    pub samples: u64,
    /// Why.
    pub cause: Cause,
}

impl Event {
    /// The event in a message, if it holds one.
    pub fn from_message(message: Pmt) -> Option<Self> {
        match message {
            Pmt::Any(any) => any.take().map(|event| *event),
            _ => None,
        }
    }

    /// What a link has delivered in this event, and when: a packet, or the message of an accepted
    /// beacon or broadcast.
    pub fn delivered(&self) -> Option<(&[u8], f64)> {
        match self {
            Self::Packet(packet) => Some((&packet.bytes, packet.time_s)),
            Self::Beacon(beacon) => Some((&beacon.verdict.as_ref().ok()?.0, beacon.time_s)),
            Self::Broadcast(time, it) if let Broadcast::Message(message) = &**it => {
                Some((&message.data, time.as_secs_f64()))
            }
            _ => None,
        }
    }

    /// Its link, if a search has found that.
    pub fn found_link(&self) -> Option<&FoundLink> {
        match self {
            Self::Frame(Frame { link, .. }) | Self::Packet(Packet { link, .. }) => link.as_deref(),
            Self::Found(link) => Some(link),
            _ => None,
        }
    }

    /// The transit in this event, with the one of `layers` that belongs to its decoder.
    pub(crate) fn transit<'a, L>(
        &'a mut self,
        layers: &'a mut [L],
    ) -> Option<(&'a mut L, &'a mut Transit)> {
        let Self::Tc(_, happened) = self else { return None };
        let Tc::Transit(decoder, transit) = &mut **happened else { return None };
        Some((layers.get_mut(*decoder)?, transit))
    }

    pub(crate) async fn post(self, port: &'static str, ports: &mut MessageOutputs) -> Result<()> {
        Ok(ports.post(port, Pmt::Any(Box::new(self))).await?)
    }

    pub(crate) async fn post_all(events: &mut Vec<Self>, ports: &mut MessageOutputs) -> Result<()> {
        for event in events.drain(..) {
            event.post("out", ports).await?;
        }
        Ok(())
    }
}
