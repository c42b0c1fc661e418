//! The receiver's last counter for each asset, in a file with a fixed place for each.
//!
//! An entry never straddles a sector, so a loss of power leaves it old or new. Its CRC covers its
//! place, so nothing that is lost or moved reads as "never heard".

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use downrange_protocols::crc;

use crate::{StateError, StateFile};

const ASSETS: usize = 1 << 16;
const KIND: &[u8] = b"downrange beacons seen ";
const HEAD: &[u8; 32] = b"downrange beacons seen 1       \n";
const ENTRY: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastCounter {
    pub counter: u32,
    /// The other sites know of it.
    pub is_shared: bool,
}

pub struct LastCounters {
    lasts: Vec<Option<LastCounter>>,
    changed: Vec<u16>,
    disk: Option<(StateFile, File)>,
}

fn encode(asset: u16, last: Option<LastCounter>) -> Vec<u8> {
    let (state, counter) =
        last.map_or((0, 0), |last| (1 + u16::from(last.is_shared), last.counter));
    let mut entry =
        [&asset.to_be_bytes()[..], &state.to_be_bytes(), &counter.to_be_bytes()].concat();
    crc::append(&mut entry);
    entry.split_off(2)
}

fn decode((entry, asset): (&[u8], u16)) -> Option<Option<LastCounter>> {
    let counter = u32::from_be_bytes(*entry[2..].first_chunk()?);
    let last = (entry[1] > 0).then_some(LastCounter { counter, is_shared: entry[1] == 2 });
    (encode(asset, last) == entry).then_some(last)
}

impl LastCounters {
    /// Without a folder it lasts as long as the run.
    pub fn open(folder: Option<&Path>) -> Result<Self, StateError> {
        let Some(folder) = folder else {
            return Ok(Self { lasts: vec![None; ASSETS], changed: Vec::new(), disk: None });
        };
        let (state, mut octets) = (StateFile::open(folder, "beacon-seen.bin")?, Vec::new());
        let mut read = || -> io::Result<File> {
            let entries = (0..=u16::MAX).flat_map(|asset| encode(asset, None));
            let file = state.open_in_place(|| HEAD.iter().copied().chain(entries).collect())?;
            (&file).take(2 * (ASSETS * ENTRY) as u64).read_to_end(&mut octets).map(|_| file)
        };
        let file = read().map_err(|error| state.system(error))?;
        state.check_version(&octets, KIND)?;
        let entries = octets.strip_prefix(HEAD).filter(|entries| entries.len() == ASSETS * ENTRY);
        let lasts =
            entries.and_then(|all| all.chunks(ENTRY).zip(0..=u16::MAX).map(decode).collect());
        let damaged = "it is damaged; restore it, or remove it and accept that each old beacon \
                       within the window may pass once more";
        let lasts = lasts.ok_or_else(|| state.unusable(damaged))?;
        Ok(Self { lasts, changed: Vec::new(), disk: Some((state, file)) })
    }

    pub fn get(&self, asset: u16) -> Option<LastCounter> {
        self.lasts[usize::from(asset)]
    }

    /// Takes `last` unless a higher counter is known.
    pub fn raise(&mut self, asset: u16, last: LastCounter) {
        if self.get(asset).is_none_or(|old| old.counter <= last.counter && old != last) {
            self.lasts[usize::from(asset)] = Some(last);
            self.changed.push(asset);
        }
    }

    /// Returns when all changes would outlast a loss of power.
    pub fn commit(&mut self) -> Result<(), StateError> {
        let changed = std::mem::take(&mut self.changed);
        let Some((state, file)) = self.disk.as_mut().filter(|_| !changed.is_empty()) else {
            return Ok(());
        };
        let write = |asset: u16| {
            file.seek(SeekFrom::Start((HEAD.len() + ENTRY * usize::from(asset)) as u64))?;
            file.write_all(&encode(asset, self.lasts[usize::from(asset)]))
        };
        let written = changed.into_iter().try_for_each(write);
        written.and_then(|()| file.sync_data()).map_err(|error| state.system(error))
    }
}
