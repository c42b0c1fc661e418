//! FutureSDR blocks for space links.
//!
//! Most blocks are a part from the crates below inside one of four shells:
//!
//! | Shell | Ports | Parts |
//! |---|---|---|
//! | [`Source`], [`WaitingSource`] | stream `output` | [`Samples`], [`Octets`], [`Framer`] |
//! | [`Stream`] | streams `input` and `output` | the tuner, modems, codes and channel model |
//! | [`Detector`] | stream `input`, messages `out` | [`FrameDetector`], [`FrameSync`], [`StreamToPdu`] |
//! | [`Relay`] | messages `in` and `out` | [`PacketExtractor`], [`CaduEncoder`] |
//!
//! A link's security scheme runs in a [`SecurityStage`]. Every message is an [`Event`] in a
//! `Pmt::Any`. The blocks of one link share a [`Meter`].

mod audio;
mod batch;
mod beacon;
mod broadcast;
mod cadu_encoder;
mod channel;
mod compat;
mod convolutional;
mod demodulator;
mod doppler;
mod event;
mod event_sink;
mod event_source;
mod failure;
mod frame_detector;
mod frame_sync;
mod framer;
mod iq;
mod losses;
mod meter;
mod mission;
mod modulator;
mod nrzm;
mod octets;
mod ofdm;
mod on_demand;
mod paced;
mod packet_extractor;
mod padding;
mod radio_sink;
mod recording_sink;
mod samples;
mod security;
mod shell;
mod slicer;
#[doc(hidden)]
pub mod split;
mod stamp;
mod stream_tags;
mod stream_to_pdu;
pub mod tc;
mod timeline;
mod tuner;
mod verdict;
mod viterbi;
mod watch;

pub use beacon::{Beacon, BeaconCounts};
pub use broadcast::{Broadcast, BroadcastCounts, Verifier};
pub use cadu_encoder::CaduEncoder;
pub use convolutional::Puncturer;
pub use demodulator::Demodulator;
pub use doppler::{Doppler, Precompensator};
pub use event::{Event, FoundLink, Frame, Gap, Loss, Packet, PacketKind};
pub use event_sink::EventSink;
pub use event_source::EventSource;
pub use failure::Failure;
pub use frame_detector::FrameDetector;
pub use frame_sync::FrameSync;
pub use framer::{Framer, Frames, Keyed};
pub use iq::{BoxedStage, IqSample};
pub use meter::{Control, Excerpt, Log, Meter, Monitor, Totals};
pub use mission::{Housekeeping, Interpreter, MissionCounts};
pub use modulator::Modulator;
pub use octets::{Key, Octets, Unkey};
pub use ofdm::OfdmSync;
pub use paced::Paced;
pub use packet_extractor::PacketExtractor;
pub use padding::Padding;
pub use radio_sink::RadioSink;
pub use recording_sink::RecordingSink;
pub use samples::Samples;
pub use security::{Custody, SecurityStage, Verify};
#[doc(hidden)]
pub use shell::in_series;
pub use shell::{
    Detect, Detector, Handle, Relay, Source, Stage, Stream, Supply, WaitingSource,
    woken_after_unlocking,
};
pub use slicer::{Slicer, Unpacker};
pub use stream_tags::StreamTags;
pub use stream_to_pdu::StreamToPdu;
pub use timeline::Timeline;
pub use tuner::Blanked;
pub use verdict::{Verdict, VerdictCounts};
pub use watch::Watch;

#[allow(deprecated)]
pub use compat::{CodedSync, Course, Cutter, HdlcSync};
