//! Samples from a recording or a radio.

use std::marker::PhantomData;

use downrange_captures::{CaptureError, Mark, Recording, Stored};
use downrange_dsp::survey::{Scene, Survey};
use num_complex::{Complex, Complex32};

use crate::losses::Losses;
use crate::split::Deferring;
use crate::{Failure, Meter, StreamTags, Supply};

/// Supplies a recording as `Complex<f32>`, or faster as `Complex<i16>`.
pub struct Samples<T> {
    recording: Recording,
    /// Each with its scene and the meters of its links, where none stands for the source's own.
    surveys: Vec<(Survey, Scene, Vec<Meter>)>,
    tags: StreamTags,
    losses: Losses,
    /// Zeros of an outage that are still to come.
    filling: u64,
    sample: PhantomData<T>,
}

impl<T> Samples<T> {
    /// The samples of `recording`, whose losses and shifts are noted in `tags`.
    pub fn new(recording: Recording, tags: &StreamTags) -> Self {
        let losses = Losses::new(recording.info().rate, recording.is_radio());
        Self {
            recording,
            surveys: Vec::new(),
            tags: tags.clone(),
            losses,
            filling: 0,
            sample: PhantomData,
        }
    }

    /// Until the graph has a frame, also notes in the meter what signal the samples show.
    pub fn surveyed(mut self, scene: Scene) -> Self {
        self.surveys.push((Survey::new(self.recording.info().rate, scene), scene, Vec::new()));
        self
    }

    /// The same for one of several links, which has its own `meter`. Links with one scene share a
    /// survey, which ends with the first frame of any.
    pub fn surveyed_for(mut self, scene: Scene, meter: &Meter) -> Self {
        match self
            .surveys
            .iter_mut()
            .find(|(_, other, meters)| *other == scene && !meters.is_empty())
        {
            Some((.., meters)) => meters.push(meter.clone()),
            None => self.surveys.push((
                Survey::new(self.recording.info().rate, scene),
                scene,
                vec![meter.clone()],
            )),
        }
        self
    }

    fn supply(
        &mut self,
        output: &mut [T],
        read: fn(&mut Recording, &mut [T]) -> Result<usize, CaptureError>,
        convert: impl Fn(&T) -> Complex32,
        meter: &Meter,
    ) -> Result<usize, Failure> {
        let outcome = self.wait(meter).and_then(|()| read(&mut self.recording, output));
        self.pass_on(meter);
        let samples = &output[..*outcome.as_ref().unwrap_or(&0)];
        self.count_off(samples.len(), meter);
        if !self.surveys.is_empty() {
            self.survey(samples, convert, meter);
        }
        Ok(outcome?)
    }

    fn defer_some(&mut self, most: usize, meter: &Meter) -> Result<Option<Stored>, Failure> {
        // A survey sees the samples that it looks at, and the zeros of an outage are counted off.
        let needed = self.surveys.iter().filter(|(.., own)| is_needed(own, meter));
        let most = needed.map(|it| it.0.resting()).fold(most, usize::min);
        let outcome = self.recording.defer(if self.filling > 0 { 0 } else { most });
        self.pass_on(meter);
        let Some(stored) = outcome? else { return Ok(None) };
        self.count_off(stored.count(), meter);
        self.surveys.iter_mut().for_each(|it| it.0.pass(stored.count()));
        Ok(Some(stored))
    }

    fn count_off(&mut self, count: usize, meter: &Meter) {
        if count == 0 || self.filling == 0 {
            self.losses.close(meter);
        }
        self.filling = self.filling.saturating_sub(count as u64);
        meter.update(|totals| totals.read += count as u64);
    }

    fn survey(&mut self, samples: &[T], convert: impl Fn(&T) -> Complex32, source: &Meter) {
        self.surveys.retain_mut(|(survey, _, own)| {
            let (meters, is_needed) = (meters_of(own, source), is_needed(own, source));
            match samples {
                _ if !is_needed => {}
                [] => survey.finish(),
                _ => survey.push(samples, &convert),
            }
            for meter in meters {
                meter.update(|totals| {
                    totals.sighting = survey.sighting().filter(|_| totals.frames == 0)
                });
            }
            is_needed
        });
        if self.surveys.is_empty() {
            source.excerpt.take();
        }
        let (info, mut sightings) =
            (self.recording.info(), self.surveys.iter().filter_map(|it| it.0.sighting()));
        let parts = if info.audio { 1 } else { 2 };
        let signal = sightings
            .find(|it| it.baud.is_some())
            .map(|it| (it.time_s * info.rate) as u64 * parts as u64);
        let values = || match info.audio {
            true => samples.iter().map(|sample| convert(sample).re).collect(),
            false => {
                Vec::from_iter(samples.iter().map(&convert).map(|z| [z.re, z.im])).into_flattened()
            }
        };
        source.excerpt.push(values, signal);
    }

    fn wait(&mut self, meter: &Meter) -> Result<(), CaptureError> {
        loop {
            if meter.control.is_stopped() {
                self.recording.stop();
            }
            if self.recording.wait()? {
                return Ok(());
            }
            self.pass_on(meter);
        }
    }

    fn pass_on(&mut self, meter: &Meter) {
        meter.log.warn(self.recording.take_warnings());
        let rate = self.recording.info().rate;
        for (at, mark) in self.recording.take_marks() {
            let stream_s = at as f64 / rate;
            match mark {
                Mark::Loss { samples, cause, filled } => {
                    self.losses.add(self.tags.time_s(stream_s), samples, cause, meter);
                    match filled {
                        true => self.filling += samples,
                        false => self.tags.jump(stream_s, samples as f64 / rate),
                    }
                }
                Mark::Shift(second, shift_hz) => self.tags.shift(second, shift_hz),
                _ => {}
            }
        }
    }
}

/// The meters of a survey, which are its `own` or else that of the `source`.
fn meters_of<'a>(own: &'a [Meter], source: &'a Meter) -> &'a [Meter] {
    if own.is_empty() { std::slice::from_ref(source) } else { own }
}

fn is_needed(own: &[Meter], source: &Meter) -> bool {
    meters_of(own, source).iter().all(|meter| meter.totals().frames == 0)
}

macro_rules! deferring {
    ($($sample:ty: $read:ident),*) => {$(
        impl Deferring for Samples<$sample> {
            fn defer(&mut self, most: usize, meter: &Meter) -> Result<Option<Stored>, Failure> {
                self.defer_some(most, meter)
            }

            fn load(stored: &Stored, first: usize, samples: &mut [$sample]) -> Result<(), CaptureError> {
                stored.$read(first, samples)
            }
        }
    )*};
}

deferring!(Complex<i16>: read_whole, Complex32: read);

impl Supply for Samples<Complex<i16>> {
    type Out = Complex<i16>;

    fn fill(&mut self, output: &mut [Self::Out], meter: &Meter) -> Result<usize, Failure> {
        self.supply(
            output,
            Recording::read_whole,
            |z| Complex32::new(z.re.into(), z.im.into()),
            meter,
        )
    }

    fn may_wait(&self) -> bool {
        self.recording.info().samples.is_none()
    }

    fn is_midway(&self) -> bool {
        self.recording.is_radio()
    }
}

impl Supply for Samples<Complex32> {
    type Out = Complex32;

    fn fill(&mut self, output: &mut [Self::Out], meter: &Meter) -> Result<usize, Failure> {
        self.supply(output, Recording::read, |&z| z, meter)
    }

    fn may_wait(&self) -> bool {
        self.recording.info().samples.is_none()
    }

    fn is_midway(&self) -> bool {
        self.recording.is_radio()
    }
}
