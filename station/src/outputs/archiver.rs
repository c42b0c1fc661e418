//! A thread that writes a transfer, so that a receiver does not wait for the disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use downrange_captures::archive::{Added, Shape, Slots, Transfer, Writer};
use downrange_flowgraphs::Event;
use serde_json::{Value, json};

use super::{Batch, Demand, Output, Stream, Summary};
use crate::error::{Doing, Result};
use crate::json::line;
use crate::text::counted;
use crate::{Error, Operator};

/// Frames that may wait for the disk: over six seconds of the X-band link.
const QUEUED_FRAMES: usize = 8192;
/// The most that a kill loses.
const COMMIT_PERIOD: Duration = Duration::from_secs(1);

/// A frame, when it came, and whether it was repaired.
type Arrival = (Arc<[u8]>, Option<Duration>, bool);

pub struct Archiver {
    sender: SyncSender<Arrival>,
    thread: JoinHandle<Result<Transfer>>,
    has_clock: bool,
    is_empty: bool,
    has_failed: bool,
}

impl Archiver {
    /// With `json`, each commit is an event on standard output.
    pub fn start(folder: &Path, shape: &Shape, slots: Option<Slots>, json: bool) -> Result<Self> {
        let transfer = Writer::open(folder, shape)?.transfer(slots)?;
        let (sender, receiver) = mpsc::sync_channel(QUEUED_FRAMES);
        let thread = (thread::Builder::new().name("archive".into()))
            .spawn(move || write(transfer, &receiver, json))
            .doing(|| "cannot start a thread".into())?;
        Ok(Self { sender, thread, has_clock: false, is_empty: true, has_failed: false })
    }

    /// Says whether the times of events are those of arrival.
    fn with_clock(self, has_clock: bool) -> Self {
        Self { has_clock, ..self }
    }

    pub fn push(&mut self, frame: Arc<[u8]>, time_s: Option<f64>, repaired: bool) {
        let arrival = time_s.and_then(|time_s| Duration::try_from_secs_f64(time_s).ok());
        self.has_failed = self.sender.send((frame, arrival, repaired)).is_err();
        self.is_empty = false;
    }

    /// Takes the frames among `events`.
    fn take(&mut self, events: &[Event]) {
        for event in events {
            if let Event::Frame(frame) = event {
                self.push(
                    frame.bytes.clone(),
                    self.has_clock.then_some(frame.time_s),
                    frame.repaired,
                );
            }
        }
    }

    /// Whether it takes no more frames. [`Self::finish`] says why.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Merges the transfer into the archive. One whose input has failed
    /// before the first frame leaves no trace.
    pub fn finish(self, is_input_sound: bool) -> Result<Report> {
        drop(self.sender);
        let transfer = self
            .thread
            .join()
            .map_err(|_| Error::Failed("the archive's thread panicked".into()))??;
        let added = match is_input_sound || !self.is_empty {
            true => transfer.finish()?,
            false => Added::default(),
        };
        Ok(Report(added))
    }
}

fn write(mut transfer: Transfer, frames: &Receiver<Arrival>, json: bool) -> Result<Transfer> {
    let mut due: Option<Instant> = None;
    loop {
        let next = frames.recv_timeout(COMMIT_PERIOD / 4);
        if let Ok((frame, arrival, repaired)) = &next {
            let push = if *repaired { Transfer::push_repaired } else { Transfer::push };
            push(&mut transfer, frame, *arrival)?;
            due.get_or_insert_with(|| Instant::now() + COMMIT_PERIOD);
        }
        let has_ended = next == Err(RecvTimeoutError::Disconnected);
        if due.take_if(|due| has_ended || *due <= Instant::now()).is_some() {
            let stored = transfer.commit()?;
            // Whoever writes the summary learns of a broken output. The archive must go on.
            json.then(|| Stream::print(&line(&json!({ "event": "stored", "frames": stored }))));
        }
        if has_ended {
            return Ok(transfer);
        }
    }
}

/// What a transfer has brought.
pub struct Report(pub Added);

impl Report {
    pub fn text(&self) -> String {
        let Added { new, duplicates, conflicts, damaged, foreign, .. } = self.0;
        let others = [
            (duplicates, "held already"),
            (conflicts, "in conflict"),
            (damaged, "damaged"),
            (foreign, "of another channel"),
        ];
        let others = others.iter().filter(|(count, _)| *count > 0);
        others.fold(counted(new, "new frame"), |all, (n, what)| format!("{all}, {n} {what}"))
    }

    pub fn json(&self) -> Value {
        json!({
            "new_frames": self.0.new,
            "duplicate_frames": self.0.duplicates,
            "conflicting_frames": self.0.conflicts,
            "damaged_frames": self.0.damaged,
            "foreign_frames": self.0.foreign,
            "warnings": self.warnings(),
        })
    }

    pub fn warnings(&self) -> Vec<String> {
        let conflict = (self.0.conflicts > 0).then(|| {
            format!(
                "the archive has other versions of {}; all are kept, and such a frame counts as \
                 missing until one version has the most copies",
                counted(self.0.conflicts, "frame")
            )
        });
        self.0.remarks.iter().map(ToString::to_string).chain(conflict).collect()
    }
}

/// The archive to which a pass adds its frames, as one transfer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ArchivePlan {
    /// It is made if need be.
    pub folder: PathBuf,
    /// The shape of its frames.
    pub shape: Shape,
    /// The range that was asked for.
    pub slots: Option<Slots>,
    /// Each commit is a line of JSON on standard output.
    pub announces_commits: bool,
}

impl ArchivePlan {
    /// A silent plan for a transfer of unknown range.
    pub fn new(folder: PathBuf, shape: Shape) -> Self {
        Self { folder, shape, slots: None, announces_commits: false }
    }

    /// If it `has_clock`, the times of events are those of arrival.
    pub(crate) fn open(&self, has_clock: bool) -> Result<Box<dyn Output>> {
        let archiver =
            Archiver::start(&self.folder, &self.shape, self.slots, self.announces_commits)?;
        Ok(Box::new(ArchiveOutput { archiver: Some(archiver.with_clock(has_clock)), report: None }))
    }
}

struct ArchiveOutput {
    archiver: Option<Archiver>,
    report: Option<Result<Report>>,
}

impl Output for ArchiveOutput {
    fn write(&mut self, batch: &Batch<'_>) -> Result<()> {
        self.archiver.iter_mut().for_each(|archiver| archiver.take(batch.events));
        let failed = self.archiver.take_if(|archiver| archiver.has_failed());
        failed.map_or(Ok(()), |archiver| archiver.finish(false).map(drop))
    }

    fn demand(&self) -> Demand {
        if self.archiver.is_some() { Demand::Wanted } else { Demand::Indifferent }
    }

    fn end(&mut self, is_input_sound: bool) {
        self.report = self.archiver.take().map(|archiver| archiver.finish(is_input_sound));
    }

    fn close(self: Box<Self>, summary: &mut Summary, operator: &dyn Operator) -> Result<()> {
        if let Some(report) = self.report.transpose()? {
            report.warnings().iter().for_each(|warning| operator.warn(warning));
            summary.add("archive", report.text(), report.json());
        }
        Ok(())
    }
}
