//! Released names, which stay for the programs that use them.

use downrange_dsp::SignalSnapshot;

use crate::{Event, Failure, Meter, StreamTags, StreamToPdu, Timeline};

/// The released name of [`StreamTags`].
#[deprecated = "it is now `StreamTags`"]
pub type Course = StreamTags;

/// The released name of [`StreamToPdu`].
#[deprecated = "it is now `StreamToPdu`"]
pub type Cutter<T> = StreamToPdu<T>;

#[allow(missing_docs)]
impl Meter {
    #[deprecated = "use `control.hold`"]
    pub fn hold(&self, held: bool) {
        self.control.hold(held);
    }

    #[deprecated = "use `control.is_held`"]
    pub fn is_held(&self) -> bool {
        self.control.is_held()
    }

    #[deprecated = "use `control.is_stuck`"]
    pub fn is_stuck(&self) -> bool {
        self.control.is_stuck()
    }

    #[deprecated = "use `control.stop`"]
    pub fn stop(&self) {
        self.control.stop();
    }

    #[deprecated = "use `control.is_stopped`"]
    pub fn is_stopped(&self) -> bool {
        self.control.is_stopped()
    }

    #[deprecated = "use `control.check`"]
    pub fn check<T>(&self, result: Result<T, impl Into<Failure>>) -> Option<T> {
        self.control.check(result)
    }

    #[deprecated = "use `control.take_failure`"]
    pub fn take_failure(&self) -> Option<Failure> {
        self.control.take_failure()
    }

    #[deprecated = "use `log.warn`"]
    pub fn warn(&self, warnings: Vec<String>) {
        self.log.warn(warnings);
    }

    #[deprecated = "use `log.take_warnings`"]
    pub fn take_warnings(&self) -> Vec<String> {
        self.log.take_warnings()
    }

    #[deprecated = "use `log.note`"]
    pub fn note(&self, event: Event) {
        self.log.note(event);
    }

    #[deprecated = "use `log.take_notes`"]
    pub fn take_notes(&self, events: &mut Vec<Event>) {
        self.log.take_notes(events);
    }

    #[deprecated = "use `monitor.watch`"]
    pub fn watch(&self) {
        self.monitor.watch();
    }

    #[deprecated = "use `monitor.take_snapshots`"]
    pub fn take_glances(&self) -> Vec<SignalSnapshot> {
        self.monitor.take_snapshots()
    }
}

#[allow(missing_docs)]
impl Timeline {
    #[deprecated = "use `tags`"]
    pub fn course(&self) -> &StreamTags {
        self.tags()
    }
}
