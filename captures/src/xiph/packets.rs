//! The packets of a FLAC or Ogg file in order, and what is missing between and after them.

use std::io::{Cursor, Read};

use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_FLAC, CODEC_ID_VORBIS};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatOptions, FormatReader};
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;
use symphonia::default::formats::{FlacReader, OggReader};

use super::feed::Feed;
use super::{Container, header};
use crate::error::{CaptureError, Problem};
use crate::input::Input;
use crate::warnings::Warnings;

/// The most lost samples that silence stands in for. A longer gap is more likely a splice.
const MAX_GAP: i64 = 1 << 24;

/// What must stay the same throughout a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stream {
    pub(super) rate: Option<u32>,
    pub(super) channels: usize,
    /// Bits in a sample, unless the codec is lossy.
    pub(super) bits: Option<u32>,
}

/// A packet, and what comes before it.
pub(super) struct Step {
    /// Samples that are lost.
    pub(super) gap: u64,
    /// This starts the next of several Ogg files that were joined, and needs a new decoder.
    pub(super) new_stream: bool,
    pub(super) packet: Packet,
}

/// The audio among a file's streams.
struct Track {
    id: u32,
    parameters: AudioCodecParameters,
    stream: Stream,
}

impl Track {
    fn find(reader: &dyn FormatReader) -> Result<Self, Problem> {
        let mut audio = reader.tracks().iter().filter_map(|track| {
            let parameters = track.codec_params.as_ref()?.audio()?;
            [CODEC_ID_FLAC, CODEC_ID_VORBIS]
                .contains(&parameters.codec)
                .then_some((track.id, parameters))
        });
        let (Some((id, parameters)), None) = (audio.next(), audio.next()) else {
            return Err(Problem::Codec("Ogg data that is not one stream of Vorbis or FLAC"));
        };
        let stream = Stream {
            rate: parameters.sample_rate.filter(|rate| *rate > 0),
            channels: parameters.channels.as_ref().map_or(0, |channels| channels.count()),
            bits: parameters.bits_per_sample.filter(|_| parameters.codec == CODEC_ID_FLAC),
        };
        match stream.channels {
            1 | 2 => Ok(Self { id, parameters: parameters.clone(), stream }),
            channels => Err(Problem::Channels(channels as u16)),
        }
    }
}

pub(super) struct Packets {
    container: Container,
    reader: Box<dyn FormatReader>,
    feed: Feed,
    track: Track,
    /// What the reader gave too early.
    early: Option<Result<Option<Packet>, Error>>,
    /// The timestamp that the next packet should have.
    due: Option<i64>,
    /// Samples so far.
    done: u64,
    /// The file's position at the end, if a FLAC file holds only the packets so far.
    accounted: u64,
    damaged: bool,
    ended: bool,
    warnings: Warnings,
}

impl Packets {
    pub(super) fn new(mut input: Input, container: Container) -> Result<Self, CaptureError> {
        let head = match container {
            Container::Flac => header::flac(&mut input)?,
            Container::Ogg => header::check_ogg(&mut input).map(|()| Vec::new())?,
        };
        let (warnings, accounted) = (input.warnings().clone(), input.position());
        let feed = Feed::new(input, container);
        let source = Box::new(ReadOnlySource::new(Cursor::new(head).chain(feed.clone())));
        let source = MediaSourceStream::new(source, Default::default());
        let options = FormatOptions::default();
        let reader: Result<Box<dyn FormatReader>, _> = match container {
            Container::Flac => FlacReader::try_new(source, options).map(|flac| Box::new(flac) as _),
            Container::Ogg => OggReader::try_new(source, options).map(|ogg| Box::new(ogg) as _),
        };
        feed.check()?;
        let reader = reader.map_err(|error| {
            warnings.name().error(match error {
                Error::IoError(_) => Problem::NoSamples(container.name()),
                error => Problem::Header(container.name(), error.to_string()),
            })
        })?;
        let track = Track::find(&*reader).map_err(|problem| warnings.name().error(problem))?;
        Ok(Self {
            container,
            reader,
            feed,
            track,
            early: None,
            due: (container == Container::Flac).then_some(0),
            done: 0,
            accounted,
            damaged: false,
            ended: false,
            warnings,
        })
    }

    pub(super) fn container(&self) -> Container {
        self.container
    }

    pub(super) fn stream(&self) -> Stream {
        self.track.stream
    }

    pub(super) fn parameters(&self) -> &AudioCodecParameters {
        &self.track.parameters
    }

    /// Samples in the whole file.
    pub(super) fn count(mut self) -> Result<u64, CaptureError> {
        while self.next()?.is_some() {}
        Ok(self.done)
    }

    pub(super) fn next(&mut self) -> Result<Option<Step>, CaptureError> {
        let mut new_stream = false;
        while !self.ended {
            let next = self.early.take().unwrap_or_else(|| self.reader.next_packet());
            self.feed.check()?;
            if self.feed.state().lost_page {
                self.note_damage();
            }
            match next {
                Ok(Some(packet)) if packet.track_id == self.track.id => {
                    return Ok(Some(self.step(packet, new_stream)));
                }
                Ok(Some(_)) => {}
                Ok(None) if self.is_accounted_for() => self.ended = true,
                Ok(None) | Err(Error::IoError(_)) => self.end(match self.container {
                    Container::Flac => "is cut short",
                    Container::Ogg => "is cut short or has no end-of-stream page",
                }),
                Err(Error::ResetRequired) => match Track::find(&*self.reader) {
                    Ok(track) if track.stream == self.track.stream => {
                        (self.track, self.due, new_stream) = (track, None, true);
                    }
                    _ => self.end("changes its rate, channels or codec"),
                },
                Err(_) => self.end("is damaged"),
            }
        }
        Ok(None)
    }

    fn step(&mut self, mut packet: Packet, new_stream: bool) -> Step {
        // Only a stream's last packet is padded. Elsewhere a wrong position must cost no samples.
        if packet.trim_end > Duration::ZERO
            && let Ok(Some(_)) = self.early.insert(self.reader.next_packet())
        {
            packet.dur = packet.dur.saturating_add(std::mem::take(&mut packet.trim_end));
        }
        let at = packet.pts.get();
        let jump = self.due.map_or(0, |due| at.saturating_sub(due));
        self.due = Some(at.saturating_add_unsigned(packet.block_dur().get()));
        // An Ogg page's position is believed only once a page is known to be lost.
        if jump != 0 && self.container == Container::Flac {
            self.note_damage();
        }
        let gap = if self.damaged && (0..=MAX_GAP).contains(&jump) { jump as u64 } else { 0 };
        self.done += gap + packet.dur.get();
        self.accounted += packet.data.len() as u64;
        Step { gap, new_stream, packet }
    }

    /// Nothing is left over. FLAC from a killed recorder declares no length to go by.
    fn is_accounted_for(&self) -> bool {
        let state = self.feed.state();
        match self.container {
            Container::Flac => self.damaged || state.input.position() == self.accounted,
            Container::Ogg => state.closed,
        }
    }

    /// Warns of the first place where samples are lost.
    pub(super) fn note_damage(&mut self) {
        if !std::mem::replace(&mut self.damaged, true) {
            self.warnings.add(format_args!(
                "is damaged near sample {}, and some samples are lost; copy it again if you can",
                self.done
            ));
        }
    }

    fn end(&mut self, fault: &str) {
        self.ended = true;
        self.warnings.add(format_args!("{fault}; the {} samples up to there were read", self.done));
    }
}
