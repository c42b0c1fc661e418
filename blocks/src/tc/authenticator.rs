//! The authentication layer as a relay.

use downrange_protocols::tc::Authentication;

use crate::{Event, Handle};

/// Runs the authentication layer of each decoder on its transits.
pub struct Authenticator(pub Vec<Authentication>);

impl Handle for Authenticator {
    fn handle(&mut self, mut event: Event, events: &mut Vec<Event>) {
        if let Some((layer, transit)) = event.transit(&mut self.0) {
            layer.process(transit);
        }
        events.push(event);
    }
}
