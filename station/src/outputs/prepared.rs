//! Opening destinations in an order that empties no file before all else is known to work.

use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::address::Scheme;
use super::connection::Connection;
use super::destination::{Destination, Place};
use super::drops::Drops;
use super::form::{Encoder, Form};
use super::listing::Lines;
use super::server::Server;
use super::udp::Sender;
use super::units::{Carrier, Units};
use super::{IDLE_POLL, Listing, Outputs, Stream, Subject};
use crate::error::{Doing, Result, usage};
use crate::overwriting::is_standard;
use crate::{Operator, Origin};

/// Destinations whose sockets are open, and whose files are untouched.
pub struct Prepared {
    all: Vec<(Subject, Destination, Pending)>,
    operator: Arc<dyn Operator>,
}

enum Pending {
    File(PathBuf),
    Udp(Sender),
    Server(Server),
    Connection(Connection),
}

impl Prepared {
    /// Opens the sockets, and says where the servers are. Clients can connect from here on.
    pub fn new(
        destinations: Vec<(Subject, Destination)>,
        operator: Arc<dyn Operator>,
    ) -> Result<Self> {
        let mut all = Vec::new();
        for (subject, destination) in destinations {
            let pending = match destination.place.clone() {
                Place::File(path) => Pending::File(path),
                Place::Network(address) if address.scheme == Scheme::Udp => {
                    Pending::Udp(Sender::start(&address, subject)?)
                }
                Place::Network(address) if address.scheme == Scheme::TcpClient => {
                    Pending::Connection(Connection::open(&address)?)
                }
                Place::Network(address) => Pending::Server(Server::bind(&address, subject)?),
            };
            all.push((subject, destination, pending));
        }
        for (subject, _, pending) in &all {
            if let Pending::Server(server) = pending {
                operator.say(&format!("{}s: listening on {}", subject.noun(), server.drops.name()));
            }
        }
        Ok(Self { all, operator })
    }

    /// Waits until every server has a client, and returns how long that took.
    pub fn wait_for_clients(&mut self) -> Result<Duration> {
        if self.servers().next().is_none() {
            return Err(usage(
                "--wait-for-client needs a server; add a tcp:// or kiss:// destination",
            ));
        }
        self.probe_files()?;
        let operator = self.operator.clone();
        operator.say("waiting for each server's first client");
        let since = Instant::now();
        while !self.servers().all(|server| server.has_had_client()) {
            thread::sleep(IDLE_POLL);
            for server in self.servers() {
                server.attend();
                server.drops.take_warnings().iter().for_each(|warning| operator.warn(warning));
            }
        }
        Ok(since.elapsed())
    }

    /// Opens them for the links that have `origins`.
    pub fn open(
        self,
        origins: &[Origin],
        listing: Option<Listing>,
        keeps_damaged: bool,
    ) -> Result<Outputs> {
        let encoders = self.all.iter().map(|(subject, destination, pending)| {
            encoders(*subject, destination, pending, origins)
        });
        let encoders = encoders.collect::<Result<Vec<_>>>()?;
        self.probe_files()?;
        let mut outputs = Outputs::new(self.operator);
        for ((subject, _, pending), encoders) in self.all.into_iter().zip(encoders) {
            let of_stream = |stream: Stream, connection| {
                (Drops::new(stream.name(), subject), Carrier::Stream(stream, connection))
            };
            let (drops, carrier) = match pending {
                Pending::File(path) if is_standard(&path) => {
                    of_stream(Stream::standard_output(), None)
                }
                Pending::File(path) => of_stream(Stream::create(&path)?, None),
                Pending::Udp(sender) => (sender.drops.clone(), Carrier::Udp(sender)),
                Pending::Server(server) => (server.drops.clone(), Carrier::Server(server)),
                Pending::Connection(connection) => {
                    let writer =
                        connection.writer().doing(|| format!("cannot use {}", connection.name))?;
                    of_stream(Stream::connected(connection.name.clone(), writer), Some(connection))
                }
            };
            outputs.all.push(Box::new(Units::new(encoders, carrier, drops, keeps_damaged)?));
        }
        if let Some(listing) = listing {
            let (origins, stream) = (origins.into(), Stream::standard_output());
            outputs.all.push(Box::new(Lines { listing, origins, stream, keeps_damaged }));
        }
        Ok(outputs)
    }

    fn servers(&mut self) -> impl Iterator<Item = &mut Server> {
        self.all.iter_mut().filter_map(|(.., pending)| match pending {
            Pending::Server(server) => Some(server),
            _ => None,
        })
    }

    fn probe_files(&self) -> Result<()> {
        self.all.iter().try_for_each(|(.., pending)| match pending {
            Pending::File(path) if !is_standard(path) => Stream::probe(path),
            _ => Ok(()),
        })
    }
}

/// An encoder for each link that `destination` takes, unless their units cannot share its form.
fn encoders(
    subject: Subject,
    destination: &Destination,
    pending: &Pending,
    origins: &[Origin],
) -> Result<Vec<Option<Encoder>>> {
    let encoder = |(link, origin): (usize, &Origin)| {
        let is_taken = destination.link.is_none_or(|only| only == link);
        is_taken.then(|| Encoder { subject, form: destination.form, origin: origin.clone() })
    };
    let mut encoders = Vec::from_iter(origins.iter().enumerate().map(encoder));
    // Frames of free length have nothing but KISS to part them in a stream of octets.
    if matches!(pending, Pending::Server(_) | Pending::Connection(_))
        && encoders.iter().flatten().any(Encoder::has_free_length)
    {
        encoders.iter_mut().flatten().for_each(|encoder| encoder.form = Form::Kiss);
    }
    let taken = Vec::from_iter(encoders.iter().flatten());
    if matches!(pending, Pending::Udp(_))
        || taken.windows(2).all(|pair| pair[0].mixes_with(pair[1]))
    {
        return Ok(encoders);
    }
    Err(usage(
        "the links' frames differ in kind or length, so one .bin, .pcap or tcp:// cannot hold them all; put {link} in a file's name, or use .hex, .kiss or .jsonl",
    ))
}
