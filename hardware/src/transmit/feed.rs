//! The feeding thread.

use super::Sink;
use super::queue::{Queue, Task};
use crate::error::Result;

pub fn run(queue: &Queue, mut sink: Box<dyn Sink>) {
    let outcome = feed(queue, sink.as_mut());
    queue.report(sink.as_mut(), 0);
    // Whoever waits for the outcome may count on the radio being off the air.
    drop(sink);
    queue.conclude(outcome);
}

fn feed(queue: &Queue, sink: &mut dyn Sink) -> Result<()> {
    let (mut is_in_burst, mut is_at_rest) = (false, true);
    loop {
        match queue.task(is_in_burst, is_at_rest) {
            Task::Send(chunk) => {
                (is_in_burst, is_at_rest) = (true, false);
                let mut rest = chunk.bytes();
                while !rest.is_empty() {
                    let taken = sink.write(rest)?;
                    rest = &rest[taken..];
                    if !queue.report(sink, taken) {
                        return Ok(());
                    }
                }
                queue.recycle(chunk);
            }
            Task::EndBurst => {
                while !sink.end_burst()? && queue.report(sink, 0) {}
                is_in_burst = false;
            }
            Task::Rest => is_at_rest = sink.rest()?,
            Task::SendSilence => drop(sink.write(&queue.silence)?),
            Task::Quit => return Ok(()),
        }
        queue.report(sink, 0);
    }
}
