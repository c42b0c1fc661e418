//! Doppler as stages: taken off what is received, and put on what is sent.

use downrange_captures::Track;
use downrange_dsp::{Sample, Shifter};
use num_complex::Complex32;

use crate::shell::in_chunks;
use crate::{Failure, Meter, Stage, StreamTags};

/// Takes off the shift that the source has noted in its tags.
pub struct Doppler<T> {
    shifter: Shifter<T>,
    tags: StreamTags,
}

impl<T: Sample> Doppler<T> {
    /// A stage for `rate` samples a second.
    pub fn new(rate: f64, tags: &StreamTags) -> Self {
        Self { shifter: Shifter::new(rate).without_dc(), tags: tags.clone() }
    }
}

fn noted(tags: &StreamTags) -> impl Fn(f64) -> f64 {
    |stream_s| tags.shift_hz(tags.time_s(stream_s)).unwrap_or(0.0)
}

impl<T: Sample> Stage for Doppler<T> {
    type In = T;
    type Out = Complex32;

    fn step(&mut self, input: &[T], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        in_chunks(input, 1 << 14, |samples| self.shifter.push(samples, noted(&self.tags), output))
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.shifter.finish(noted(&self.tags), output);
    }
}

/// Adds the shift that a track gives, so that a signal arrives on its frequency.
pub struct Precompensator {
    shifter: Shifter<Complex32>,
    steering: Steering,
}

struct Steering {
    track: Track,
    /// The track's time less that of the samples.
    skew_s: f64,
    meter: Meter,
}

impl Precompensator {
    /// A stage for `rate` samples a second.
    pub fn new(rate: f64, track: Track, meter: &Meter) -> Self {
        let steering = Steering { track, skew_s: 0.0, meter: meter.clone() };
        Self { shifter: Shifter::new(rate), steering }
    }

    /// Says how long the transmitter has been off in all.
    pub(crate) fn set_idle(&mut self, idle_s: f64) {
        self.steering.skew_s = idle_s;
    }
}

impl Steering {
    fn taken_off_hz(&mut self, stream_s: f64) -> f64 {
        let shift_hz = (self.track)(stream_s + self.skew_s, None).map_err(Failure::Input);
        -self.meter.control.check(shift_hz).unwrap_or(0.0)
    }
}

impl Stage for Precompensator {
    type In = Complex32;
    type Out = Complex32;

    fn step(&mut self, input: &[Complex32], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        let shift_hz = |stream_s| self.steering.taken_off_hz(stream_s);
        in_chunks(input, 1 << 14, |samples| self.shifter.push(samples, shift_hz, output))
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.shifter.finish(|stream_s| self.steering.taken_off_hz(stream_s), output);
    }
}
