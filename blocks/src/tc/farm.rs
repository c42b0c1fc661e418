//! The transfer layer as a block.

use std::time::Duration;

use downrange_protocols::frame::Channel;
use downrange_protocols::tc::{Settings, Signal, Transfer, Transit};
use futuresdr::runtime::dev::prelude::*;

use super::Tc;
use super::jobs::{Job, Jobs, channel};
use crate::{Event, Meter, Packet};

/// Jobs at which the sources are held back, until half are done. The block cannot leave them in its
/// inbox, through which the ring comes back too.
const BACKLOG: usize = 1024;

/// A block that takes candidates on `in`, and runs the FARM of each decoder. It posts each turn on
/// `ring`, takes it back on `back`, and posts what came of it on `out`.
#[derive(Block)]
#[message_inputs(r#in, back)]
#[message_outputs(ring, out)]
#[null_kernel]
pub struct Farm {
    decoders: Vec<(Transfer, Channel)>,
    jobs: Jobs,
    /// A transit is in the ring, and whether its status is wanted.
    away: Option<bool>,
    ending: bool,
    is_holding: bool,
    meter: Meter,
}

impl Farm {
    /// The FARMs of `decoders`. Unless the input is `timed`, each CLTU waits for all pulses.
    pub fn new(decoders: &[Settings], timed: bool, meter: &Meter) -> Self {
        let decoders: Vec<_> =
            decoders.iter().map(|settings| (Transfer::new(settings), channel(settings))).collect();
        Self {
            jobs: Jobs::new(decoders.len(), timed),
            decoders,
            away: None,
            ending: false,
            is_holding: false,
            meter: meter.clone(),
        }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        self.ending |= matches!(message, Pmt::Finished);
        match Event::from_message(message) {
            None if self.ending => self.jobs.end(),
            event => event.into_iter().for_each(|event| self.jobs.add(event)),
        }
        self.proceed(io, ports).await
    }

    async fn back(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        if let Some(Event::Tc(_, happened)) = Event::from_message(message)
            && let Tc::Transit(n, mut transit) = *happened
        {
            let (transfer, channel) = &mut self.decoders[n];
            transfer.complete(&mut transit);
            let status = Tc::Status(transit.status).at(transit.now);
            let mut events = Self::outcome(transit, *channel, &self.meter);
            events.extend(self.away.take().filter(|&wanted| wanted).map(|_| status));
            Event::post_all(&mut events, ports).await?;
        }
        self.proceed(io, ports).await
    }

    /// The events of a complete `transit` of the decoder of `channel`, which `meter` counts.
    pub fn outcome(transit: Transit, channel: Channel, meter: &Meter) -> Vec<Event> {
        let report = transit.has_frame.then_some((transit.now, Tc::Report(transit.status)));
        let signals = transit
            .signals
            .into_iter()
            .map(|(time, signal)| (time, Tc::Signal(channel.virtual_channel, signal)));
        let event = |(time, happened): (Duration, Tc)| {
            meter.update(|totals| totals.telecommand.add(&happened));
            let Tc::Signal(_, Signal::Packet(map, bytes)) = happened else {
                return happened.at(time);
            };
            meter.update(|totals| totals.packets.packets += 1);
            let packet = Packet::new(time.as_secs_f64(), &bytes);
            Event::Packet(Packet { channel, map: Some(map), ..packet })
        };
        report.into_iter().chain(signals).map(event).collect()
    }

    async fn proceed(&mut self, io: &mut WorkIo, ports: &mut MessageOutputs) -> Result<Pmt> {
        while let Some(job) = self.jobs.queue.pop_front_if(|_| self.away.is_none()) {
            let (n, transit, wanted) = match job {
                Job::Pass(event) => {
                    event.post("out", ports).await?;
                    continue;
                }
                Job::Tick(n, now, wanted) => (n, self.decoders[n].0.tick(now), wanted),
                Job::Admit(n, candidate) => (n, self.decoders[n].0.admit(&candidate), false),
            };
            self.away = Some(wanted);
            Tc::Transit(n, transit).at(Duration::ZERO).post("ring", ports).await?;
        }
        let is_behind =
            self.jobs.queue.len() >= if self.is_holding { BACKLOG / 2 } else { BACKLOG };
        if std::mem::replace(&mut self.is_holding, is_behind) != is_behind {
            self.meter.control.hold(is_behind);
        }
        io.finished = self.ending && self.away.is_none();
        Ok(Pmt::Ok)
    }
}
