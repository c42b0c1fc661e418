//! The transmitting graph.
//!
//! ```text
//! packets > security > frames > framer > fill > NRZ-M > convolutional code > bits
//!         > modulator > channel
//! ```

use std::iter;
use std::num::NonZeroUsize;

use downrange_blocks::{Event, Failure, Frames, Key, Keyed, Meter, Modulator, Octets, StreamToPdu};
use downrange_blocks::{Precompensator, Slicer, Unkey, Unpacker};
use downrange_captures::{ByteFile, CaptureError, RecordingWriter, Track, Unit};
use downrange_dsp::channel::{Channel, Impairments};
use downrange_dsp::coding::Codeblock;
use downrange_framings::FrameLength;
use num_complex::Complex32;

use crate::chain::Chain;
use crate::encoder::Encoder;
use crate::frame_source::frame_events;
use crate::modems::Band;
use crate::profile::link::Link;
use crate::receive::PIECE;
use crate::telecommand::send;
use crate::{Error, Plaintext, Profile, RadioOutput, Run, Sending, Tap};

/// The samples that a transmitter makes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// Samples a second.
    pub rate: f64,
    /// The carrier's distance from the centre of the samples, which a receiver is told.
    pub offset_hz: f64,
    /// What happens on the way, which it is not.
    pub impairments: Impairments,
    /// The samples are the audio that a voice receiver would make of the signal, and not IQ. The
    /// offset of BPSK is then its audio carrier, and zero stands for the usual one.
    pub audio: bool,
}

impl Signal {
    /// A clean signal in the centre of `rate` samples a second.
    pub fn new(rate: f64) -> Self {
        Self { rate, offset_hz: 0.0, impairments: Impairments::default(), audio: false }
    }

    pub(crate) fn check_shiftable(&self, is_shifted: bool) -> Result<(), Error> {
        match self.audio && is_shifted {
            true => Err(Error::Options(
                "Doppler cannot be put on audio; give a complex --format".into(),
            )),
            false => Ok(()),
        }
    }

    /// What a receiver is told of it.
    pub(crate) fn band(&self) -> Band {
        Band { rate: self.rate, offset_hz: self.offset_hz, is_live: false, is_tuned: false }
    }
}

/// Where a transmitter's work goes.
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
pub enum Output<'a> {
    /// Samples, into a recording that is opened only when all else has been checked.
    /// A track adds its shift to them.
    Recording(
        Signal,
        Option<Track>,
        Box<dyn FnOnce() -> Result<RecordingWriter, CaptureError> + 'a>,
    ),
    /// Samples, through a radio.
    Radio(Box<RadioOutput>),
    /// What lies at a tap, as [`crate::Event::Frame`] or [`crate::Event::Octets`].
    Events(Tap),
}

impl Output<'_> {
    pub(crate) fn tap(&self) -> Result<Tap, Error> {
        match self {
            Self::Recording(..) | Self::Radio(_) => Ok(Tap::Samples),
            Self::Events(Tap::Samples) => {
                Err(Error::Options("samples must go to a recording".into()))
            }
            Self::Events(tap) => Ok(*tap),
        }
    }
}

/// Starts sending `input`, which holds what lies at the tap `from`.
pub fn transmit(
    profile: &Profile,
    input: ByteFile,
    from: Tap,
    output: Output<'_>,
) -> Result<Run, Error> {
    let to = output.tap()?;
    if to >= from {
        return Err(Error::Options(format!("a transmitter cannot go from {from} to {to}")));
    }
    let (link, meter) = (&profile.link, &Meter::default());
    [from, to].into_iter().try_for_each(|tap| check_tap(link, tap))?;
    let (encoder, channel_rate) = (Encoder::new(link, &output, meter)?, link.stream.symbol_rate);
    let bits = match from {
        Tap::Symbols => encoder.source(Octets::new(input), channel_rate).then(Slicer).then(Key),
        Tap::Bits => encoder.source(Octets::new(input), channel_rate / 8.0).then(Key),
        Tap::Cadus => {
            encoder.encode(encoder.source(Octets::new(input), link.bit_rate() / 8.0).then(Key))
        }
        Tap::Cltus => {
            let whole = input.marks_units();
            encoder.cltus(send::file_cltus(input, meter), whole)
        }
        Tap::Frames => return send_frames(link, file_frames(link, input, meter), output, meter),
        _ => {
            let sending = Sending { profile, meter, to, is_live: encoder.is_live };
            let packed = pack(&sending, Plaintext::of_file(input, from))?;
            return link.transport.send(link, packed, output, meter);
        }
    };
    send_bits(link, bits, output)
}

/// The frames that carry `plaintext`, under the link's security scheme if it has one.
pub(crate) fn pack(sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
    match &sending.profile.link.security {
        Some(security) => security.protect(sending, plaintext),
        None => sending.profile.link.transport.pack(sending, plaintext),
    }
}

pub(crate) fn send_frames(
    link: &Link,
    frames: Frames,
    output: Output<'_>,
    meter: &Meter,
) -> Result<Run, Error> {
    match (output.tap()?, link.commanding()) {
        (Tap::Frames, _) => {
            frame_events(link, frames.map(|it| Ok((it?, None))), false, meter).start()
        }
        (Tap::Cltus, Some(commanding)) => cltu_events(send::cltus(&commanding, frames), meter),
        _ => send_bits(link, Encoder::new(link, &output, meter)?.frames(frames), output),
    }
}

