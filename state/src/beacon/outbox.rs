//! The beacons that have been accepted, until they have been written.
//!
//! The file has a line with its version, the number of its records that are certainly unwritten,
//! and the records. Any after that number were being written when the run was killed.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use downrange_protocols::beacon::{Header, MESSAGE_LENGTH, Message};
use downrange_protocols::crc;

use crate::{StateError, StateFile};

const KIND: &[u8] = b"downrange beacon outbox ";
const HEAD: &[u8; 32] = b"downrange beacon outbox 1      \n";
const FIRST_RECORD: u64 = HEAD.len() as u64 + 8;
/// A record begins with the header as the frame has it.
const HEADER: usize = 14;
const RECORD: usize = HEADER + MESSAGE_LENGTH + 8 + 1 + crc::LENGTH;
/// As the number of unwritten records.
const ALL: u64 = u64::MAX;

/// A beacon that has been accepted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accepted {
    pub header: Header,
    pub message: Message,
    /// When it arrived, from 1970.
    pub unix_s: f64,
    pub is_shared: bool,
}

impl Accepted {
    fn encode(&self) -> Vec<u8> {
        let Header { asset, counter, timestamp } = self.header;
        let mut record = [
            &asset.to_be_bytes()[..],
            &counter.to_be_bytes(),
            &timestamp.to_be_bytes(),
            &self.message.0,
            &self.unix_s.to_be_bytes(),
            &[self.is_shared.into()],
        ]
        .concat();
        crc::append(&mut record);
        record
    }

    fn decode(record: &[u8]) -> Option<Self> {
        let header = Header::parse(record).filter(|_| crc::holds(record))?;
        let (message, rest) = record[HEADER..].split_first_chunk()?;
        let (unix_s, rest) = rest.split_first_chunk()?;
        let (message, unix_s) = (Message(*message), f64::from_be_bytes(*unix_s));
        Some(Self { header, message, unix_s, is_shared: *rest.first()? == 1 })
    }
}

/// What an earlier run has left.
#[derive(Debug, Default, PartialEq)]
pub struct Leftovers {
    pub unwritten: Vec<Accepted>,
    /// They may have been written or not.
    pub doubtful: Vec<Accepted>,
    /// Records that fail their CRC.
    pub damaged: usize,
}

pub struct Outbox {
    state: StateFile,
    file: File,
    /// The records that stay for the next run.
    kept: u64,
    /// Those after them, which are on their way to the outputs.
    batch: Vec<Accepted>,
}

impl Outbox {
    /// The file stays as it is until the first [`Self::store`], which must have all that is left
    /// unwritten.
    pub fn open(folder: &Path) -> Result<(Self, Leftovers), StateError> {
        let (state, mut octets) = (StateFile::open(folder, "beacon-outbox.bin")?, Vec::new());
        let mut read = || -> io::Result<File> {
            let mut file = state.open_in_place(|| [&HEAD[..], &ALL.to_be_bytes()].concat())?;
            file.read_to_end(&mut octets).map(|_| file)
        };
        let file = read().map_err(|error| state.system(error))?;
        state.check_version(&octets, KIND)?;
        let parts = octets.strip_prefix(HEAD).and_then(<[u8]>::split_first_chunk);
        let damaged = "it is damaged; remove it, and lose the beacons in it that were not written";
        let (unwritten, records) = parts.ok_or_else(|| state.unusable(damaged))?;
        let mut left = Leftovers::default();
        // A record that is cut short never reached the disk, and so was not accepted.
        for (n, record) in (0..).zip(records.chunks_exact(RECORD)) {
            match Accepted::decode(record) {
                Some(it) if n < u64::from_be_bytes(*unwritten) => left.unwritten.push(it),
                Some(it) => left.doubtful.push(it),
                None => left.damaged += 1,
            }
        }
        Ok((Self { state, file, kept: 0, batch: Vec::new() }, left))
    }

    /// Has `batch` on the disk before it returns.
    pub fn store(&mut self, batch: Vec<Accepted>) -> Result<(), StateError> {
        self.change(|outbox| outbox.write(&batch).and_then(|()| outbox.file.sync_data()))?;
        self.batch = batch;
        Ok(())
    }

    /// Notes that the batch is about to be written.
    pub fn hand_over(&mut self) -> Result<(), StateError> {
        self.change(|outbox| outbox.set_unwritten(outbox.kept))
    }

    /// Forgets the batch, but for those of it that `are_unwritten`. That takes no room on the disk.
    pub fn settle(&mut self, are_unwritten: impl Fn(Header) -> bool) -> Result<(), StateError> {
        let mut rest = std::mem::take(&mut self.batch);
        if rest.is_empty() {
            return Ok(());
        }
        rest.retain(|it| are_unwritten(it.header));
        self.change(|outbox| {
            outbox.write(&rest)?;
            outbox.kept += rest.len() as u64;
            if rest.is_empty() { Ok(()) } else { outbox.file.sync_data() }
        })
    }

    /// Makes `records` all that follows the kept ones, and all of them unwritten.
    fn write(&mut self, records: &[Accepted]) -> io::Result<()> {
        let start = FIRST_RECORD + self.kept * RECORD as u64;
        self.file.seek(SeekFrom::Start(start))?;
        self.file.write_all(&Vec::from_iter(records.iter().flat_map(Accepted::encode)))?;
        self.file.set_len(start + (records.len() * RECORD) as u64)?;
        self.set_unwritten(ALL)
    }

    fn set_unwritten(&mut self, count: u64) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(HEAD.len() as u64))?;
        self.file.write_all(&count.to_be_bytes())
    }

    fn change(
        &mut self,
        change: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), StateError> {
        change(self).map_err(|error| self.state.system(error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kill_at_any_step_leaves_each_beacon_unwritten_in_doubt_or_gone() {
        let beacon = |counter| Accepted {
            header: Header { asset: 7, counter, timestamp: 9 },
            message: Message([counter as u8; MESSAGE_LENGTH]),
            unix_s: 0.5,
            is_shared: counter == 2,
        };
        let expected: [(&[u32], &[u32]); 6] = [
            (&[1, 2], &[]),
            (&[], &[1, 2]),
            (&[2], &[]),
            (&[2, 3], &[]),
            (&[2], &[3]),
            (&[2], &[]),
        ];
        for (steps, (unwritten, doubtful)) in expected.into_iter().enumerate() {
            let folder = tempfile::tempdir().unwrap();
            let mut outbox = Outbox::open(folder.path()).unwrap().0;
            for step in 0..=steps {
                match step {
                    0 => outbox.store(vec![beacon(1), beacon(2)]),
                    3 => outbox.store(vec![beacon(3)]),
                    1 | 4 => outbox.hand_over(),
                    _ => outbox.settle(|header| header.counter == 2),
                }
                .unwrap();
            }
            drop(outbox);
            let [unwritten, doubtful] =
                [unwritten, doubtful].map(|all| all.iter().copied().map(beacon).collect());
            let left = Leftovers { unwritten, doubtful, damaged: 0 };
            assert_eq!(Outbox::open(folder.path()).unwrap().1, left, "after step {steps}");
        }
    }
}
