//! The right to add to an archive.

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::catalogue::{Catalogue, Listed};
use super::compact::compact;
use super::error::Problem;
use super::folder::Folder;
use super::settle::settle;
use super::{Added, Result, Shape, Slots, Transfer};

/// An archive that is open for adding. There is one at a time, and it lasts until it and all its
/// transfers are dropped. Readers may come and go meanwhile.
#[derive(Debug)]
pub struct Writer(Arc<Store>);

#[derive(Debug)]
pub(super) struct Store {
    pub folder: Folder,
    catalogue: Mutex<Catalogue>,
    _lock: File,
}

impl Writer {
    /// Opens the archive in `folder`, or makes one if that is empty or absent. Transfers that an
    /// earlier writer did not finish are finished with the frames that it had committed.
    ///
    /// The frame length and the size of the ring must be those that the archive knows. A ring or a
    /// mission that `shape` lacks stays as it was.
    pub fn open(folder: impl AsRef<Path>, shape: &Shape) -> Result<Self> {
        let folder = Folder(folder.as_ref().into());
        let unsuited = |problem: Problem| problem.at(&folder.0);
        shape.check().map_err(unsuited)?;
        let load = || match Catalogue::load(&folder) {
            Err(error) if error.is_absent() => Ok(Catalogue::new(shape.clone())),
            other => other,
        };
        // No lock file is left in a folder that is something else.
        load()?;
        let lock = folder.lock_for_writing()?;
        let mut catalogue = load()?;
        catalogue.shape = shape.after(&catalogue.shape).map_err(unsuited)?;
        catalogue.save(&folder)?;
        let unsettled = catalogue.unsettled();
        let store = Store { folder, catalogue: Mutex::new(catalogue), _lock: lock };
        unsettled.into_iter().try_for_each(|transfer| store.finish(transfer).map(drop))?;
        Ok(Self(Arc::new(store)))
    }

    /// Starts a transfer of the `slots` that were asked for, if those are known. Several may be
    /// under way at once, such as one for each station.
    pub fn transfer(&self, slots: Option<Slots>) -> Result<Transfer> {
        let (shape, unsuited) =
            (self.0.catalogue().shape.clone(), |p: Problem| p.at(&self.0.folder.0));
        if let Some(Slots { first, count }) = slots {
            let most = shape.ring_with(&[Some(first)]).map_err(unsuited)?.slots;
            if !(1..=most).contains(&count) {
                let cause = format!("is for transfers of 1 to {most} slots, not {count}");
                return Err(unsuited(Problem::Unsuited(cause)));
            }
        }
        Transfer::new(self.0.clone(), shape, slots)
    }
}

impl Store {
    pub fn catalogue(&self) -> MutexGuard<'_, Catalogue> {
        self.catalogue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Applies `change` to the catalogue on disk and in memory, or to neither.
    pub fn change<T>(&self, change: impl FnOnce(&mut Catalogue) -> Result<T>) -> Result<T> {
        let mut catalogue = self.catalogue();
        let mut changed = catalogue.clone();
        let outcome = change(&mut changed)?;
        changed.save(&self.folder)?;
        self.folder.sweep(&mut changed.spent);
        *catalogue = changed;
        Ok(outcome)
    }

    pub fn finish(&self, transfer: Listed) -> Result<Added> {
        self.change(|catalogue| {
            let remarks = settle(&self.folder, catalogue, transfer)?;
            let mut added = Added { remarks, ..Added::default() };
            // Dropping duplicates takes room, and a full disk must not keep the archive shut.
            let mut compacted = catalogue.clone();
            match compact(&self.folder, &mut compacted, transfer.number, &mut added) {
                Ok(()) => *catalogue = compacted,
                Err(error) if error.is_write() => {
                    let begun = catalogue.new_file();
                    self.folder.remove(begun);
                }
                Err(error) => return Err(error),
            }
            Ok(added)
        })
    }
}
