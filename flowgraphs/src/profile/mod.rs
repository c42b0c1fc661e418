//! Link profiles: finding one, reading it, and what others may know of it.

mod archive;
mod capabilities;
mod counts;
pub(crate) mod link;
mod requirements;
mod sections;
mod tables;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use downrange_framings::{Framing, Settings};
use downrange_protocols::mission::Dictionary;

pub use capabilities::{Capabilities, Report, Timestamps};
pub(crate) use sections::{assignments, describe, number, value};
pub use tables::Tables;

use crate::Beaconing;
use link::Link;

const BUILT_IN: &[(&str, &str)] = &[
    ("xband", include_str!("../../links/xband.toml")),
    ("ax25-fsk", include_str!("../../links/ax25-fsk.toml")),
    ("ax25-bpsk", include_str!("../../links/ax25-bpsk.toml")),
    ("ax25-afsk", include_str!("../../links/ax25-afsk.toml")),
    ("tc-pss", include_str!("../../links/tc-pss.toml")),
    ("tc-ccsds", include_str!("../../links/tc-ccsds.toml")),
    ("mission-up", include_str!("../../links/mission-up.toml")),
    ("mission-up-gcm", include_str!("../../links/mission-up-gcm.toml")),
    ("mission-down", include_str!("../../links/mission-down.toml")),
    ("mission-data", include_str!("../../links/mission-data.toml")),
    ("beacon", include_str!("../../links/beacon.toml")),
    ("ldacs", include_str!("../../links/ldacs.toml")),
];
/// The longest profile. It keeps a recording given in a profile's place from being read whole.
const MAX_OCTETS: u64 = 1 << 20;

/// Why a profile cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("link {name}: {cause}")]
pub struct ProfileError {
    name: String,
    cause: String,
}

impl ProfileError {
    /// What is wrong with the link that is called `name`.
    pub fn new(name: &str, cause: String) -> Self {
        Self { name: name.into(), cause }
    }
}

/// A checked description of a link.
#[derive(Clone, Debug)]
pub struct Profile {
    name: String,
    settings: Settings,
    pub(crate) link: Link,
    pub(crate) keys: Option<PathBuf>,
    pub(crate) state: Option<PathBuf>,
    pub(crate) dictionary: Option<Arc<Dictionary>>,
    pub(crate) beaconing: Beaconing,
    pub(crate) start: Option<SystemTime>,
    pub(crate) services: Vec<PathBuf>,
}

impl Profile {
    /// The names of the built-in profiles.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The built-in profile or the file that `link` names, with each `KEY=VALUE` of `overrides`.
    pub fn load(link: impl AsRef<Path>, overrides: &[String]) -> Result<Self, ProfileError> {
        Self::load_in(&Tables::default(), link.as_ref(), overrides)
    }

    /// The same with the parts in `tables`.
    pub fn load_in(
        tables: &Tables,
        link: &Path,
        overrides: &[String],
    ) -> Result<Self, ProfileError> {
        let name = link.display().to_string();
        match BUILT_IN.iter().find(|(known, _)| *known == name) {
            Some((_, text)) => Self::parse_in(tables, &name, text, overrides),
            None => match read(link, "link", Self::built_in()) {
                Ok(text) => Self::parse_in(tables, &name, &text, overrides),
                Err(cause) => Err(ProfileError { name, cause }),
            },
        }
    }

    /// The profile that `text` spells out, with each `KEY=VALUE` of `overrides`.
    pub fn parse(name: &str, text: &str, overrides: &[String]) -> Result<Self, ProfileError> {
        Self::parse_in(&Tables::default(), name, text, overrides)
    }

    /// The same with the parts in `tables`.
    pub fn parse_in(
        tables: &Tables,
        name: &str,
        text: &str,
        overrides: &[String],
    ) -> Result<Self, ProfileError> {
        let error = |cause| ProfileError { name: name.into(), cause };
        let mut settings = Settings::parse(&tables.keys(), text).map_err(error)?;
        overrides.iter().try_for_each(|assignment| settings.set(assignment)).map_err(error)?;
        Ok(Self {
            name: name.into(),
            link: Link::new(tables, &settings).map_err(error)?,
            settings,
            keys: None,
            state: None,
            dictionary: None,
            beaconing: Beaconing::default(),
            start: None,
            services: Vec::new(),
        })
    }

    /// The same link with its keys in a file.
    pub fn with_keys(self, keys: Option<PathBuf>) -> Self {
        Self { keys, ..self }
    }

