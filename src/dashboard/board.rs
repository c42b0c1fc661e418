//! All that is known of a run. It has a fixed size, and is quick to copy.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use downrange_flowgraphs::{Event, Frame, Profile, SignalSnapshot, Totals, Verdict};
use downrange_station::Origin;

use super::history::{History, Tally};
use super::lights::{Light, Lights, Stage};
use super::row::Row;

/// Three minutes, at ten a second.
pub const RECENT_ROWS: usize = 1800;
/// Frames, and as many verdicts.
pub const LISTED: usize = 300;
const PASS_ROWS: usize = 1200;
const TALLIES: usize = 120;
/// Snapshots whose symbols are drawn together.
const OVERLAID: usize = 4;

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Board>>);

#[derive(Clone)]
pub struct Link {
    pub name: String,
    pub description: String,
    pub source: Option<String>,
    pub frequency_hz: Option<f64>,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Ending {
    pub error: Option<String>,
}

/// The latest items, each with the value of [`Board::cursor`] that it was given.
pub type Recent<T> = VecDeque<(u64, T)>;

#[derive(Clone)]
pub struct Board {
    pub link: Link,
    pub totals: Totals,
    pub ending: Option<Ending>,
    /// Counts the items, so that a page can ask for those it lacks.
    pub cursor: u64,
    /// The latest time in the input that anything has come from.
    pub time_s: f64,
    /// When that last moved.
    pub advanced: Instant,
    pub rows: Recent<Arc<Row>>,
    pub frames: Recent<Frame>,
    pub verdicts: Recent<Arc<Verdict>>,

