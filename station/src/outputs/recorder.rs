//! A recorder of the samples, among a pass's outputs.

use downrange_captures::{CaptureError, Recorder};

use super::{Batch, Demand, Output, Summary};
use crate::error::Result;
use crate::{Error, Operator};

pub(crate) struct RecorderOutput {
    recorder: Option<Recorder>,
    /// Its samples cannot be had again.
    is_live: bool,
    recorded: Option<Result<u64, CaptureError>>,
}

impl RecorderOutput {
    pub fn new(recorder: Recorder, is_live: bool) -> Self {
        Self { recorder: Some(recorder), is_live, recorded: None }
    }
}

impl Output for RecorderOutput {
    /// The source itself hands it the samples.
    fn write(&mut self, _: &Batch<'_>) -> Result<()> {
        Ok(())
    }

    fn demand(&self) -> Demand {
        match &self.recorder {
            Some(recorder) if self.is_live && !recorder.has_failed() => Demand::Wanted,
            _ => Demand::Indifferent,
        }
    }

    fn end(&mut self, _: bool) {
        self.recorded = self.recorder.take().map(Recorder::finish);
    }

    fn close(self: Box<Self>, summary: &mut Summary, _: &dyn Operator) -> Result<()> {
        let not_whole = |error| Error::Failed(format!("the recording is not whole: {error}"));
        let samples = self.recorded.transpose().map_err(not_whole)?;
        summary.fields.extend(samples.map(|samples| ("recorded_samples".into(), samples.into())));
        Ok(())
    }
}
