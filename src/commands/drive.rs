//! The loop that carries a graph's events to the outputs.

use std::time::Instant;

use downrange_flowgraphs::{Run, Totals};

use super::archive::Archiver;
use crate::console::Progress;
use crate::dashboard::Dashboard;
use crate::network::Network;
use crate::outputs::Outputs;

pub struct Drive<'a> {
    pub outputs: &'a mut Outputs,
    pub progress: Progress,
    /// The graph has a radio. It then outlasts a failed output while there is another, and is never
    /// left running.
    pub is_live: bool,
    /// When to end the input.
    pub until: Option<Instant>,
    pub dashboard: Option<&'a mut Dashboard>,
    /// The graph goes on for it when the readers of all the outputs have gone.
    pub archiver: Option<&'a mut Archiver>,
    /// And for this.
    pub network: Option<&'a mut Network>,
}

impl<'a> Drive<'a> {
    pub fn new(outputs: &'a mut Outputs, progress: Progress) -> Self {
        let (is_live, until, dashboard, archiver, network) = Default::default();
        Self { outputs, progress, is_live, until, dashboard, archiver, network }
    }

    /// Goes on until the graph ends. Gives the totals even after a failure.
    pub fn run(mut self, mut run: Run) -> (Totals, anyhow::Result<()>) {
        let (mut events, mut written) = (Vec::new(), Ok(()));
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
            if has_lost_archive && self.is_live {
                self.progress.warn("the archive has failed; the other outputs go on");
            }
            if !events.is_empty()
                && let Err(error) = self.progress.around(|| self.outputs.write(&events))
            {
                if self.is_live && !self.outputs.are_abandoned() {
                    self.progress.warn(&format!("{error:#}; the other outputs go on"));
                }
                written = written.and(Err(error));
            }
            let totals = run.totals();
            if let Some(dashboard) = &mut self.dashboard {
                dashboard.observe(&totals, &events, run.take_glances());
            }
            let is_abandoned = self.outputs.are_abandoned()
                && self.archiver.is_none()
                && !self.network.as_ref().is_some_and(|network| network.is_station());
            match self.is_live {
                true if is_abandoned => run.stop(),
                // The source may be waiting on a pipe, so this does not wait for the graph.
                false if written.is_err() || is_abandoned || has_lost_archive => {
                    return (totals, written);
                }
                _ => {}
            }
            if !running {
                let failure = run.finish().err().filter(|error| !error.is_broken_pipe());
                return (totals, written.and(failure.map_or(Ok(()), |error| Err(error.into()))));
            }
            self.progress.show(&totals);
        }
    }
}
