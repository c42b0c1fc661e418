//! Finding a satellite by what people call it.

use super::{Catalogue, Satellite};
use crate::ProfileError;

/// How alike a name must be to be suggested, and the most that are.
const LIKENESS: f64 = 0.84;
const SUGGESTIONS: usize = 4;

/// `name` without case, spaces and punctuation.
pub(super) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Satellite {
    fn names(&self) -> impl Iterator<Item = &String> {
        [&self.name].into_iter().chain(&self.other_names)
    }

    /// Whether `name` is one of its names, in any case and punctuation.
    pub fn is_called(&self, name: &str) -> bool {
        self.names().any(|own| plain(own) == plain(name))
    }
}

impl Catalogue {
    /// The one satellite that has this name or NORAD number, in any case and punctuation, or `None`.
    /// It is an error if several have.
    pub fn find(&self, name: &str) -> Result<Option<&Satellite>, ProfileError> {
        let norad = name.trim().parse().ok();
        let is_meant = |it: &&Satellite| norad.is_some() && it.norad == norad || it.is_called(name);
        let mut owners = Vec::from_iter(self.satellites.iter().filter(is_meant));
        // Two names may differ in nothing but their punctuation.
        let is_exact = |it: &&Satellite| it.names().any(|own| own.eq_ignore_ascii_case(name));
        if owners.iter().any(is_exact) {
            owners.retain(is_exact);
        }
        if owners.len() <= 1 {
            return Ok(owners.pop());
        }
        let titles = Vec::from_iter(owners.iter().map(|it| it.title())).join(", ");
        let other = if norad.is_some() { "name" } else { "NORAD number" };
        Err(ProfileError::new(
            name,
            format!("several satellites have it: {titles}; give the {other} of one"),
        ))
    }

    /// The satellites whose names are nearest to `name`, nearest first.
    pub fn suggest(&self, name: &str) -> Vec<&Satellite> {
        let wanted = plain(name);
        let likeness = |satellite: &Satellite| {
            let norad = satellite.norad.map(|norad| norad.to_string());
            let by_number = norad.filter(|it| strsim::damerau_levenshtein(it, &wanted) == 1);
            let names = satellite.names().map(|own| match plain(own) {
                own if wanted.len() >= 3 && own.contains(&wanted) => {
                    strsim::jaro_winkler(&own, &wanted).max(LIKENESS)
                }
                own => strsim::jaro_winkler(&own, &wanted),
            });
            names.fold(by_number.map_or(0.0, |_| LIKENESS), f64::max)
        };
        let mut near = Vec::from_iter(self.satellites.iter().map(|it| (likeness(it), it)));
        near.retain(|(likeness, _)| *likeness >= LIKENESS);
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.into_iter().take(SUGGESTIONS).map(|(_, satellite)| satellite).collect()
    }

    /// The satellites that have `word` in a name, in their number or in a transmitter's name.
    pub fn matching(&self, word: &str) -> Vec<&Satellite> {
        let wanted = plain(word);
        let has_it = |it: &&Satellite| {
            let of_transmitters = it.transmitters.iter().map(|transmitter| &transmitter.name);
            it.names().chain(of_transmitters).any(|name| plain(name).contains(&wanted))
                || it.norad.is_some_and(|norad| wanted.parse() == Ok(norad))
        };
        self.satellites.iter().filter(has_it).collect()
    }
}
