//! What a destination's name asks for.

use std::path::{Path, PathBuf};

use super::address::{Address, Scheme};
use super::form::Form;
use crate::error::{Result, usage};
use crate::overwriting::is_standard;

const BINARY_ENDINGS: [&str; 6] = ["bin", "frames", "packets", "cadu", "raw", "dat"];
/// These count as `-`, so that no listing gets mixed into what is sent there.
const STANDARD_OUTPUT_NAMES: [&str; 2] = ["/dev/stdout", "/dev/fd/1"];

#[derive(Clone, Debug)]
pub(super) enum Place {
    /// A file, a pipe, a device or `-`.
    File(PathBuf),
    Network(Address),
}

/// A destination that has not been opened.
#[derive(Clone, Debug)]
pub struct Destination {
    pub(super) place: Place,
    pub(super) form: Form,
    /// The only link that it takes.
    pub(super) link: Option<usize>,
}

impl Destination {
    /// A destination for frames or packets. `-` takes them as hex.
    pub fn for_units(path: &Path) -> Result<Self> {
        let (place, named) = read_name(path)?;
        let is_device = path.extension().is_none() && path.exists() && !path.is_file();
        let form = match named {
            Some(form) => form,
            None if is_standard(path) => Form::Hex,
            None if is_device || names_standard_output(path) => Form::Binary,
            None => {
                return Err(usage(format!(
                    "{} does not say what form to write; end it in .hex, .bin, .kiss, .pcap or \
                     .jsonl, or start it with udp://, tcp:// or kiss://",
                    path.display()
                )));
            }
        };
        Ok(Self::new(place, form))
    }

    /// A destination for what leaves a chain midway. It is binary unless its name says otherwise.
    pub fn for_octets(path: &Path) -> Result<Self> {
        match read_name(path)? {
            (_, Some(Form::Pcap | Form::Json)) => Err(usage(format!(
                "{} can hold only frames or packets; end it in .hex or .bin",
                path.display()
            ))),
            (place, form) => Ok(Self::new(place, form.unwrap_or(Form::Binary))),
        }
    }

    /// A destination for named values. `-` takes them as CSV.
    pub fn for_values(path: &Path) -> Result<Self> {
        let is_csv = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("csv"));
        match read_name(path)? {
            (place, Some(Form::Json)) => Ok(Self::new(place, Form::Json)),
            (place, None) if is_csv || is_standard(path) => Ok(Self::new(place, Form::Csv)),
            _ => Err(usage(format!(
                "{} cannot hold values; end it in .csv or .jsonl",
                path.display()
            ))),
        }
    }

    fn new(place: Place, form: Form) -> Self {
        Self { place, form, link: None }
    }

    /// The same for one link alone, which has this place in the pass's list.
    pub fn only_for(self, link: usize) -> Self {
        Self { link: Some(link), ..self }
    }

    /// The file that it would write. A network destination has none.
    pub fn path(&self) -> Option<PathBuf> {
        match &self.place {
            Place::File(path) => Some(path.clone()),
            Place::Network(_) => None,
        }
    }
}

/// The place that `path` names, and the form if its scheme or ending gives one.
fn read_name(path: &Path) -> Result<(Place, Option<Form>)> {
    if let Some(address) = Address::parse(&path.to_string_lossy())? {
        let form = if address.scheme == Scheme::Kiss { Form::Kiss } else { Form::Binary };
        return Ok((Place::Network(address), Some(form)));
    }
    let form = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str()
    {
        "hex" => Some(Form::Hex),
        "kiss" | "kss" => Some(Form::Kiss),
        "pcap" => Some(Form::Pcap),
        "jsonl" | "json" => Some(Form::Json),
        ending => BINARY_ENDINGS.contains(&ending).then_some(Form::Binary),
    };
    Ok((Place::File(if names_standard_output(path) { "-".into() } else { path.into() }), form))
}

fn names_standard_output(path: &Path) -> bool {
    STANDARD_OUTPUT_NAMES.iter().any(|name| path == Path::new(name))
}
