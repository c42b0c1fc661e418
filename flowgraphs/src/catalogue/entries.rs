//! The catalogue's own format: TOML, in which each transmitter has the sections of a profile.

use toml::{Table, Value};

use super::{Satellite, Transmitter};
use crate::profile::{self, describe};

/// The version of the format that is read and written.
const VERSION: i64 = 1;

/// Whether `text` is meant as a catalogue, and not as a profile.
pub(super) fn is_catalogue(text: &str) -> bool {
    let is_entry = |line: &str| line.replace([' ', '\t'], "").starts_with("[[satellite");
    text.lines().any(is_entry) || text.parse().is_ok_and(|it: Table| it.contains_key("satellite"))
}

pub(super) fn parse(text: &str) -> Result<Vec<Satellite>, String> {
    let mut file = downrange_framings::parse_toml(text)?;
    match file.remove("version") {
        None | Some(Value::Integer(VERSION)) => {}
        Some(Value::String(_)) => return Err("version must be a number, without quotes".into()),
        Some(other) => {
            return Err(format!(
                "it has version {other}, and this release reads version {VERSION}"
            ));
        }
    }
    let entries = tables(&mut file, "satellite")?;
    refuse_others(&file, "version and [[satellite]]")?;
    let read = |(entry, number): (Table, usize)| {
        let name = entry.get("name").and_then(Value::as_str).map_or(number.to_string(), Into::into);
        satellite(entry).map_err(|cause| format!("satellite {name}: {cause}"))
    };
    entries.into_iter().zip(1..).map(read).collect()
}

fn satellite(mut entry: Table) -> Result<Satellite, String> {
    let text = |value: Value| value.as_str().map(String::from);
    let texts = |value: Value| value.as_array()?.iter().cloned().map(text).collect();
    let name = take(&mut entry, "name", "text in quotes", text)?.unwrap_or_default();
    let other_names =
        take(&mut entry, "other_names", "a list of texts", texts)?.unwrap_or_default();
    let norad = take(&mut entry, "norad", "a whole number", |it| it.as_integer()?.try_into().ok())?;
    let listed = tables(&mut entry, "transmitters")?;
    refuse_others(&entry, "name, other_names, norad and transmitters")?;
    let transmitter = |mut sections: Table| {
        let name = take(&mut sections, "name", "text in quotes", text)?.unwrap_or_default();
        let hertz = |it: Value| profile::number(Some(&it)).filter(|hz| hz.is_finite() && *hz > 0.0);
        let frequency_hz = take(&mut sections, "frequency_hz", "a number above zero", hertz)?;
        Ok(Transmitter { name, frequency_hz, sections })
    };
    let transmitters = listed.into_iter().map(transmitter).collect::<Result<_, String>>()?;
    Satellite { name, other_names, norad, transmitters, file: None }.with_names()
}

/// Removes `key`, whose value must be what `read` takes and `wanted` describes.
fn take<T>(
    table: &mut Table,
    key: &str,
    wanted: &str,
    read: impl Fn(Value) -> Option<T>,
) -> Result<Option<T>, String> {
    table
        .remove(key)
        .map(|it| read(it).ok_or_else(|| format!("{key} must be {wanted}")))
        .transpose()
}

fn tables(table: &mut Table, key: &str) -> Result<Vec<Table>, String> {
    let of = |value| if let Value::Table(table) = value { Some(table) } else { None };
    let all = |value| {
        if let Value::Array(all) = value { all.into_iter().map(of).collect() } else { None }
    };
    Ok(take(table, key, "a list of tables, each under double brackets", all)?.unwrap_or_default())
}

fn refuse_others(table: &Table, known: &str) -> Result<(), String> {
    table
        .keys()
        .next()
        .map_or(Ok(()), |key| Err(format!("{key:?} is not a key; the keys are {known}")))
}

pub(super) fn emit(satellite: &Satellite) -> String {
    let mut text = format!("[[satellite]]\nname = {}\n", Value::from(&*satellite.name));
    if !satellite.other_names.is_empty() {
        text += &format!("other_names = {}\n", Value::from(satellite.other_names.clone()));
    }
    text.extend(satellite.norad.map(|norad| format!("norad = {norad}\n")));
    text += "transmitters = [\n";
    for (Transmitter { name, frequency_hz, sections }, number) in
        satellite.transmitters.iter().zip(1..)
    {
        let usual = describe(sections);
        let is_usual = *name == usual || *name == format!("{usual} #{number}");
        let mut parts =
            Vec::from_iter((!is_usual).then(|| format!("name = {}", Value::from(&**name))));
        parts.extend(frequency_hz.map(|hz| format!("frequency_hz = {}e6", hz / 1e6)));
        let mut sections = Vec::from_iter(sections);
        sections.sort_by_key(|(name, _)| *name != "modem");
        parts.extend(sections.into_iter().map(|(name, section)| format!("{name} = {section}")));
        text += &format!("    {{ {} }},\n", parts.join(", "));
    }
    text + "]\n"
}
