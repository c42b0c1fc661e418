//! The CLTU finder as a relay.

use std::time::Duration;

use downrange_dsp::coding::Ambiguity;
use downrange_framings::cltu::CltuFinder;
use downrange_protocols::tc::cltu::Cltu;
use downrange_protocols::tc::frame::Variant;

use super::Tc;
use crate::{Event, Handle};

/// Takes soft symbols, or [`Tc::Transmission`]s, and gives CLTUs.
#[derive(Clone, Debug)]
pub struct Finder(CltuFinder);

impl Finder {
    /// A finder for up to eight inputs, or for one on two rails.
    pub fn new(variant: Variant, ambiguity: Ambiguity) -> Self {
        Self(CltuFinder::new(variant, ambiguity))
    }

    /// As [`CltuFinder::push`].
    pub fn push(&mut self, input: u8, soft: i8, now: Duration, found: &mut Vec<Cltu>) {
        self.0.push(input, soft, now, found);
    }

    /// As [`CltuFinder::set_active`].
    pub fn set_active(&mut self, input: u8, active: bool, found: &mut Vec<Cltu>) {
        self.0.set_active(input, active, found);
    }
}

impl Handle for Finder {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Tc(now, happened) = &event else { return events.push(event) };
        let Tc::Transmission(octets, ends) = &**happened else { return events.push(event) };
        let mut found = Vec::new();
        for soft in octets
            .iter()
            .flat_map(|octet| (0..8).map(move |n| if octet << n & 0x80 != 0 { 1 } else { -1 }))
        {
            // The octets come all at once, so no clock is lost between two lots of them.
            self.push(0, soft, Duration::ZERO, &mut found);
        }
        if *ends {
            self.set_active(0, false, &mut found);
        }
        events.extend(found.into_iter().map(|mut cltu| {
            cltu.span = (*now, *now);
            Tc::Cltu(cltu).at(*now)
        }));
    }
}
