//! A small satellite's three links: its dictionary and profiles, and the runs of both ends.

mod clock;
mod emulate;
pub(crate) mod keys;

mod operate;
mod simulate;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use downrange_captures::archive::Shape;
use downrange_protocols::mission::ground::Step;
use downrange_protocols::mission::{Dictionary, Downlink, Uplink};
use downrange_state::text::read_within;

pub use clock::Clock;
pub use emulate::{Emulation, emulate};
pub use operate::{Session, operate};
pub use simulate::{Simulation, simulate};

use crate::transports::ax25::Ax25Transport;
use crate::{Error, Profile, profile};

const DEMO: &str = "demo";
/// Where simulations keep their state, within a state folder.
const SIMULATED: &str = "simulated";
/// More than an argument can hold, so that a longer file is refused without being read whole.
const MAX_ARGUMENT: u64 = 1 << 16;

/// A dictionary with the profiles of its links.
#[derive(Clone, Debug)]
pub struct Mission {
    dictionary: Arc<Dictionary>,
    text: String,
    up: Profile,
    down: Profile,
    data: Profile,
    files: Vec<PathBuf>,
}

impl Mission {
    /// The dictionary in a file, or the built-in `demo`.
    pub fn load(name: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(name, &[])
    }

    /// The same with each `up.KEY=VALUE`, `down.KEY=VALUE` and `data.KEY=VALUE` of `overrides`.
    pub fn load_with(name: impl AsRef<Path>, overrides: &[String]) -> Result<Self, Error> {
        let path = name.as_ref();
        let error = |cause: String| Error::Options(format!("mission {}: {cause}", path.display()));
        let text = match path == Path::new(DEMO) {
            true => Dictionary::DEMO.into(),
            false => profile::read(path, "mission", [DEMO]).map_err(error)?,
        };
        let dictionary = Dictionary::parse(&text).map_err(|faults| error(faults.to_string()))?;
        let parts = ["up.", "down.", "data."];
        if let Some(stray) = overrides.iter().find(|o| !parts.iter().any(|p| o.starts_with(p))) {
            return Err(Error::Options(format!(
                "--set starts with up., down. or data., as in up.modem.baud=4800, not {stray:?}"
            )));
        }
        let (links, mut files) = (dictionary.links(), vec![path.to_owned()]);
        let mut load = |named: &Option<String>, usual: &str, part: &str| {
            let name = named.as_deref().unwrap_or(usual);
            let is_built_in = Profile::built_in().any(|known| known == name);
            let link = if is_built_in { name.into() } else { path.with_file_name(name) };
            let own = overrides.iter().filter_map(|o| Some(o.strip_prefix(part)?.to_owned()));
            files.push(link.clone());
            Profile::load(link, &Vec::from_iter(own)).map_err(|cause| error(cause.to_string()))
        };
        let up = load(&links.up, "mission-up", parts[0])?;
        let down = load(&links.down, "mission-down", parts[1])?;
        let data = load(&links.data, "mission-data", parts[2])?;
        let mission = Self { dictionary: Arc::new(dictionary), text, up, down, data, files };
        mission.uplink().and(mission.downlink()).map_err(|cause| error(cause.to_string()))?;
        Ok(mission)
    }

    /// The same mission with its first key in a file, and a folder for what must last.
    pub fn with_secrets(self, keys: Option<PathBuf>, state: Option<PathBuf>) -> Self {
        Self { up: self.up.with_keys(keys).with_state(state), ..self }
    }

    /// Fails unless it has a key that can be read, and a state folder.
    pub fn check_secrets(&self) -> Result<(), Error> {
        keys::first_key(&self.up).and(keys::require_state(&self.up)).map(drop)
    }

    /// What its packets mean.
    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// The text of its dictionary.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The files that it may have been read from.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The command uplink.
    pub fn up(&self) -> &Profile {
        &self.up
    }

    /// The housekeeping downlink.
    pub fn down(&self) -> &Profile {
        &self.down
    }

    /// The mission-data downlink.
    pub fn data(&self) -> &Profile {
        &self.data
    }

    /// `shape` with this mission's ring, and with its name in a form that leads to it from any
    /// folder.
    pub fn add_ring(&self, shape: Shape) -> Shape {
        let (Some(ring), name) = (self.dictionary.ring(), &self.files[0]) else { return shape };
        let whole = (name != Path::new(DEMO)).then(|| std::path::absolute(name).ok()).flatten();
        let name = whole.as_ref().unwrap_or(name).to_string_lossy();
        shape.with_ring(ring.slots, ring.transfer_slots).with_mission(&name)
    }

    /// The step that `words` spell out.
    pub fn step(&self, words: &[String]) -> Result<Step, Error> {
        Step::from_words(&self.dictionary, words, &|name| argument(Path::new(name)))
            .map_err(Error::Options)
    }

    /// The steps in the `text` of the command file at `path`, or what is wrong with its lines.
    pub fn script(&self, text: &str, path: &Path) -> Result<Vec<Step>, Error> {
        let files = |name: &str| argument(&path.parent().unwrap_or(path).join(name));
        let (mut steps, mut faults) = (Vec::new(), Vec::new());
        for (n, line) in text.replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
            match Step::from_line(&self.dictionary, line, &files) {
                Ok(step) => steps.extend(step),
                Err(_) if faults.len() == 20 => break,
                Err(cause) => faults.push(format!("{}, line {}: {cause}", path.display(), n + 1)),
            }
        }
        if faults.is_empty() { Ok(steps) } else { Err(Error::Options(faults.join("\n"))) }
    }

    pub(crate) fn shared(&self) -> Arc<Dictionary> {
        self.dictionary.clone()
    }

    fn uplink(&self) -> Result<(Ax25Transport, Uplink), Error> {
        let wrong = || Error::Options("the uplink needs frame.payload = \"commands\"".into());
        self.up.link.uplink().ok_or_else(wrong)
    }

    fn downlink(&self) -> Result<(Ax25Transport, Downlink), Error> {
        let wrong = || Error::Options("the downlink needs frame.payload = \"housekeeping\"".into());
        self.down.link.downlink().ok_or_else(wrong)
    }
}

/// A warning if the state folder of `uplink` has rehearsed commands that the spacecraft would obey.
fn rehearsal_warning(uplink: &Profile) -> Option<String> {
    downrange_state::mission::warn_of_live_payloads(&uplink.state.as_ref()?.join(SIMULATED))
}

fn argument(path: &Path) -> Result<Vec<u8>, String> {
    let mut octets = Vec::new();
    let read = File::open(path).and_then(|file| read_within(file, MAX_ARGUMENT, &mut octets));
    read.map(|()| octets).map_err(|error| format!("cannot read {}: {error}", path.display()))
}
