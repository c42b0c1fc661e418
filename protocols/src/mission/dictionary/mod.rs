//! A mission's dictionary: its commands, results, telemetry and modes, read from TOML.

mod action;
mod check;
mod field;
mod record;
mod result;
mod show;

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::{format, string::String, string::ToString, vec::Vec};
use core::time::Duration;

use serde::{Deserialize, Deserializer};

pub(super) use action::Action;
pub(super) use field::{Field, Kind};
pub(super) use record::{Values, decode, encode, items};
pub(super) use result::Standard;

/// Why a dictionary cannot be used: one line for each fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct DictionaryError(Vec<String>);

/// A checked dictionary.
#[derive(Debug)]
pub struct Dictionary(pub(super) Entries);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entries {
    #[serde(default, rename = "version")]
    _version: Option<u32>,
    pub name: String,
    #[serde(default)]
    pub about: String,
    pub response_apid: u16,
    #[serde(default)]
    pub counts: Counts,
    #[serde(default)]
    pub units: Vec<String>,
    #[serde(default)]
    pub links: Links,
    #[serde(default)]
    pub limits: Limits,
    pub computers: BTreeMap<String, Computer>,
    pub results: BTreeMap<String, u16>,
    pub modes: BTreeMap<String, Mode>,
    #[serde(default)]
    pub start_up: StartUp,
    pub ring: Option<Ring>,
    #[serde(default)]
    types: BTreeMap<String, Field>,
    #[serde(default)]
    pub commands: BTreeMap<String, Command>,
    #[serde(default)]
    pub telemetry: BTreeMap<String, RecordLayout>,
    #[serde(default)]
    pub emulator: Emulator,
}

/// What has a packet count of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Counts {
    #[default]
    Computer,
    Apid,
}

/// The profiles and frequencies of a mission's three links.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Links {
    pub up: Option<String>,
    pub down: Option<String>,
    pub data: Option<String>,
    pub up_hz: Option<f64>,
    pub down_hz: Option<f64>,
    pub data_hz: Option<f64>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Limits {
    pub queue: usize,
    pub schedule: usize,
    #[serde(rename = "frame_period_s", deserialize_with = "seconds")]
    pub frame_period: Duration,
    #[serde(rename = "forward_timeout_s", deserialize_with = "seconds")]
    pub forward_timeout: Duration,
    #[serde(rename = "continuous_s", deserialize_with = "seconds")]
    pub continuous: Duration,
    #[serde(rename = "response_timeout_s", deserialize_with = "seconds")]
    pub response_timeout: Duration,
    pub tries: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            queue: 40,
            schedule: 256,
            frame_period: Duration::from_secs(1),
            forward_timeout: Duration::from_secs(5),
            continuous: Duration::from_secs(600),
            response_timeout: Duration::from_secs(4),
            tries: 10,
        }
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Computer {
    pub apids: Vec<u16>,
    /// The unit that powers it.
    pub unit: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Mode {
    pub id: u32,
    pub role: Option<Role>,
    #[serde(default)]
    pub powered: BTreeSet<String>,
    #[serde(default)]
    pub to: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Role {
    StartUp,
    Safe,
    EndOfLife,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StartUp {
    #[serde(rename = "silence_s", deserialize_with = "seconds")]
    pub silence: Duration,
    pub deployments: Vec<Deployment>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Deployment {
    pub name: String,
    #[serde(default)]
    pub battery_v: f64,
    #[serde(rename = "try_s", deserialize_with = "seconds")]
    pub each_try: Duration,
}

/// The ring that holds mission data on board.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ring {
    /// Slots, each of one frame.
    pub slots: u64,
    /// The most that one transfer holds.
    pub transfer_slots: u64,
    /// The APIDs of its packets.
    #[serde(default)]
    pub apids: Vec<u16>,
}

/// The APID and the ID that together name a command.
pub(super) type Code = (u16, u8);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Command {
    #[serde(skip)]
    pub name: String,
    #[serde(default)]
    pub about: String,
    pub apid: u16,
    pub id: u8,
    #[serde(default)]
    pub args: Vec<Field>,
    /// `None` is every mode.
    pub modes: Option<Vec<String>>,
    #[serde(default)]
    pub schedulable: bool,
    /// Running it twice does no harm.
    #[serde(default)]
    pub repeatable: bool,
    pub reply: Option<String>,
    pub does: Option<Action>,
    /// A unit without which it has no data.
    pub needs: Option<String>,
    /// The time that it takes beyond the usual.
    #[serde(default, rename = "takes_s", deserialize_with = "seconds")]
    pub takes: Duration,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RecordLayout {
    #[serde(skip)]
    pub name: String,
    #[serde(default)]
    pub about: String,
    pub apid: u16,
    /// A first octet that tells apart the layouts of one APID.
    pub id: Option<u8>,
    #[serde(default)]
    pub beacon: bool,
    #[serde(default)]
    pub fields: Vec<Field>,
}

/// The world in which the emulated spacecraft flies.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Emulator {
    pub gps_unit: Option<String>,
    #[serde(rename = "fix_after_s", deserialize_with = "seconds")]
    pub fix_after: Duration,
    #[serde(rename = "holdover_s", deserialize_with = "seconds")]
    pub holdover: Duration,
    pub full_battery_v: Option<f64>,
    pub safe_below_v: f64,
    pub charge_v_per_hour: f64,
    pub drain_v_per_hour: BTreeMap<String, f64>,
    pub deploys_on_try: BTreeMap<String, u8>,
    pub stored_units: u64,
    pub units_per_s: f64,
    pub lossy_iv_filter: bool,
}

fn seconds<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
    let seconds = Some(f64::deserialize(from)?).filter(|seconds| (0.0..=1e8).contains(seconds));
    let refusal = || serde::de::Error::custom("seconds must be from 0 to 100000000");
    seconds.map(Duration::from_secs_f64).ok_or_else(refusal)
}

impl Dictionary {
    /// The text of an invented mission that uses every feature.
    pub const DEMO: &str = include_str!("../../../missions/demo.toml");

    /// Reads and checks the text of a dictionary.
    pub fn parse(text: &str) -> Result<Self, DictionaryError> {
        #[derive(Deserialize)]
        struct Head {
            version: Option<u32>,
        }
        // The line itself is left out, in case a key file has been given by mistake.
        let locate = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start));
            let line = before.map_or(1, |before| before.matches('\n').count() + 1);
            DictionaryError([format!("line {line}: {}", error.message())].into())
        };
        if toml::from_str::<Head>(text).map_err(locate)?.version.is_some_and(|n| n != 1) {
            let fault = "version: this release of downrange reads only version 1";
            return Err(DictionaryError([fault.into()].into()));
        }
        let mut entries: Entries = toml::from_str(text).map_err(locate)?;
        let faults = check::resolve(&mut entries);
        if faults.is_empty() { Ok(Self(entries)) } else { Err(DictionaryError(faults)) }
    }

    /// The mission's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Its links, as far as it names them.
    pub fn links(&self) -> &Links {
        &self.0.links
    }

    /// How often its computer takes a frame.
    pub fn frame_period(&self) -> Duration {
        self.0.limits.frame_period
    }

    /// Its ring of mission data, if it has one.
    pub fn ring(&self) -> Option<&Ring> {
        self.0.ring.as_ref()
    }

    /// The lines of a command file that ask for `count` slots from `first_slot` on, if the mission
    /// has commands for that.
    pub fn transfer_lines(&self, first_slot: u64, count: u64) -> Option<[String; 2]> {
        let prepare = self.0.doing(Action::PrepareData)?;
        let name = |variable| Some(&prepare.args.iter().find(|f| f.variable() == variable)?.name);
        let (first_name, count_name) = (name("first_slot")?, name("count")?);
        Some([
            format!("{} {first_name}={first_slot} {count_name}={count}", prepare.name),
            self.0.doing(Action::TransmitData)?.name.clone(),
        ])
    }
}

