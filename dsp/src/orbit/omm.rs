//! Orbit Mean-Elements Messages (CCSDS 502.0-B). Every encoding has the same keywords.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use serde_json::Value;

use super::OrbitError;
use super::elements::{Elements, Entry, catalogue_number};

/// What SGP4 takes for granted, where a message speaks of it.
const EXPECTED: [(&str, &[&str]); 5] = [
    ("MEAN_ELEMENT_THEORY", &["SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"]),
    ("EPHEMERIS_TYPE", &["0", "2", "3"]),
    ("CENTER_NAME", &["EARTH"]),
    ("REF_FRAME", &["TEME"]),
    ("TIME_SYSTEM", &["UTC"]),
];

/// The XML parser recurses, and an OMM is seven elements deep.
const DEEPEST_XML: usize = 64;

struct Record {
    /// Where it is, for messages.
    place: String,
    fields: BTreeMap<String, String>,
}

/// `None` if `text` is no OMM.
pub fn read(text: &str) -> Result<Option<Vec<Entry>>, OrbitError> {
    let start = text.trim_start();
    let is_json = start.trim_start_matches(['[', ' ', '\t', '\n']).starts_with('{');
    let mentions = |line: &str| line.to_ascii_uppercase().contains("EPOCH");
    let keyed = text.lines().enumerate().find(|(_, line)| {
        mentions(line) && (is_header(line) || line.trim_start().starts_with("EPOCH"))
    });
    let entries = match keyed {
        _ if is_json => json(text)?,
        _ if start.starts_with('<') && start.contains("meanElements") => xml(text)?,
        Some((index, line)) if is_header(line) => csv(text, index, line)?,
        Some(_) => kvn(text),
        None => return Ok(None),
    };
    Ok(Some(entries))
}

fn is_header(line: &str) -> bool {
    line.to_ascii_uppercase().contains("MEAN_MOTION") && !line.contains('=')
}

fn json(text: &str) -> Result<Vec<Entry>, OrbitError> {
    let mut objects = Vec::new();
    // A stream, because downloads get joined, and tools write one object a line.
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        match value.map_err(|error| broken("JSON", error))? {
            Value::Array(values) => objects.extend(values),
            value => objects.push(value),
        }
    }
    let entry = |(index, object): (usize, &Value)| {
        let fields = object.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        Record::new(format!("record {}", index + 1), fields.map(|(key, value)| (key, text(value))))
            .entry()
    };
    Ok(objects.iter().enumerate().map(entry).collect())
}

fn xml(text: &str) -> Result<Vec<Entry>, OrbitError> {
    if is_too_deep(text) {
        return Err(broken("XML", format!("it is nested more than {DEEPEST_XML} deep")));
    }
    let document =
        roxmltree::Document::parse(text.trim_start()).map_err(|error| broken("XML", error))?;
    let segments = document.descendants().filter(|node| node.tag_name().name() == "segment");
    let entry = |(index, segment): (usize, roxmltree::Node)| {
        let value = |node: roxmltree::Node| -> String {
            node.children().filter(|node| node.is_text()).filter_map(|node| node.text()).collect()
        };
        let fields = segment.descendants().map(|node| (node.tag_name().name(), value(node)));
        Record::new(format!("record {}", index + 1), fields).entry()
    };
    Ok(segments.enumerate().map(entry).collect())
}

/// It may count too many levels, and never too few.
fn is_too_deep(mut text: &str) -> bool {
    let mut depth = 0usize;
    while let Some((_, rest)) = text.split_once('<').filter(|_| depth <= DEEPEST_XML) {
        // What looks like a tag within these is none.
        let aside = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")].into_iter().find_map(
            |(start, end)| Some(rest.strip_prefix(start)?.split_once(end).unwrap_or_default()),
        );
        let tag = rest.split('<').next().unwrap_or_default();
        let is_empty = tag.trim_end().ends_with("/>") && tag.matches('>').count() == 1;
        (text, depth) = match aside {
            Some((_, after)) => (after, depth),
            None if tag.starts_with('/') => (rest, depth.saturating_sub(1)),
            None => (rest, depth + usize::from(!is_empty)),
        };
    }
    depth > DEEPEST_XML
}

fn kvn(text: &str) -> Vec<Entry> {
    let mut records: Vec<Record> = Vec::new();
    for (line, number) in text.lines().zip(1..) {
        let pair = line.split_once('=').filter(|_| !line.trim_start().starts_with("COMMENT"));
        let Some((key, value)) = pair else { continue };
        let key = key.trim_start_matches('\u{FEFF}').trim();
        // A unit may follow a number in brackets. In a name they are part of it.
        let value =
            if key == "OBJECT_NAME" { value } else { value.split('[').next().unwrap_or("") };
        match records.last_mut() {
            Some(record) if key != "CCSDS_OMM_VERS" && !record.fields.contains_key(key) => {
                record.set(key, value);
            }
            _ => records.push(Record::new(format!("the record at line {number}"), [(key, value)])),
        }
    }
    records.iter().map(Record::entry).collect()
}

