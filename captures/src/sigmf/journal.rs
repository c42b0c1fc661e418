//! A SigMF recording whose metadata grows with it, and that can be read whenever it is cut off.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use downrange_state::durable::{self, Outlasts, Readers};
use serde_json::{Value, json};

use super::emit::{self, Archive};
use super::{META, Pair};
use crate::error::{CaptureError, Name, Problem};
use crate::marks::Mark;
use crate::writer::Target;

/// The version of the `downrange` fields. A reader refuses another major version.
pub(super) const EXTENSION_VERSION: &str = "1.0.0";
/// Blanks after the metadata, so that it can still grow on a full disk.
const PAIR_ROOM: usize = 64 << 10;
/// All the room that an archive's metadata has: a day of Doppler.
const ARCHIVE_ROOM: usize = 2 << 20;
/// The metadata is written again after this long, and after a second more for so many octets.
const REWRITE: (Duration, usize) = (Duration::from_secs(1), 100_000);

enum Form {
    Pair(PathBuf),
    Archive(Archive),
}

pub(crate) struct Journal {
    name: Name,
    form: Form,
    data: File,
    /// Where the samples start in `data`, and the octets of one.
    start: u64,
    size: u64,
    samples: u64,
    skipped: u64,
    meta: Value,
    shifts: Vec<(u64, f64)>,
    /// When the metadata may next be written, and whether it has changed.
    due: Instant,
    is_stale: bool,
}

impl Journal {
    /// A pair, unless `path` ends in `.sigmf`. Any other name is the pair's base.
    fn files(path: &Path) -> Vec<PathBuf> {
        if Name::of(path).ending() == "sigmf" {
            return vec![path.into()];
        }
        let pair = Pair::named(path).or_else(|| Pair::named(&path.with_added_extension(META)));
        pair.map_or_else(|| vec![path.into()], |pair| vec![pair.meta, pair.data])
    }

    /// Its files, and the draft of a pair's metadata.
    pub(crate) fn touched(path: &Path) -> Vec<PathBuf> {
        let files = Self::files(path);
        let draft = (files.len() == 2).then(|| draft_of(&files[0]));
        files.into_iter().chain(draft).collect()
    }

    /// `fields` go into the global object.
    pub(crate) fn create(
        path: &Path,
        target: &Target,
        fields: Value,
    ) -> Result<Self, CaptureError> {
        let files = Self::files(path);
        let (data_path, name) = (&files[files.len() - 1], Name::of(&files[files.len() - 1]));
        // A pass cannot be recorded a second time.
        if fs::metadata(data_path).is_ok_and(|known| known.is_file() && known.len() > 0) {
            return Err(name.error(Problem::Recorded));
        }
        let mut meta = emit::document(target).map_err(|why| name.error(why))?;
        meta["global"]["core:extensions"] =
            json!([{ "name": "downrange", "version": EXTENSION_VERSION, "optional": true }]);
        for (key, value) in fields.as_object().into_iter().flatten() {
            meta["global"][format!("downrange:{key}")] = value.clone();
        }
        meta["captures"][0]["core:global_index"] = 0.into();

        let create = |error| name.error(Problem::Create(error));
        let (mut data, text) = (File::create(data_path).map_err(create)?, format!("{meta:#}\n"));
        let (form, header) = match &files[..] {
            [meta, _] => (Form::Pair(meta.clone()), Vec::new()),
            _ => {
                let archive =
                    Archive::with(name.stem().file_name(), target, padded(text, ARCHIVE_ROOM));
                let header = archive.header(None);
                (Form::Archive(archive), header)
            }
        };
        data.write_all(&header).map_err(create)?;
        let mut journal = Self {
            name,
            form,
            data,
            start: header.len() as u64,
            size: emit::format(target).size() as u64,
            samples: 0,
            skipped: 0,
            meta,
            shifts: Vec::new(),
            due: Instant::now(),
            is_stale: false,
        };
        journal.describe(PAIR_ROOM).map(|()| journal)
    }

    pub(crate) fn name(&self) -> &Name {
        &self.name
    }

