//! Samples into a radio.

use std::time::{Duration, Instant};

use downrange_hardware::{RadioError, Transmitter};
use futuresdr::runtime::dev::prelude::*;

use crate::shell::exhaust;
use crate::{Meter, Precompensator, Stage};

/// How often an open burst is looked at while no samples come.
const WATCH: Duration = Duration::from_millis(20);
/// The last samples of a transmission are through the graph by then. If they are silent, it shows
/// sooner.
const SETTLE: Duration = Duration::from_millis(150);
const BATCH: usize = 1 << 16;

/// A block that sends its `input` through a radio. It ends a burst when the source has nothing
/// more for now, and turns the radio off at the end of the stream.
#[derive(Block)]
#[blocking]
pub struct RadioSink {
    #[input]
    input: DefaultCpuReader<Complex32>,
    transmission: Option<Transmission>,
    meter: Meter,
}

struct Transmission {
    transmitter: Transmitter,
    /// With the moment at which its track's time is zero.
    doppler: Option<(Precompensator, Instant)>,
    shifted: Vec<Complex32>,
    written: u64,
    /// When the open burst last had samples, and whether they were silent.
    burst: Option<(Instant, bool)>,
}

impl RadioSink {
    /// A sink into `transmitter`. The track of `doppler` counts its seconds from the given moment.
    pub fn new(
        transmitter: Transmitter,
        doppler: Option<(Precompensator, Instant)>,
        meter: &Meter,
    ) -> Self {
        let transmission =
            Transmission { transmitter, doppler, shifted: Vec::new(), written: 0, burst: None };
        Self {
            input: DefaultCpuReader::default(),
            transmission: Some(transmission),
            meter: meter.clone(),
        }
    }
}

impl Transmission {
    fn send(&mut self, samples: &[Complex32]) -> Result<(), RadioError> {
        if let Some((doppler, zero)) = &mut self.doppler {
            if self.burst.is_none() {
                let sent = self.written.saturating_sub(self.transmitter.queued());
                let on_air_s = sent as f64 / self.transmitter.settings().rate;
                doppler.set_idle(zero.elapsed().as_secs_f64() - on_air_s);
            }
            self.shifted.clear();
            exhaust(doppler, samples, false, &mut self.shifted);
        }
        self.transmitter.write(if self.doppler.is_some() { &self.shifted } else { samples })?;
        self.written += samples.len() as u64;
        self.burst = Some((Instant::now(), samples.last() == Some(&Complex32::ZERO)));
        Ok(())
    }

    fn end_burst(&mut self) -> Result<(), RadioError> {
        if self.burst.take().is_none() {
            return Ok(());
        }
        if let Some((doppler, _)) = &mut self.doppler {
            self.shifted.clear();
            doppler.finish(&mut self.shifted);
            self.transmitter.write(&self.shifted)?;
        }
        self.transmitter.end_burst()
    }

    fn has_settled(&self) -> bool {
        self.burst.is_some_and(|(then, is_silent)| {
            then.elapsed() > if is_silent { WATCH } else { SETTLE }
        })
    }
}

#[doc(hidden)]
impl Kernel for RadioSink {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let (last, Some(transmission)) = (self.input.finished(), &mut self.transmission) else {
            return Ok(());
        };
        let samples = self.input.slice();
        let count = samples.len().min(BATCH);
        let sent = match count {
            0 if last || self.meter.control.is_idle() && transmission.has_settled() => {
                transmission.end_burst()
            }
            0 => Ok(()),
            _ => transmission.send(&samples[..count]),
        };
        self.meter.log.warn(transmission.transmitter.take_warnings());
        self.meter.update(|totals| {
            (totals.written, totals.underflows) =
                (transmission.written, transmission.transmitter.underflows())
        });
        io.finished = self.meter.control.check(sent).is_none() || last && count == 0;
        if count > 0 {
            crate::shell::consume(&mut self.input, count);
            io.call_again = true;
        } else if transmission.burst.is_some() {
            io.block_on(async {
                Timer::after(WATCH).await;
            });
        }
        if let Some(transmission) = self.transmission.take_if(|_| io.finished)
            && let Some(underflows) = self.meter.control.check(transmission.transmitter.finish())
        {
            self.meter.update(|totals| totals.underflows = underflows);
        }
        Ok(())
    }
}
