//! Keeps a transmitter's source only a little ahead of the air.

use std::thread;
use std::time::{Duration, Instant};

use crate::{Failure, Meter, Supply};

/// How far ahead it may be. The buffers of a graph would hold minutes, all of which would still
/// go out after the operator had said stop.
const LEAD: Duration = Duration::from_secs(1);
/// The most that is given at a time.
const PIECE_S: f64 = 0.1;
/// No radio's clock is as fast as this, so none runs dry.
const HASTE: f64 = 1.0005;

/// Supplies what another supply does, in real time.
pub struct Paced<S> {
    supply: S,
    rate: f64,
    /// When all that has been given will have left.
    busy_until: Instant,
}

impl<S> Paced<S> {
    /// `supply` at `rate` items a second.
    pub fn new(supply: S, rate: f64) -> Self {
        Self { supply, rate: HASTE * rate, busy_until: Instant::now() }
    }
}

impl<S: Supply> Supply for Paced<S> {
    type Out = S::Out;

    fn fill(&mut self, output: &mut [S::Out], meter: &Meter) -> Result<usize, Failure> {
        thread::sleep(self.busy_until.saturating_duration_since(Instant::now() + LEAD));
        let most = output.len().min((PIECE_S * self.rate) as usize + 1);
        let count = self.supply.fill(&mut output[..most], meter)?;
        let length = Duration::from_secs_f64(count as f64 / self.rate);
        self.busy_until = self.busy_until.max(Instant::now()) + length;
        Ok(count)
    }

    fn is_midway(&self) -> bool {
        self.supply.is_midway()
    }
}
