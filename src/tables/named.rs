//! What stands where a command takes a link: a built-in link, a file, or a satellite.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use downrange_flowgraphs::{Catalogue, Profile, ProfileError, Satellite};
use downrange_station::{Listed, PassLink};

use crate::console;

/// Names the folder of the user's own satellites.
const FOLDER_VARIABLE: &str = "DOWNRANGE_SATELLITES";

/// The built-in satellites and the user's own.
pub fn catalogue() -> Result<&'static Catalogue, ProfileError> {
    static CATALOGUE: OnceLock<Result<Catalogue, ProfileError>> = OnceLock::new();
    let load = || {
        let mut catalogue = Catalogue::built_in()?;
        let faults = own_folder().map_or(Vec::new(), |folder| catalogue.add_folder(&folder));
        faults
            .iter()
            .for_each(|fault| console::say(&format!("warning: {fault}; it is passed over")));
        Ok(catalogue)
    };
    CATALOGUE.get_or_init(load).as_ref().map_err(Clone::clone)
}

fn own_folder() -> Option<PathBuf> {
    let path = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let configuration = path("XDG_CONFIG_HOME").or(path("HOME").map(|home| home.join(".config")));
    let usual = configuration.map(|it| it.join("downrange/satellites")).filter(|it| it.is_dir());
    path(FOLDER_VARIABLE).or(usual)
}

/// `sentence`, and then the satellites whose names are near to `name`.
pub fn with_suggestions(sentence: String, name: &str, catalogue: &Catalogue) -> String {
    match Vec::from_iter(catalogue.suggest(name).into_iter().map(Satellite::title)).join(", ") {
        titles if titles.is_empty() => sentence,
        titles => format!("{sentence}; did you mean {titles}?"),
    }
}

pub enum Named {
    /// A built-in link, or the file of a profile.
    Link(PathBuf),
    Satellite(Satellite),
    /// `auto`.
    Search,
}

impl Named {
    /// A built-in link's name or a file that exists wins over a satellite's name.
    pub fn find(path: &Path) -> Result<Self, ProfileError> {
        let name = path.display().to_string();
        let refusal = |cause: String| Err(ProfileError::new(&name, cause));
        if Profile::built_in().any(|known| known == name) {
            return Ok(Self::Link(path.into()));
        } else if name == Profile::SEARCH {
            return Ok(Self::Search);
        } else if path.is_file() {
            return match Catalogue::of_file(path)?.as_ref().map(Catalogue::satellites) {
                None => Ok(Self::Link(path.into())),
                Some([only]) => Ok(Self::Satellite(only.clone())),
                Some(all) => refusal(format!(
                    "it has {} satellites and not one; put it in the folder that {FOLDER_VARIABLE} names, and give a name",
                    all.len()
                )),
            };
        }
        // A folder may well be named after the satellite whose recordings it holds.
        let is_pipe = path.exists() && !path.is_dir();
        let catalogue = catalogue()?;
        match catalogue.find(&name)?.filter(|_| !is_pipe) {
            Some(satellite) => Ok(Self::Satellite(satellite.clone())),
            None if path.exists() => Ok(Self::Link(path.into())),
            None => {
                let links = Vec::from_iter(Profile::built_in()).join(", ");
                let sentence = format!(
                    "there is no such file or satellite, and the built-in links are {links}"
                );
                refusal(with_suggestions(sentence, &name, catalogue))
            }
        }
    }

    /// Its links, with each `KEY=VALUE` of `overrides`. Those of a satellite are all its
    /// transmitters, or the ones that are chosen.
    pub fn links(
        &self,
        transmitter: Option<&str>,
        overrides: &[String],
    ) -> Result<Vec<PassLink>, ProfileError> {
        let refusal = |name: &str, cause: &str| Err(ProfileError::new(name, cause.into()));
        let satellite = match self {
            Self::Satellite(satellite) => satellite,
            Self::Search => {
                return refusal(
                    Profile::SEARCH,
                    "only rx finds a link by itself; name a link or a satellite",
                );
            }
            Self::Link(path) if transmitter.is_some() => {
                return refusal(
                    &path.display().to_string(),
                    "only a satellite has a transmitter to choose",
                );
            }
            Self::Link(path) => {
                return Ok(vec![PassLink::new(Profile::load_in(
                    &super::tables(),
                    path,
                    overrides,
                )?)]);
            }
        };
        let chosen = transmitter
            .map_or(Ok(satellite.transmitters.iter().collect()), |it| satellite.choose(it))?;
        let link = |transmitter| {
            let mut link =
                PassLink::new(satellite.profile(transmitter, &super::tables(), overrides)?);
            link.listed = Some(Listed::new(satellite.name.clone(), transmitter.frequency_hz));
            Ok(link)
        };
        chosen.into_iter().map(link).collect()
    }

    /// Its NORAD number, if it is a satellite that has one.
    pub fn norad(&self) -> Option<u32> {
        if let Self::Satellite(satellite) = self { satellite.norad } else { None }
    }
}
