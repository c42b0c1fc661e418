//! The transmitting graph.
//!
//! ```text
//! packets > frames > CADUs > padding > NRZ-M > convolutional code > bits > modulator > channel
//! ```

use std::iter;
use std::num::NonZeroUsize;

use downrange_blocks::{Event, Failure, Frames, Key, Keyed, Meter, Modulator, Octets, StreamToPdu};
use downrange_blocks::{Precompensator, Slicer, Unkey, Unpacker};
use downrange_captures::{ByteFile, CaptureError, RecordingWriter, Track, Unit};
use downrange_dsp::channel::{Channel, Impairments};
use downrange_dsp::coding::Codeblock;
use downrange_protocols::Multiplexer;
use num_complex::Complex32;

use crate::chain::Chain;
use crate::encoder::Encoder;
use crate::front::Band;
use crate::profile::link::Link;
use crate::profile::modem::Family;
use crate::receive::{PIECE, frame_events};
use crate::telecommand::send;
use crate::{Error, Profile, RadioOutput, Run, Tap, beacon, ldacs, mission};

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
    fn tap(&self) -> Result<Tap, Error> {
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
    let encoder = Encoder { link, to, is_live: matches!(output, Output::Radio(_)), meter };
    let channel_rate = link.modem.channel_bit_rate();
    let bits = match (from, link.commanding()) {
        (Tap::Symbols, _) => {
            encoder.source(Octets::new(input), channel_rate).then(Slicer).then(Key)
        }
        (Tap::Bits, _) => encoder.source(Octets::new(input), channel_rate / 8.0).then(Key),
        (Tap::Cadus, _) => {
            encoder.encode(encoder.source(Octets::new(input), link.bit_rate() / 8.0).then(Key))
        }
        (Tap::Cltus, _) => {
            let whole = input.marks_units();
            encoder.cltus(send::file_cltus(input, meter), whole)
        }
        (_, commanding) => {
            let frames = match (from, commanding) {
                (Tap::Frames, _) => beacon::sender::sealed(link, file_frames(link, input, meter)),
                (_, Some(commanding)) if to < Tap::Packets => {
                    let units = send::units_of(profile, &commanding, (input, from), to, meter)?;
                    match to {
                        Tap::Frames => units,
                        Tap::Cltus => return cltu_events(units, meter),
                        _ => return send_bits(link, encoder.cltus(units, true), output),
                    }
                }
                (_, Some(_)) => {
                    return Err(Error::Options("commands become frames, and not packets".into()));
                }
                (_, None) if let Some(cell) = link.cell() => {
                    ldacs::send::frames(profile, cell, input, &encoder)?
                }
                (_, None) if let Some(beacons) = link.beacons => {
                    beacon::sender::frames(profile, beacons, input, &encoder)?
                }
                (_, None) => {
                    let packets = units(input, Unit::SpacePacket, meter);
                    match link.carriage {
                        Some(carriage) => mission::link::frames(profile, carriage, packets, meter)?,
                        None => multiplex(link, packets)?,
                    }
                }
            };
            return send_frames(link, frames, output, meter);
        }
    };
    send_bits(link, bits, output)
}

pub(crate) fn send_frames(
    link: &Link,
    frames: Frames,
    output: Output<'_>,
    meter: &Meter,
) -> Result<Run, Error> {
    match (output.tap()?, link.commanding()) {
        (Tap::Frames, _) => frame_events(link, frames.map(|it| Ok((it?, None))), meter).start(),
        (Tap::Cltus, Some(commanding)) => cltu_events(send::cltus(&commanding, frames), meter),
        (to, _) => {
            let encoder = Encoder { link, to, is_live: matches!(output, Output::Radio(_)), meter };
            send_bits(link, encoder.frames(frames), output)
        }
    }
}

