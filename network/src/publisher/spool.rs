//! A folder of batches that the server may not have yet. Any number of runs may share it.
//!
//! A batch waits in the folder itself until the server acknowledges it. It is then kept in `sent`
//! until the server has had the time to put it on its disk.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use downrange_state::durable::{self, Outlasts, Readers, create_private_folder};

use crate::batch::{Batch, Version};
use crate::server::is_plain;

const WAITING: &str = "batch";
const SENT: &str = "sent";

#[derive(Clone)]
pub(super) struct Spool(PathBuf);

/// Which batch. The oldest is the least.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub run: String,
    pub number: u64,
}

/// A batch that the server has acknowledged.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sent {
    /// The server's sequence number for its last message.
    pub sequence: u64,
    pub name: Name,
}

impl Name {
    fn parse(run: &str, number: &str) -> Option<Self> {
        run.chars().all(is_plain).then_some(Self { run: run.into(), number: number.parse().ok()? })
    }
}

/// Another run may have moved a file or removed it, and that is no fault.
fn unless_gone<T: Default>(outcome: io::Result<T>) -> io::Result<T> {
    outcome.or_else(|it| if it.kind() == ErrorKind::NotFound { Ok(T::default()) } else { Err(it) })
}

/// What `parse` makes of the names in `folder`, each split at its dots.
fn look<T: Ord>(folder: &Path, parse: fn(&[&str]) -> Option<T>) -> io::Result<BTreeSet<T>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
    let names = names.collect::<io::Result<Vec<_>>>()?;
    Ok(names.iter().filter_map(|it| parse(&Vec::from_iter(it.to_str()?.split('.')))).collect())
}

impl Spool {
    /// Makes the folder if need be, and checks that it takes files.
    pub fn open(folder: PathBuf, token: &str) -> io::Result<Self> {
        create_private_folder(&folder)?;
        let probe = folder.join(token).with_extension("new");
        File::create(&probe).and_then(|_| fs::remove_file(probe))?;
        Ok(Self(folder))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    pub fn path(&self, Name { run, number }: &Name) -> PathBuf {
        self.0.join(format!("{run}.{number:012}.{WAITING}"))
    }

    fn sent_path(&self, Sent { sequence, name: Name { run, number } }: &Sent) -> PathBuf {
        self.0.join(SENT).join(format!("{run}.{number:012}.{sequence}.{SENT}"))
    }

    /// Adds `batch` whole or not at all. If it `is_lasting`, it outlasts a loss of power too.
    pub fn add(&self, run: &str, batch: &Batch, is_lasting: bool) -> io::Result<()> {
        let path = self.path(&Name { run: run.into(), number: batch.number });
        let draft = path.with_extension("new");
        let outlasts = if is_lasting { Outlasts::PowerLoss } else { Outlasts::Kill };
        let octets = batch.encode(Version::Marked);
        let write = || durable::replace(&path, &draft, &octets, Readers::Usual, outlasts);
        let is_full =
            |it: &io::Error| matches!(it.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
        // A batch that the server has never had is worth more than copies of those that it has.
        write().or_else(|error| match is_full(&error) {
            true => self.sent()?.iter().try_for_each(|it| self.remove(it)).and_then(|()| write()),
            false => Err(error),
        })
    }

    /// The batches that wait.
    pub fn list(&self) -> io::Result<Vec<Name>> {
        let look = || {
            look(&self.0, |parts| match parts {
                [run, number, WAITING] => Name::parse(run, number),
                _ => None,
            })
        };
        // One look may see a new file and miss the one before it. A second sees all up to there.
        let newest = BTreeMap::from_iter(look()?.into_iter().map(|it| (it.run, it.number)));
        let is_safe = |name: &Name| newest.get(&name.run) >= Some(&name.number);
        Ok(look()?.into_iter().filter(is_safe).collect())
    }

    /// The octets of a batch, unless another run has sent it.
    pub fn read(&self, name: &Name) -> io::Result<Option<Vec<u8>>> {
        unless_gone(fs::read(self.path(name)).map(Some))
    }

    pub fn set_aside(&self, name: &Name) -> io::Result<()> {
        unless_gone(fs::rename(self.path(name), self.path(name).with_extension("damaged")))
    }

    /// Moves a batch among those that were sent, with the present as its time of change.
    pub fn keep(&self, sent: &Sent) -> io::Result<()> {
        let path = self.path(&sent.name);
        let kept = fs::create_dir_all(self.0.join(SENT)).and_then(|()| {
            File::options().write(true).open(&path)?.set_modified(SystemTime::now())?;
            fs::rename(&path, self.sent_path(sent))
        });
        // If it stayed, it would be sent for ever.
        kept.or_else(|_| unless_gone(fs::remove_file(path)))
    }

    /// The batches that were sent, in the server's order.
    pub fn sent(&self) -> io::Result<Vec<Sent>> {
        let all = look(&self.0.join(SENT), |parts| match parts {
            [run, number, sequence, SENT] => {
                Some(Sent { sequence: sequence.parse().ok()?, name: Name::parse(run, number)? })
            }
            _ => None,
        });
        unless_gone(all.map(Vec::from_iter))
    }

    /// The time since it was acknowledged.
    pub fn age(&self, sent: &Sent) -> Duration {
        let changed = self.sent_path(sent).metadata().and_then(|it| it.modified());
        changed.ok().and_then(|it| it.elapsed().ok()).unwrap_or_default()
    }

    /// Makes it wait again.
    pub fn restore(&self, sent: &Sent) -> io::Result<()> {
        unless_gone(fs::rename(self.sent_path(sent), self.path(&sent.name)))
    }

    pub fn remove(&self, sent: &Sent) -> io::Result<()> {
        unless_gone(fs::remove_file(self.sent_path(sent)))
    }
}
