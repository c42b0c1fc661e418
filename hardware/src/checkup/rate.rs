//! The rate at which a source's samples really come.

use std::mem;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::error::Result;
use crate::receive::{Flow, Reading, Source};
use crate::settings::Settings;

/// Of the reads in each such stretch, the promptest is kept.
const STRETCH_S: f64 = 0.25;
/// A stretch whose length is off by more has had a loss or a stall in it.
const JITTER_S: f64 = 0.004;
/// A source is not taken for dead after a shorter silence, or one under twice its longest before.
const LEAST_SILENCE_S: f64 = 0.2;

#[derive(Clone, Default)]
pub struct Arrivals(Arc<Mutex<Reads>>);

#[derive(Default)]
struct Reads {
    /// The promptest of each stretch: its time, and the samples up to its end.
    promptest: Vec<(f64, f64)>,
    /// The time of the last with samples, how long none has had any since, and the longest of that
    /// before.
    last_s: Option<f64>,
    silence_s: f64,
    longest_silence_s: f64,
}

/// A source whose reads are timed.
pub struct Timed {
    source: Box<dyn Source>,
    started: Instant,
    nominal_rate: f64,
    sample_bytes: usize,
    samples: f64,
    arrivals: Arrivals,
}

impl Timed {
    pub fn new(source: Box<dyn Source>, settings: &Settings) -> (Self, Arrivals) {
        let timed = Self {
            source,
            started: Instant::now(),
            nominal_rate: settings.rate,
            sample_bytes: settings.format.size(),
            samples: 0.0,
            arrivals: Arrivals::default(),
        };
        let arrivals = timed.arrivals.clone();
        (timed, arrivals)
    }
}

impl Source for Timed {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        let asked_s = self.started.elapsed().as_secs_f64();
        let reading = self.source.read(room)?;
        if reading.bytes == 0 {
            self.arrivals.note_silence(asked_s);
        } else {
            self.samples += (reading.bytes / self.sample_bytes) as f64;
            let read = (self.started.elapsed().as_secs_f64(), self.samples);
            self.arrivals.note(read, self.nominal_rate);
        }
        Ok(reading)
    }

    fn retune(&mut self, centre_hz: f64) -> Result<f64> {
        self.source.retune(centre_hz)
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.source.take_warnings()
    }

    fn flow(&self) -> Flow {
        self.source.flow()
    }
}

impl Arrivals {
    fn note(&self, read: (f64, f64), nominal_rate: f64) {
        let all = &mut *self.0.lock().unwrap();
        all.longest_silence_s = all.longest_silence_s.max(mem::take(&mut all.silence_s));
        all.last_s = Some(read.0);
        let reads = &mut all.promptest;
        let stretch = |(time_s, _): (f64, f64)| (time_s / STRETCH_S) as u64;
        let lag_s = |(time_s, samples): (f64, f64)| time_s - samples / nominal_rate;
        match reads.last_mut().filter(|kept| stretch(**kept) == stretch(read)) {
            Some(kept) if lag_s(read) < lag_s(*kept) => *kept = read,
            Some(_) => {}
            None => reads.push(read),
        }
    }

    fn note_silence(&self, time_s: f64) {
        let all = &mut *self.0.lock().unwrap();
        all.silence_s = all.last_s.map_or(0.0, |last_s| time_s - last_s);
    }

    /// How long before the end the samples stopped, if they did.
    pub fn final_silence_s(&self) -> Option<f64> {
        let all = self.0.lock().unwrap();
        Some(all.silence_s).filter(|&s| s > LEAST_SILENCE_S.max(2.0 * all.longest_silence_s))
    }

    /// Over the steps from one stretch to the next that agree with most others.
    pub fn rate(&self) -> Option<f64> {
        let reads = &self.0.lock().unwrap().promptest;
        let step = |pair: &[(f64, f64)]| (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1);
        let steps: Vec<_> = reads.windows(2).map(step).collect();
        let agreeing = |&(time_s, samples): &(f64, f64)| {
            let agrees =
                |other: &&(f64, f64)| (other.0 - other.1 * time_s / samples).abs() < JITTER_S;
            steps.iter().filter(agrees).fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1))
        };
        let (time_s, samples) = steps.iter().map(agreeing).max_by(|a, b| a.1.total_cmp(&b.1))?;
        // On a path too uneven for that, the two ends are still good for a rough figure.
        let (first, last) = (reads.first()?, reads.last()?);
        let whole = (last.0 - first.0, last.1 - first.1);
        let (time_s, samples) = if time_s > whole.0 / 3.0 { (time_s, samples) } else { whole };
        (time_s >= STRETCH_S).then(|| samples / time_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_that_between_losses_whatever_it_was_meant_to_be() {
        for rate in [1.0001e6, 0.5e6, 4e6] {
            let arrivals = Arrivals::default();
            for n in 1..(5.0 * rate / 32e3) as u32 {
                let samples = 32e3 * f64::from(n);
                let lost_s = if samples > 2.0 * rate { 0.4 } else { 0.0 };
                arrivals.note((samples / rate + lost_s + f64::from(n % 3) * 1e-4, samples), 1e6);
            }
            assert!((arrivals.rate().unwrap() / rate - 1.0).abs() < 1e-4, "{rate}");
        }
    }
}