    pub pass: History<Arc<Row>>,
    pub tallies: History<Tally>,
    pub latest: Option<Arc<SignalSnapshot>>,
    /// The latest snapshots with a lock, and those of the best Es/N0 so far.
    pub held: VecDeque<Arc<SignalSnapshot>>,
    pub best: VecDeque<Arc<SignalSnapshot>>,
    lights: Lights,
}

impl Shared {
    pub fn new(board: Board) -> Self {
        Self(Arc::new(Mutex::new(board)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Board> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn copy(&self) -> Board {
        self.lock().clone()
    }
}

impl Board {
    pub fn new(profile: &Profile) -> Self {
        Self {
            link: Link {
                name: profile.name().into(),
                description: profile.description().into(),
                source: None,
                frequency_hz: None,
                origin: Origin::new(profile, None),
            },
            totals: Totals::default(),
            ending: None,
            cursor: 0,
            time_s: 0.0,
            advanced: Instant::now(),
            rows: Recent::new(),
            frames: Recent::new(),
            verdicts: Recent::new(),

            pass: History::new(PASS_ROWS),
            tallies: History::new(TALLIES),
            latest: None,
            held: VecDeque::new(),
            best: VecDeque::new(),
            lights: Lights::new(profile),
        }
    }

    pub fn observe(&mut self, totals: &Totals, events: &[Event], snapshots: &[SignalSnapshot]) {
        let before_s = self.time_s;
        let before = std::mem::replace(&mut self.totals, *totals);
        snapshots.iter().for_each(|snapshot| self.snapshot(snapshot.clone()));
        events.iter().for_each(|event| self.event(event));
        if self.latest.is_none() && self.frames.is_empty() {
            self.infer(&before);
        }
        if self.time_s > before_s {
            self.advanced = Instant::now();
            self.tallies.cover(self.time_s);
        }
    }

    pub fn end(&mut self, totals: &Totals, ending: Ending) {
        (self.totals, self.ending) = (*totals, Some(ending));
    }

    /// The lights as they stand. While no input comes, the clock on the wall puts them out.
    pub fn lights(&self) -> Vec<Light> {
        let idle_s = match self.ending {
            Some(_) => f64::INFINITY,
            None => self.advanced.elapsed().as_secs_f64(),
        };
        self.lights.at(self.time_s + idle_s, self.latest.is_some())
    }

    /// Lights the stages of a graph that counts its frames but does not show them.
    fn infer(&mut self, before: &Totals) {
        let now = self.totals;
        let is_held = now.signal.locked_s > before.signal.locked_s;
        for (stage, has_worked) in [
            (Stage::Carrier, is_held),
            (Stage::Symbols, is_held),
            (Stage::Sync, now.frames + now.damaged_frames > before.frames + before.damaged_frames),
            (Stage::Frames, now.frames > before.frames),
        ] {
            if has_worked {
                self.lights.mark(stage, self.time_s);
            }
        }
    }

    fn snapshot(&mut self, snapshot: SignalSnapshot) {
        let previous_s = self.latest.as_ref().map_or(0.0, |latest| latest.time_s);
        if !(previous_s..f64::INFINITY).contains(&snapshot.time_s) {
            return;
        }
        self.time_s = self.time_s.max(snapshot.time_s);
        let (row, snapshot) = (Arc::new(Row::new(previous_s, &snapshot)), Arc::new(snapshot));
        self.cursor += 1;
        keep(&mut self.rows, RECENT_ROWS, (self.cursor, row.clone()));
        self.pass.push(row);
        if snapshot.has_carrier {
            self.lights.mark(Stage::Carrier, snapshot.time_s);
        }
        if snapshot.locked {
            self.lights.mark(Stage::Symbols, snapshot.time_s);
            // A demodulator that works in long windows shows the same symbols in several snapshots.
            self.held.pop_back_if(|last| {
                last.constellation == snapshot.constellation && last.eye == snapshot.eye
            });
            keep(&mut self.held, OVERLAID, snapshot.clone());
            let merit = |snapshots: &VecDeque<Arc<SignalSnapshot>>| {
                (
                    snapshots.len(),
                    snapshots.iter().filter_map(|snapshot| snapshot.esn0_db).sum::<f64>(),
                )
            };
            if merit(&self.held) >= merit(&self.best) {
                self.best.clone_from(&self.held);
            }
        }
        self.latest = Some(snapshot);
    }

    fn event(&mut self, event: &Event) {
        let time_s = match event {
            Event::Frame(frame) => frame.time_s,
            Event::Packet(packet) => packet.time_s,
            Event::Verdict(verdict) => verdict.time_s,
            Event::Tc(time, _) => time.as_secs_f64(),
            _ => return,
        };
        if !time_s.is_finite() {
            return;
        }
        self.time_s = self.time_s.max(time_s);
        match event {
            Event::Frame(frame) => self.frame(frame),
            Event::Packet(_) => self.lights.mark(Stage::Packets, time_s),
            Event::Verdict(verdict) => self.verdict(*verdict.clone()),
            _ => {}
        }
    }

    fn frame(&mut self, frame: &Frame) {
        let Frame { time_s, intact, .. } = *frame;
        self.lights.mark(Stage::Sync, time_s);
        if intact {
            self.lights.mark(Stage::Frames, time_s);
        }
        let (intact, damaged) = (intact.into(), (!intact).into());
        self.tallies.push(Tally { time_s: time_s.max(0.0), intact, damaged });
        self.cursor += 1;
        keep(&mut self.frames, LISTED, (self.cursor, frame.clone()));
    }

    fn verdict(&mut self, verdict: Verdict) {
        self.lights.expect_authentication();
        if verdict.is_accepted {
            self.lights.mark(Stage::Authentication, verdict.time_s);
            // An accepted message is its link's packet.
            if self.link.origin.link.as_ref().is_some_and(|it| it.capabilities().has_messages) {
                self.lights.mark(Stage::Packets, verdict.time_s);
            }
        }

        self.cursor += 1;
        keep(&mut self.verdicts, LISTED, (self.cursor, Arc::new(verdict)));
    }
}

fn keep<T>(items: &mut VecDeque<T>, most: usize, item: T) {
    if items.len() == most {
        items.pop_front();
    }
    items.push_back(item);
}
