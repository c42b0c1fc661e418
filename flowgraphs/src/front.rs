//! The front of a receiver: from samples to soft symbols, or for OFDM to frames.

use downrange_blocks::{Blanked, IqSample, Meter, OfdmSync, StreamTags, Supply, Timeline, Watch};
use downrange_blocks::{BoxedStage, in_series};
use downrange_captures::{Info, Recording};
use downrange_dsp::packet::{Form, PacketDemodulator};
use downrange_dsp::psk::PskDemodulator;
use downrange_dsp::survey::Scene;
use downrange_dsp::{Demodulate, Llr, Spectrum, Tuner};
use num_complex::{Complex, Complex32};

use crate::chain::{Chain, Events, Graph};
use crate::modems::{Band, Demodulation};
use crate::profile::link::Link;
use crate::receive::{Symbols, no_symbols};
use crate::split::Stages;
use crate::{Error, Tuning};

/// Below this factor a tuner costs more than it saves the demodulator.
const LEAST_DECIMATION: usize = 3;
/// Symbols between two snapshots of a recording, at least.
const SNAPSHOT_SYMBOLS: f64 = 40e3;

/// A recording in a graph, with any Doppler shift taken off.
pub(crate) struct Samples {
    stream: SampleStream,
    pub info: Info,
    tags: StreamTags,
}

/// The band round one frequency, for several links that lie there.
pub(crate) struct Channel {
    chain: Chain<Complex32>,
    band: Band,
    tuned: Tuned,
    tags: StreamTags,
}

/// What a tuner has taken off the carrier, and what it has blanked.
type Tuned = (f64, Option<Blanked>);

const UNTUNED: Tuned = (0.0, None);

enum SampleStream {
    Whole(Chain<Complex<i16>>),
    Float(Chain<Complex32>),
}

