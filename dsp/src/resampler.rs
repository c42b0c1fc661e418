//! Runs a polyphase filter over a stream at a constant ratio.

use fearless_simd::Level;
use num_complex::Complex32;

use crate::kernels::bank::GRAIN;
use crate::kernels::polyphase::Polyphase;
use crate::kernels::{Planes, dispatch};

/// Outputs made at a time. It is fixed so that they do not depend on how the input is cut.
const RUN: usize = 16 * GRAIN;
/// The filter's phases in one sample.
const PHASES: usize = 512;

#[derive(Debug)]
pub(crate) struct Resampler {
    level: Level,
    filter: Polyphase,
    /// Its taps.
    length: usize,
    /// Input samples for each output.
    step: f64,
    input: Planes<i16>,
    /// Samples dropped from the front of `input`.
    dropped: u64,
    /// Outputs made.
    made: u64,
    /// The even and the odd outputs of a run.
    run: [Planes<f32>; 2],
}

impl Resampler {
    /// One with `length` taps, a multiple of [`GRAIN`], which `design` gives for an output's time
    /// from the first tap. The first output is the earliest that the first input reaches.
    pub fn new(length: usize, step: f64, design: impl Fn(f64) -> Vec<f64>) -> Self {
        let (level, mut input) = (crate::kernels::level(), Planes::default());
        input.resize(Polyphase::reach(length) + length / 2 + 1);
        let filter = Polyphase::new(level, 2.0 * step, (length, PHASES), |_, time| design(time));
        Self { level, filter, length, step, input, dropped: 0, made: 0, run: Default::default() }
    }

    /// Where new samples are to be appended.
    pub fn input(&mut self) -> &mut Planes<i16> {
        &mut self.input
    }

    /// The time of the next output, in samples of `input`.
    fn time(&self) -> f64 {
        // So few bits of fraction are not rounded again, however much has been dropped.
        let time = (self.made as f64 * self.step * 65_536.0).round() / 65_536.0;
        time - self.dropped as f64 + Polyphase::reach(self.length) as f64
    }

    /// Samples from there on that count in a run.
    fn span(&self) -> usize {
        (RUN as f64 * self.step) as usize + self.length / 2 + 3
    }

    /// Appends to `output`, times `gain`, all that the input so far settles.
    pub fn run(&mut self, gain: f32, output: &mut Vec<Complex32>) {
        // The filter reads further, under taps of zero.
        let held = self.input.re.len();
        self.input.resize(held + Polyphase::reach(self.length));
        while self.time() as usize + self.span() <= held {
            let (times, first) = ((self.time(), 2.0 * self.step), output.len());
            self.filter.resample_twice(&self.input, times, RUN / 2, self.run.each_mut());
            output.resize(first + RUN, Complex32::ZERO);
            let [even, odd] = self.run.each_ref().map(|it| (&it.re[..RUN / 2], &it.im[..RUN / 2]));
            let pairs = &mut output[first..].as_chunks_mut::<2>().0[..RUN / 2];
            dispatch!(self.level, _ => {
                for (n, pair) in pairs.iter_mut().enumerate() {
                    *pair = [Complex32::new(even.0[n], even.1[n]) * gain, Complex32::new(odd.0[n], odd.1[n]) * gain];
                }
            });
            self.made += RUN as u64;
        }
        self.input.resize(held);
        let spent = (self.time() as usize - Polyphase::reach(self.length)).min(held);
        self.input.drop_front(spent);
        self.dropped += spent as u64;
    }

    /// Appends the rest, up to the latest output that the last input reaches.
    pub fn flush(&mut self, gain: f32, output: &mut Vec<Complex32>) {
        let end = self.input.re.len() + self.length / 2 - 1;
        let wanted = output.len() + ((end as f64 - self.time()) / self.step) as usize;
        self.input.resize(end + self.span());
        self.run(gain, output);
        output.truncate(wanted);
    }
}
