//! Reading every run of a feed from the server, each only as far as the merge needs it.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::DirectGetErrorKind;
use bytes::Bytes;
use futures_util::TryStreamExt;

use crate::batch::Batch;
use crate::merge::{Counts, Merge};
use crate::{Connection, NetworkError};

const POLL: Duration = Duration::from_millis(50);
/// Runs that are read at once, the oldest first.
const OPEN_RUNS: usize = 32;
/// Octets of each that are read ahead, to find the frames that it shares with others.
const AHEAD: usize = 4 << 20;
const FRAMES_AT_ONCE: usize = 256;

/// What a collector is to do.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Collection {
    /// Frames from before so many microseconds after 1970 are left out.
    pub since_us: Option<i64>,
    /// How long a frame waits for earlier ones from other stations. With `None`, what the server
    /// has is merged at once, and that is the end.
    pub hold: Option<Duration>,
}

/// What it has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Collected {
    /// The frames that each site has sent.
    pub sites: BTreeMap<String, u64>,
    /// Copies that were dropped.
    pub duplicate_frames: u64,
    /// Frames that came after later ones had gone out.
    pub late_frames: u64,
}

/// Where one run has been read to.
#[derive(Default)]
struct Cursor {
    lane: Option<usize>,
    /// The server's sequence numbers of the first message read, and of the last.
    first: u64,
    last: u64,
    next_batch: u64,
    /// Its messages at the last look.
    messages: usize,
    is_drained: bool,
    has_complained: bool,
}

/// The frames of all stations in order, and each once.
pub struct Collector {
    connection: Connection,
    plan: Collection,
    merge: Merge,
    /// By subject, which starts with the time at which the run did.
    cursors: BTreeMap<String, Cursor>,
    /// When the stream was created, and its last sequence number, at the last look.
    stream: Option<(String, u64)>,
    looked: Option<Instant>,
    /// The last sequence number at each look of late, and the last whose hold is over.
    ripening: VecDeque<(Instant, u64)>,
    ripe: u64,
    sites: BTreeMap<String, u64>,
}

impl Collector {
    /// One that has read nothing yet.
    pub fn new(connection: Connection, counts: Option<Counts>, plan: Collection) -> Self {
        Self {
            merge: Merge::new(counts),
            connection,
            plan,
            cursors: BTreeMap::new(),
            stream: None,
            looked: None,
            ripening: VecDeque::new(),
            ripe: if plan.hold.is_some() { 0 } else { u64::MAX },
            sites: BTreeMap::new(),
        }
    }

    /// Appends the next frames with their times, or waits a moment. Returns false at the end.
    pub fn poll(&mut self, frames: &mut VecDeque<(i64, Bytes)>) -> Result<bool, NetworkError> {
        let is_due = self.looked.is_none_or(|at| self.plan.hold.is_some() && at.elapsed() >= POLL);
        let is_up = (!is_due || self.look().is_some()) && self.read().is_some();
        let is_stopped = self.connection.is_stopped();
        if is_stopped {
            // What has been read need not wait for anything more.
            self.ripe = u64::MAX;
        } else if !is_up && self.plan.hold.is_none() {
            let (server, cause) = (self.connection.server(), self.connection.cause());
            return Err(NetworkError::Failed(format!("{server}: {}", cause.unwrap_or_default())));
        } else if !is_up {
            // The stations need as long to come back as we do.
            (self.looked, self.ripe, self.ripening) = Default::default();
        }
        let unread = self.cursors.values().filter(|it| !it.is_drained).filter_map(|it| it.lane);
        let unread = Vec::from_iter(unread.filter(|&lane| self.merge.queued(lane) > 0));
        let (mut popped, least) = (0, if is_stopped { 0 } else { AHEAD / 2 });
        while popped < FRAMES_AT_ONCE
            && unread.iter().all(|&lane| self.merge.queued(lane) > least)
            && let Some(frame) = self.merge.pop(self.ripe)
        {
            frames.extend(frame);
            popped += 1;
        }
        let waits = popped == 0 && self.plan.hold.is_some() && !is_stopped;
        if waits {
            std::thread::sleep(POLL / 2);
        }
        Ok(popped > 0 || waits)
    }

    /// What it has done so far.
    pub fn collected(&self) -> Collected {
        let (duplicate_frames, late_frames) = (self.merge.duplicates, self.merge.late);
        Collected { sites: self.sites.clone(), duplicate_frames, late_frames }
    }