impl Samples {
    /// Starts a chain with `recording` that suits all of `fronts`, and counts on `meter`.
    pub fn open(
        graph: &Graph,
        recording: Recording,
        meter: &Meter,
        fronts: &[(Front<'_>, Tuning)],
    ) -> Result<Self, Error> {
        let (info, tags) = (recording.info().clone(), StreamTags::default());
        if info.audio && fronts.iter().any(|(front, _)| front.link.modem.audio().is_none()) {
            return Err(Error::Options(
                "this recording is audio (one channel, or two equal ones), and the link needs IQ"
                    .into(),
            ));
        }
        check_tracking(&info)?;
        let takes_whole = |(front, _): &(Front<'_>, Tuning)| front.takes_whole_numbers(&info);
        let stream = match (fronts.iter().all(takes_whole), info.tracked) {
            (true, false) => SampleStream::Whole(source(graph, recording, &tags, meter, fronts)),
            (false, false) => SampleStream::Float(source(graph, recording, &tags, meter, fronts)),
            (true, true) => SampleStream::Float(
                source(graph, recording, &tags, meter, fronts)
                    .through(Complex::<i16>::doppler(info.rate, &tags)),
            ),
            (false, true) => SampleStream::Float(
                source(graph, recording, &tags, meter, fronts)
                    .through(Complex32::doppler(info.rate, &tags)),
            ),
        };
        Ok(Self { stream, info, tags })
    }

    /// Starts a chain with `recording` for a search, and gives the tags of its samples.
    pub fn for_search(
        recording: Recording,
        meter: &Meter,
    ) -> Result<(Chain<Complex32>, StreamTags), Error> {
        let (info, tags) = (recording.info().clone(), StreamTags::default());
        check_tracking(&info)?;
        let scene = if info.audio {
            Scene::Tone
        } else {
            Scene::Iq { offset_hz: 0.0, search_hz: info.rate }
        };
        let samples = downrange_blocks::Samples::<Complex32>::new(recording, &tags).surveyed(scene);
        let chain = Chain::source(samples, meter);
        Ok((
            if info.tracked { chain.through(Complex32::doppler(info.rate, &tags)) } else { chain },
            tags,
        ))
    }
}

fn check_tracking(info: &Info) -> Result<(), Error> {
    match info.audio && info.tracked {
        true => Err(Error::Options("Doppler cannot be taken off audio; let the receiver that makes it follow the satellite".into())),
        false => Ok(()),
    }
}

fn source<T>(
    graph: &Graph,
    recording: Recording,
    tags: &StreamTags,
    meter: &Meter,
    fronts: &[(Front<'_>, Tuning)],
) -> Chain<T>
where
    downrange_blocks::Samples<T>: Supply<Out = T>,
{
    let info = recording.info().clone();
    let surveyed = fronts.iter().filter(|(front, _)| front.link.modem.has_symbols());
    let samples = surveyed
        .fold(downrange_blocks::Samples::new(recording, tags), |samples, (front, tuning)| {
            samples.surveyed_for(front.scene(&info, *tuning), front.meter)
        });
    graph.source(samples, meter)
}

/// What a demodulator gives.
pub(crate) enum Demodulated {
    Symbols(Symbols),
    Frames(Chain<Events>),
}

impl Demodulated {
    /// The same, marked as live if the recording of `info` is.
    pub fn of(self, info: &Info) -> Self {
        match self {
            Self::Symbols(it) => {
                Self::Symbols(Symbols { is_live: info.live && info.samples.is_none(), ..it })
            }
            frames => frames,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Front<'a> {
    pub link: &'a Link,
    pub meter: &'a Meter,
}

pub(crate) fn band_of(info: &Info, tuning: Tuning) -> Band {
    let offset_hz = tuning.offset_in(info).unwrap_or(0.0);
    let is_tuned = info.live && info.offset_hz == Some(offset_hz);
    Band { rate: info.rate, offset_hz, is_live: info.live, is_tuned }
}

impl Front<'_> {
    pub fn takes_whole_numbers(&self, info: &Info) -> bool {
        let modem = &self.link.modem;
        let has_stage = || {
            info.tracked
                || self.needs_tuner(info.rate)
                || modem.whole_number_demodulator().is_some()
        };
        info.whole_numbers && !info.audio && modem.has_symbols() && has_stage()
    }

    pub fn scene(&self, info: &Info, tuning: Tuning) -> Scene {
        match info.audio {
            true => Scene::Tone,
            false => Scene::Iq {
                offset_hz: band_of(info, tuning).offset_hz,
                search_hz: self.link.modem.search_hz(),
            },
        }
    }

    pub fn demodulate_recording(
        &self,
        samples: &Samples,
        tuning: Tuning,
    ) -> Result<Demodulated, Error> {
        let Samples { stream, info, tags } = samples;
        let (band, modem) = (band_of(info, tuning), &self.link.modem);
        let demodulated = match stream {
            SampleStream::Float(chain)
                if let Some(signal) = modem.audio().filter(|_| info.audio) =>
            {
                // An offset picks one of several signals in the audio of an SSB receiver.
                let form = match tuning.offset_hz.or(info.offset_hz).filter(|_| !signal.is_fm()) {
                    Some(offset_hz) => Form::Iq { offset_hz, search_hz: modem.baud() / 2.0 },
                    None => Form::Audio,
                };
                let demodulator =
                    PacketDemodulator::new(signal, info.rate, form)?.prompt(info.live);
                let watch = Watch::new(Spectrum::of_audio(info.rate), info.rate, f64::INFINITY);
                self.symbols(
                    chain.branch(self.meter),
                    Box::new(demodulator),
                    (watch, UNTUNED),
                    tags,
                )
            }
            SampleStream::Float(chain) => self.demodulate(chain.branch(self.meter), band, tags)?,
            SampleStream::Whole(chain)
                if !self.needs_tuner(band.rate)
                    && let Some(make) = modem.whole_number_demodulator() =>
            {
                self.symbols(chain.branch(self.meter), make(band)?, self.watch(band, UNTUNED), tags)
            }
            SampleStream::Whole(_) => self.demodulate_channel(&self.channel(samples, tuning)?)?,
        };
        Ok(demodulated.of(info))
    }

    /// How far its signal may reach, if a tuner can serve it and other links together.
    pub fn shared_half_band_hz(&self, info: &Info) -> Option<f64> {
        let is_packet_modem = self.link.modem.audio().is_some();
        (is_packet_modem && !info.audio && self.needs_tuner(info.rate))
            .then(|| self.link.modem.half_band_hz())
    }

    /// Tunes `samples` to its own band.
    pub fn channel(&self, samples: &Samples, tuning: Tuning) -> Result<Channel, Error> {
        let (band, tags) = (band_of(&samples.info, tuning), &samples.tags);
        match &samples.stream {
            SampleStream::Float(chain) => self.tune(chain.branch(self.meter), band, tags),
            SampleStream::Whole(chain) => self.tune(chain.branch(self.meter), band, tags),
        }
    }

    /// Demodulates a channel that is as wide as its own, or wider.
    pub fn demodulate_channel(&self, channel: &Channel) -> Result<Demodulated, Error> {
        self.tuned(
            channel.chain.branch(self.meter),
            channel.band,
            channel.tuned.clone(),
            &channel.tags,
        )
    }

    /// Demodulates IQ samples.
    pub fn demodulate(
        &self,
        samples: Chain<Complex32>,
        band: Band,
        tags: &StreamTags,
    ) -> Result<Demodulated, Error> {
        match self.needs_tuner(band.rate) {
            true => self.demodulate_channel(&self.tune(samples, band, tags)?),
            false => self.tuned(samples, band, UNTUNED, tags),
        }
    }

    fn needs_tuner(&self, rate: f64) -> bool {
        let modem = &self.link.modem;
        let factor = Tuner::<Complex32>::factor(rate, modem.half_band_hz());
        let most = PskDemodulator::<Complex32>::MAX_SAMPLES_PER_SYMBOL * modem.baud();
        modem.needs_tuner(rate).unwrap_or(factor >= LEAST_DECIMATION || factor > 1 && rate > most)
    }

    fn tune<T: IqSample>(
        &self,
        samples: Chain<T>,
        band: Band,
        tags: &StreamTags,
    ) -> Result<Channel, Error> {
        let (tuner, band, tuned) = self.tuner(band)?;
        Ok(Channel { chain: samples.through(tuner), band, tuned, tags: tags.clone() })
    }

    /// A tuner to its own band, and what comes out of that.
    fn tuner<T: IqSample>(
        &self,
        band: Band,
    ) -> Result<(BoxedStage<T, Complex32>, Band, Tuned), Error> {
        let (half_band_hz, blanked) = (self.link.modem.half_band_hz(), Blanked::default());
        let (tuner, rate) = T::tuner(band.rate, band.offset_hz, half_band_hz, &blanked)?;
        Ok((tuner, Band { rate, offset_hz: 0.0, ..band }, (band.offset_hz, Some(blanked))))
    }

    /// [`Self::demodulate`] as one stage, outside any graph.
    pub fn stages(&self, band: Band, tags: &StreamTags) -> Stages<Complex32> {
        match self.needs_tuner(band.rate) {
            true => self.tuning_stages(band, tags),
            false => self.tuned_stage(band, UNTUNED, tags),
        }
    }

    /// The same for whole numbers, if it [takes them](Self::takes_whole_numbers).
    pub fn whole_number_stages(&self, band: Band, tags: &StreamTags) -> Stages<Complex<i16>> {
        match self.link.modem.whole_number_demodulator().filter(|_| !self.needs_tuner(band.rate)) {
            Some(make) => Ok(self.stage(make(band)?, self.watch(band, UNTUNED), tags)),
            None => self.tuning_stages(band, tags),
        }
    }

    fn tuning_stages<T: IqSample>(&self, band: Band, tags: &StreamTags) -> Stages<T> {
        let (tuner, band, tuned) = self.tuner(band)?;
        let (demodulator, timeline) = self.tuned_stage(band, tuned, tags)?;
        Ok((in_series(tuner, demodulator), timeline))
    }

    fn tuned_stage(&self, band: Band, tuned: Tuned, tags: &StreamTags) -> Stages<Complex32> {
        match self.link.modem.demodulator(band)? {
            Demodulation::Symbols(it) => Ok(self.stage(it, self.watch(band, tuned), tags)),
            Demodulation::Frames(_) => Err(no_symbols()),
        }
    }

    /// Demodulates samples that may have been `tuned`.
    fn tuned(
        &self,
        samples: Chain<Complex32>,
        band: Band,
        tuned: Tuned,
        tags: &StreamTags,
    ) -> Result<Demodulated, Error> {
        let (demodulation, (watch, tuned)) =
            (self.link.modem.demodulator(band)?, self.watch(band, tuned));
        Ok(match demodulation {
            Demodulation::Symbols(it) => self.symbols(samples, it, (watch, tuned), tags),
            Demodulation::Frames(it) => Demodulated::Frames(
                samples
                    .detect(OfdmSync::new(*it, tuned.0, watch, tags, self.meter).behind(tuned.1)),
            ),
        })
    }

    fn symbols<T: IqSample>(
        &self,
        samples: Chain<T>,
        modem: Box<dyn Demodulate<T>>,
        watch: (Watch, Tuned),
        tags: &StreamTags,
    ) -> Demodulated {
        let (stage, timeline) = self.stage(modem, watch, tags);
        Demodulated::Symbols(Symbols { chain: samples.through(stage), timeline, is_live: false })
    }

    fn stage<T: IqSample>(
        &self,
        modem: Box<dyn Demodulate<T>>,
        (watch, tuned): (Watch, Tuned),
        tags: &StreamTags,
    ) -> (BoxedStage<T, Llr>, Timeline) {
        let timeline = Timeline::new(self.link.stream.symbol_rate).with_tags(tags);
        (T::demodulator(modem, tuned, watch, &timeline, self.meter), timeline)
    }

    /// With what is to be added to the carrier's offset in `band`.
    fn watch(&self, band: Band, (tuned_hz, blanked): Tuned) -> (Watch, Tuned) {
        let shortest_s =
            if band.is_live { f64::INFINITY } else { SNAPSHOT_SYMBOLS / self.link.modem.baud() };
        let watch = Watch::new(Spectrum::of_iq(band.rate, band.offset_hz), band.rate, shortest_s);
        // How far a radio was tuned off its DC spike is of no interest to its operator.
        (watch, (if band.is_tuned { -band.offset_hz } else { tuned_hz }, blanked))
    }
}
