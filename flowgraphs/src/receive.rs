//! The receiving graph.
//!
//! ```text
//! samples > tuner > demodulator > symbols > Viterbi > frame sync > frames > packets
//! ```

use std::net::UdpSocket;
use std::num::NonZeroUsize;

use downrange_blocks::tc::{CltuSearch, Finder};
use downrange_blocks::{CaduEncoder, CodedSync, Event, Failure, Frame, FrameSync, StreamToPdu};
use downrange_blocks::{HdlcSync, Meter, Octets, PacketExtractor, Slicer, Timeline, Unpacker};
use downrange_captures::{ByteFile, Info, Recording, Unit};
use downrange_dsp::coding::{Ambiguity, Codeblock, CodedDeframer, Deframer, HdlcDeframer};
use downrange_dsp::coding::{PuncturedViterbi, Viterbi};
use downrange_protocols::tc::cltu::MAX_INPUTS;
use downrange_protocols::{crc, hdlc};
use num_complex::Complex32;

use crate::beacon::guard::BeaconVerifier;
use crate::cadu_file::CaduFile;
use crate::chain::{Chain, Events};
use crate::front::{Band, Front};
use crate::profile::commanding::Commanding;
use crate::profile::link::{Framing, Link};
use crate::screen::{Screened, screened};
use crate::telecommand::{decode, send};
use crate::transmit::{TimedUnit, check_tap, code_of, frame_unit, timed_units};
use crate::{Error, Profile, Run, Tap, datagrams, ldacs, mission};

/// Octets in each piece of a stream of symbols or bits that leaves a graph.
pub(crate) const PIECE: NonZeroUsize = NonZeroUsize::new(1024).unwrap();

/// What a receiver is given.
#[non_exhaustive]
pub enum Input {
    /// Samples, and where the signal lies in them.
    Recording(Recording, Tuning),
    /// What an earlier chain left at a tap.
    File(ByteFile, Tap),
    /// A frame or a CLTU in each datagram, until the run is stopped.
    Datagrams(UdpSocket, Tap),
    /// Telecommand only: up to eight recordings, or files of symbols or bits, searched at once.
    Several(Vec<Input>),
    /// Frames that other receivers have checked.
    Merged(Merged),
    /// The same, with the mark of each frame that was repaired.
    MergedFrames(MergedFrames),
}

/// Each frame with its time in seconds, or `None` after a short wait, or why there are no more.
pub type Merged = Box<dyn Iterator<Item = Result<Option<(f64, Vec<u8>)>, String>> + Send>;

/// Each frame, or `None` after a short wait, or why there are no more.
pub type MergedFrames = Box<dyn Iterator<Item = Result<Option<Frame>, String>> + Send>;

impl Input {
    fn tap(&self) -> Tap {
        match self {
            Self::Recording(..) => Tap::Samples,
            Self::File(_, tap) | Self::Datagrams(_, tap) => *tap,
            Self::Merged(_) | Self::MergedFrames(_) => Tap::Frames,
            Self::Several(inputs) => inputs.iter().map(Self::tap).max().unwrap_or(Tap::Samples),
        }
    }

    /// Its soft symbols, in the graph of `others`.
    fn symbols(self, front: &Front, others: Option<Chain<i8>>) -> Result<Chain<i8>, Error> {
        match self {
            Self::Recording(recording, tuning) => {
                front.demodulate_recording(recording, tuning, others)
            }
            Self::File(file, Tap::Symbols) => {
                Ok(Chain::beside(others, Octets::new(file), &front.meter))
            }
            Self::File(file, Tap::Bits) => {
                Ok(Chain::beside(others, Octets::new(file), &front.meter).then(Unpacker))
            }
            Self::File(_, Tap::Samples) => {
                Err(Error::Options("samples must be opened as a recording".into()))
            }
            Self::Datagrams(..) => Err(Error::Options(
                "datagrams must hold frames, or the CLTUs of a telecommand link; give --from"
                    .into(),
            )),
            _ => Err(Error::Options(
                "only a telecommand decoder takes several inputs, of samples, symbols or bits"
                    .into(),
            )),
        }
    }
}

/// Where a signal lies in its samples. The default is the centre.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The signal's distance from the centre of the samples.
    pub offset_hz: Option<f64>,
    /// The signal's frequency, which gives the offset if the recording says where its centre is.
    pub frequency_hz: Option<f64>,
}

