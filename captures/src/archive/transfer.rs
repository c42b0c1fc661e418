//! Taking the frames of one transfer as they arrive, and unwrapping their counts.

use std::sync::Arc;
use std::time::Duration;

use downrange_protocols::frame::{Content, Frame, FrameLayout};
use downrange_protocols::{Demultiplexer, crc};

use super::catalogue::Listed;
use super::error::Problem;
use super::records::{Appender, DAMAGED, Entry, REPAIRED, TURNS, UNSURE, hash};
use super::survey::survey;
use super::writer::Store;
use super::{Added, ROUND, Result, Shape, Slots};

/// How far the clocks at both ends, with the Doppler shift, may be apart.
const CLOCK_ERROR: f64 = 100e-6;
/// Frames by which arrival times may be off besides.
const JITTER: f64 = 3.0;
/// In a longer silence the clocks' error would let too many counts fit by chance.
const MAX_ROUNDS: f64 = 16.0;

/// A transfer that is being added.
///
/// If it is dropped or the program dies, the archive keeps the frames up to the last
/// [`Self::commit`].
#[derive(Debug)]
pub struct Transfer {
    store: Arc<Store>,
    shape: Shape,
    layout: FrameLayout,
    slots: Option<Slots>,
    channel: Option<(u16, u8)>,
    appender: Appender,
    /// The last frame stored, and its entry.
    last: Option<(Sighting, Entry)>,
    /// A damaged frame whose count is believed only if the next frame bears it out.
    suspect: Option<(Sighting, Vec<u8>)>,
    /// It shows where a frame does not go on with the packet of the one before.
    demultiplexer: Demultiplexer,
    sound: u64,
    is_listed: bool,
    /// What never reaches the files.
    tally: Added,
}

#[derive(Clone, Copy, Debug)]
struct Sighting {
    count: u16,
    /// When it arrived, in frame periods.
    clock: Option<f64>,
}

impl Sighting {
    /// The shortest way from the count of `earlier` to this one, and the frame periods between
    /// them.
    fn since(self, earlier: Self) -> (i64, Option<f64>) {
        let elapsed = self.clock.zip(earlier.clock).map(|(now, then)| now - then);
        (self.count.wrapping_sub(earlier.count).into(), elapsed)
    }

    fn follows(self, earlier: Self) -> bool {
        let (step, elapsed) = self.since(earlier);
        step > 0 && step as f64 == elapsed.unwrap_or(1.0).round()
    }
}

/// The distance that is `step` and whole rounds, if the time `elapsed` agrees with one.
fn confirmed(step: i64, elapsed: Option<f64>) -> Option<i64> {
    let elapsed = elapsed?;
    let rounds = ((elapsed - step as f64) / ROUND as f64).round().clamp(0.0, MAX_ROUNDS);
    let distance = step + rounds as i64 * ROUND;
    let agrees = (distance as f64 - elapsed).abs() <= JITTER + elapsed * CLOCK_ERROR;
    (distance > 0 && agrees).then_some(distance)
}

impl Transfer {
    pub(super) fn new(store: Arc<Store>, shape: Shape, slots: Option<Slots>) -> Result<Self> {
        let layout = shape.check().map_err(|problem| problem.at(&store.folder.0))?;
        let (number, channel) = {
            let mut catalogue = store.catalogue();
            (catalogue.new_file(), catalogue.channel)
        };
        Ok(Self {
            appender: Appender::create(&store.folder, number)?,
            demultiplexer: Demultiplexer::new(layout).with_duplicates(),
            store,
            shape,
            layout,
            slots,
            channel,
            last: None,
            suspect: None,
            sound: 0,
            is_listed: false,
            tally: Added::default(),
        })
    }

    /// Takes the next frame, damaged or not, with its CRC.
    ///
    /// `arrival` is when it came off the air, from any origin that the transfer keeps to. It
    /// measures fades in which the count comes round. Give `None` rather than a made-up time.
    pub fn push(&mut self, frame: &[u8], arrival: Option<Duration>) -> Result<()> {
        self.accept(frame, arrival, 0)
    }

    /// The same for a frame that passed its CRC only after a repair. It is marked, and gives way to
    /// any copy that needed none.
    pub fn push_repaired(&mut self, frame: &[u8], arrival: Option<Duration>) -> Result<()> {
        self.accept(frame, arrival, REPAIRED)
    }

