//! Saves the samples of a recording as they are read, on a thread of its own.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use crate::error::{CaptureError, Name, Problem};
use crate::marks::{Cause, Mark};
use crate::sigmf::Journal;
use crate::warnings::Warnings;

/// Reads that may wait for the disk: some seconds of a live signal, in 256 MB at most.
const LIVE_QUEUE: usize = 1024;
const PATIENT_QUEUE: usize = 16;

/// Marks, and the samples after them.
type Parcel = (Vec<Mark>, Vec<u8>);

/// A SigMF recording that is being made. See [`crate::Recording::record`].
#[derive(Debug)]
pub struct Recorder {
    tee: Tee,
    thread: JoinHandle<Result<u64, CaptureError>>,
}

/// The end of the queue that the samples go into.
#[derive(Clone, Debug)]
pub(crate) struct Tee(Arc<Mutex<Option<Queue>>>);

#[derive(Debug)]
struct Queue {
    parcels: SyncSender<Parcel>,
    spare: Receiver<Vec<u8>>,
    marks: Vec<Mark>,
    is_live: bool,
    has_dropped: bool,
    name: Name,
}

impl Recorder {
    /// The files that recording to `path` would make.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        Journal::touched(path)
    }

    pub(crate) fn start(
        journal: Journal,
        is_live: bool,
        warnings: Warnings,
    ) -> Result<(Self, Tee), CaptureError> {
        let (parcels, queue) = mpsc::sync_channel(if is_live { LIVE_QUEUE } else { PATIENT_QUEUE });
        let (name, (used, spare)) = (journal.name().clone(), mpsc::channel());
        let thread = thread::Builder::new().name("recorder".into());
        let thread = thread.spawn(move || save(journal, queue, &used, &warnings));
        let thread = thread.map_err(|error| name.error(Problem::Create(error)))?;
        let queue = Queue { parcels, spare, marks: Vec::new(), is_live, has_dropped: false, name };
        let tee = Tee(Arc::new(Mutex::new(Some(queue))));
        Ok((Self { tee: tee.clone(), thread }, tee))
    }

    /// Whether an error, such as a full disk, has ended the recording.
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Writes what is queued, completes the files, and returns the number of samples in them.
    /// After an error, such as a full disk, they still hold all that came before it.
    pub fn finish(self) -> Result<u64, CaptureError> {
        if let Some(queue) = self.tee.lock().take() {
            queue.parcels.send((queue.marks, Vec::new())).ok();
        }
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Tee {
    /// Passes on `marks`, and `count` samples after them.
    pub(crate) fn send(
        &self,
        marks: impl Iterator<Item = Mark>,
        bytes: &[u8],
        count: usize,
        warnings: &Warnings,
    ) {
        let mut guard = self.lock();
        let Some(queue) = guard.as_mut() else { return };
        queue.marks.extend(marks);
        let mut copy = queue.spare.try_recv().unwrap_or_default();
        copy.clear();
        copy.extend_from_slice(bytes);
        let parcel = (std::mem::take(&mut queue.marks), copy);
        let sent = match queue.is_live {
            true => queue.parcels.try_send(parcel),
            false => queue.parcels.send(parcel).map_err(|gone| TrySendError::Disconnected(gone.0)),
        };
        match sent {
            Ok(()) => {}
            Err(TrySendError::Disconnected(_)) => *guard = None,
            Err(TrySendError::Full((marks, _))) => {
                queue.marks = marks;
                queue.drop_samples(count as u64, warnings);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Queue>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    fn drop_samples(&mut self, count: u64, warnings: &Warnings) {
        match self.marks.last_mut() {
            Some(Mark::Loss { samples, filled: false, .. }) => *samples += count,
            _ => self.marks.push(Mark::Loss {
                samples: count,
                cause: Cause::Overflow,
                filled: false,
            }),
        }
        if !std::mem::replace(&mut self.has_dropped, true) {
            warnings.add_sentence(format!(
                "{} is on a disk too slow for these samples, and gets gaps; decoding goes on with all of them",
                self.name
            ));
        }
    }
}

fn save(
    mut journal: Journal,
    queue: Receiver<Parcel>,
    used: &Sender<Vec<u8>>,
    warnings: &Warnings,
) -> Result<u64, CaptureError> {
    let saved = queue.into_iter().try_for_each(|(marks, bytes)| {
        marks.into_iter().for_each(|mark| journal.mark(mark));
        journal.write(&bytes)?;
        used.send(bytes).ok();
        Ok::<_, CaptureError>(())
    });
    if let Err(error) = &saved {
        warnings.add_sentence(format!("{error}; the recording ends here, and decoding goes on"));
    }
    let finished = journal.finish();
    saved.and(finished)
}