impl Tuning {
    /// The signal's distance from the centre of a recording, if this or the recording says.
    pub fn offset_in(&self, info: &Info) -> Option<f64> {
        let from_centre =
            self.frequency_hz.zip(info.centre_hz).map(|(signal, centre)| signal - centre);
        self.offset_hz.or(from_centre).or(info.offset_hz)
    }
}

/// Starts receiving `input` as far as the tap `to`. What leaves before [`Tap::Frames`] comes as
/// [`crate::Event::Octets`].
pub fn receive(profile: &Profile, input: Input, to: Tap) -> Result<Run, Error> {
    let (from, link) = (input.tap(), &profile.link);
    let is_stream = |tap| tap < Tap::Cadus;
    if to < from || to == from && is_stream(to) || from >= Tap::Packets || to > Tap::Packets {
        return Err(Error::Options(format!("a receiver cannot go from {from} to {to}")));
    }
    [from, to].into_iter().try_for_each(|tap| check_tap(link, tap))?;
    let mut receiver = Receiver::new(profile, Meter::default());
    receiver.is_timed = !matches!(input, Input::File(_, Tap::Frames));
    let decodes = !is_stream(to) && !matches!(input, Input::Merged(_) | Input::MergedFrames(_));
    if let Some(commanding) = link.commanding().filter(|_| decodes) {
        let timed = is_stream(from) || matches!(input, Input::Datagrams(..));
        let cltus = receiver.cltus(profile, &commanding, input)?;
        return decode::decode(profile, &commanding, cltus, timed, to)?.start();
    }
    let meter = &receiver.front.meter;
    let beacons = link.beacons.filter(|_| to == Tap::Packets);
    let guard =
        beacons.map(|beacons| BeaconVerifier::new(profile, beacons, &input, meter)).transpose()?;
    let cell = link.cell().filter(|_| to == Tap::Packets);
    let verifier =
        cell.map(|cell| ldacs::receive::verifier(profile, cell, &input, meter)).transpose()?;
    let events = match input {
        Input::Recording(recording, tuning) => receiver.hear(recording, tuning, to)?,
        Input::File(file, Tap::Cadus) => {
            let (code, timeline) = (code_of(link)?, &receiver.front.timeline);
            let cadus = Screened::new(link, meter, |it| CaduFile::new(link, code, timeline, it));
            Chain::source(Octets::new(file), meter).detect(cadus)
        }
        Input::File(file, Tap::Frames) => {
            // A beacon of the wrong length gets a verdict, and does not end the run.
            let is_lenient = guard.is_some() && file.marks_units();
            let unit = if is_lenient { Unit::Line } else { frame_unit(link) };
            frame_events(link, timed_units(file, unit, meter), meter)
        }
        Input::Datagrams(socket, Tap::Frames) => {
            let link = *link;
            datagrams::events(socket, move |time_s, bytes| frame_event(&link, time_s, bytes), meter)
        }
        Input::Merged(frames) => {
            let frame = |(time_s, bytes): (f64, Vec<u8>)| Frame::new(time_s, &bytes, true);
            merged_events(link, Box::new(frames.map(move |next| Ok(next?.map(frame)))), meter)
        }
        Input::MergedFrames(frames) => merged_events(link, frames, meter),
        other => receiver.decode_symbols(other.symbols(&receiver.front, None)?, to)?,
    };
    let events = receiver.deliver(events, to);
    let events = if to == Tap::Packets { mission::link::deliver(profile, events)? } else { events };
    Ok(verifier.into_iter().fold(events, Chain::relay).start()?.with_guard(guard))
}

/// A frame that cannot be of this link is dropped, and counted as foreign.
fn merged_events(link: &Link, frames: MergedFrames, meter: &Meter) -> Chain<Events> {
    let (link, watch, counter) = (*link, meter.clone(), meter.clone());
    let event = move |frame: Frame| {
        let is_whole = match link.framing {
            Framing::Cadus { code, crc } => {
                frame.bytes.len() == code.frame_length() && (!crc || crc::holds(&frame.bytes))
            }
            _ => true,
        };
        let fits = is_whole && link.owns(&frame.bytes);
        counter.update(|totals| totals.foreign_frames += u64::from(!fits));
        fits.then_some(Event::Frame(frame))
    };
    let events =
        (frames.take_while(move |_| !watch.control.is_stopped())).filter_map(move |next| {
            next.map(|it| it.and_then(&event)).map_err(Failure::Connection).transpose()
        });
    Chain::events(events, meter)
}

