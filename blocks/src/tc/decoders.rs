//! The FARM, authentication and distribution of each decoder as one relay.

use downrange_protocols::frame::Channel;
use downrange_protocols::tc::auth::AuthenticationUnit;
use downrange_protocols::tc::report::{Authorisation, Status};
use downrange_protocols::tc::{Decoder, Settings};

use super::jobs::{Job, Jobs, channel};
use super::{Farm, Tc};
use crate::{Event, Handle, Meter, Verdict};

/// Takes candidates, and gives what the ring of [`Farm`] gives, with a verdict on each signed segment.
/// It answers each event before it takes the next, so it also runs on a simulation's clock.
pub struct Decoders {
    decoders: Vec<(Decoder, Channel)>,
    jobs: Jobs,
    meter: Meter,
}

impl Decoders {
    /// Decoders after a cold start, each with its unit if it has one. Unless the input is `timed`,
    /// each CLTU waits for all pulses.
    pub fn new(
        decoders: Vec<(Settings, Option<Box<dyn AuthenticationUnit>>)>,
        timed: bool,
        meter: &Meter,
    ) -> Self {
        let start = |(settings, unit)| (Decoder::new(&settings, unit), channel(&settings));
        let decoders = Vec::from_iter(decoders.into_iter().map(start));
        Self { jobs: Jobs::new(decoders.len(), timed), decoders, meter: meter.clone() }
    }

    /// Sets the line by which the user of a MAP says that it takes segments.
    pub fn set_ready(&mut self, map: u8, is_ready: bool) {
        self.decoders.iter_mut().for_each(|(it, _)| it.distribution.set_ready(map, is_ready));
    }

    fn work(&mut self, events: &mut Vec<Event>) {
        for job in self.jobs.queue.drain(..) {
            let (n, transit, wanted) = match job {
                Job::Pass(event) => {
                    events.push(event);
                    continue;
                }
                Job::Tick(n, now, wanted) => (n, self.decoders[n].0.advance(now), wanted),
                Job::Admit(n, candidate) => (n, self.decoders[n].0.receive(&candidate), false),
            };
            let (status, now) = (transit.status, transit.now);
            let verdict = transit.has_frame.then(|| verdict(&status, now.as_secs_f64())).flatten();
            events.extend(Farm::outcome(transit, self.decoders[n].1, &self.meter));
            events.extend(verdict.map(Event::from));
            events.extend(wanted.then(|| Tc::Status(status).at(now)));
        }
    }
}

fn verdict(status: &Status, time_s: f64) -> Option<Verdict> {
    let authorisation = status.far.authorisation?;
    let reason = match authorisation {
        Authorisation::Data => "segment authorised",
        Authorisation::Command => "AU command executed",
        Authorisation::Dummy => "dummy segment authorised",
        Authorisation::WrongSignature => "wrong signature",
        Authorisation::WrongLac => "wrong LAC",
        Authorisation::NotExecutable => "AU command not executable",
        Authorisation::TooShort => "too short to be signed",
    };
    let subject = format!("VC {}, MAP {}", status.clcw.virtual_channel, status.far.last_map);
    let verdict = Verdict::new(time_s, subject, Some(reason.into())).after_report();
    Some(Verdict { is_accepted: !authorisation.is_refusal(), ..verdict })
}

impl Handle for Decoders {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        self.jobs.add(event);
        self.work(events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.jobs.end();
        self.work(events);
    }
}
