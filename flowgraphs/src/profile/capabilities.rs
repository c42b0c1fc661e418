//! What a link can do, and what its parts have to report. A program asks these, and never what
//! kind of link it has.

use downrange_blocks::Totals;

use super::Profile;

/// What the parts above a link's frames can do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// Its frames carry packets, or messages in their place.
    pub has_packets: bool,
    /// What it delivers are authenticated messages of a form of their own, which no dictionary
    /// reads.
    pub has_messages: bool,
    /// Its packets are not Space Packets, so no dictionary reads them, and what a sender is given
    /// is taken for frames.
    pub has_own_packets: bool,
    /// It stands for whatever links a search finds.
    pub is_search: bool,
    /// Its packets come on virtual channels.
    pub has_channels: bool,
    /// It goes up to a spacecraft.
    pub carries_commands: bool,
    /// Its receiver reports back in telemetry, so its sender can close a loop and run a command
    /// file.
    pub has_return_path: bool,
    /// Its senders are assets with keys and counters of their own, which receiving sites can share.
    pub has_assets: bool,
    /// Its sender takes several inputs, one for each service.
    pub has_services: bool,
    /// Its frames go on when there is nothing to send, so that a list of them says little.
    pub sends_fill: bool,
    /// What its sender reads is protected even if the file's name says that it holds frames.
    pub protects_any_file: bool,
    /// How well its receiver must know when each unit was sent.
    pub timestamps: Option<Timestamps>,
}

/// How exact the times are by which a receiver judges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timestamps {
    /// Each unit states its second. Any recording's start will do, and so will the system's clock.
    Seconds,
    /// The signal itself keeps time, which only a SigMF recording states well enough.
    Milliseconds,
}

/// One part's share of a summary.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Its name in JSON.
    pub name: &'static str,
    /// Its counts, as a JSON object.
    pub counts: serde_json::Value,
    /// The same for people: a label and a text for each row.
    pub rows: Vec<(&'static str, String)>,
}

impl Report {
    /// A report with these fields.
    pub fn new(
        name: &'static str,
        counts: serde_json::Value,
        rows: Vec<(&'static str, String)>,
    ) -> Self {
        Self { name, counts, rows }
    }

    /// A row's text: `first`, and then each of `remarks` whose count is not zero, after that count.
    pub fn listed(first: String, remarks: &[(u64, &str)]) -> String {
        let remarks = remarks.iter().filter(|(count, _)| *count > 0);
        remarks.fold(first, |all, (count, what)| format!("{all}, {count} {what}"))
    }
}

impl Profile {
    /// What the link can do.
    pub fn capabilities(&self) -> Capabilities {
        self.link.capabilities
    }

    /// What the parts above its frames have to say of `totals`.
    pub fn reports(&self, totals: &Totals) -> Vec<Report> {
        let security = self.link.security.as_ref().and_then(|security| security.report(totals));
        self.link.transport.report(totals).into_iter().chain(security).collect()
    }
}
