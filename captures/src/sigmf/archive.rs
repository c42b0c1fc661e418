//! Reading the one recording in a `.sigmf` archive.
//!
//! A file is gone through twice, first for the metadata and then for the dataset. A pipe cannot
//! be, so unless the metadata comes first it is copied to a temporary file.

use super::dataset::{self, Dataset, Extent};
use super::meta::Meta;
use super::tar::{self, Member};
use super::{DATA, META, base};
use crate::compression;
use crate::container::Contents;
use crate::error::{CaptureError, Name, Problem};
use crate::facts::Given;
use crate::input::Input;
use crate::payload::Body;
use crate::stored;

/// The most recordings that an error names.
const MAX_NAMED: usize = 20;

/// Reads up to the first sample.
pub(crate) fn open(mut input: Input, given: &Given) -> Result<Contents, CaptureError> {
    let origin = input.origin();
    let (member, name) = loop {
        let member = tar::next(&mut input)?.ok_or_else(|| input.error(Problem::NoRecording))?;
        if let Some(name) = recording(&member) {
            let name = name.to_owned();
            break (member, name);
        }
        if origin.is_none() {
            return open_copy(input, &member, given);
        }
        member.leave(&mut input)?;
    };
    let meta = Meta::read(&mut input, Some(member.size))?;
    member.leave(&mut input)?;

    let mut end = None;
    if let Some(origin) = origin {
        refuse_others(&mut input, &name)?;
        input.skip(u64::MAX)?;
        end = Some(input.position());
        input = compression::unpack(origin.reopen()?)?;
    }
    let member = loop {
        let Some(member) = tar::next(&mut input)? else {
            let wanted = meta.global.dataset.clone().unwrap_or_else(|| format!("{name}.{DATA}"));
            return Err(input.error(meta.missing(&wanted)));
        };
        if is_dataset(&member, &name, &meta) {
            break member;
        }
        if let (None, Some(other)) = (end, recording(&member)) {
            let names = vec![name.clone(), other.to_owned()];
            member.leave(&mut input)?;
            return Err(several(&mut input, names));
        }
        member.leave(&mut input)?;
    };
    let present = end.map(|end| end.saturating_sub(member.start).min(member.size));
    let extent = Extent { declared: Some(member.size), present };
    let unchecked = end.is_none().then_some(name);
    dataset::open(input, extent, &meta, given, |dataset| Archived {
        dataset,
        member: Some(member),
        unchecked,
    })
}

/// Opens a copy of the archive in a pipe that stands at the contents of its `first` member.
fn open_copy(pipe: Input, first: &Member, given: &Given) -> Result<Contents, CaptureError> {
    let warnings = pipe.warnings().clone();
    let contents = open(pipe.spool(&tar::headers(&first.path, first.size, 0))?, given)?;
    contents.payload.warnings().adopt(&warnings);
    Ok(Contents { length: None, ..contents })
}

/// A member's path, unless it is a shadow in which macOS keeps another's attributes.
fn visible(member: &Member) -> &str {
    let path = member.path.trim_start_matches("./");
    if split(path).1.starts_with("._") { "" } else { path }
}

fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// The name of the recording whose metadata this is.
fn recording(member: &Member) -> Option<&str> {
    base(visible(member), META)
}

fn is_dataset(member: &Member, recording: &str, meta: &Meta) -> bool {
    match &meta.global.dataset {
        Some(name) => split(visible(member)) == (split(recording).0, name),
        None => base(visible(member), DATA) == Some(recording),
    }
}

/// The next recording's name, with `input` left at the header after its metadata.
fn next_recording(input: &mut Input) -> Result<Option<String>, CaptureError> {
    while let Some(member) = tar::next(input)? {
        member.leave(input)?;
        if let Some(name) = recording(&member) {
            return Ok(Some(name.to_owned()));
        }
    }
    Ok(None)
}

/// Goes through the rest of the archive, which must hold no recording after the `first`.
fn refuse_others(input: &mut Input, first: &str) -> Result<(), CaptureError> {
    match next_recording(input)? {
        Some(second) => Err(several(input, vec![first.to_owned(), second])),
        None => Ok(()),
    }
}

/// The error that gives `names`, and those of the recordings in the rest of the archive.
fn several(input: &mut Input, mut names: Vec<String>) -> CaptureError {
    while let Ok(Some(name)) = next_recording(input) {
        if names.len() == MAX_NAMED {
            names.push("and more".to_owned());
            break;
        }
        names.push(name);
    }
    input.error(Problem::SeveralRecordings(Name::new(&names.join(", "))))
}

/// A dataset, and the checks that can be made only once it is read.
struct Archived {
    dataset: Dataset,
    /// The dataset's member, until its end.
    member: Option<Member>,
    /// The recording's name, if the rest of the archive is yet to be searched for others.
    unchecked: Option<String>,
}

impl Body for Archived {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        if self.member.is_none() {
            return Ok(0);
        }
        let count = self.dataset.read(into)?;
        if let Some(member) = self.member.take_if(|_| count == 0) {
            let input = &mut self.dataset.input;
            member.leave(input)?;
            if input.position() - member.start < member.size {
                input
                    .warnings()
                    .add("ends inside its dataset; the samples that are there were read");
            }
            if let Some(name) = &self.unchecked {
                refuse_others(input, name)?;
            }
            // A compressor's checksum comes last of all.
            input.skip(u64::MAX)?;
        }
        Ok(count)
    }

    fn defer(&mut self, most: usize, size: usize) -> Result<Option<stored::Extent>, CaptureError> {
        self.dataset.defer(if self.member.is_some() { most } else { 0 }, size)
    }
}