    /// Finds the runs that have something new.
    fn look(&mut self) -> Option<()> {
        let (known, now) = (self.stream.clone(), Instant::now());
        let (stream, first, subjects) = self.connection.with(async |session| {
            let info = session.frames.get_info().await.map_err(|error| error.to_string())?;
            if !info.config.allow_direct {
                return Err("its stream must have allow_direct".into());
            }
            let stream = Some((info.created.to_string(), info.state.last_sequence));
            let mut subjects = Vec::new();
            if stream != known {
                let all =
                    session.frames.info_with_subjects(">").await.map_err(|e| e.to_string())?;
                subjects = all.try_collect().await.map_err(|error| error.to_string())?;
            }
            Ok((stream, info.state.first_sequence, subjects))
        })?;
        let has_restarted =
            known.zip(stream.as_ref()).is_some_and(|(a, b)| a.0 != b.0 || a.1 > b.1);
        for cursor in self.cursors.values_mut().filter(|_| has_restarted) {
            (cursor.first, cursor.last, cursor.is_drained) = (0, 0, false);
        }
        for (subject, messages) in subjects {
            let cursor = self.cursors.entry(subject).or_default();
            // A run that loses its oldest messages may have as many as before.
            cursor.is_drained &= cursor.messages == messages && cursor.first >= first;
            cursor.messages = messages;
        }
        self.ripening.push_back((now, stream.as_ref()?.1));
        let is_ripe =
            |(at, _): &mut (Instant, u64)| self.plan.hold.is_some_and(|it| now - *at >= it);
        while let Some((_, sequence)) = self.ripening.pop_front_if(is_ripe) {
            self.ripe = sequence;
        }
        (self.stream, self.looked) = (stream, Some(now));
        Some(())
    }

    fn read(&mut self) -> Option<()> {
        let mut open = 0;
        for (subject, cursor) in &mut self.cursors {
            let queued =
                |merge: &Merge, cursor: &Cursor| cursor.lane.map_or(0, |it| merge.queued(it));
            let may_read = open < OPEN_RUNS || queued(&self.merge, cursor) > 0;
            while may_read && !cursor.is_drained && queued(&self.merge, cursor) < AHEAD {
                let message = cursor.fetch(&self.connection, subject, self.plan.since_us)?;
                cursor.is_drained = message.is_none();
                let Some(message) = message else { break };
                cursor.last = message.sequence;
                cursor.first = if cursor.first == 0 { message.sequence } else { cursor.first };
                let site = subject.rsplit('.').next().and_then(|run| run.splitn(3, '-').nth(2));
                let site = site.unwrap_or("unknown");
                let (batch, fault) = cursor.admit(message.payload);
                if let Some(fault) = fault
                    && !std::mem::replace(&mut cursor.has_complained, true)
                {
                    self.connection.warn(format!("site {site}: {fault}"));
                }
                let Some(batch) = batch else { continue };
                let lane = *cursor.lane.get_or_insert_with(|| self.merge.add_lane(batch.timing));
                let wanted = batch.frames.into_iter().filter(|it| Some(it.0) >= self.plan.since_us);
                let push =
                    |(time_us, frame)| self.merge.push(lane, message.sequence, time_us, frame);
                let count = wanted.map(push).count() as u64;
                if count > 0 {
                    *self.sites.entry(site.into()).or_default() += count;
                }
            }
            open += usize::from(queued(&self.merge, cursor) > 0);
        }
        Some(())
    }
}

impl Cursor {
    /// The next message of the run if it has one, or `None` without the server.
    fn fetch(
        &self,
        connection: &Connection,
        subject: &str,
        since_us: Option<i64>,
    ) -> Option<Option<StreamMessage>> {
        connection.with(async |session| {
            // A run that was over before the time asked for is skipped by its last message.
            if self.last == 0
                && since_us.is_some()
                && let Ok(last) = session.frames.direct_get_last_for_subject(subject).await
            {
                let end = Batch::decode(last.payload.clone()).and_then(|mut it| it.frames.pop());
                if end.is_some_and(|(time_us, _)| Some(time_us) < since_us) {
                    return Ok(Some(last));
                }
            }
            match session.frames.direct_get_next_for_subject(subject, Some(self.last + 1)).await {
                Err(error) if error.kind() == DirectGetErrorKind::NotFound => Ok(None),
                other => other.map(Some).map_err(|error| error.to_string()),
            }
        })
    }

    /// The batch in a message unless it has come before, and anything that is wrong.
    fn admit(&mut self, message: Bytes) -> (Option<Batch>, Option<&'static str>) {
        let Some(batch) = Batch::decode(message) else {
            return (None, Some("a message is not of this release of downrange, and is skipped"));
        };
        if batch.number < self.next_batch {
            return (None, None);
        }
        let expected = std::mem::replace(&mut self.next_batch, batch.number.saturating_add(1));
        let has_gap = expected != 0 && expected != batch.number;
        (Some(batch), has_gap.then_some("some of its frames are not on the server"))
    }
}
