//! The CLTU search as a block.

use std::time::{Duration, Instant};

use downrange_protocols::tc::cltu::Cltu;
use futuresdr::runtime::dev::prelude::*;

use super::{Finder, Tc};
use crate::{Event, Timeline};

/// Symbols taken from one input before the others have their turn.
const TURN: usize = 8;
/// How often the blocks behind are told the time.
const TICK: Duration = Duration::from_millis(250);

struct Lane {
    timeline: Timeline,
    bits: u64,
    ended: bool,
}

/// A block that searches the soft bits on `inputs[0]`, `inputs[1]` and so on at once, in the order
/// of their times, and posts CLTUs on `out`.
#[derive(Block)]
#[message_outputs(out)]
pub struct CltuSearch {
    #[input]
    inputs: Vec<DefaultCpuReader<i8>>,
    lanes: Vec<Lane>,
    symbols_per_bit: f64,
    finder: Finder,
    /// The input that goes first when several are due.
    favoured: usize,
    next_tick: Duration,
    /// When the time was last told, if that must also be done without symbols.
    heartbeat: Option<Instant>,
    found: Vec<Cltu>,
    events: Vec<Event>,
}

impl CltuSearch {
    /// A search of one input for each of `timelines`, whose bits were `symbols_per_bit` symbols.
    pub fn new(finder: Finder, timelines: Vec<Timeline>, symbols_per_bit: f64) -> Self {
        Self {
            inputs: timelines.iter().map(|_| DefaultCpuReader::default()).collect(),
            lanes: timelines
                .into_iter()
                .map(|timeline| Lane { timeline, bits: 0, ended: false })
                .collect(),
            symbols_per_bit,
            finder,
            favoured: 0,
            next_tick: Duration::ZERO,
            heartbeat: None,
            found: Vec::new(),
            events: Vec::new(),
        }
    }

    /// Tells the time by the clock too while no symbols come, so that a live decoder sends its
    /// telemetry before it has heard anything, and between the windows of a slow demodulator.
    pub fn with_heartbeat(self, is_live: bool) -> Self {
        Self { heartbeat: is_live.then(Instant::now), ..self }
    }

    fn tick(&mut self, now: Duration) {
        self.heartbeat = self.heartbeat.map(|_| Instant::now());
        self.events.push(Tc::Tick.at(now));
    }

    /// Gives the input that is due its turn, and says whether it had anything to give.
    fn turn(&mut self) -> bool {
        let count = self.lanes.len();
        let time = |n: usize, ahead: usize| {
            let symbol = (self.lanes[n].bits + ahead as u64) as f64 * self.symbols_per_bit;
            Duration::from_secs_f64(self.lanes[n].timeline.time_s(symbol as u64))
        };
        let open =
            (0..count).map(|n| (self.favoured + n) % count).filter(|&n| !self.lanes[n].ended);
        let Some((n, now)) = open.map(|n| (n, time(n, 0))).min_by_key(|&(_, time)| time) else {
            return false;
        };
        // The bits of a turn share one time. At the slowest rates, the next turn would then find
        // that the bit clock had stopped for longer than a decoder allows.
        let turn = if time(n, TURN) > now + TICK { 1 } else { TURN };
        let (input, lane) = (&mut self.inputs[n], &mut self.lanes[n]);
        let last = input.finished();
        let symbols = input.slice();
        if symbols.len() < turn && !last {
            return false;
        }
        let taken = symbols.len().min(turn);
        symbols[..taken]
            .iter()
            .for_each(|&soft| self.finder.push(n as u8, soft, now, &mut self.found));
        crate::shell::consume(input, taken);
        (lane.bits, lane.ended) = (lane.bits + taken as u64, taken == 0);
        if lane.ended {
            self.finder.set_active(n as u8, false, &mut self.found);
        }
        self.favoured += self.found.len();
        self.events.extend(self.found.drain(..).map(|cltu| Tc::Cltu(cltu).at(now)));
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            self.tick(now);
        }
        true
    }
}

#[doc(hidden)]
impl Kernel for CltuSearch {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        while self.turn() {
            Event::post_all(&mut self.events, ports).await?;
        }
        io.finished = self.lanes.iter().all(|lane| lane.ended);
        if self.heartbeat.is_some_and(|last| last.elapsed() > TICK) {
            self.tick(self.next_tick.saturating_sub(TICK));
            Event::post_all(&mut self.events, ports).await?;
        }
        if let Some(last) = self.heartbeat.filter(|_| !io.finished) {
            io.block_on(async move {
                Timer::after(TICK.saturating_sub(last.elapsed())).await;
            });
        }
        Ok(())
    }
}