/// Frames from anywhere but the air. One without a time of its own follows the one before it as
/// if they had been received back to back.
pub(crate) fn frame_events(
    link: &Link,
    frames: impl Iterator<Item = Result<TimedUnit, Failure>> + Send + 'static,
    meter: &Meter,
) -> Chain<Events> {
    let (link, mut next_s, mut slots) = (*link, 0.0, link.cell().map(|_| ldacs::frame_clock()));
    let events = frames.map(move |frame| {
        let (bytes, own_s) = frame?;
        let time_s = slots.as_mut().map_or(own_s.unwrap_or(next_s), |clock| clock(&bytes));
        next_s = time_s + link.frame_time_s(bytes.len());
        Ok(frame_event(&link, time_s, &bytes))
    });
    Chain::events(events, meter)
}

/// A frame that has come without its channel coding.
fn frame_event(link: &Link, time_s: f64, bytes: &[u8]) -> Event {
    let has_crc = matches!(link.framing, Framing::Cadus { crc: true, .. });
    screened(link, Frame::new(time_s, bytes, !has_crc || crc::holds(bytes)))
}

/// The stages of one link's receiver.
pub(crate) struct Receiver {
    link: Link,
    /// The times of its frames show how many were lost between them.
    is_timed: bool,
    pub front: Front,
}

impl Receiver {
    pub fn new(profile: &Profile, meter: Meter) -> Self {
        Self { link: profile.link, is_timed: true, front: Front::new(profile.link.modem, meter) }
    }

    fn cltus(
        &self,
        profile: &Profile,
        commanding: &Commanding,
        input: Input,
    ) -> Result<Chain<Events>, Error> {
        let (link, meter) = (&self.link, &self.front.meter);
        let inputs = match input {
            Input::Datagrams(socket, from @ (Tap::Cltus | Tap::Frames)) => {
                return Ok(decode::listen(commanding, socket, from, meter));
            }
            Input::File(file, Tap::Cltus) if !file.marks_units() => {
                let pieces = send::file_cltus(file, meter).map(|piece| Ok((piece?, None)));
                return Ok(decode::replay(profile, commanding, pieces, false, meter));
            }
            Input::File(file, from @ (Tap::Cltus | Tap::Frames)) => {
                let variant = commanding.variant();
                let cltus = timed_units(file, Unit::Line, meter).map(move |unit| {
                    let (bytes, time_s) = unit?;
                    Ok((
                        if from == Tap::Frames { send::cltu(variant, &bytes)? } else { bytes },
                        time_s,
                    ))
                });
                return Ok(decode::replay(profile, commanding, cltus, true, meter));
            }
            Input::Several(inputs) => inputs,
            one => vec![one],
        };
        let ambiguity =
            if link.convolutional.is_some() { Ambiguity::Polarity } else { link.modem.ambiguity() };
        let most = if ambiguity == Ambiguity::Polarity { MAX_INPUTS } else { 1 };
        let miscounted = || {
            Error::Options(format!(
                "a decoder takes 1 to {MAX_INPUTS} inputs, and only one of uncoded QPSK or OQPSK"
            ))
        };
        if inputs.len() > most {
            return Err(miscounted());
        }
        let is_live = inputs.iter().any(|it| matches!(it, Input::Recording(it, _) if it.info().live && it.info().samples.is_none()));
        let (mut chain, mut timelines) = (None, Vec::new());
        for (n, input) in inputs.into_iter().enumerate() {
            let front = Front::new(link.modem, if n == 0 { meter.clone() } else { meter.aside() });
            chain = Some(self.soft_bits(input.symbols(&front, chain)?));
            timelines.push(front.timeline);
        }
        let search = self.search(commanding, ambiguity, timelines).with_heartbeat(is_live);
        Ok(chain.ok_or_else(miscounted)?.search(search))
    }

    fn search(
        &self,
        commanding: &Commanding,
        ambiguity: Ambiguity,
        timelines: Vec<Timeline>,
    ) -> CltuSearch {
        CltuSearch::new(
            Finder::new(commanding.variant(), ambiguity),
            timelines,
            self.link.symbols_per_bit(),
        )
    }

    /// Packed bits from the convolutional code, or the symbols again if there is none.
    #[allow(clippy::result_large_err)]
    fn viterbi(&self, symbols: Chain<i8>) -> Result<Chain<u8>, Chain<i8>> {
        let (ambiguity, bit_rate) = (self.link.modem.ambiguity(), self.link.bit_rate());
        match (self.link.convolutional, self.link.punctured) {
            (_, Some(rate)) => Ok(symbols.then(PuncturedViterbi::new(rate, ambiguity, bit_rate))),
            (Some(code), None) => Ok(symbols.then(Viterbi::new(code, ambiguity, bit_rate))),
            (None, None) => Err(symbols),
        }
    }

