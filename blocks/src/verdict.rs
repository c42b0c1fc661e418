//! What a security scheme has made of one unit, in the same form for every scheme.

use std::borrow::Cow;

use crate::Event;

/// Whether a unit was accepted, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// When the unit arrived.
    pub time_s: f64,
    /// What was judged, such as `asset 7, counter 12`.
    pub subject: String,
    /// Whether its contents go on.
    pub is_accepted: bool,
    /// A few words, such as `authentic` or `bad tag`.
    pub reason: Cow<'static, str>,
    /// The scheme's own event comes before it and says more, so a listing leaves the verdict out.
    pub follows_report: bool,
}

impl Verdict {
    /// The verdict on a unit that is authentic, or else has the reason `refusal` against it.
    pub fn new(time_s: f64, subject: String, refusal: Option<Cow<'static, str>>) -> Self {
        let (is_accepted, reason) = (refusal.is_none(), refusal.unwrap_or("authentic".into()));
        Self { time_s, subject, is_accepted, reason, follows_report: false }
    }

    /// The same behind an event of the scheme's own.
    pub fn after_report(self) -> Self {
        Self { follows_report: true, ..self }
    }
}

impl From<Verdict> for Event {
    fn from(verdict: Verdict) -> Self {
        Self::Verdict(verdict.into())
    }
}

/// How many units have had each verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct VerdictCounts {
    pub accepted: u64,
    pub refused: u64,
}

impl VerdictCounts {
    /// Counts the verdicts among `events`.
    pub(crate) fn add(&mut self, events: &[Event]) {
        for event in events {
            let Event::Verdict(verdict) = event else { continue };
            *(if verdict.is_accepted { &mut self.accepted } else { &mut self.refused }) += 1;
        }
    }
}
