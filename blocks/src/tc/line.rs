//! What has become of a line of a command file.

use downrange_protocols::tc::clcw::Clcw;
use downrange_protocols::tc::report::Status;

/// How a line has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The reports show that the decoder has taken it.
    Accepted,
    /// The FARM has taken it, and no report of the units behind that was seen.
    Acknowledged,
    /// The decoder has turned it down.
    Refused,
    /// It was sent, and no report shows that it arrived.
    Unconfirmed,
    /// It is an `expect`, and the reports have met it.
    Met,
    /// They have not.
    Unmet,
}

impl Outcome {
    /// One word for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Acknowledged => "acknowledged",
            Self::Refused => "refused",
            Self::Unconfirmed => "unconfirmed",
            Self::Met => "met",
            Self::Unmet => "unmet",
        }
    }
}

/// A line with its outcome, and the reports that show it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LineReport {
    /// Its number in the file, from 1.
    pub number: u64,
    /// Its words, cut short if they are many.
    pub text: String,
    /// How it has ended.
    pub outcome: Outcome,
    /// The CLCW at that time.
    pub clcw: Clcw,
    /// All four reports, unless the telemetry has none or a later frame's came first.
    pub status: Option<Status>,
}

impl LineReport {
    /// A report with these fields.
    pub fn new(
        number: u64,
        text: &str,
        outcome: Outcome,
        clcw: Clcw,
        status: Option<Status>,
    ) -> Self {
        Self { number, text: text.into(), outcome, clcw, status }
    }
}