    fn soft_bits(&self, symbols: Chain<i8>) -> Chain<i8> {
        self.viterbi(symbols).map_or_else(|symbols| symbols, |bits| bits.then(Unpacker))
    }

    /// From a recording to frames, or to the stream at `to` if that comes first.
    pub fn hear(
        &self,
        recording: Recording,
        tuning: Tuning,
        to: Tap,
    ) -> Result<Chain<Events>, Error> {
        match self.link.framing {
            Framing::Slots(_) => self.front.recorded_slots(recording, tuning),
            _ => self.decode_symbols(self.front.demodulate_recording(recording, tuning, None)?, to),
        }
    }

    /// From IQ samples to frames.
    pub fn hear_samples(
        &self,
        samples: Chain<Complex32>,
        band: Band,
    ) -> Result<Chain<Events>, Error> {
        match self.link.framing {
            Framing::Slots(_) => self.front.slots(samples, band),
            _ => self.decode_symbols(self.front.demodulate(samples, band)?, Tap::Frames),
        }
    }

    fn decode_symbols(&self, symbols: Chain<i8>, to: Tap) -> Result<Chain<Events>, Error> {
        let Link { modem, framing, repairs, .. } = self.link;
        Ok(match (to, framing) {
            (Tap::Symbols, _) => symbols.detect(StreamToPdu::new(PIECE)),
            (Tap::Bits, _) => symbols.then(Slicer).detect(StreamToPdu::new(PIECE)),
            (_, Framing::Slots(_)) => {
                return Err(Error::Options("this link has no stream of symbols".into()));
            }
            (_, Framing::Cadus { code, .. }) => self.cadus(symbols, code),
            (_, Framing::Hdlc { scrambled }) => {
                let deframer = HdlcDeframer::new(hdlc::Decoder::new(scrambled), repairs);
                let (ratio, Front { timeline, meter, .. }) =
                    (self.link.symbols_per_bit(), &self.front);
                let sync = |meter: &Meter| HdlcSync::new(deframer, ratio, timeline, meter);
                self.soft_bits(symbols).detect(Screened::new(&self.link, meter, sync))
            }
            (_, Framing::Cltus(commanding)) => {
                let search =
                    self.search(&commanding, modem.ambiguity(), vec![self.front.timeline.clone()]);
                self.soft_bits(symbols).search(search)
            }
        })
    }

    fn cadus(&self, symbols: Chain<i8>, code: Codeblock) -> Chain<Events> {
        let Link { modem, differential, repairs, .. } = self.link;
        let Front { timeline, meter, .. } = &self.front;
        if let (Some(convention), None) = (self.link.convolutional, self.link.punctured) {
            let viterbi = Viterbi::new(convention, modem.ambiguity(), self.link.bit_rate());
            let deframer = CodedDeframer::new(viterbi, code, differential, repairs);
            let sync = |meter: &Meter| CodedSync::new(deframer, timeline, meter);
            return symbols.detect(Screened::new(&self.link, meter, sync));
        }
        let (bits, ambiguity) = match self.viterbi(symbols) {
            Ok(bits) => (bits, Ambiguity::Polarity),
            Err(symbols) => (symbols.then(Slicer), modem.ambiguity()),
        };
        let (deframer, ratio) =
            (Deframer::new(code, differential, ambiguity), self.link.symbols_per_bit());
        let sync = |meter: &Meter| FrameSync::new(deframer, ratio, timeline, meter);
        bits.detect(Screened::new(&self.link, meter, sync))
    }

    /// From frames to whatever lies at `to`.
    pub fn deliver(&self, frames: Chain<Events>, to: Tap) -> Chain<Events> {
        match (to, self.link.code(), self.link.packets) {
            (Tap::Cadus, Some(code), _) => frames.relay(CaduEncoder::new(code)),
            (Tap::Frames | Tap::Packets, Some(code), Some((layout, _))) => {
                let slot_s = self.link.frame_time_s(code.frame_length());
                let extractor = PacketExtractor::new(layout, slot_s, &self.front.meter)
                    .with_duplicates(self.link.keeps_duplicates)
                    .with_timing(self.is_timed);
                frames.relay(extractor.with_packet_crc(self.link.packet_crc))
            }
            _ => frames,
        }
    }
}
