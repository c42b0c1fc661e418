//! A station's frames, by way of the spool to the server.
//!
//! One thread makes batches and another sends them, so that the receiver never waits for the network.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use async_nats::header::NATS_MESSAGE_ID;
use bytes::Bytes;

use crate::batch::{Batch, Timing};
use crate::server::token;
use crate::spool::Spool;
use crate::{Connection, NetworkError, now_us};

/// A batch is closed at this size, which is well below a server's usual limit, or at this age.
const BATCH_OCTETS: usize = 256 << 10;
const BATCH_AGE: Duration = Duration::from_millis(100);
/// Frames that may wait for the disk: over six seconds of the X-band link.
const QUEUED_FRAMES: usize = 8192;
const POLL: Duration = Duration::from_millis(100);

/// What a run has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Published {
    /// Frames that it has put into the spool.
    pub frames: u64,
    /// Frames that the spool could not take.
    pub lost_frames: u64,
    /// Batches that are still in the spool, of this run or an earlier one.
    pub spooled_batches: u64,
}

struct Shared {
    connection: Connection,
    spool: Spool,
    /// All batches are in the spool, and then: they have all been sent, or are given up for now.
    is_complete: AtomicBool,
    is_over: AtomicBool,
    sent: AtomicU64,
}

/// The sending end of one run.
pub struct Publisher {
    shared: Arc<Shared>,
    frames: SyncSender<(i64, Bytes)>,
    writer: JoinHandle<Published>,
}

impl Publisher {
    /// Starts a run of `site`, and sends on what earlier runs have left in the folder `spool`.
    pub fn start(
        connection: Connection,
        spool: &Path,
        site: &str,
        timing: Timing,
    ) -> Result<Self, NetworkError> {
        let failed = |error| NetworkError::Failed(format!("spool {}: {error}", spool.display()));
        let spool = Spool::open(spool.join(&connection.server().feed), &connection.token);
        let run = format!("{:016}-{}-{}", now_us(), connection.token, token(site));
        let (is_complete, is_over, sent) = Default::default();
        let shared = Arc::new(Shared {
            connection,
            spool: spool.map_err(failed)?,
            is_complete,
            is_over,
            sent,
        });
        let (frames, heard) = mpsc::sync_channel(QUEUED_FRAMES);
        let (sending, writing) = (shared.clone(), shared.clone());
        let named = |name: &str| thread::Builder::new().name(name.into());
        let sender = named("publisher").spawn(move || sending.send()).map_err(failed)?;
        let write = move || writing.write(&run, timing, &heard, sender.thread());
        Ok(Self { shared, frames, writer: named("spool").spawn(write).map_err(failed)? })
    }

    /// Takes a frame that was heard so many microseconds after 1970.
    pub fn push(&self, time_us: i64, frame: Arc<[u8]>) {
        self.frames.send((time_us, Bytes::from_owner(frame))).ok();
    }

    /// The folder of its batches.
    pub fn folder(&self) -> &Path {
        self.shared.spool.folder()
    }

    /// Sends the rest, until the server has taken nothing for `patience` or `gives_up` says so.
    pub fn finish(self, patience: Duration, mut gives_up: impl FnMut() -> bool) -> Published {
        let Self { shared, frames, writer } = self;
        drop(frames);
        let mut published = writer.join().unwrap_or_default();
        let (mut sent, mut since) = (0, Instant::now());
        while !shared.is_over.load(SeqCst) && since.elapsed() < patience && !gives_up() {
            thread::sleep(POLL / 20);
            let now_sent = shared.sent.load(SeqCst);
            if std::mem::replace(&mut sent, now_sent) != now_sent {
                since = Instant::now();
            }
        }
        if !shared.is_over.swap(true, SeqCst) {
            published.spooled_batches = shared.spool.list().map_or(0, |all| all.len() as u64);
        }
        published
    }
}

impl Shared {
    fn write(
        &self,
        run: &str,
        timing: Timing,
        heard: &Receiver<(i64, Bytes)>,
        sender: &thread::Thread,
    ) -> Published {
        let (mut published, mut number) = (Published::default(), 0);
        while let Ok(first) = heard.recv() {
            let (due, mut octets, mut frames) = (Instant::now() + BATCH_AGE, 0, Vec::new());
            let mut next = Ok::<_, RecvTimeoutError>(first);
            while let Ok(frame) = next {
                octets += frame.1.len() + size_of::<(i64, u32)>();
                frames.push(frame);
                next = match due.checked_duration_since(Instant::now()) {
                    Some(left) if octets < BATCH_OCTETS => heard.recv_timeout(left),
                    _ => break,
                };
            }
            let (count, is_cut_off) = (frames.len() as u64, self.connection.cause().is_some());
            match self.spool.add(run, &Batch { timing, number, frames }, is_cut_off) {
                Ok(()) => (published.frames, number) = (published.frames + count, number + 1),
                Err(error) => {
                    if published.lost_frames == 0 {
                        self.complain(self.spool.folder(), &format!("{error}; frames are lost"));
                    }
                    published.lost_frames += count;
                }
            }
            sender.unpark();
        }
        self.is_complete.store(true, SeqCst);
        sender.unpark();
        published
    }

    fn send(&self) {
        let mut waiting = Vec::new();
        let (mut is_last, mut has_complained) = (false, false);
        while !self.is_over.load(SeqCst) {
            if waiting.is_empty() {
                if is_last {
                    return self.is_over.store(true, SeqCst);
                }
                is_last = self.is_complete.load(SeqCst);
                match self.spool.list() {
                    Ok(all) => waiting.extend(all.into_iter().rev()),
                    Err(_) if std::mem::replace(&mut has_complained, true) => is_last = false,
                    Err(error) => {
                        self.complain(self.spool.folder(), &error.to_string());
                        is_last = false;
                    }
                }
            }
            match waiting.pop_if(|(run, number)| self.send_one(run, *number)) {
                Some(_) => drop(self.sent.fetch_add(1, SeqCst)),
                None if is_last && waiting.is_empty() => {}
                None => thread::park_timeout(POLL),
            }
        }
    }

    /// Says whether the batch is done with.
    fn send_one(&self, run: &str, number: u64) -> bool {
        let path = self.spool.path(run, number);
        let sent = self.connection.with(async |session| {
            let octets = match fs::read(&path) {
                // Another run has sent it.
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
                read => Bytes::from(read.map_err(|error| format!("{}: {error}", path.display()))?),
            };
            if Batch::decode(octets.clone()).is_none() {
                self.complain(&path, "it is damaged or of a later release, and is set aside");
                return fs::rename(&path, path.with_extension("damaged"))
                    .map_err(|e| e.to_string());
            }
            let mut headers = HeaderMap::new();
            headers.insert(NATS_MESSAGE_ID, format!("{run}.{number}"));
            let subject = format!("downrange.{}.{run}", self.connection.server().feed);
            let sent = session.context.publish_with_headers(subject, headers, octets).await;
            sent.map_err(|error| error.to_string())?.await.map_err(|error| error.to_string())?;
            match fs::remove_file(&path) {
                Err(error) if error.kind() != ErrorKind::NotFound => Err(error.to_string()),
                _ => Ok(()),
            }
        });
        sent.is_some()
    }

    fn complain(&self, path: &Path, cause: &str) {
        self.connection.warn(format!("spool {}: {cause}", path.display()));
    }
}
