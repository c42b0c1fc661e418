//! Samples into a recording.

use downrange_captures::RecordingWriter;
use futuresdr::runtime::dev::prelude::*;

use crate::Meter;

/// A block that writes its `input` to a recording, and completes that at the end of the stream.
#[derive(Block)]
#[blocking]
pub struct RecordingSink {
    #[input]
    input: DefaultCpuReader<Complex32>,
    writer: Option<RecordingWriter>,
    meter: Meter,
}

impl RecordingSink {
    /// A sink into `writer`.
    pub fn new(writer: RecordingWriter, meter: &Meter) -> Self {
        Self { input: DefaultCpuReader::default(), writer: Some(writer), meter: meter.clone() }
    }
}

#[doc(hidden)]
impl Kernel for RecordingSink {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        io.finished = self.input.finished();
        let samples = self.input.slice();
        let count = samples.len();
        if let Some(writer) = self.writer.as_mut().filter(|_| count > 0) {
            match self.meter.control.check(writer.write(samples)) {
                Some(()) => self.meter.update(|totals| totals.written += count as u64),
                None => io.finished = true,
            }
            crate::shell::consume(&mut self.input, count);
        }
        if let Some(writer) = self.writer.take_if(|_| io.finished) {
            self.meter.control.check(writer.finish());
        }
        Ok(())
    }
}
