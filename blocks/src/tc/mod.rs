//! The blocks of a telecommand decoder.
//!
//! ```text
//! CltuSearch > Hamming > Farm > Telemetry
//!                        |  ^
//!           Authenticator > Distributor
//! ```
//!
//! The FARM must know whether its buffer is free before it takes the next frame. So it sends each
//! round the ring, and waits for it to come back. [`Decoders`] is the same ring as one relay, for
//! a graph that puts nothing of its own into it.

mod authenticator;
mod decoders;
mod distributor;
mod farm;
mod finder;
mod hamming;
mod jobs;
mod line;
mod search;
mod telemetry;

use std::time::Duration;

pub use authenticator::Authenticator;
pub use decoders::Decoders;
pub use distributor::Distributor;
use downrange_protocols::tc::cltu::{Candidate, Cltu};
use downrange_protocols::tc::fop::Notice;
use downrange_protocols::tc::report::{Analysis, Status};
use downrange_protocols::tc::{Signal, Transit};
pub use farm::Farm;
pub use finder::Finder;
pub use hamming::Hamming;
pub use line::{LineReport, Outcome};
pub use search::CltuSearch;
pub use telemetry::Telemetry;

use crate::Event;

#[allow(deprecated)]
pub use crate::compat::idle_sequence;

/// Something that has happened on a telecommand link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tc {
    /// Only time has passed.
    Tick,
    /// These octets have been sent, and whether the channel then went inactive.
    Transmission(Vec<u8>, bool),
    /// A CLTU has been found.
    Cltu(Cltu),
    /// It has been corrected and cut into frames.
    Candidate(Candidate),
    /// The turn of the decoder with this index is under way.
    Transit(usize, Transit),
    /// A decoder has dealt with a CLTU's frame.
    Report(Status),
    /// A decoder's reports as they stand, without a new CLTU.
    Status(Status),
    /// A line of the decoder of this virtual channel has changed.
    Signal(u8, Signal),
    /// A TM frame of the downlink.
    Telemetry(Vec<u8>),
    /// The FOP has news.
    Notice(Notice),
    /// A line of the sender's command file has its outcome.
    Line(LineReport),
}

impl Tc {
    /// This as an event of `time`.
    pub fn at(self, time: Duration) -> Event {
        Event::Tc(time, Box::new(self))
    }
}

/// Running totals of a telecommand link, over all its decoders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TcCounts {
    /// CLTUs that were abandoned.
    pub abandoned: u64,
    /// Frames that were ILLEGAL.
    pub illegal: u64,
    /// AD frames that the FARM discarded.
    pub discarded: u64,
    /// Frames that it accepted.
    pub accepted: u64,
    /// Reports with the Wait flag.
    pub waits: u64,
    /// The same for the Lockout flag.
    pub lockouts: u64,
    /// Segments that the authentication unit refused. At the sender, lines that the decoder did.
    pub refused: u64,
    /// Segments delivered to a MAP.
    pub segments: u64,
    /// Command pulses.
    pub pulses: u64,
    /// Frames that the FOP has radiated.
    pub radiated: u64,
    /// How many of those were repeats.
    pub retransmitted: u64,
    /// Frames that were acknowledged.
    pub acknowledged: u64,
    /// Alerts of the FOP.
    pub alerts: u64,
    /// Lines or packets that the sender has signed, and that no telemetry has shown to have
    /// arrived.
    pub unconfirmed_signed: u64,
    /// The sender has not reached the end of an input that holds something to sign, or may yet.
    pub is_signing: bool,
    /// Lines or packets that the sender has read under FOP-1, and that have no outcome yet.
    pub open_lines: u64,
    /// `expect` lines that were met.
    pub expectations_met: u64,
    /// Those that were not.
    pub expectations_unmet: u64,
}

impl TcCounts {
    /// Whether a signed command is lost if the sender's output ends now.
    pub fn owes_signed(&self) -> bool {
        self.is_signing || self.unconfirmed_signed > 0
    }

    /// Counts what has happened.
    pub fn add(&mut self, happened: &Tc) {
        match happened {
            Tc::Report(Status { far, clcw, .. }) => {
                match far.analysis {
                    Analysis::Abandoned => self.abandoned += 1,
                    Analysis::Dirty => {}
                    Analysis::Illegal(..) => self.illegal += 1,
                    Analysis::Lockout | Analysis::Wait | Analysis::Sequence => self.discarded += 1,
                    Analysis::Accepted => self.accepted += 1,
                }
                self.waits += u64::from(clcw.wait);
                self.lockouts += u64::from(clcw.lockout);
                self.refused +=
                    u64::from(far.authorisation.is_some_and(|verdict| verdict.is_refusal()));
            }
            Tc::Signal(_, Signal::Segment(_)) => self.segments += 1,
            Tc::Signal(_, Signal::Pulse(_)) => self.pulses += 1,
            Tc::Notice(Notice::Radiated { again, .. }) => {
                (self.radiated, self.retransmitted) =
                    (self.radiated + 1, self.retransmitted + u64::from(*again));
            }
            Tc::Notice(Notice::Acknowledged { .. }) => self.acknowledged += 1,
            Tc::Notice(Notice::Alert(_)) => self.alerts += 1,
            Tc::Line(line) => match line.outcome {
                Outcome::Refused => self.refused += 1,
                Outcome::Met => self.expectations_met += 1,
                Outcome::Unmet => self.expectations_unmet += 1,
                _ => {}
            },
            _ => {}
        }
    }
}
