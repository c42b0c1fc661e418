//! What a receiver of authenticated beacons has to say.

use downrange_protocols::beacon::{Header, Message, Rejection};

use crate::Verdict;

/// The verdict on one beacon.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Beacon {
    /// When its frame started.
    pub time_s: f64,
    /// What it says in the clear. After a failure, nothing vouches for that.
    pub header: Option<Header>,
    /// The Unix second at which it arrived, by the receiver's clock.
    pub arrival: i64,
    /// Its message, or why that is withheld.
    pub verdict: Result<Message, Rejection>,
    /// Other sites have had a say in the verdict.
    pub is_shared: bool,
    /// An earlier run accepted it, and could not write it.
    pub is_redelivered: bool,
}

impl Beacon {
    /// The verdict of one site.
    pub fn new(
        time_s: f64,
        header: Option<Header>,
        arrival: i64,
        verdict: Result<Message, Rejection>,
    ) -> Self {
        Self { time_s, header, arrival, verdict, is_shared: false, is_redelivered: false }
    }

    /// One word for its verdict, and one for the reason.
    pub fn verdict_words(&self) -> (&'static str, &'static str) {
        match self.verdict {
            Ok(_) => ("success", "authentic"),
            Err(Rejection::OldCounter) => ("replay", "old_counter"),
            Err(Rejection::OutsideWindow) => ("replay", "outside_window"),
            Err(Rejection::WrongLength) => ("failure", "wrong_length"),
            Err(Rejection::UnknownAsset) => ("failure", "unknown_asset"),
            Err(_) => ("failure", "bad_tag"),
        }
    }

    /// Its verdict in the form that all schemes share.
    pub fn to_verdict(&self) -> Verdict {
        let whose = self.header.map(|it| format!("asset {}, counter {}", it.asset, it.counter));
        let refusal =
            self.verdict.is_err().then(|| self.verdict_words().1.replace('_', " ").into());
        Verdict::new(self.time_s, whose.unwrap_or("beacon".into()), refusal).after_report()
    }
}

/// How many beacons have had each verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct BeaconCounts {
    pub successes: u64,
    pub failures: u64,
    pub replays: u64,
    /// Successes while the other sites could not be asked.
    pub unshared: u64,
}

impl BeaconCounts {
    /// Counts `beacon`, at a receiver that `has_sites` to ask or not.
    pub fn add(&mut self, beacon: &Beacon, has_sites: bool) {
        match beacon.verdict {
            Ok(_) => self.successes += 1,
            Err(rejection) if rejection.is_replay() => self.replays += 1,
            Err(_) => self.failures += 1,
        }
        self.unshared += u64::from(beacon.verdict.is_ok() && has_sites && !beacon.is_shared);
    }
}
