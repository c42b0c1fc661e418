//! A line on standard output for each event.

use downrange_flowgraphs::Event;

use super::{Batch, Delivery, Demand, Output, Stream};
use crate::error::Result;
use crate::{Origin, json};

/// Gives an event's line, if it has one.
#[derive(Clone, Copy, Debug)]
pub struct Listing(pub fn(&Event, &Origin) -> Option<String>);

impl Listing {
    /// Each event as JSON.
    pub const JSON: Self =
        Self(|event, origin| json::event(event, origin).as_ref().map(json::line));
}

pub(super) struct Lines {
    pub listing: Listing,
    pub origins: Vec<Origin>,
    pub stream: Stream,
    pub keeps_damaged: bool,
}

impl Output for Lines {
    fn write(&mut self, batch: &Batch<'_>) -> Result<()> {
        let wanted =
            batch.events.iter().filter(|event| self.keeps_damaged || !super::is_damaged(event));
        let lines = wanted.filter_map(|event| (self.listing.0)(event, &self.origins[batch.link]));
        lines.for_each(|line| self.stream.add_line(&line));
        self.stream.flush()
    }

    fn demand(&self) -> Demand {
        if self.stream.is_abandoned() { Demand::Gone } else { Demand::Wanted }
    }

    fn delivery(&self, _: usize) -> Delivery {
        Delivery::Listed(self.stream.shortfall())
    }
}