    pub(crate) fn mark(&mut self, mark: Mark) {
        match mark {
            Mark::Loss { filled: true, .. } => return,
            Mark::Loss { samples, cause, .. } => {
                self.skipped += samples;
                self.capture()["downrange:cause"] = cause.name().into();
            }
            Mark::Retune(centre_hz) => self.capture()["core:frequency"] = centre_hz.into(),
            Mark::Shift(second, shift_hz) => self.shifts.push((second, shift_hz)),
        }
        self.is_stale = true;
    }

    /// The capture that starts at the next sample.
    fn capture(&mut self) -> &mut Value {
        let Self { meta, samples, skipped, .. } = self;
        let last = meta["captures"].as_array().map_or(0, |captures| captures.len() - 1);
        let mut place = last;
        if meta["captures"][last]["core:sample_start"] != *samples {
            let mut next = json!({ "core:sample_start": samples });
            if let Some(frequency) = meta["captures"][last].get("core:frequency") {
                next["core:frequency"] = frequency.clone();
            }
            meta["captures"].as_array_mut().into_iter().for_each(|all| all.push(next.take()));
            place += 1;
        }
        meta["captures"][place]["core:global_index"] = (*samples + *skipped).into();
        &mut meta["captures"][place]
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<(), CaptureError> {
        self.data.write_all(bytes).map_err(|error| self.name.error(Problem::Write(error)))?;
        self.samples += bytes.len() as u64 / self.size;
        match self.is_stale && Instant::now() >= self.due {
            true => self.describe(PAIR_ROOM),
            false => Ok(()),
        }
    }

    /// Writes the metadata, with `room` after it if it is a file of its own.
    fn describe(&mut self, room: usize) -> Result<(), CaptureError> {
        let text = match self.shifts.is_empty() {
            true => format!("{:#}\n", self.meta),
            false => {
                self.meta["global"]["downrange:shift_hz"] = json!(self.shifts);
                format!("{}\n", self.meta)
            }
        };
        self.due = Instant::now() + REWRITE.0 * (1 + text.len() / REWRITE.1) as u32;
        self.is_stale = false;
        let written = match &mut self.form {
            Form::Pair(path) => {
                let length = text.len() + room;
                replace(path, &padded(text, length)).map_err(|error| (Name::of(path), error))
            }
            Form::Archive(_) if text.len() > ARCHIVE_ROOM => {
                return Err(self.name.error(Problem::ArchiveFull));
            }
            Form::Archive(archive) => archive
                .rewrite(&mut self.data, &text)
                .and_then(|()| self.data.seek(SeekFrom::End(0)).map(drop))
                .map_err(|error| (self.name.clone(), error)),
        };
        written.map_err(|(name, error)| name.error(Problem::Write(error)))
    }

    pub(crate) fn finish(mut self) -> Result<u64, CaptureError> {
        let length = self.samples * self.size;
        // A write that failed may have left part of a sample. A device has no length to set.
        self.data.set_len(self.start + length).ok();
        let described = self.describe(0);
        if let Form::Archive(archive) = &self.form {
            let ended = self
                .data
                .seek(SeekFrom::End(0))
                .and_then(|_| archive.finish(&mut self.data, length));
            ended.map_err(|error| self.name.error(Problem::Write(error)))?;
        }
        described.map(|()| self.samples)
    }
}

fn padded(mut text: String, length: usize) -> String {
    text.extend(std::iter::repeat_n(' ', length.saturating_sub(text.len())));
    text
}

/// Replaces a file in one step, or on a full disk writes over the room that it has.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let draft = draft_of(path);
    if durable::replace(path, &draft, text.as_bytes(), Readers::Usual, Outlasts::Kill).is_ok() {
        return Ok(());
    }

    let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
    let (text, room) = (text.trim_end(), file.metadata()?.len() as usize);
    if room > 0 && text.len() > room {
        return Err(io::ErrorKind::StorageFull.into());
    }
    file.write_all(padded(text.into(), room).as_bytes())
}

fn draft_of(path: &Path) -> PathBuf {
    path.with_added_extension("new")
}
