//! The MAP interfaces and the CPDU as a relay.

use downrange_protocols::tc::Distribution;

use crate::{Event, Handle};

/// Runs the MAP interfaces and the CPDU of each decoder on its transits.
pub struct Distributor(pub Vec<Distribution>);

impl Handle for Distributor {
    fn handle(&mut self, mut event: Event, events: &mut Vec<Event>) {
        if let Some((layer, transit)) = event.transit(&mut self.0) {
            layer.process(transit);
        }
        events.push(event);
    }
}