fn cltu_events(cltus: Frames, meter: &Meter) -> Result<Run, Error> {
    let counter = meter.clone();
    let cltus = cltus.map(move |cltu| {
        counter.update(|totals| totals.sent_frames += u64::from(cltu.is_ok()));
        Ok(Event::Octets(cltu?.into()))
    });
    Chain::events(cltus, meter).start()
}

fn send_bits(link: &Link, bits: Chain<Keyed>, output: Output<'_>) -> Result<Run, Error> {
    let (to, meter) = (output.tap()?, &bits.meter());
    let cadu = link.code().and_then(|code| NonZeroUsize::new(code.cadu_length())).unwrap_or(PIECE);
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
    link.code().map_or(Unit::Line, |code| Unit::Fixed(code.frame_length()))
}

fn file_frames(link: &Link, file: ByteFile, meter: &Meter) -> Frames {
    Box::new(units(file, frame_unit(link), meter).map(|unit| unit.map(|(bytes, _)| bytes)))
}

pub(crate) fn code_of(link: &Link) -> Result<Codeblock, Error> {
    link.code().ok_or_else(|| Error::Options("this link has no CADUs; use bits or frames".into()))
}

/// Checks that the link has what lies at `tap`.
pub(crate) fn check_tap(link: &Link, tap: Tap) -> Result<(), Error> {
    match tap {
        Tap::Symbols | Tap::Bits | Tap::Cadus if link.cell().is_some() => {
            Err(Error::Options(format!("this link has no stream of {tap}; use frames")))
        }
        Tap::Cadus => code_of(link).map(drop),
        Tap::Cltus | Tap::Commands if link.commanding().is_none() => {
            Err(Error::Options(format!("only a telecommand link has {tap}")))
        }
        _ => Ok(()),
    }
}

/// Packs packets into frames, and fills the last frame up. A bad packet is reported after the
/// frames of all those before it.
pub(crate) fn multiplex(
    link: &Link,
    packets: impl Iterator<Item = Result<(Vec<u8>, String), Failure>> + Send + 'static,
) -> Result<Frames, Error> {
    let no_packets =
        || Error::Options("this link's frames carry no packets; use --from frames".into());
    let (layout, channel) = link.packets.ok_or_else(no_packets)?;
    let mut multiplexer =
        Multiplexer::new(layout, channel).map_err(|error| Error::Options(error.to_string()))?;
    let (mut packets, mut failure) = (Some(packets), None);
    Ok(Box::new(iter::from_fn(move || {
        loop {
            if let Some(frame) = multiplexer.pop() {
                return Some(Ok(frame));
            }
            let Some(source) = &mut packets else { return failure.take().map(Err) };
            let pushed = source.next().map(|packet| {
                let (bytes, place) = packet?;
                multiplexer.push(&bytes).map_err(|error| {
                    Failure::Input(format!(
                        "{place}: {error}; for a file of frames use --from frames"
                    ))
                })
            });
            if !matches!(pushed, Some(Ok(()))) {
                (packets, failure) = (None, pushed.and_then(Result::err));
                multiplexer.flush();
            }
        }
    })))
}

pub(crate) fn modulate(
    link: &Link,
    bits: Chain<Keyed>,
    signal: Signal,
) -> Result<Chain<Complex32>, Error> {
    let modulator = Modulator::new(link.modem.modulator(signal.rate)?);
    let (mut impairments, half_bandwidth_hz) = (signal.impairments, link.modem.half_bandwidth_hz());
    impairments.offset_hz += signal.offset_hz;
    let radio = match (signal.audio, link.modem.family) {
        (false, _) => None,
        (true, Family::Psk(..) | Family::Ofdm(_)) => {
            return Err(Error::Options("this link's signal is IQ; give a complex --format".into()));
        }
        (true, Family::Packet(modem)) => {
            if !modem.is_fm() && signal.offset_hz == 0.0 {
                impairments.offset_hz += (1.25 * link.modem.baud).min(signal.rate / 4.0);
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
    Ok(bits
        .then(modulator)
        .maybe((impairments != Impairments::default()).then_some(channel))
        .maybe(radio))
}
