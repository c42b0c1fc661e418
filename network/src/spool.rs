//! A folder of batches that the server has not acknowledged. Any number of runs may share it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use downrange_captures::disk::{create_private_folder, sync_names};

use crate::batch::Batch;
use crate::server::is_plain;

const ENDING: &str = "batch";

#[derive(Clone)]
pub(crate) struct Spool(PathBuf);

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

    pub fn path(&self, run: &str, number: u64) -> PathBuf {
        self.0.join(format!("{run}.{number:012}.{ENDING}"))
    }

    /// Adds `batch` whole or not at all. If it `is_lasting`, it outlasts a loss of power too.
    pub fn add(&self, run: &str, batch: &Batch, is_lasting: bool) -> io::Result<()> {
        let path = self.path(run, batch.number);
        let draft = path.with_extension("new");
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(&batch.encode())?;
            is_lasting.then(|| file.sync_data()).transpose()?;
            fs::rename(&draft, &path)?;
            is_lasting.then(|| sync_names(&self.0)).transpose()
        };
        write().map(drop).inspect_err(|_| drop(fs::remove_file(&draft)))
    }

    /// The run and number of each batch, oldest first.
    pub fn list(&self) -> io::Result<Vec<(String, u64)>> {
        // One look may see a new file and miss the one before it. A second sees all up to there.
        let newest = BTreeMap::from_iter(self.look()?);
        let is_safe = |(run, number): &(String, u64)| newest.get(run) >= Some(number);
        Ok(self.look()?.into_iter().filter(is_safe).collect())
    }

    fn look(&self) -> io::Result<BTreeSet<(String, u64)>> {
        let parse = |name: &str| match Vec::from_iter(name.split('.'))[..] {
            [run, number, ENDING] if run.chars().all(is_plain) => {
                Some((run.into(), number.parse().ok()?))
            }
            _ => None,
        };
        let names = fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name()));
        let names = names.collect::<io::Result<Vec<_>>>()?;
        Ok(names.iter().filter_map(|name| parse(name.to_str()?)).collect())
    }
}
