//! The receiving graph.
//!
//! ```text
//! samples > tuner > demodulator > symbols > deframer > frames > security > packets > values
//! ```

use std::num::NonZeroUsize;

use downrange_blocks::{CaduEncoder, Frame, FrameDetector, Interpreter, Meter, Octets, Slicer};
use downrange_blocks::{StreamToPdu, Timeline, Unpacker, Verify};
use downrange_captures::Unit;
use downrange_protocols::mission::ground::Reader;

use crate::cadu_file::CaduFile;
use crate::chain::{Chain, Events, Graph};
use crate::frame_source::{frame_event, frame_events, merged_events};
use crate::front::{Demodulated, Front, Samples};
use crate::screen::Screened;
use crate::security::Arrival;
use crate::telecommand::decode::CltuEncoder;
use crate::transmit::{check_tap, code_of, frame_unit, timed_units};
use crate::{Error, Input, Profile, Receiving, Run, Tap, datagrams, split};

/// Octets in each piece of a stream of symbols or bits that leaves a graph.
pub(crate) const PIECE: NonZeroUsize = NonZeroUsize::new(1024).unwrap();

/// Starts receiving `input` as far as the tap `to`. What leaves before [`Tap::Frames`] comes as
/// [`crate::Event::Octets`].
pub fn receive(profile: &Profile, input: Input, mut to: Tap) -> Result<Run, Error> {
    let (from, link) = (input.tap(), &profile.link);
    if to < from || to == from && to.is_stream() || from >= Tap::Packets || to > Tap::Packets {
        return Err(Error::Options(format!("a receiver cannot go from {from} to {to}")));
    }
    [from, to].into_iter().try_for_each(|tap| check_tap(link, tap))?;
    // The receivers that have checked the frames have answered them too.
    if link.capabilities.has_return_path
        && matches!(input, Input::Merged(_) | Input::MergedFrames(_))
    {
        to = Tap::Frames;
    }
    let receiver = Receiver::new(profile, Meter::default(), Arrival::of(profile, &input));
    let verifier = receiver.verifier(to)?;
    let frames = link.transport.listen(&receiver, input, to)?;
    receiver.deliver(frames, verifier, to).start()
}

/// Soft symbols in a graph.
pub(crate) struct Symbols {
    pub chain: Chain<i8>,
    pub timeline: Timeline,
    /// They come from a radio, and may pause.
    pub is_live: bool,
}

/// The stages of one link's receiver.
pub(crate) struct Receiver {
    pub profile: Profile,
    pub meter: Meter,
    arrival: Arrival,
}

pub(crate) fn no_symbols() -> Error {
    Error::Options("this link has no stream of symbols".into())
}

impl Receiver {
    pub fn new(profile: &Profile, meter: Meter, arrival: Arrival) -> Self {
        Self { profile: profile.clone(), meter, arrival }
    }

