//! Satellites by name: the built-in catalogue, a user's own entries, and SatYAML files.

mod entries;
mod names;
mod satyaml;
#[cfg(test)]
mod tests;
mod yaml;

use std::path::{Path, PathBuf};

use crate::profile::{describe, read};
use crate::{Profile, ProfileError, Tables};

const BUILT_IN: &str = include_str!("../../links/satellites.toml");

/// A satellite and its downlinks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Satellite {
    /// Its usual name.
    pub name: String,
    /// Its other names and its call signs.
    pub other_names: Vec<String>,
    /// Its number in NORAD's catalogue. One from 90000 up is provisional.
    pub norad: Option<u32>,
    /// There is at least one.
    pub transmitters: Vec<Transmitter>,
    /// The file that describes it, unless it is built in.
    pub file: Option<PathBuf>,
}

/// One downlink of a satellite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmitter {
    /// A few words on it, which no other transmitter of its satellite has.
    pub name: String,
    /// Its frequency, without the Doppler shift.
    pub frequency_hz: Option<f64>,
    /// The sections of its profile.
    pub(crate) sections: toml::Table,
}

/// The satellites that can be named.
#[derive(Clone, Debug)]
pub struct Catalogue {
    satellites: Vec<Satellite>,
}

impl Catalogue {
    /// The satellites that are built in.
    pub fn built_in() -> Result<Self, ProfileError> {
        let satellites =
            entries::parse(BUILT_IN).map_err(|cause| ProfileError::new("catalogue", cause))?;
        Ok(Self { satellites })
    }

    /// The satellites in the file at `path`, or `None` if that is neither SatYAML nor a TOML file of
    /// entries.
    pub fn of_file(path: &Path) -> Result<Option<Self>, ProfileError> {
        let error = |cause| ProfileError::new(&path.display().to_string(), cause);
        let text = read(path, "link", Profile::built_in()).map_err(error)?;
        let mut satellites = match has_ending(path, &["yml", "yaml"]) {
            true => vec![satyaml::parse(&text).map_err(error)?],
            false if entries::is_catalogue(&text) => entries::parse(&text).map_err(error)?,
            false => return Ok(None),
        };
        satellites.iter_mut().for_each(|satellite| satellite.file = Some(path.into()));
        Ok(Some(Self { satellites }))
    }

    /// Adds the satellites of the `.toml`, `.yml` and `.yaml` files in `folder`. Each takes the
    /// place of a built-in one that has its NORAD number, or its name if either has no number. Gives
    /// the faults of the files that could not be used.
    pub fn add_folder(&mut self, folder: &Path) -> Vec<ProfileError> {
        let error =
            |path: &Path, cause: String| ProfileError::new(&path.display().to_string(), cause);
        let mut paths = match std::fs::read_dir(folder) {
            Ok(entries) => Vec::from_iter(entries.flatten().map(|entry| entry.path())),
            Err(cause) => return vec![error(folder, cause.to_string())],
        };
        paths.retain(|path| path.is_file() && has_ending(path, &["toml", "yml", "yaml"]));
        paths.sort();
        let mut faults = Vec::new();
        for path in paths {
            match Self::of_file(&path) {
                Ok(Some(own)) => own.satellites.into_iter().for_each(|it| self.add(it)),
                Ok(None) => faults.push(error(&path, "it has no [[satellite]] entry".into())),
                Err(fault) => faults.push(fault),
            }
        }
        faults
    }

    fn add(&mut self, own: Satellite) {
        // Provisional numbers are used again and again.
        let lasting = |it: &Satellite| it.norad.filter(|&norad| norad < 90_000);
        self.satellites.retain(|it| match (lasting(it), lasting(&own)) {
            _ if it.file.is_some() => true,
            (Some(ours), Some(theirs)) => ours != theirs,
            _ => names::plain(&it.name) != names::plain(&own.name),
        });
        self.satellites.push(own);
    }

    /// All of them.
    pub fn satellites(&self) -> &[Satellite] {
        &self.satellites
    }
}

fn has_ending(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|it| endings.iter().any(|ending| it.eq_ignore_ascii_case(ending)))
}

impl Satellite {
    /// Its name, and its NORAD number if it has one.
    pub fn title(&self) -> String {
        self.norad.map_or(self.name.clone(), |norad| format!("{} ({norad})", self.name))
    }

    /// The transmitter with this number, counted from 1, or else those whose names have each word
    /// of `choice`.
    pub fn choose(&self, choice: &str) -> Result<Vec<&Transmitter>, ProfileError> {
        let numbered =
            choice.parse().ok().and_then(|n: usize| self.transmitters.get(n.checked_sub(1)?));
        let words = |text: &str| Vec::from_iter(text.split_whitespace().map(names::plain));
        let has_all =
            |it: &&Transmitter| words(choice).iter().all(|word| words(&it.name).contains(word));
        let chosen = numbered
            .map_or_else(|| self.transmitters.iter().filter(has_all).collect(), |it| vec![it]);
        let listed = self.transmitters.iter().zip(1..).map(|(it, n)| format!("{n} ({})", it.name));
        match chosen.is_empty() {
            true => Err(ProfileError::new(
                &self.name,
                format!(
                    "it has no transmitter {choice:?}; give {}",
                    Vec::from_iter(listed).join(", ")
                ),
            )),
            false => Ok(chosen),
        }
    }

    /// The link of one of its transmitters, with each `KEY=VALUE` of `overrides`.
    pub fn profile(
        &self,
        transmitter: &Transmitter,
        tables: &Tables,
        overrides: &[String],
    ) -> Result<Profile, ProfileError> {
        let name = match self.transmitters.len() {
            1 => self.name.clone(),
            _ => format!("{} {}", self.name, transmitter.name),
        };
        let mut sections = transmitter.sections.clone();
        sections
            .insert("description".into(), format!("{}, {}", self.name, transmitter.name).into());
        Profile::parse_in(tables, &name, &sections.to_string(), overrides)
    }

    /// Its entry, as a catalogue file has it.
    pub fn to_toml(&self) -> String {
        entries::emit(self)
    }

    /// Names its transmitters that have no name, and tells those of one name apart.
    fn with_names(mut self) -> Result<Self, String> {
        if self.transmitters.is_empty() || names::plain(&self.name).is_empty() {
            return Err(
                "a satellite needs a name with a letter or a digit, and a transmitter".into()
            );
        }
        let of_transmitters = self.transmitters.iter().map(|it| &it.name);
        let all = [&self.name].into_iter().chain(&self.other_names).chain(of_transmitters);
        if let Some(name) = { all }.find(|name| name.contains(char::is_control)) {
            return Err(format!("the name {name:?} has a control character"));
        }
        let unnamed = self.transmitters.iter_mut().filter(|it| it.name.is_empty());
        unnamed.for_each(|it| it.name = describe(&it.sections));
        let names = Vec::from_iter(self.transmitters.iter().map(|it| it.name.clone()));
        for (it, number) in self.transmitters.iter_mut().zip(1..) {
            if names.iter().filter(|name| **name == it.name).count() > 1 {
                it.name += &format!(" #{number}");
            }
        }
        Ok(self)
    }
}
