//! Two stages as one.

use futuresdr::runtime::dev::CpuSample;

use super::{Stage, exhaust};
use crate::BoxedStage;

struct Series<I, M, O> {
    first: BoxedStage<I, M>,
    between: Vec<M>,
    second: BoxedStage<M, O>,
}

/// A stage in which `second` takes all that `first` gives.
pub fn in_series<I: CpuSample, M: CpuSample + Copy, O: CpuSample + Copy>(
    first: BoxedStage<I, M>,
    second: BoxedStage<M, O>,
) -> BoxedStage<I, O> {
    Box::new(Series { first, between: Vec::new(), second })
}

impl<I, M: CpuSample, O: CpuSample + Copy> Series<I, M, O> {
    fn pass_on(&mut self, last: bool, output: &mut Vec<O>) {
        let spent = exhaust(&mut self.second, &self.between, last, output);
        self.between.drain(..spent);
    }
}

impl<I: CpuSample, M: CpuSample + Copy, O: CpuSample + Copy> Stage for Series<I, M, O> {
    type In = I;
    type Out = O;

    fn step(&mut self, input: &[I], last: bool, output: &mut Vec<O>) -> Option<usize> {
        self.first.step(input, last, &mut self.between).inspect(|_| self.pass_on(false, output))
    }

    fn finish(&mut self, output: &mut Vec<O>) {
        self.first.finish(&mut self.between);
        self.pass_on(true, output);
        self.second.finish(output);
    }

    fn look_ahead(&self) -> usize {
        self.first.look_ahead()
    }
}