    pub fn front(&self) -> Front<'_> {
        Front { link: &self.profile.link, meter: &self.meter }
    }

    fn receiving(&self) -> Receiving<'_> {
        Receiving { profile: &self.profile, meter: &self.meter, arrival: self.arrival }
    }

    /// From `input` to frames, or to the stream at `to` if that comes first.
    pub fn listen(&self, input: Input, to: Tap) -> Result<Chain<Events>, Error> {
        let (link, meter) = (&self.profile.link, &self.meter);
        Ok(match input {
            Input::File(file, Tap::Cadus) => {
                let (code, timeline) = (code_of(link)?, Timeline::new(link.stream.symbol_rate));
                let cadus =
                    Screened::new(link, meter, |it| CaduFile::new(link, code, &timeline, it));
                Chain::source(Octets::new(file), meter).detect(cadus)
            }
            Input::File(file, Tap::Frames) => {
                // A protected unit of the wrong length gets a verdict, and does not end the run.
                let is_lenient =
                    link.security.is_some() && to == Tap::Packets && file.marks_units();
                let unit = if is_lenient { Unit::Line } else { frame_unit(link) };
                let is_at_hand = file.length().is_some();
                frame_events(link, timed_units(file, unit, meter), is_at_hand, meter)
            }
            Input::Datagrams(socket, Tap::Frames) => {
                let link = link.clone();
                datagrams::events(
                    socket,
                    move |time_s, bytes| frame_event(&link, time_s, bytes),
                    meter,
                )
            }
            Input::Merged(frames) => {
                let frame = |(time_s, bytes): (f64, Vec<u8>)| Frame::new(time_s, &bytes, true);
                merged_events(link, Box::new(frames.map(move |next| Ok(next?.map(frame)))), meter)
            }
            Input::MergedFrames(frames) => merged_events(link, frames, meter),
            Input::Recording(recording, tuning)
                if to >= Tap::Cadus
                    && let Some(cuts) = split::cuts(link, recording.info()) =>
            {
                split::frames(self.front(), (recording, tuning), cuts)?
            }
            other => self.decode(demodulate(&Graph::new(), &self.front(), other)?, to)?,
        })
    }

    /// The soft symbols of each of `inputs`, in one graph. The totals are those of the first.
    pub fn symbols_of_each(&self, inputs: Vec<Input>) -> Result<Vec<Symbols>, Error> {
        let (graph, aside) = (Graph::new(), self.meter.aside());
        let symbols = inputs.into_iter().enumerate().map(|(n, input)| {
            let front = Front { meter: if n == 0 { &self.meter } else { &aside }, ..self.front() };
            match demodulate(&graph, &front, input)? {
                Demodulated::Symbols(symbols) => Ok(symbols),
                Demodulated::Frames(_) => Err(no_symbols()),
            }
        });
        symbols.collect()
    }

    /// From the demodulator to frames, or to the stream at `to` if that comes first.
    pub fn decode(&self, demodulated: Demodulated, to: Tap) -> Result<Chain<Events>, Error> {
        match (demodulated, to) {
            (Demodulated::Frames(frames), _) => Ok(frames),
            (Demodulated::Symbols(it), Tap::Symbols) => {
                Ok(it.chain.detect(StreamToPdu::new(PIECE)))
            }
            (Demodulated::Symbols(it), Tap::Bits) => {
                Ok(it.chain.then(Slicer).detect(StreamToPdu::new(PIECE)))
            }
            (Demodulated::Symbols(it), _) => self.profile.link.transport.deframe(self, it),
        }
    }

    /// Runs the link's deframer.
    pub fn deframe(
        &self,
        Symbols { chain, timeline, .. }: Symbols,
    ) -> Result<Chain<Events>, Error> {
        let link = &self.profile.link;
        let deframer = link.framing.deframer(&link.stream, link.repairs).ok_or_else(no_symbols)?;
        let (is_checked, ratio) = (link.framing.is_checked(), link.stream.symbols_per_bit());
        let detector =
            |meter: &Meter| FrameDetector::new(deframer, is_checked, ratio, &timeline, meter);
        Ok(chain.detect(Screened::new(link, &self.meter, detector)))
    }

    /// The receiving end of the link's security scheme, if it has one before `to`.
    pub fn verifier(&self, to: Tap) -> Result<Option<Box<dyn Verify>>, Error> {
        let security = self.profile.link.security.as_ref().filter(|_| to == Tap::Packets);
        security.map(|security| security.verifier(&self.receiving())).transpose()
    }

    /// From frames to whatever lies at `to`.
    pub fn deliver(
        &self,
        frames: Chain<Events>,
        verifier: Option<Box<dyn Verify>>,
        to: Tap,
    ) -> Chain<Events> {
        let link = &self.profile.link;
        let extracts = to == Tap::Packets || to == Tap::Frames && link.transport.reads_headers();
        let events = match (verifier, to) {
            (Some(verifier), _) => frames.verify(verifier),
            (_, Tap::Cadus) if let Some(code) = link.codeblock() => {
                frames.relay(CaduEncoder::new(code))
            }
            (_, Tap::Cltus) if let Some(it) = link.commanding() => {
                frames.relay(CltuEncoder(it.variant()))
            }
            _ if extracts && let Some(extractor) = self.receiving().extractor() => {
                frames.relay(extractor)
            }
            _ => frames,
        };
        let has_telemetry = to == Tap::Packets && !link.capabilities.carries_commands;
        let Some(dictionary) = self.profile.dictionary.clone().filter(|_| has_telemetry) else {
            return events;
        };
        let reader = Reader::new(dictionary, link.downlink().map(|(_, downlink)| downlink));
        events.relay(Interpreter::new(reader, &self.meter))
    }
}

/// Starts a chain in `graph` with an `input` of samples, symbols or bits.
fn demodulate(graph: &Graph, front: &Front<'_>, input: Input) -> Result<Demodulated, Error> {
    let refuse = |advice: &str| Err(Error::Options(advice.into()));
    let chain = match input {
        Input::Recording(recording, tuning) => {
            let samples = Samples::open(graph, recording, front.meter, &[(*front, tuning)])?;
            return front.demodulate_recording(&samples, tuning);
        }
        Input::File(file, Tap::Symbols) => graph.source(Octets::new(file), front.meter),
        Input::File(file, Tap::Bits) => graph.source(Octets::new(file), front.meter).then(Unpacker),
        Input::File(_, Tap::Samples) => return refuse("samples must be opened as a recording"),
        Input::Datagrams(..) => {
            return refuse(
                "datagrams must hold frames, or the CLTUs of a telecommand link; give --from",
            );
        }
        _ => {
            return refuse(
                "only a telecommand decoder takes several inputs, of samples, symbols or bits",
            );
        }
    };
    let timeline = Timeline::new(front.link.stream.symbol_rate);
    Ok(Demodulated::Symbols(Symbols { chain, timeline, is_live: false }))
}
