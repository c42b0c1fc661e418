//! Finding and opening a metadata file and its dataset.

use std::convert::identity;
use std::fs;
use std::path::{Path, PathBuf};

use super::dataset::{self, Extent};
use super::meta::Meta;
use super::{DATA, META};
use crate::container::{self, Contents};
use crate::error::{CaptureError, Name, Problem};
use crate::facts::Given;
use crate::input::Input;

/// The paths of a recording's two files. Either may be missing.
pub(crate) struct Pair {
    pub(crate) meta: PathBuf,
    pub(crate) data: PathBuf,
    /// The operator named the dataset.
    by_data: bool,
}

impl Pair {
    /// The pair of which `path` is one, with both endings in its letter case.
    pub(crate) fn named(path: &Path) -> Option<Self> {
        let ending = path.extension()?.to_str()?;
        let other = |other: &str| match ending.contains(char::is_lowercase) {
            true => path.with_extension(other),
            false => path.with_extension(other.to_ascii_uppercase()),
        };
        match &*ending.to_ascii_lowercase() {
            META => Some(Self { meta: path.to_owned(), data: other(DATA), by_data: false }),
            DATA => Some(Self { meta: other(META), data: path.to_owned(), by_data: true }),
            _ => None,
        }
    }

    /// The pair of which `path` is one or the base name, with endings as they are on disk.
    pub(crate) fn find(path: &Path) -> Option<Self> {
        let pair = Self::named(path).or_else(|| {
            let free = path.is_dir() || !path.exists();
            Self::named(&free.then(|| on_disk(&path.with_added_extension(META)))??)
        })?;
        let settle = |path: PathBuf| on_disk(&path).unwrap_or(path);
        Some(Self { meta: settle(pair.meta), data: settle(pair.data), ..pair })
    }

    /// The archive of which `path` is the base name, if there is no such file as `path`.
    pub(crate) fn archive(path: &Path) -> Option<PathBuf> {
        (!path.exists()).then(|| on_disk(&path.with_added_extension("sigmf")))?
    }

    /// The metadata file and the dataset that it describes.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        // A pipe can be read only once.
        let read = || Meta::read(&mut Input::open(&self.meta).ok()?, None).ok();
        let meta = self.meta.is_file().then(read).flatten();
        vec![self.meta.clone(), meta.map_or_else(|| self.data.clone(), |meta| self.dataset(&meta))]
    }

    fn dataset(&self, meta: &Meta) -> PathBuf {
        let named = meta.global.dataset.as_ref();
        named.map_or_else(|| self.data.clone(), |name| self.meta.with_file_name(name))
    }

    /// Reads up to the first sample.
    pub(crate) fn open(&self, given: &Given) -> Result<Contents, CaptureError> {
        if self.by_data && !self.meta.exists() {
            let input = Input::open(&self.data)?;
            if given.format.is_none() {
                return Err(input.error(Problem::NoMetadata(Name::of(&self.meta))));
            }
            input.warnings().add("has no .sigmf-meta file beside it, and is read as raw samples");
            return container::raw(input, DATA, given);
        }
        let meta = Meta::read(&mut Input::open(&self.meta)?, None)?;
        let path = self.dataset(&meta);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if self.by_data && path != self.data {
            return Err(Name::of(&self.data).error(Problem::OtherDataset(Name::new(&name))));
        }
        if !self.by_data && !path.exists() {
            return Err(Name::of(&self.meta).error(meta.missing(&name)));
        }
        let input = Input::open(&path)?;
        let extent = Extent { declared: input.length(), present: input.length() };
        dataset::open(input, extent, &meta, given, identity)
    }
}

/// `path`, or a file that differs from it only in the letter case of its ending.
fn on_disk(path: &Path) -> Option<PathBuf> {
    if path.exists() {
        return Some(path.to_owned());
    }
    let ending = path.extension()?;
    let entries = fs::read_dir(path.with_file_name(".")).ok()?.flatten();
    let alike = entries.map(|entry| path.with_file_name(entry.file_name())).filter(|other| {
        other.file_stem() == path.file_stem()
            && other.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
    });
    alike.min()
}
