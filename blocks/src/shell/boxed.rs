//! Parts behind a pointer, and one relay behind another.
//!
//! A shell is compiled again for each type of part, and FutureSDR's share of it is large. Boxed
//! parts share one shell for each type of item.

use futuresdr::runtime::dev::CpuSample;

use super::{Detect, Handle, Stage, Supply};
use crate::{Event, Failure, Meter};

impl<T: CpuSample> Supply for Box<dyn Supply<Out = T>> {
    type Out = T;

    fn fill(&mut self, output: &mut [T], meter: &Meter) -> Result<usize, Failure> {
        (**self).fill(output, meter)
    }

    fn may_wait(&self) -> bool {
        (**self).may_wait()
    }

    fn is_midway(&self) -> bool {
        (**self).is_midway()
    }
}

impl<I: CpuSample, O: CpuSample + Copy> Stage for Box<dyn Stage<In = I, Out = O>> {
    type In = I;
    type Out = O;

    fn step(&mut self, input: &[I], last: bool, output: &mut Vec<O>) -> Option<usize> {
        (**self).step(input, last, output)
    }

    fn finish(&mut self, output: &mut Vec<O>) {
        (**self).finish(output);
    }

    fn look_ahead(&self) -> usize {
        (**self).look_ahead()
    }
}

impl<T: CpuSample> Detect for Box<dyn Detect<In = T>> {
    type In = T;

    fn push(&mut self, input: &[T], events: &mut Vec<Event>) {
        (**self).push(input, events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        (**self).finish(events);
    }
}

impl Handle for Box<dyn Handle> {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        (**self).handle(event, events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        (**self).finish(events);
    }
}

/// The second takes all that the first gives.
impl<A: Handle, B: Handle> Handle for (A, B) {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let mut between = Vec::new();
        self.0.handle(event, &mut between);
        between.into_iter().for_each(|event| self.1.handle(event, events));
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        let mut between = Vec::new();
        self.0.finish(&mut between);
        between.into_iter().for_each(|event| self.1.handle(event, events));
        self.1.finish(events);
    }
}
