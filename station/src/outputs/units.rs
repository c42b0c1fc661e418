//! One open destination: a form, and what carries it.

use downrange_flowgraphs::Event;

use super::connection::Connection;
use super::drops::Drops;
use super::form::{Encoder, Form};
use super::queue::Unit;
use super::server::Server;
use super::udp::Sender;
use super::{Batch, Delivery, Demand, Output, Stream, Subject, Summary};
use crate::Operator;
use crate::error::Result;

pub enum Carrier {
    /// Loses nothing, and holds the receiver back if it must. It may write to another program's
    /// server.
    Stream(Stream, Option<Connection>),
    Udp(Sender),
    Server(Server),
}

pub struct Units {
    /// One for each link of the pass, if it takes that link.
    encoders: Vec<Option<Encoder>>,
    carrier: Carrier,
    drops: Drops,
    keeps_damaged: bool,
}

impl Units {
    /// Settles the form, which may depend on what the carrier has turned out to be.
    pub fn new(
        mut encoders: Vec<Option<Encoder>>,
        mut carrier: Carrier,
        drops: Drops,
        keeps_damaged: bool,
    ) -> Result<Self> {
        for encoder in encoders.iter_mut().flatten() {
            if matches!(&carrier, Carrier::Stream(stream, _) if stream.is_terminal())
                && matches!(encoder.form, Form::Binary | Form::Kiss | Form::Pcap)
            {
                drops.warn("is a terminal, so it gets hex; for binary, use a file or a pipe");
                encoder.form = Form::Hex;
            }
            if !encoder.holds_start() {
                drops.warn("cannot hold the input's date, and gets none; correct it with --start");
                encoder.origin.start = None;
            }
        }
        if let (Carrier::Stream(stream, _), Some(first)) =
            (&mut carrier, encoders.iter().flatten().next())
        {
            first.begin(&mut stream.pending);
            stream.flush()?;
        }
        Ok(Self { encoders, carrier, drops, keeps_damaged })
    }
}

impl Output for Units {
    fn write(&mut self, &Batch { link, events, .. }: &Batch<'_>) -> Result<()> {
        let Self { encoders, carrier, drops, keeps_damaged } = self;
        let Some(encoder) = encoders[link].as_ref().filter(|_| !events.is_empty()) else {
            return Ok(());
        };
        let add = |event: &Event, into: &mut Vec<u8>| {
            if *keeps_damaged || !super::is_damaged(event) {
                encoder.add(event, into).unwrap_or_else(|cause| drops.add(1, cause));
            }
        };
        let mut scratch = Vec::new();
        let unit = |event| {
            scratch.clear();
            add(event, &mut scratch);
            (!scratch.is_empty()).then(|| Unit::from(&scratch[..]))
        };
        match carrier {
            Carrier::Stream(stream, _) => {
                for event in events {
                    add(event, &mut stream.pending);
                    stream.end_event();
                }
                stream.flush()?;
            }
            Carrier::Udp(sender) => sender.send(&Vec::from_iter(events.iter().filter_map(unit))),
            Carrier::Server(server) => server.send(&Vec::from_iter(events.iter().filter_map(unit))),
        }
        Ok(())
    }

    fn attend(&mut self) -> Vec<String> {
        if let Carrier::Server(server) = &mut self.carrier {
            server.attend();
        }
        self.drops.take_warnings()
    }

    /// A socket is never abandoned, as a new reader may come.
    fn demand(&self) -> Demand {
        match &self.carrier {
            Carrier::Stream(stream, _) if stream.is_abandoned() => Demand::Gone,
            _ => Demand::Wanted,
        }
    }

    fn delivery(&self, link: usize) -> Delivery {
        match (&self.encoders[link], &self.carrier) {
            (Some(Encoder { subject: Subject::Packets, .. }), Carrier::Stream(stream, _)) => {
                Delivery::Packets(stream.shortfall())
            }
            (Some(Encoder { subject: Subject::Packets, .. }), _) => Delivery::Packets(None),
            _ => Delivery::Other,
        }
    }

    fn queued(&self) -> usize {
        match &self.carrier {
            Carrier::Stream(..) => 0,
            Carrier::Udp(sender) => sender.queued(),
            Carrier::Server(server) => server.queued(),
        }
    }

    fn end(&mut self, _: bool) {
        match &mut self.carrier {
            Carrier::Stream(..) => {}
            Carrier::Udp(sender) => sender.end(),
            Carrier::Server(server) => server.end(),
        }
    }

    fn busy(&self) -> Option<&str> {
        let is_done = match &self.carrier {
            Carrier::Stream(..) => true,
            Carrier::Udp(sender) => sender.is_done(),
            Carrier::Server(server) => server.is_done(),
        };
        (!is_done).then(|| self.drops.name())
    }

    fn close(self: Box<Self>, summary: &mut Summary, operator: &dyn Operator) -> Result<()> {
        self.drops.conclusion().iter().for_each(|warning| operator.warn(warning));
        summary.dropped_units += self.drops.total();
        match self.carrier {
            Carrier::Stream(_, Some(connection)) => connection.close(),
            _ => Ok(()),
        }
    }
}
