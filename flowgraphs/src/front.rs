//! The front of a receiver: from samples to soft symbols, or for OFDM to frames.

use downrange_blocks::{Demodulator, Doppler, Meter, OfdmSync, Samples, Supply, Timeline, Watch};
use downrange_captures::{Info, Recording};
use downrange_dsp::ofdm::{self, OfdmReceiver};
use downrange_dsp::packet::{Form, PacketDemodulator};
use downrange_dsp::psk::PskDemodulator;
use downrange_dsp::survey::Scene;
use downrange_dsp::{Demodulate, Sample, Spectrum, Tuner};
use num_complex::{Complex, Complex32};

use crate::chain::{Chain, Events};
use crate::profile::modem::{Family, Modem};
use crate::{Error, Tuning};

/// Below this factor a tuner costs more than it saves the demodulator.
const LEAST_DECIMATION: usize = 3;
/// Symbols between two snapshots of a recording, at least.
const SNAPSHOT_SYMBOLS: f64 = 40e3;

pub(crate) struct Front {
    modem: Modem,
    pub timeline: Timeline,
    pub meter: Meter,
}

/// Samples on their way to a demodulator.
#[derive(Clone, Copy)]
pub(crate) struct Band {
    pub rate: f64,
    /// Where the carrier is expected.
    pub offset_hz: f64,
    pub is_live: bool,
    /// We have chosen the offset, so the carrier's is reported from there and not from the centre.
    pub is_tuned: bool,
}

impl Band {
    fn of(info: &Info, tuning: Tuning) -> Self {
        let offset_hz = tuning.offset_in(info).unwrap_or(0.0);
        let is_tuned = info.live && info.offset_hz == Some(offset_hz);
        Self { rate: info.rate, offset_hz, is_live: info.live, is_tuned }
    }
}

fn needs_iq() -> Error {
    Error::Options(
        "this recording is audio (one channel, or two equal ones), and the link needs IQ".into(),
    )
}

impl Front {
    pub fn new(modem: Modem, meter: Meter) -> Self {
        Self { modem, timeline: Timeline::new(modem.channel_bit_rate()), meter }
    }

    /// The soft symbols of `recording`, in the graph of `others`.
    pub fn demodulate_recording(
        &self,
        recording: Recording,
        tuning: Tuning,
        others: Option<Chain<i8>>,
    ) -> Result<Chain<i8>, Error> {
        let (info, modem) = (recording.info().clone(), self.modem);
        let band @ Band { offset_hz, .. } = Band::of(&info, tuning);
        if info.audio {
            return self.demodulate_audio(recording, &info, tuning, others);
        }
        let scene = Scene::Iq { offset_hz, search_hz: modem.search_hz };
        let (tags, tuned) = (self.timeline.tags(), self.needs_tuner(info.rate));
        if info.whole_numbers && (info.tracked || tuned || matches!(modem.family, Family::Psk(..)))
        {
            let samples = self.source::<Complex<i16>>(recording, scene, others);
            return match modem.family {
                _ if info.tracked => {
                    self.demodulate(samples.then(Doppler::new(info.rate, tags)), band)
                }
                Family::Psk(signal, _) if !tuned => {
                    let demodulator =
                        PskDemodulator::new(signal, info.rate, offset_hz, modem.search_hz)?;
                    Ok(samples.then(self.stage(Box::new(demodulator), band, 0.0)))
                }
                _ => self.tune(samples, band),
            };
        }
        let samples = self.source::<Complex32>(recording, scene, others);
        self.demodulate(samples.maybe(info.tracked.then(|| Doppler::new(info.rate, tags))), band)
    }

    fn demodulate_audio(
        &self,
        recording: Recording,
        info: &Info,
        tuning: Tuning,
        others: Option<Chain<i8>>,
    ) -> Result<Chain<i8>, Error> {
        let Family::Packet(signal) = self.modem.family else {
            return Err(needs_iq());
        };
        if info.tracked {
            return Err(Error::Options(
                "Doppler cannot be taken off audio; let the receiver that makes it follow the satellite".into(),
            ));
        }
        // An offset picks one of several signals in the audio of an SSB receiver.
        let form = match tuning.offset_hz.or(info.offset_hz).filter(|_| !signal.is_fm()) {
            Some(offset_hz) => Form::Iq { offset_hz, search_hz: self.modem.baud / 2.0 },
            None => Form::Audio,
        };
        let demodulator = PacketDemodulator::new(signal, info.rate, form)?.prompt(info.live);
        let watch = Watch::new(Spectrum::of_audio(info.rate), info.rate, f64::INFINITY);
        let stage = Demodulator::new(Box::new(demodulator), 0.0, &self.timeline, &self.meter);
        let scene = if signal.is_baseband() { Scene::Baseband } else { Scene::Tone };
        Ok(self.source::<Complex32>(recording, scene, others).then(stage.watched(watch)))
    }

