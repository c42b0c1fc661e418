//! The console as the operator of a run.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use downrange_flowgraphs::Totals;
use downrange_station::Operator;

use super::Progress;
use crate::interrupt;

/// Prints on standard error, round a progress bar if it has one, and passes Ctrl-C on.
#[derive(Default)]
pub struct Console {
    progress: Mutex<Option<Progress>>,
    /// It leaves out all but warnings.
    is_quiet: bool,
}

impl Console {
    pub fn shared() -> Arc<dyn Operator> {
        Arc::new(Self::default())
    }

    pub fn showing(progress: Progress) -> Arc<dyn Operator> {
        Arc::new(Self { progress: Some(progress).into(), is_quiet: false })
    }

    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet, ..Self::default() }
    }

    fn bar(&self) -> MutexGuard<'_, Option<Progress>> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Operator for Console {
    fn say(&self, message: &str) {
        if !self.is_quiet {
            super::say(message);
        }
    }

    fn warn(&self, warning: &str) {
        let say = || super::say(&format!("warning: {warning}"));
        let bar = self.bar().as_ref().map(Progress::bar);
        bar.map_or_else(say, |bar| bar.suspend(say));
    }

    fn is_interrupting(&self) -> bool {
        interrupt::is_asked()
    }

    fn radio_opened(&self) {
        interrupt::be_patient();
    }

    fn started(&self, length: Option<u64>) {
        *self.bar() = Some(Progress::new(length, |totals| totals.read));
    }

    fn progress(&self, links: &[Totals]) {
        let mut all = links[0];
        all.frames = links.iter().map(|totals| totals.frames).sum();
        all.damaged_frames = links.iter().map(|totals| totals.damaged_frames).sum();
        self.bar().iter_mut().for_each(|progress| progress.show(&all));
    }

    /// Takes the bar away while `write` may print on the same terminal.
    fn around(&self, write: &mut dyn FnMut()) {
        let bar = self.bar().as_ref().map(Progress::bar);
        match bar.filter(|_| std::io::IsTerminal::is_terminal(&std::io::stdout())) {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn ended(&self) {
        self.bar().take();
    }
}