    /// The same link with a folder for what must last from one run to the next.
    pub fn with_state(self, state: Option<PathBuf>) -> Self {
        Self { state, ..self }
    }

    /// The same link with its packets read by the dictionary of `mission`.
    pub fn with_mission(self, mission: Option<&crate::Mission>) -> Self {
        Self { dictionary: mission.map(crate::Mission::shared), ..self }
    }

    /// The same link with what the ends of its beacons need.
    pub fn with_beaconing(self, beaconing: Beaconing) -> Self {
        Self { beaconing, ..self }
    }

    /// The same link for a signal that starts then, which beacons and broadcasts are stamped and
    /// judged by. Without it, a recording's own start is taken, and for a radio the system's clock.
    pub fn with_start(self, start: Option<SystemTime>) -> Self {
        Self { start, ..self }
    }

    /// The same link with the files of further services, which share the sender's chain of keys.
    pub fn with_services(self, services: Vec<PathBuf>) -> Self {
        Self { services, ..self }
    }

    /// The same link with at least `gap` of silence after each frame that is sent.
    pub fn with_gap(mut self, gap: Duration) -> Self {
        self.link.gap_s = self.link.gap_s.max(gap.as_secs_f64());
        self
    }

    /// The same link under another name.
    pub fn with_name(self, name: String) -> Self {
        Self { name, ..self }
    }

    /// How its frames are marked off, and how they read.
    pub fn framing(&self) -> &dyn Framing {
        &*self.link.framing
    }

    /// Whether its soft symbols are those of `other` on the same signal.
    pub(crate) fn shares_modem_with(&self, other: &Self) -> bool {
        self.link.carries == other.link.carries
            && self.settings.agrees_with(&other.settings, "modem")
    }

    /// Whether it gives the frames of `other` on the same signal.
    pub fn decodes_as(&self, other: &Self) -> bool {
        let modem = |it: &Self| {
            (it.settings.text("modem.modulation").map(String::from), it.link.modem.baud())
        };
        modem(self) == modem(other)
            && ["coding", "frame"].iter().all(|it| self.settings.agrees_with(&other.settings, it))
    }

    /// The built-in name, or the file's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the profile says of itself. It may be empty.
    pub fn description(&self) -> &str {
        self.settings.text("description").unwrap_or_default()
    }

    /// The width that holds most of its signal: the symbol rate, or the band of OFDM.
    pub fn signal_width_hz(&self) -> f64 {
        let modem = &self.link.modem;
        if modem.has_symbols() { modem.baud() } else { 2.0 * modem.half_bandwidth_hz() }
    }

    /// Bits a second before the convolutional code, which is the rate that Eb/N0 refers to.
    pub fn bit_rate(&self) -> f64 {
        self.link.bit_rate()
    }

    /// Whether the link's frames carry Space Packets, or authenticated messages in their place.
    pub fn has_packets(&self) -> bool {
        self.link.capabilities.has_packets
    }

    /// The sample rate that the transmitter uses unless it is told another.
    pub fn usual_sample_rate(&self) -> f64 {
        self.link.modem.usual_sample_rate()
    }

    /// Whether either end needs a key file.
    pub fn has_keys(&self) -> bool {
        self.link.security.is_some()
    }

    /// Whether its signal can also be audio, as from a voice receiver.
    pub fn has_audio(&self) -> bool {
        self.link.modem.audio().is_some()
    }

    /// Its sections.
    pub(crate) fn sections(&self) -> toml::Table {
        let mut sections: toml::Table = self.to_toml().parse().unwrap_or_default();
        sections.remove("description");
        sections
    }

    /// The profile as the text of a file.
    pub fn to_toml(&self) -> String {
        self.settings.to_toml()
    }
}

/// The text of a file that stands where a `built_in` name of its `kind` could.
pub(crate) fn read<'a>(
    path: &Path,
    kind: &str,
    built_in: impl IntoIterator<Item = &'a str>,
) -> Result<String, String> {
    let text = File::open(path).and_then(|file| downrange_captures::read_text(file, MAX_OCTETS));
    text.map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            let names = Vec::from_iter(built_in).join(", ");
            format!("there is no such file, and the built-in {kind}s are {names}")
        }
        ErrorKind::FileTooLarge | ErrorKind::InvalidData => {
            format!("{error}; give a built-in name or a TOML file before the input")
        }
        _ => error.to_string(),
    })
}
