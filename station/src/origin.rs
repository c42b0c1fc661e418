//! What is known of the input that events come from: when it starts, and on which link.

use std::sync::Arc;

use downrange_flowgraphs::{Event, Profile};
use downrange_framings::Framing;
use jiff::Timestamp;

/// Where some events come from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Origin {
    /// The time at which `time_s` is zero.
    pub start: Option<Timestamp>,
    /// Their link.
    pub link: Option<Arc<Profile>>,
    /// The pass has other links too, so each event is to name its own.
    pub is_one_of_many: bool,
}

impl Origin {
    /// The origin of a link's events.
    pub fn new(link: &Profile, start: Option<Timestamp>) -> Self {
        Self { start, link: Some(link.clone().into()), is_one_of_many: false }
    }

    /// The name that its events are to carry.
    pub fn name(&self) -> Option<&str> {
        self.link.as_deref().filter(|_| self.is_one_of_many).map(Profile::name)
    }

    /// How its frames read.
    pub fn framing(&self) -> Option<&dyn Framing> {
        self.link.as_deref().map(Profile::framing)
    }

    /// The name that `event` is to carry, and how its frame reads. A search knows both for each link
    /// that it finds.
    pub fn of<'a>(&'a self, event: &'a Event) -> (Option<&'a str>, Option<&'a dyn Framing>) {
        match event.found_link() {
            Some(link) => (Some(&link.name), Some(&*link.framing)),
            None => (self.name(), self.framing()),
        }
    }

    /// Microseconds from 1970 to `time_s`, if that and the start are known.
    pub fn unix_us(&self, time_s: f64) -> Option<i64> {
        let start = self.start.filter(|_| time_s.is_finite())?;
        start.as_microsecond().checked_add((time_s * 1e6).round() as i64)
    }

    /// The same time in RFC 3339.
    pub fn utc(&self, time_s: f64) -> Option<String> {
        Some(format!("{:.6}", Timestamp::from_microsecond(self.unix_us(time_s)?).ok()?))
    }
}
