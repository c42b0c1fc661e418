//! Keeping a frame of another kind from passing as one of the link's.

use downrange_blocks::{Detect, Event, Frame, Meter};

use crate::profile::link::Link;

/// The event of `frame`, which is no longer intact if it is not of the kind of `link`.
pub(crate) fn screened(link: &Link, mut frame: Frame) -> Event {
    screen(link, &mut frame);
    Event::Frame(frame)
}

pub(crate) fn screen(link: &Link, frame: &mut Frame) {
    if frame.intact && !link.transport.owns(&frame.bytes) {
        frame.disown();
    }
}

/// A frame synchroniser whose frames are screened before they are counted.
pub(crate) struct Screened<D> {
    synchroniser: D,
    link: Link,
    meter: Meter,
}

impl<D: Detect> Screened<D> {
    /// `make` is given a meter on which counting has no effect.
    pub fn new(link: &Link, meter: &Meter, make: impl FnOnce(&Meter) -> D) -> Self {
        Self { synchroniser: make(&meter.aside()), link: link.clone(), meter: meter.clone() }
    }

    fn after(&mut self, events: &mut Vec<Event>, find: impl FnOnce(&mut D, &mut Vec<Event>)) {
        let first = events.len();
        find(&mut self.synchroniser, events);
        for event in &mut events[first..] {
            let Event::Frame(frame) = event else { continue };
            screen(&self.link, frame);
            self.meter.count(frame);
        }
    }
}

impl<D: Detect> Detect for Screened<D> {
    type In = D::In;

    fn push(&mut self, input: &[D::In], events: &mut Vec<Event>) {
        self.after(events, |synchroniser, events| synchroniser.push(input, events));
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.after(events, D::finish);
    }
}