    fn accept(&mut self, frame: &[u8], arrival: Option<Duration>, mark: u32) -> Result<()> {
        let (found, expected) = (frame.len(), self.layout.length());
        if found != expected {
            let cause = format!("is an archive for {expected} octets a frame, not {found}");
            return Err(Problem::Unsuited(cause).at(&self.store.folder.0));
        }
        let is_intact = crc::holds(frame);
        self.tally.damaged += u64::from(!is_intact);
        let parsed = self.layout.parse(frame).ok();
        let Some(parsed) = parsed.filter(|parsed| self.admits(parsed, is_intact)) else {
            self.tally.foreign += u64::from(is_intact);
            return Ok(());
        };
        let clock = arrival.map(|arrival| arrival.div_duration_f64(self.shape.frame_period));
        let seen = Sighting { count: parsed.count as u16, clock };
        if let Some((earlier, suspect)) = self.suspect.take().filter(|(s, _)| seen.follows(*s)) {
            self.store_frame(earlier, &suspect, None, 0)?;
        }
        if is_intact {
            self.store_frame(seen, frame, Some(parsed.content), mark)
        } else if self.last.is_some_and(|(last, _)| seen.follows(last)) {
            self.store_frame(seen, frame, None, 0)
        } else {
            self.suspect = Some((seen, frame.into()));
            Ok(())
        }
    }

    /// Makes the frames so far outlast a kill or a loss of power, and returns how many undamaged
    /// ones that is. It waits for the disk, so call it about once a second.
    pub fn commit(&mut self) -> Result<u64> {
        self.appender.sync()?;
        self.is_listed = true;
        self.store.change(|catalogue| {
            catalogue.list(self.listed());
            Ok(self.sound)
        })
    }

    /// Commits the frames, and merges them with those that the archive has.
    pub fn finish(mut self) -> Result<Added> {
        self.commit()?;
        let (added, tally) = (self.store.finish(self.listed())?, &self.tally);
        let duplicates = added.duplicates + tally.duplicates;
        Ok(Added { duplicates, damaged: tally.damaged, foreign: tally.foreign, ..added })
    }

    fn listed(&self) -> Listed {
        let Appender { file: number, records, .. } = self.appender;
        Listed { number, slots: self.slots, unsettled: Some(records) }
    }

    fn admits(&mut self, frame: &Frame<'_>, is_intact: bool) -> bool {
        let channel = (frame.channel.spacecraft, frame.channel.virtual_channel);
        if !is_intact {
            return self.shape.packet_crc && self.channel.is_none_or(|ours| ours == channel);
        }
        if self.channel.is_none() && matches!(frame.content, Content::Packets { .. }) {
            self.channel = Some(*self.store.catalogue().channel.get_or_insert(channel));
        }
        self.channel == Some(channel)
    }

    /// A damaged frame has no `content`.
    fn store_frame(
        &mut self,
        seen: Sighting,
        frame: &[u8],
        content: Option<Content<'_>>,
        mark: u32,
    ) -> Result<()> {
        let (times, flags) = content.map_or((None, DAMAGED), survey);
        let mut entry =
            Entry { count: seen.count.into(), hash: hash(frame), times, flags: flags | mark };
        let broken = self.demultiplexer.counts().incomplete_packets;
        let repeats = self.last.is_some_and(|(last, before)| {
            let (step, elapsed) = seen.since(last);
            before.hash == entry.hash && confirmed(step, elapsed).is_none()
        });
        if content.is_some() {
            self.sound += 1;
            self.tally.duplicates += u64::from(repeats);
        }
        if repeats {
            return Ok(());
        }
        content.and_then(|_| self.demultiplexer.push(frame, |_| {}).ok());
        if let Some((last, before)) = self.last {
            let (step, elapsed) = seen.since(last);
            let goes_on = step == 1 && self.demultiplexer.counts().incomplete_packets == broken;
            let distance = confirmed(step, elapsed).or(goes_on.then_some(1));
            entry.count = before.count + distance.unwrap_or(if step == 0 { ROUND } else { step });
            if distance.is_none() {
                // Past the newest slot, a transfer goes on with frames that are a lap older.
                let lap = |slots: u64| (step + slots as i64) % ROUND;
                let turns = |slots| confirmed(lap(slots), elapsed.or(Some(1.0))).is_some();
                entry.flags |=
                    UNSURE | if self.shape.ring_slots().is_some_and(turns) { TURNS } else { 0 };
            }
        }
        self.last = Some((seen, entry));
        self.appender.append(frame, entry)
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        if !self.is_listed {
            self.store.folder.remove(self.appender.file);
        }
    }
}
