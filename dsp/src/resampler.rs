//! Runs a filter bank over a stream at a constant ratio.

use fearless_simd::Level;
use num_complex::Complex32;

use crate::kernels::Planes;
use crate::kernels::bank::{Bank, GRAIN};

/// Outputs made at a time. It is fixed so that they do not depend on how the input is cut.
const RUN: usize = 16 * GRAIN;

#[derive(Debug)]
pub(crate) struct Resampler {
    level: Level,
    bank: Bank,
    /// Input samples for each output.
    step: f64,
    input: Planes<i16>,
    /// Samples dropped from the front of `input`.
    dropped: u64,
    /// Outputs made.
    made: u64,
    run: Planes<f32>,
}

impl Resampler {
    /// The first output is the earliest that the first input reaches.
    pub fn new(bank: Bank, step: f64) -> Self {
        let mut input = Planes::default();
        input.resize(bank.before() + bank.after());
        let level = crate::kernels::level();
        Self { level, bank, step, input, dropped: 0, made: 0, run: Planes::default() }
    }

    /// Where new samples are to be appended.
    pub fn input(&mut self) -> &mut Planes<i16> {
        &mut self.input
    }

    /// The time of the next output, in samples of `input`.
    fn time(&self) -> f64 {
        self.made as f64 * self.step - self.dropped as f64 + self.bank.before() as f64
    }

    fn reach(&self) -> usize {
        (RUN as f64 * self.step) as usize + self.bank.after() + 2
    }

    /// Appends to `output`, times `gain`, all that the input so far settles.
    pub fn run(&mut self, gain: f32, output: &mut Vec<Complex32>) {
        while self.time() as usize + self.reach() <= self.input.re.len() {
            self.bank.resample(
                self.level,
                &self.input,
                (self.time(), self.step),
                RUN,
                &mut self.run,
            );
            let values = self.run.re.iter().zip(&self.run.im);
            output.extend(values.map(|(&re, &im)| Complex32::new(re, im) * gain));
            self.made += RUN as u64;
        }
        let spent = (self.time() as usize - self.bank.before()).min(self.input.re.len());
        self.input.drop_front(spent);
        self.dropped += spent as u64;
    }

    /// Appends the rest, up to the latest output that the last input reaches.
    pub fn flush(&mut self, gain: f32, output: &mut Vec<Complex32>) {
        let end = self.input.re.len() + self.bank.before();
        let wanted = output.len() + ((end as f64 - self.time()) / self.step) as usize;
        self.input.resize(end + self.reach());
        self.run(gain, output);
        output.truncate(wanted);
    }
}
