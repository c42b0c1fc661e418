//! The loop that carries a graph's events to the outputs.

use std::time::Instant;

use downrange_captures::Recorder;
use downrange_flowgraphs::{Run, Totals};

use super::archive::Archiver;
use crate::console::Progress;
use crate::dashboard::Dashboard;
use crate::network::Network;
use crate::outputs::Outputs;

/// What sets the pace of a graph. Unless that is a file, what goes by cannot be had again, so the
/// graph outlasts a failed output while there is another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pace {
    #[default]
    File,
    /// A pipe or a socket that brings what is being heard now.
    Stream,
    /// It is never left running.
    Radio,
}

impl Pace {
    pub fn of_radio(has_radio: bool) -> Self {
        if has_radio { Self::Radio } else { Self::File }
    }
}

pub struct Drive<'a> {
    pub outputs: &'a mut Outputs,
    pub progress: Progress,
    pub pace: Pace,
    /// When to end the input.
    pub until: Option<Instant>,
    pub dashboard: Option<&'a mut Dashboard>,
    /// The graph goes on for it when the readers of all the outputs have gone.
    pub archiver: Option<&'a mut Archiver>,
    /// And for this.
    pub network: Option<&'a mut Network>,
    /// And for this, until it fails.
    pub recorder: Option<&'a Recorder>,
}

impl<'a> Drive<'a> {
    pub fn new(outputs: &'a mut Outputs, progress: Progress) -> Self {
        let (pace, until, dashboard, archiver, network, recorder) = Default::default();
        Self { outputs, progress, pace, until, dashboard, archiver, network, recorder }
    }

    /// Whether nothing is left to run for.
    fn is_abandoned(&self) -> bool {
        self.outputs.are_abandoned()
            && self.recorder.is_none_or(Recorder::has_failed)
            && self.archiver.is_none()
            && !self.network.as_ref().is_some_and(|network| network.is_station())
    }

    /// Goes on until the graph ends. Gives the totals even after a failure.
    pub fn run(mut self, mut run: Run) -> (Totals, anyhow::Result<()>) {
        let (mut events, mut written) = (Vec::new(), Ok(()));
        let is_live = self.pace != Pace::File;
        if self.dashboard.is_some() {
            run.watch();
        }
        loop {
            let is_over = crate::interrupt::is_asked()
                || self.until.is_some_and(|until| until < Instant::now());
            if is_over && !self.network.as_ref().is_some_and(|network| network.end_collection()) {
                run.stop();
            }
            let running = run.poll(&mut events);
            let warnings = run.take_warnings().into_iter().chain(self.outputs.attend());
            let shared = self.network.iter_mut().flat_map(|network| network.take(&events));
            warnings.chain(shared).for_each(|warning| self.progress.warn(&warning));
            self.archiver.iter_mut().for_each(|archiver| archiver.take(&events));
            let has_lost_archive =
                self.archiver.take_if(|archiver| archiver.has_failed()).is_some();
            if has_lost_archive && is_live {
                self.progress.warn("the archive has failed; the other outputs go on");
            }
            if !events.is_empty()
                && let Err(error) = self.progress.around(|| self.outputs.write(&events))
            {
                if is_live && !self.is_abandoned() {
                    self.progress.warn(&format!("{error:#}; the other outputs go on"));
                }
                written = written.and(Err(error));
            }
            run.keep_unwritten(self.outputs.unwritten(&events));
            let totals = run.totals();
            if let Some(dashboard) = &mut self.dashboard {
                dashboard.observe(&totals, &events, run.take_snapshots());
            }
            match (self.pace, self.is_abandoned()) {
                (Pace::Radio, true) => run.stop(),
                // The source may be waiting on a pipe, so this does not wait for the graph.
                (_, true) => return (totals, written),
                (Pace::File, _) if written.is_err() || has_lost_archive => {
                    return (totals, written);
                }
                _ => {}
            }
            if !running {
                // A reader may leave early, as `head` does, but not with signed commands to come.
                let is_owed = totals.telecommand.owes_signed();
                let failure = run.finish().err().filter(|error| is_owed || !error.is_broken_pipe());
                return (totals, written.and(failure.map_or(Ok(()), |error| Err(error.into()))));
            }
            self.progress.show(&totals);
        }
    }
}