/// `header` is line `index` of `text`, counted from 0.
fn csv(text: &str, index: usize, header: &str) -> Result<Vec<Entry>, OrbitError> {
    let count = |delimiter: &u8| header.matches(char::from(*delimiter)).count();
    let delimiter = [b'|', b'\t', b';', b','].into_iter().max_by_key(count).unwrap_or(b',');
    let above: usize = text.split_inclusive('\n').take(index).map(str::len).sum();
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .from_reader(&text.as_bytes()[above..]);
    let keys = reader.headers().map_err(|error| broken("CSV", error))?.clone();
    let mut entries = Vec::new();
    for row in reader.records() {
        let row = row.map_err(|error| broken("CSV", error))?;
        // Notes below the table, empty rows, and the header of a second file joined on.
        if row.iter().filter(|cell| !cell.trim().is_empty()).count() < 2 || row == keys {
            continue;
        }
        let line = index as u64 + row.position().map_or(0, csv::Position::line);
        // Spreadsheets that part cells with semicolons write decimal commas.
        let cells = keys.iter().zip(&row).map(|(key, cell)| match key {
            "OBJECT_NAME" => (key, cell.to_owned()),
            _ if delimiter == b',' => (key, cell.to_owned()),
            _ => (key, cell.replace(',', ".")),
        });
        entries.push(Record::new(format!("line {line}"), cells).entry());
    }
    Ok(entries)
}

fn broken(encoding: &str, cause: impl std::fmt::Display) -> OrbitError {
    let fault = format!("is broken ({cause}); fetch it again");
    OrbitError::Malformed { place: format!("the {encoding}"), fault }
}

impl Record {
    fn new(
        place: String,
        fields: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        let mut record = Self { place, fields: BTreeMap::new() };
        fields.into_iter().for_each(|(key, value)| record.set(key.as_ref(), value.as_ref()));
        record
    }

    fn set(&mut self, key: &str, value: &str) {
        let bare = |text: &str| text.trim().trim_matches('"').to_owned();
        if !bare(value).is_empty() {
            self.fields.insert(bare(key).to_ascii_uppercase(), bare(value));
        }
    }

    fn entry(&self) -> Entry {
        Entry {
            name: self.fields.get("OBJECT_NAME").cloned(),
            number: self.fields.get("NORAD_CAT_ID").and_then(|text| catalogue_number(text)),
            elements: self.elements(),
        }
    }

    fn fault(&self, fault: String) -> OrbitError {
        OrbitError::Malformed { place: self.place.clone(), fault }
    }

    fn text(&self, key: &str) -> Result<&str, OrbitError> {
        let missing = || self.fault(format!("has no {key}, which SGP4 needs; fetch a whole OMM"));
        self.fields.get(key).map(String::as_str).ok_or_else(missing)
    }

    fn number(&self, key: &str) -> Result<f64, OrbitError> {
        let text = self.text(key)?;
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| {
            self.fault(format!("has \"{text:.40}\" for {key}; write a number such as 0.5"))
        })
    }

    fn elements(&self) -> Result<Elements, OrbitError> {
        for (key, allowed) in EXPECTED {
            let Ok(given) = self.text(key) else { continue };
            if !allowed.iter().any(|word| word.eq_ignore_ascii_case(given.trim_end_matches(".0"))) {
                return Err(self.fault(format!(
                    "has {key} {given:.40}, not {}; fetch elements that were made for SGP4",
                    allowed[0]
                )));
            }
        }
        let time = self.text("EPOCH")?;
        Ok(Elements {
            epoch: epoch(time).ok_or_else(|| {
                self.fault(format!(
                    "has \"{time:.40}\" for EPOCH; write it as 2025-03-01T12:00:00.000000"
                ))
            })?,
            inclination_deg: self.number("INCLINATION")?,
            node_deg: self.number("RA_OF_ASC_NODE")?,
            eccentricity: self.number("ECCENTRICITY")?,
            perigee_deg: self.number("ARG_OF_PERICENTER")?,
            anomaly_deg: self.number("MEAN_ANOMALY")?,
            revolutions_a_day: self.number("MEAN_MOTION")?,
            drag: self.number("BSTAR")?,
        })
    }
}

/// By month and day, or by day of the year. A time that has lost its seconds is 200 km out.
fn epoch(text: &str) -> Option<Timestamp> {
    let (day, time) = text.split_once(['T', 't', ' ']).filter(|(_, time)| time.len() >= 8)?;
    let date = Date::strptime("%Y-%m-%d", day).or_else(|_| Date::strptime("%Y-%j", day)).ok()?;
    let text = format!("{date}T{}", time.trim_end_matches("UTC").trim_end());
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok())
}
