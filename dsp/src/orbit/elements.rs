//! Mean elements, and the choice of one set from a catalogue.

use std::collections::HashSet;

use jiff::Timestamp;

use super::OrbitError;

/// Satellites named in a message.
const LISTED: usize = 5;

#[derive(Clone, Debug)]
pub struct Elements {
    pub epoch: Timestamp,
    pub inclination_deg: f64,
    pub node_deg: f64,
    pub eccentricity: f64,
    pub perigee_deg: f64,
    pub anomaly_deg: f64,
    pub revolutions_a_day: f64,
    /// B*, per Earth radius.
    pub drag: f64,
}

/// One record of a file. Its faults matter only if it is the one wanted.
pub struct Entry {
    pub name: Option<String>,
    pub number: Option<u32>,
    pub elements: Result<Elements, OrbitError>,
}

impl Entry {
    /// Equal for records of one satellite.
    fn identity(&self) -> (Option<u32>, Option<&str>) {
        (self.number, self.name.as_deref().filter(|_| self.number.is_none()))
    }

    fn label(&self) -> String {
        match (&self.name, self.number) {
            (Some(name), Some(number)) => format!("{name:.40} [{number}]"),
            (Some(name), None) => format!("{name:.40}"),
            (None, Some(number)) => number.to_string(),
            (None, None) => "one without a name".into(),
        }
    }
}

/// A catalogue number, in digits or Alpha-5.
pub fn catalogue_number(text: &str) -> Option<u32> {
    const LETTERS: &str = "ABCDEFGHJKLMNPQRSTUVWXYZ";
    // A table that has been through a data frame has whole numbers with a point.
    let text = text.trim().trim_end_matches(".0");
    text.parse().ok().or_else(|| {
        let (letter, digits) = text.split_at_checked(1).filter(|_| text.len() == 5)?;
        let high = LETTERS.find(&letter.to_ascii_uppercase())? as u32 + 10;
        Some(high * 10_000 + digits.parse::<u32>().ok()?)
    })
}

/// The name and newest elements of the satellite wanted, or of the only one.
pub fn choose(entries: Vec<Entry>, wanted: Option<&str>) -> Result<(String, Elements), OrbitError> {
    let all: Vec<_> = entries.iter().collect();
    let fitting = wanted.map_or(all.clone(), |wanted| fitting(&all, wanted));
    let (count, some) = listed(&fitting);
    let fault = || all.iter().find_map(|entry| entry.elements.clone().err());
    match (count, wanted.map(String::from)) {
        (1, _) => {}
        _ if all.iter().all(|entry| entry.elements.is_err()) => {
            return Err(fault().unwrap_or(OrbitError::Empty));
        }
        (0, Some(wanted)) => return Err(OrbitError::Absent { wanted, some: listed(&all).1 }),
        (_, Some(wanted)) => return Err(OrbitError::Ambiguous { wanted, count, some }),
        // A damaged number makes one satellite look like two.
        (_, None) => return Err(fault().unwrap_or(OrbitError::Several { count, some })),
    }
    // An object is often renamed some days after its launch.
    let records = all.iter().filter(|entry| entry.identity() == fitting[0].identity());
    let mut records = records
        .map(|entry| Ok((entry, entry.elements.clone()?)))
        .collect::<Result<Vec<_>, OrbitError>>()?;
    records.sort_by_key(|(_, elements)| elements.epoch);
    let name = records.iter().rev().find_map(|(entry, _)| entry.name.clone());
    let name = name.or(fitting[0].number.map(|number| number.to_string()));
    let (_, newest) = records.pop().ok_or(OrbitError::Empty)?;
    Ok((name.unwrap_or("the satellite".into()), newest))
}

/// By number, else by whole name, else by either part of a name such as `ISS (ZARYA)`.
fn fitting<'a>(entries: &[&'a Entry], wanted: &str) -> Vec<&'a Entry> {
    let (number, wanted) = (catalogue_number(wanted), wanted.trim().to_lowercase());
    let name = |entry: &Entry| entry.name.as_deref().unwrap_or_default().to_lowercase();
    let rules: [&dyn Fn(&Entry) -> bool; 3] = [
        &|entry| number.is_some() && entry.number == number,
        &|entry| name(entry) == wanted,
        &|entry| name(entry).split_terminator(['(', ')']).any(|part| part.trim() == wanted),
    ];
    let by = |rule: &dyn Fn(&Entry) -> bool| -> Vec<_> {
        entries.iter().copied().filter(|entry| rule(entry)).collect()
    };
    rules.into_iter().map(by).find(|found| !found.is_empty()).unwrap_or_default()
}

/// How many satellites there are, and the first few.
fn listed(entries: &[&Entry]) -> (usize, String) {
    let mut seen = HashSet::new();
    let distinct: Vec<_> = entries.iter().filter(|entry| seen.insert(entry.identity())).collect();
    let labels: Vec<_> = distinct.iter().take(LISTED).map(|entry| entry.label()).collect();
    let more = match distinct.len() - labels.len() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    (distinct.len(), labels.join(", ") + &more)
}