impl Entries {
    pub fn command(&self, code: Code) -> Option<&Command> {
        self.commands.values().find(|command| command.code() == code)
    }

    pub fn command_name(&self, code: Code) -> String {
        let numbers = || format!("{}/{}", code.0, code.1);
        self.command(code).map_or_else(numbers, |command| command.name.clone())
    }

    pub fn doing(&self, action: Action) -> Option<&Command> {
        self.commands.values().find(|command| command.does == Some(action))
    }

    pub fn reply_to(&self, command: &Command) -> Option<&RecordLayout> {
        self.telemetry.get(command.reply.as_ref()?)
    }

    /// The layout of a packet with `data`, and the data without its ID.
    pub fn layout<'a>(&self, apid: u16, data: &'a [u8]) -> Option<(&RecordLayout, &'a [u8])> {
        let mut layouts = self.telemetry.values().filter(|layout| layout.apid == apid);
        layouts.find_map(|layout| Some((layout, data.strip_prefix(layout.id.as_slice())?)))
    }

    pub fn mode_for(&self, role: Role) -> Option<&String> {
        self.modes.iter().find(|(_, mode)| mode.role == Some(role)).map(|(name, _)| name)
    }

    pub fn computer(&self, apid: u16) -> Option<(&String, &Computer)> {
        self.computers.iter().find(|(_, computer)| computer.apids.contains(&apid))
    }

    /// The computer behind `apid`, unless it is the one at the radio, which makes the responses.
    pub fn forwards_to(&self, apid: u16) -> Option<&Computer> {
        let (_, computer) = self.computer(apid)?;
        (!computer.apids.contains(&self.response_apid)).then_some(computer)
    }

    /// The name of what counts the packets of `apid`.
    pub fn stream(&self, apid: u16) -> Option<String> {
        match self.counts {
            Counts::Computer => self.computer(apid).map(|(name, _)| name.to_string()),
            Counts::Apid => Some(format!("APID {apid}")),
        }
    }
}

impl Command {
    pub fn code(&self) -> Code {
        (self.apid, self.id)
    }
}

/// A code in the 24 bits of a standard response.
pub(super) fn packed((apid, id): Code) -> i64 {
    i64::from(apid) << 8 | i64::from(id)
}

/// Says that `name` is none of the `known` things of its `kind`, and what may have been meant.
pub(super) fn unknown<'a>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> String {
    let (known, wanted) = (Vec::from_iter(known), name.to_lowercase());
    let pairs = |text: &str| BTreeSet::from_iter(text.bytes().zip(text.bytes().skip(1)));
    let likeness = |other: &str| {
        let (ours, theirs) = (pairs(&wanted), pairs(&other.to_lowercase()));
        200 * ours.intersection(&theirs).count() / (ours.len() + theirs.len()).max(1)
    };
    let advice = match known.iter().max_by_key(|other| likeness(other)) {
        Some(near) if likeness(near) >= 55 => format!("; did you mean {near}?"),
        Some(_) if known.len() <= 12 => format!("; choose from {}", known.join(", ")),
        _ => String::new(),
    };
    format!("there is no {kind} {name:?}{advice}")
}
