//! Receives one piece after another, each from scratch.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use downrange_dsp::coding::Doubt;
use downrange_dsp::{Llr, SignalSnapshot, SignalStatus};
use downrange_framings::{Deframe, Deframed};

use super::feeder::{Deferring, Run, Share};
use super::{Cuts, guarded};
use crate::shell::exhaust;
use crate::stamp::Stamp;
use crate::{BoxedStage, Failure, Frame, Meter, StreamTags, Timeline};

/// Octets of samples that are taken at a time: few enough to stay in a cache of 512 kB.
const INTAKE: usize = 192 << 10;
/// How much signal, or how long a wait for more, sends on what has been found. Each sending wakes
/// several threads.
const GATHERED_S: f64 = 0.05;
const LONGEST_WAIT: Duration = Duration::from_millis(10);

/// The stages of one piece.
pub struct Piece<T> {
    /// From samples to soft symbols.
    pub demodulator: BoxedStage<T, Llr>,
    /// Where that notes their times.
    pub timeline: Timeline,
    /// It leaves the tries at damaged frames to its caller.
    pub deframer: Box<dyn Deframe>,
    /// As for [`crate::FrameDetector::new`].
    pub is_checked: bool,
    /// The same.
    pub symbols_per_bit: f64,
}

/// Makes the stages of a piece whose samples have these tags, and that counts on this meter. It is
/// told whether another piece comes before.
pub type MakePiece<T> =
    dyn Fn(&StreamTags, &Meter, bool) -> Result<Piece<T>, Failure> + Send + Sync;

pub(super) struct Job<T> {
    pub number: u64,
    pub samples: Receiver<Share<T>>,
    pub yields: Sender<Yield>,
}

/// A frame that starts within its piece.
pub(super) struct Found {
    pub frame: Frame,
    /// The length of all samples before it.
    pub stream_s: f64,
    pub doubts: Vec<Doubt>,
}

/// What a piece has given since the last time.
pub(super) struct Yield {
    pub frames: Vec<Found>,
    pub snapshots: Vec<SignalSnapshot>,
    /// That of the piece alone, up to now.
    pub status: SignalStatus,
}

pub(super) struct Worker<S: Deferring> {
    pub cuts: Cuts,
    pub make: Arc<MakePiece<S::Out>>,
    pub tags: StreamTags,
    pub meter: Meter,
}

impl<S: Deferring> Clone for Worker<S> {
    fn clone(&self) -> Self {
        Self {
            cuts: self.cuts,
            make: self.make.clone(),
            tags: self.tags.clone(),
            meter: self.meter.clone(),
        }
    }
}

impl<S: Deferring> Worker<S> {
    pub fn work(&self, jobs: &Receiver<Job<S::Out>>) {
        let mut window = Vec::new();
        for job in jobs {
            guarded(&self.meter, || self.receive(&job, &mut window));
        }
    }

    fn receive(&self, job: &Job<S::Out>, window: &mut Vec<S::Out>) -> Result<(), Failure> {
        let Cuts { length, slack, .. } = self.cuts;
        let first = self.cuts.given(job.number).start;
        let [start_s, from_s, to_s, slack_s] =
            [first, job.number * length - first, (job.number + 1) * length - first, slack]
                .map(|samples| self.cuts.seconds(samples));
        let meter = self.meter.of_piece();
        let piece =
            (self.make)(&self.tags.of_piece(start_s, from_s..to_s), &meter, job.number > 0)?;
        let Piece { mut demodulator, timeline, mut deframer, is_checked, symbols_per_bit } = piece;
        let mut harvest = Harvest {
            stamp: Stamp::new(is_checked, symbols_per_bit, &timeline, &meter),
            start_s,
            own_s: from_s - slack_s..to_s + slack_s,
            frames: Vec::new(),
            unsent: 0,
            meter,
            yields: &job.yields,
        };

        let (intake, mut held, mut soft) = (INTAKE / size_of::<S::Out>(), 0, Vec::new());
        window.resize(demodulator.look_ahead() + intake, S::Out::default());
        let mut demodulate =
            |window: &mut [S::Out], held: usize, last: bool, soft: &mut Vec<Llr>| {
                soft.clear();
                let spent = exhaust(&mut demodulator, &window[..held], last, soft);
                if last {
                    demodulator.finish(soft);
                }
                window.copy_within(spent..held, 0);
                held - spent
            };
        while let Some((run, mut share)) = harvest.wait(&job.samples) {
            while !share.is_empty() {
                let count = share.len().min(window.len() - held);
                let room = &mut window[held..held + count];
                match &run {
                    Run::Stored(stored) => S::load(stored, share.start, room)?,
                    Run::Read(buffer) => {
                        room.copy_from_slice(&buffer.samples[share.start..][..count])
                    }
                }
                (share.start, harvest.unsent) =
                    (share.start + count, harvest.unsent + count as u64);
                held = demodulate(window, held + count, false, &mut soft);
                deframer.push(&soft, &mut |frame| harvest.keep(frame));
                // A file does not keep anyone waiting for long.
                let is_due =
                    matches!(run, Run::Read(_)) && self.cuts.seconds(harvest.unsent) > GATHERED_S;
                if is_due && !harvest.send() {
                    return Ok(());
                }
            }
        }
        demodulate(window, held, true, &mut soft);
        deframer.push(&soft, &mut |frame| harvest.keep(frame));
        deframer.finish(&mut |frame| harvest.keep(frame));
        harvest.send();
        Ok(())
    }
}

/// Gathers what comes of a piece.
struct Harvest<'a> {
    stamp: Stamp,
    /// Where its samples start in the stream, and where among them its own frames do.
    start_s: f64,
    own_s: Range<f64>,
    frames: Vec<Found>,
    /// Samples taken since the last sending.
    unsent: u64,
    meter: Meter,
    yields: &'a Sender<Yield>,
}

impl Harvest<'_> {
    fn keep(&mut self, found: Deframed<'_>) {
        let local_s = self.stamp.stream_s(&found);
        if self.own_s.contains(&local_s) {
            let (frame, doubts) = (self.stamp.frame(&found), found.doubts.into());
            self.frames.push(Found { frame, stream_s: self.start_s + local_s, doubts });
        }
    }

    /// Says whether anyone still listens.
    fn send(&mut self) -> bool {
        let (frames, snapshots) =
            (std::mem::take(&mut self.frames), self.meter.monitor.take_snapshots());
        self.unsent = 0;
        self.yields.send(Yield { frames, snapshots, status: self.meter.totals().signal }).is_ok()
    }

    /// The next samples. Nothing is held back while they are slow to come.
    fn wait<T>(&mut self, samples: &Receiver<T>) -> Option<T> {
        match samples.recv_timeout(LONGEST_WAIT) {
            Err(RecvTimeoutError::Timeout) => self.send().then(|| samples.recv().ok())?,
            other => other.ok(),
        }
    }
}
