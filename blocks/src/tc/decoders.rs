//! The FARM, authentication and distribution of each decoder as one relay.

use downrange_protocols::frame::Channel;
use downrange_protocols::tc::auth::AuthenticationUnit;
use downrange_protocols::tc::report::{Authorisation, Status};
use downrange_protocols::tc::{Decoder, Settings};

use super::jobs::{Job, Jobs, channel};
use super::{Farm, Tc};
use crate::{Event, Handle, Meter, Verdict};

/// Takes candidates, and gives what the ring of [`Farm`] gives, with a verdict on each signed
/// segment. It answers each event before it takes the next, so it also runs on a simulation's
/// clock.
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

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use downrange_dsp::coding::Ambiguity;
    use downrange_protocols::tc::auth::{AuStatus, KEY_LENGTH, Key, KnapsackUnit, Lac, Registers};
    use downrange_protocols::tc::farm::Window;
    use downrange_protocols::tc::frame::{Address, Payload, Variant};
    use downrange_protocols::tc::{Authentication, Distribution, Order, Sender, cltu};
    use futuresdr::prelude::*;

    use super::*;
    use crate::tc::{Authenticator, Distributor, Finder, Hamming};
    use crate::{EventSink, EventSource, Relay, Verify};

    const ADDRESS: Address = Address { variant: Variant::Pss, spacecraft: 5, virtual_channel: 1 };

    fn key() -> Key {
        Key::from_random(&std::array::from_fn::<_, KEY_LENGTH, _>(|n| (n * 37) as u8))
    }

    fn unit() -> Option<Box<dyn AuthenticationUnit>> {
        Some(Box::new(KnapsackUnit::new(key(), AuStatus::COLD.recovery, |_| true)))
    }

    /// Three signed segments, a replay of the last, and a tick.
    fn candidates(settings: Settings) -> Vec<Event> {
        let mut sender =
            Sender::new(settings, 256, Some(Registers::new(key(), AuStatus::COLD.recovery)));
        let sign = |n| {
            sender
                .segments(&Order::Data(0, vec![n; 9]), Some(Lac::Principal), &mut || [0; 7])
                .unwrap()
        };
        let segments = Vec::from_iter((0..3).flat_map(sign));
        let sent = segments.iter().chain(segments.last()).map(|segment| {
            let frame = ADDRESS.emit(&Payload::Bd(segment.clone())).unwrap();
            Tc::Transmission([vec![0x55; 16], cltu::encode(Variant::Pss, &frame)].concat(), true)
        });
        let timed = sent.chain([Tc::Tick]).zip(1..).map(|(it, n)| it.at(Duration::from_secs(n)));
        let (mut events, finder) =
            (Vec::from_iter(timed), Finder::new(Variant::Pss, Ambiguity::Polarity));
        (finder, Hamming::new(Variant::Pss, &Meter::default())).verify(&mut events, true).unwrap();
        events
    }

    #[test]
    fn the_ring_of_blocks_gives_the_same_events_in_a_graph() -> Result<()> {
        let (settings, meter) =
            (Settings::new(ADDRESS, Window { positive: 8, negative: 8 }), Meter::default());
        let (mut fused, mut decoders) =
            (candidates(settings), Decoders::new(vec![(settings, unit())], true, &meter));
        decoders.verify(&mut fused, true).unwrap();
        let verdicts = fused.extract_if(.., |event| matches!(event, Event::Verdict(_)));
        let accepted = verdicts.map(|event| matches!(event, Event::Verdict(it) if it.is_accepted));
        assert_eq!(Vec::from_iter(accepted), [true, true, true, false]);

        futuresdr::runtime::config::set("ctrlport_enable", false);
        let (mut graph, (sender, events)) = (Flowgraph::new(), crossbeam_channel::unbounded());
        let source =
            graph.add(EventSource::new(candidates(settings).into_iter().map(Ok), &meter)).id();
        let farm = graph.add(Farm::new(&[settings], true, &meter)).id();
        let au =
            graph.add(Relay::new(Authenticator(vec![Authentication::new(&settings, unit())]))).id();
        let maps = graph.add(Relay::new(Distributor(vec![Distribution::new(&settings)]))).id();
        let sink = graph.add(EventSink::new(sender, &meter)).id();
        graph.message(source, "out", farm, "in")?;
        graph.message(farm, "ring", au, "in")?;
        graph.message(au, "out", maps, "in")?;
        graph.message(maps, "out", farm, "back")?;
        graph.message(farm, "out", sink, "in")?;
        meter.control.hold(true);
        let runtime = Runtime::new();
        let running = runtime.start(graph)?;
        meter.control.hold(false);
        running.wait()?;
        assert_eq!(Vec::from_iter(events.try_iter().flatten()), fused);
        Ok(())
    }
}
