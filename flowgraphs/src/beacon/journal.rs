//! The sender's counter, in two files of which either is enough.
//!
//! Both are on the disk before a counter is used, so each that is whole covers all that have been.

use std::path::Path;

use downrange_blocks::Failure;
use toml::Table;

use crate::store::{Found, StateFile};

const NAMES: [&str; 2] = ["beacon-counter-a.toml", "beacon-counter-b.toml"];
/// The most counters that are set aside at once. A restart skips those that were not used.
const MOST_RESERVED: u32 = 4096;

pub(super) struct Journal {
    files: [StateFile; 2],
    /// How often it has been written.
    generation: i64,
    /// The last counter used, and the last that the files cover.
    used: u32,
    reserved: u32,
    /// The counter at which this run began.
    first: u32,
}

fn read(text: &str) -> Option<(u32, i64)> {
    let table: Table = text.parse().ok()?;
    let number = |name: &str| table.get(name)?.as_integer();
    Some((number("counter")?.try_into().ok()?, number("generation")?))
}

impl Journal {
    /// Also gives a warning for a file that had to be repaired.
    pub fn open(folder: &Path, above: u32) -> Result<(Self, Option<String>), Failure> {
        let files = [StateFile::open(folder, NAMES[0])?, StateFile::open(folder, NAMES[1])?];
        let found = [files[0].find(read)?, files[1].find(read)?];
        let whole =
            found.iter().filter_map(|f| if let Found::Whole(it) = f { Some(*it) } else { None });
        let damaged = files.iter().zip(&found).find(|(_, found)| matches!(found, Found::Damaged));
        let damaged = damaged.map(|(file, _)| file);
        let (last, generation) = match (whole.max(), damaged) {
            (None, Some(file)) => {
                return Err(file.failure(
                    "it is damaged and so is its twin, so it is not known which counters have been \
                     used; go on with a new --state and a --counter-above that is safe",
                ));
            }
            (whole, _) => whole.unwrap_or_default(),
        };
        let repair = "it was damaged, and is restored from its twin";
        let warning = damaged.map(|file| file.failure(repair).to_string());
        // A restart is a step of its own.
        let used = last.saturating_add(u32::from(generation > 0)).max(above);
        let mut journal = Self { files, generation, used, reserved: used, first: used };
        journal.reserve()?;
        Ok((journal, warning))
    }

    /// A counter that has never been used, and never will be again.
    pub fn next(&mut self) -> Result<u32, Failure> {
        if self.used == self.reserved {
            self.reserve()?;
        }
        self.used += 1;
        Ok(self.used)
    }

    /// A run sets aside an eighth of what it has used, so that a long one seldom waits for the disk.
    fn reserve(&mut self) -> Result<(), Failure> {
        if self.used == u32::MAX {
            return Err(self.files[0].failure(
                "the counter is used up, and must not wrap; go on as another asset, with a new key \
                 and a new --state",
            ));
        }
        let reserved =
            self.used.saturating_add(((self.used - self.first) / 8).clamp(1, MOST_RESERVED));
        self.generation = self.generation.saturating_add(1);
        let text = format!("generation = {}\ncounter = {reserved}\n", self.generation);
        self.files.iter().try_for_each(|file| file.save(&[&text]))?;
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
        let open = || Journal::open(folder.path(), 1_000_000);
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
            let next = journal.next().unwrap();
            assert!(next > last + 1 && warning.is_some(), "{offset}");
            last = next;
        }
    }

    #[test]
    fn a_stale_or_missing_twin_does_not_take_it_back_and_it_never_wraps() {
        let folder = tempfile::tempdir().unwrap();
        let open = |above| Journal::open(folder.path(), above).map(|(journal, _)| journal);
        let mut last = open(0).unwrap().next().unwrap();
        assert_eq!(last, 1);
        for path in NAMES.map(|name| folder.path().join(name)) {
            let (stale, mut journal) = (fs::read(&path).unwrap(), open(0).unwrap());
            (0..100).for_each(|_| last = journal.next().unwrap());
            drop(journal);
            fs::write(&path, stale).unwrap();
            assert!(open(0).unwrap().next().unwrap() > last);
            fs::remove_file(&path).unwrap();
            assert!(open(0).unwrap().next().unwrap() > last + 2);
        }
        let mut journal = open(u32::MAX - 1).unwrap();
        assert_eq!(journal.next().unwrap(), u32::MAX);
        assert!(journal.next().is_err() && journal.next().is_err());
        drop(journal);
        assert!(open(0).err().unwrap().to_string().contains("used up"));
    }
}