    fn source<T>(&self, recording: Recording, scene: Scene, others: Option<Chain<i8>>) -> Chain<T>
    where
        Samples<T>: Supply<Out = T>,
    {
        let samples = Samples::new(recording, self.timeline.tags()).surveyed(scene);
        Chain::beside(others, samples, &self.meter)
    }

    /// From IQ samples to soft symbols.
    pub fn demodulate(&self, samples: Chain<Complex32>, band: Band) -> Result<Chain<i8>, Error> {
        match self.needs_tuner(band.rate) {
            true => self.tune(samples, band),
            false => Ok(samples.then(self.stage(self.modem.demodulator(band)?, band, 0.0))),
        }
    }

    /// The OFDM frames in `recording`.
    pub fn recorded_slots(
        &self,
        recording: Recording,
        tuning: Tuning,
    ) -> Result<Chain<Events>, Error> {
        let (info, tags) = (recording.info().clone(), self.timeline.tags());
        if info.audio {
            return Err(needs_iq());
        }
        let samples = Chain::source(Samples::<Complex32>::new(recording, tags), &self.meter);
        self.slots(
            samples.maybe(info.tracked.then(|| Doppler::new(info.rate, tags))),
            Band::of(&info, tuning),
        )
    }

    /// The OFDM frames in IQ samples.
    pub fn slots(
        &self,
        mut samples: Chain<Complex32>,
        mut band: Band,
    ) -> Result<Chain<Events>, Error> {
        let (mut tuned_hz, half_band_hz) = (0.0, self.modem.half_band_hz());
        // Up to there the receiver's own filter is quicker.
        if band.rate > 8.0 * ofdm::SAMPLE_RATE {
            let tuner = Tuner::new(band.rate, band.offset_hz, half_band_hz)?;
            (tuned_hz, band) =
                (band.offset_hz, Band { rate: tuner.output_rate(), offset_hz: 0.0, ..band });
            samples = samples.then(tuner);
        }
        let (receiver, (watch, tuned_hz)) =
            (OfdmReceiver::new(band.rate, band.offset_hz)?, self.watch(band, tuned_hz));
        Ok(samples.detect(OfdmSync::new(
            receiver,
            tuned_hz,
            watch,
            self.timeline.tags(),
            &self.meter,
        )))
    }

    fn needs_tuner(&self, rate: f64) -> bool {
        let factor = Tuner::<Complex32>::factor(rate, self.modem.half_band_hz());
        let most = PskDemodulator::<Complex32>::MAX_SAMPLES_PER_SYMBOL * self.modem.baud;
        factor >= LEAST_DECIMATION || factor > 1 && rate > most
    }

    fn tune<T: Sample>(&self, samples: Chain<T>, band: Band) -> Result<Chain<i8>, Error> {
        let tuner = Tuner::new(band.rate, band.offset_hz, self.modem.half_band_hz())?;
        let tuned = Band { rate: tuner.output_rate(), offset_hz: 0.0, ..band };
        let demodulator = self.modem.demodulator(tuned)?;
        Ok(samples.then(tuner).then(self.stage(demodulator, tuned, band.offset_hz)))
    }

    fn stage<T: Sample>(
        &self,
        modem: Box<dyn Demodulate<T>>,
        band: Band,
        tuned_hz: f64,
    ) -> Demodulator<T> {
        let (watch, tuned_hz) = self.watch(band, tuned_hz);
        Demodulator::new(modem, tuned_hz, &self.timeline, &self.meter).watched(watch)
    }

    /// With what is to be added to the carrier's offset in `band`.
    fn watch(&self, band: Band, tuned_hz: f64) -> (Watch, f64) {
        let shortest_s =
            if band.is_live { f64::INFINITY } else { SNAPSHOT_SYMBOLS / self.modem.baud };
        let watch = Watch::new(Spectrum::of_iq(band.rate, band.offset_hz), band.rate, shortest_s);
        // How far a radio was tuned off its DC spike is of no interest to its operator.
        (watch, if band.is_tuned { -band.offset_hz } else { tuned_hz })
    }
}
