//! The sender's counter, in two files of which either is enough.
//!
//! Both are on the disk before a counter is used, so each that is whole covers all that have been.
//!
//! The nonce is the counter and the second, and nothing tells one folder of another with the same
//! key. So a new folder starts at a random counter, and a copy of a folder takes a random step.

use std::path::Path;
use std::time::UNIX_EPOCH;

use toml::Table;

use crate::state_file::Found;
use crate::{StateError, StateFile, random};

const NAMES: [&str; 2] = ["beacon-counter-a.toml", "beacon-counter-b.toml"];
/// The most counters that are set aside at once. A restart skips those that were not used.
const MOST_RESERVED: u32 = 4096;
/// A new folder steps over up to so many counters, and a copy over one to two times so many.
const NEW_STEP: u32 = 1 << 30;
const COPY_STEP: u32 = 1 << 23;

pub struct CounterJournal {
    files: [StateFile; 2],
    /// How often it has been written.
    generation: i64,
    /// The last counter used, and the last that the files cover.
    used: u32,
    reserved: u32,
    /// The counter at which this run began.
    first: u32,
    /// When the folder was made, which a copy does not share. Some file systems do not say.
    birth: Option<String>,
}

/// The counter, the generation and the folder's birth.
fn read(text: &str) -> Option<(u32, i64, Option<String>)> {
    let table: Table = text.parse().ok()?;
    let number = |name: &str| table.get(name)?.as_integer();
    let birth = table.get("folder").and_then(|birth| birth.as_str()).map(String::from);
    Some((number("counter")?.try_into().ok()?, number("generation")?, birth))
}

fn birth_of(folder: &Path) -> Option<String> {
    let since = folder.metadata().ok()?.created().ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(format!("{}.{:09}", since.as_secs(), since.subsec_nanos()))
}

/// `counter` after a random step of `least` to `most`, which takes at most a quarter of what is
/// left.
fn stepped(counter: u32, least: u32, most: u32) -> Result<u32, StateError> {
    let (mut octets, most) = ([0; 8], most.min((u32::MAX - counter) / 4));
    let least = least.min(most / 2);
    random(&mut octets)?;
    Ok(counter + least + (u64::from_be_bytes(octets) % u64::from(most - least + 1)) as u32)
}

impl CounterJournal {
    /// Also gives the warnings for a file that had to be repaired, and for a copy.
    pub fn open(folder: &Path, above: u32) -> Result<(Self, Vec<String>), StateError> {
        let files = [StateFile::open(folder, NAMES[0])?, StateFile::open(folder, NAMES[1])?];
        let found = [files[0].find(read)?, files[1].find(read)?];
        let whole = found
            .iter()
            .filter_map(|f| if let Found::Whole(it) = f { Some(it.clone()) } else { None });
        let damaged = files.iter().zip(&found).find(|(_, found)| matches!(found, Found::Damaged));
        let damaged = damaged.map(|(file, _)| file);
        let (last, generation, born) = match (whole.max(), damaged) {
            (None, Some(file)) => {
                return Err(file.unusable(
                    "it is damaged and so is its twin, so it is not known which counters have been \
                     used; go on with a new --state and a --counter-above that is safe",
                ));
            }
            (whole, _) => whole.unwrap_or_default(),
        };
        let repair = "it was damaged, and is restored from its twin";
        let mut warnings = Vec::from_iter(damaged.map(|file| file.unusable(repair).to_string()));
        // A restart is a step of its own.
        let (mut used, birth) =
            (last.saturating_add(u32::from(generation > 0)).max(above), birth_of(folder));
        if generation == 0 {
            used = stepped(used, 0, NEW_STEP)?;
        } else if birth.is_some() && born != birth {
            // A journal that does not say when its folder was made may be a copy too.
            used = stepped(used, COPY_STEP, 2 * COPY_STEP)?;
            warnings.extend(born.map(|_| format!(
                "{} is a copy or a backup, so its counter steps on to {used}; send no more from \
                 the original, and if a receiver has accepted a higher counter, give that as \
                 --counter-above",
                folder.display()
            )));
        }
        let mut journal = Self { files, generation, used, reserved: used, first: used, birth };
        journal.reserve()?;
        Ok((journal, warnings))
    }

    /// A counter that has never been used, and never will be again.
    pub fn draw(&mut self) -> Result<u32, StateError> {
        if self.used == self.reserved {
            self.reserve()?;
        }
        self.used += 1;
        Ok(self.used)
    }

    /// A run sets aside an eighth of what it has used, so that a long one seldom waits for the
    /// disk.
    fn reserve(&mut self) -> Result<(), StateError> {
        if self.used == u32::MAX {
            return Err(self.files[0].unusable(
                "the counter is used up, and must not wrap; go on as another asset, with a new key \
                 and a new --state",
            ));
        }
        let reserved =
            self.used.saturating_add(((self.used - self.first) / 8).clamp(1, MOST_RESERVED));
        self.generation = self.generation.saturating_add(1);
        let text = format!("generation = {}\ncounter = {reserved}\n", self.generation);
        let birth = String::from_iter(self.birth.iter().map(|it| format!("folder = \"{it}\"\n")));
        self.files.iter().try_for_each(|file| file.save(&[&text, &birth]))?;
        self.reserved = reserved;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn no_cut_or_change_at_any_offset_repeats_a_counter() {
        let folder = tempfile::tempdir().unwrap();
        let (paths, mut last) = (NAMES.map(|name| folder.path().join(name)), 0);
        let open = || CounterJournal::open(folder.path(), 1_000_000);
        open().unwrap();
        let length = fs::read(&paths[0]).unwrap().len();
        let harm = |path: &Path, offset: usize, mask: u8| {
            let mut octets = fs::read(path).unwrap();
            octets[offset] ^= mask;
            fs::write(path, if mask == 0 { &octets[..offset] } else { &octets }).unwrap();
        };
        for (offset, mask) in (0..length).flat_map(|offset| [0, 1, 0xFF].map(|mask| (offset, mask)))
        {
            let whole = fs::read(&paths[0]).unwrap();
            paths.iter().for_each(|path| harm(path, offset, mask));
            assert!(open().err().unwrap().to_string().contains("so is its twin"), "{offset}");
            fs::write(&paths[offset % 2], whole).unwrap();
            let (mut journal, warning) = open().unwrap();
            let next = journal.draw().unwrap();
            assert!(next > last + 1 && warning.len() == 1, "{offset}");
            last = next;
        }
    }

    #[test]
    fn a_stale_or_missing_twin_does_not_take_it_back_and_it_never_wraps() {
        let folder = tempfile::tempdir().unwrap();
        let open = |above| CounterJournal::open(folder.path(), above).map(|(journal, _)| journal);
        let mut last = open(0).unwrap().draw().unwrap();
        for path in NAMES.map(|name| folder.path().join(name)) {
            let (stale, mut journal) = (fs::read(&path).unwrap(), open(0).unwrap());
            (0..100).for_each(|_| last = journal.draw().unwrap());
            drop(journal);
            fs::write(&path, stale).unwrap();
            assert!(open(0).unwrap().draw().unwrap() > last);
            fs::remove_file(&path).unwrap();
            assert!(open(0).unwrap().draw().unwrap() > last + 2);
        }
        let mut journal = open(u32::MAX - 1).unwrap();
        assert_eq!(journal.draw().unwrap(), u32::MAX);
        assert!(journal.draw().is_err() && journal.draw().is_err());
        drop(journal);
        assert!(open(0).err().unwrap().to_string().contains("used up"));
    }
}
