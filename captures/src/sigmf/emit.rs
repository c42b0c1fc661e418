//! Making metadata, and the archive round a dataset.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::SystemTime;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::tar::{self, BLOCK};
use super::{DATA, META};
use crate::error::Problem;
use crate::format::{SampleFormat, Scalar};
use crate::writer::Target;

const VERSION: &str = "1.2.0";
/// The schema's limit on a rate or a frequency.
const MAX_HZ: f64 = 1e12;
/// The dataset's size until it is finished: more than it can reach, so that all of it is read.
const UNFINISHED: u64 = 1 << 60;

/// The format asked for, or else 16 bits. Audio is always real.
pub(crate) fn format(target: &Target) -> SampleFormat {
    let format = target.format.unwrap_or(SampleFormat::little(true, Scalar::I16));
    SampleFormat { complex: format.complex && !target.audio, ..format }
}

/// The text of the metadata file. Nothing in it depends on the samples.
pub(crate) fn metadata(target: &Target) -> Result<String, Problem> {
    Ok(format!("{:#}\n", document(target)?))
}

pub(super) fn document(target: &Target) -> Result<Value, Problem> {
    if target.rate > MAX_HZ {
        return Err(Problem::SigmfRange("a sample rate above 1e12"));
    }
    let mut capture = json!({ "core:sample_start": 0 });
    if let Some(centre_hz) = target.centre_hz {
        if !(-MAX_HZ..=MAX_HZ).contains(&centre_hz) {
            return Err(Problem::SigmfRange("a frequency beyond 1e12 Hz"));
        }
        capture["core:frequency"] = centre_hz.into();
    }
    if let Some(start) = target.start {
        let start = Timestamp::try_from(start).ok().map(|start| start.to_string());
        let start = start.filter(|start| !start.starts_with('-'));
        capture["core:datetime"] =
            start.ok_or(Problem::SigmfRange("a time outside the years 0 to 9999"))?.into();
    }
    Ok(json!({
            "global": {
                "core:datatype": format(target).sigmf_name(),
                "core:sample_rate": target.rate,
                "core:version": VERSION,
                "core:recorder": "downrange",
            },
            "captures": [capture],
            "annotations": [],
    }))
}

/// What surrounds the samples in an archive: the metadata before them, and padding after.
pub(crate) struct Archive {
    /// The members' path, without its ending.
    base: String,
    metadata: String,
    /// Seconds since 1970.
    modified: u64,
}

impl Archive {
    pub(crate) fn new(name: &str, target: &Target) -> Result<Self, Problem> {
        Ok(Self::with(name, target, metadata(target)?))
    }

    pub(super) fn with(name: &str, target: &Target, metadata: String) -> Self {
        let name = if name.trim_matches('.').is_empty() { "recording" } else { name };
        let modified = target.start.unwrap_or_else(SystemTime::now);
        let modified =
            modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        Self { base: format!("{name}/{name}"), metadata, modified }
    }

    /// Writes `text` over the metadata, which must be at least as long.
    pub(super) fn rewrite(&mut self, file: &mut File, text: &str) -> io::Result<()> {
        let length = text.len().max(self.metadata.trim_end_matches(' ').len());
        self.metadata
            .replace_range(..length, &(text.to_owned() + &" ".repeat(length - text.len())));
        let start = tar::headers(&format!("{}.{META}", self.base), 0, 0).len();
        file.seek(SeekFrom::Start(start as u64))?;
        file.write_all(&self.metadata.as_bytes()[..length])
    }

    /// All that comes before `length` octets of samples. Its own length is always the same.
    pub(crate) fn header(&self, length: Option<u64>) -> Vec<u8> {
        let headers =
            |ending, size| tar::headers(&format!("{}.{ending}", self.base), size, self.modified);
        let mut bytes = headers(META, self.metadata.len() as u64);
        bytes.extend(self.metadata.bytes());
        bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
        bytes.extend(headers(DATA, length.unwrap_or(UNFINISHED)));
        bytes
    }

    /// Ends the archive after `length` octets of samples, and puts that in their header.
    pub(crate) fn finish(&self, file: &mut File, length: u64) -> io::Result<()> {
        let padding = (length.next_multiple_of(BLOCK as u64) - length) as usize;
        file.write_all(&vec![0; padding + 2 * BLOCK])?;
        file.rewind()?;
        file.write_all(&self.header(Some(length)))
    }
}
