//! Counts and reports the samples that an input lacks.

use downrange_captures::Cause;

use crate::{Event, Loss, Meter};

/// Overflows come in swarms, so one is put into words only after so many seconds without.
const QUIET_S: f64 = 2.0;

pub(crate) struct Losses {
    rate: f64,
    /// Events tell of what happens now. A recording's losses are only counted.
    is_radio: bool,
    /// The outage that is under way.
    outage: Option<Loss>,
    warned_s: Option<f64>,
}

impl Losses {
    pub fn new(rate: f64, is_radio: bool) -> Self {
        Self { rate, is_radio, outage: None, warned_s: None }
    }

    /// `samples` are missing from `time_s` on.
    pub fn add(&mut self, time_s: f64, samples: u64, cause: Cause, meter: &Meter) {
        let loss = Loss { time_s, samples, cause };
        meter.update(|totals| {
            totals.lost_samples = totals.lost_samples.saturating_add(samples);
            totals.overflows += u64::from(cause != Cause::Outage);
            totals.outages += u64::from(cause == Cause::Outage && self.outage.is_none());
        });
        if cause == Cause::Outage {
            let outage = self.outage.get_or_insert(Loss { samples: 0, ..loss });
            outage.samples = outage.samples.saturating_add(samples);
            return;
        }
        self.tell(loss, meter);
        if self.warned_s.is_none_or(|warned_s| time_s > warned_s + QUIET_S) {
            self.warned_s = Some(time_s);
            let lost_ms = 1e3 * samples as f64 / self.rate;
            meter.log.warn(vec![match self.is_radio {
                true => format!("overflow at {time_s:.3} s: {lost_ms:.1} ms of samples are lost; if it recurs, lower --rate or free the CPU and the USB bus"),
                false => format!("the recording lacks {lost_ms:.1} ms of samples at {time_s:.3} s"),
            }]);
        }
    }

    /// Says that any outage is over.
    pub fn close(&mut self, meter: &Meter) {
        self.outage.take().into_iter().for_each(|outage| self.tell(outage, meter));
    }

    fn tell(&self, loss: Loss, meter: &Meter) {
        if self.is_radio {
            meter.log.note(Event::Loss(loss));
        }
    }
}