pub(crate) fn cltu_events(cltus: Frames, meter: &Meter) -> Result<Run, Error> {
    let counter = meter.clone();
    let cltus = cltus.map(move |cltu| {
        counter.update(|totals| totals.sent_frames += u64::from(cltu.is_ok()));
        Ok(Event::Octets(cltu?.into()))
    });
    Chain::events(cltus, meter).start()
}

pub(crate) fn send_bits(link: &Link, bits: Chain<Keyed>, output: Output<'_>) -> Result<Run, Error> {
    let (to, meter) = (output.tap()?, &bits.meter());
    let cadu =
        link.codeblock().and_then(|code| NonZeroUsize::new(code.cadu_length())).unwrap_or(PIECE);
    match (output, to) {
        (Output::Recording(signal, track, open), _) => {
            signal.check_shiftable(track.is_some())?;
            let doppler = track.map(|track| Precompensator::new(signal.rate, track, meter));
            modulate(link, bits, signal)?.maybe(doppler).record(open()?)
        }
        (Output::Radio(air), _) => air.send(link, bits),
        (_, Tap::Symbols) => {
            bits.then(Unkey).then(Unpacker).detect(StreamToPdu::new(PIECE)).start()
        }
        (_, Tap::Bits) => bits.then(Unkey).detect(StreamToPdu::new(PIECE)).start(),
        _ => bits.then(Unkey).detect(StreamToPdu::new(cadu)).start(),
    }
}

/// A unit of a file, and its time in seconds if the file gives one.
pub(crate) type TimedUnit = (Vec<u8>, Option<f64>);

/// The units of a file, each with where it stands.
pub(crate) fn units(
    file: ByteFile,
    unit: Unit,
    meter: &Meter,
) -> impl Iterator<Item = Result<(Vec<u8>, String), Failure>> + use<> {
    units_with(file, unit, meter, ByteFile::place)
}

/// The same with their times.
pub(crate) fn timed_units(
    file: ByteFile,
    unit: Unit,
    meter: &Meter,
) -> impl Iterator<Item = Result<TimedUnit, Failure>> + use<> {
    units_with(file, unit, meter, ByteFile::time_s)
}

fn units_with<T>(
    mut file: ByteFile,
    unit: Unit,
    meter: &Meter,
    about: fn(&ByteFile) -> T,
) -> impl Iterator<Item = Result<(Vec<u8>, T), Failure>> + use<T> {
    let meter = meter.clone();
    iter::from_fn(move || {
        let mut bytes = Vec::new();
        let found = file.next_unit(unit, &mut bytes);
        meter.update(|totals| totals.read = file.position());
        found.map(|found| found.then(|| (bytes, about(&file)))).map_err(Failure::from).transpose()
    })
}

pub(crate) fn frame_unit(link: &Link) -> Unit {
    match link.framing.length() {
        FrameLength::Fixed(length) => Unit::Fixed(length),
        _ => Unit::Line,
    }
}

fn file_frames(link: &Link, file: ByteFile, meter: &Meter) -> Frames {
    let security = link.security.clone();
    Box::new(units(file, frame_unit(link), meter).map(move |unit| {
        let (frame, _) = unit?;
        security.iter().try_for_each(|security| security.check_frame(&frame)).map(|()| frame)
    }))
}

pub(crate) fn code_of(link: &Link) -> Result<Codeblock, Error> {
    link.codeblock()
        .ok_or_else(|| Error::Options("this link has no CADUs; use bits or frames".into()))
}

/// Checks that the link has what lies at `tap`.
pub(crate) fn check_tap(link: &Link, tap: Tap) -> Result<(), Error> {
    match tap {
        Tap::Symbols | Tap::Bits | Tap::Cadus if !link.modem.has_symbols() => {
            Err(Error::Options(format!("this link has no stream of {tap}; use frames")))
        }
        Tap::Cadus => code_of(link).map(drop),
        Tap::Cltus | Tap::Commands if link.commanding().is_none() => {
            Err(Error::Options(format!("only a telecommand link has {tap}")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn modulate(
    link: &Link,
    bits: Chain<Keyed>,
    signal: Signal,
) -> Result<Chain<Complex32>, Error> {
    let modulator = Modulator::new(link.modem.modulator(signal.rate)?);
    let (mut impairments, half_bandwidth_hz) =
        (signal.impairments.shifted(signal.offset_hz), link.modem.half_bandwidth_hz());
    let radio = match (signal.audio, link.modem.audio()) {
        (false, _) => None,
        (true, None) => {
            return Err(Error::Options("this link's signal is IQ; give a complex --format".into()));
        }
        (true, Some(modem)) => {
            if !modem.is_fm() && signal.offset_hz == 0.0 {
                // Manchester coding is too wide for the usual carrier.
                let usual_hz = Some(1.25 * link.modem.baud()).filter(|&hz| hz >= half_bandwidth_hz);
                impairments = impairments
                    .shifted(usual_hz.unwrap_or(2.0 * half_bandwidth_hz).min(signal.rate / 4.0));
            }
            let room_hz = half_bandwidth_hz..=signal.rate / 2.0 - half_bandwidth_hz;
            if !modem.is_fm() && !room_hz.contains(&impairments.offset_hz) {
                return Err(Error::Options(format!(
                    "in audio the carrier must lie {half_bandwidth_hz:.0} Hz from both ends of the band; change --offset or --rate"
                )));
            }
            Some(modem.radio(signal.rate))
        }
    };
    let channel = Channel::new(impairments, signal.rate, link.bit_rate())?;
    // A seed alone changes nothing.
    impairments.seed = 0;
    Ok(bits
        .then(modulator)
        .maybe((impairments != Impairments::default()).then_some(channel))
        .maybe(radio))
}
