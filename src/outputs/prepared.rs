//! Opening destinations in an order that empties no file before all else is known to work.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use super::address::Scheme;
use super::connection::Connection;
use super::destination::{Destination, Place};
use super::drops::Drops;
use super::form::{Encoder, Form};
use super::output::{Carrier, Output};
use super::server::Server;
use super::udp::Sender;
use super::{IDLE_POLL, Listing, Outputs, Stream, Subject, warn};
use crate::console;
use crate::failure::usage;
use crate::guard::is_standard;
use crate::origin::Origin;

/// Destinations whose sockets are open, and whose files are untouched.
pub struct Prepared(Vec<(Subject, Form, Pending)>);

enum Pending {
    File(PathBuf),
    Udp(Sender),
    Server(Server),
    Connection(Connection),
}

impl Prepared {
    /// Opens the sockets, and says where the servers are. Clients can connect from here on.
    pub fn new(destinations: Vec<(Subject, Destination)>) -> anyhow::Result<Self> {
        let mut all = Vec::new();
        for (subject, Destination { place, form }) in destinations {
            let pending = match place {
                Place::File(path) => Pending::File(path),
                Place::Network(address) if address.scheme == Scheme::Udp => {
                    Pending::Udp(Sender::start(&address, subject)?)
                }
                Place::Network(address) if address.scheme == Scheme::TcpClient => {
                    Pending::Connection(Connection::open(&address)?)
                }
                Place::Network(address) => Pending::Server(Server::bind(&address, subject)?),
            };
            all.push((subject, form, pending));
        }
        for (subject, _, pending) in &all {
            if let Pending::Server(server) = pending {
                console::say(&format!("{}s: listening on {}", subject.noun(), server.drops.name()));
            }
        }
        Ok(Self(all))
    }

    /// Waits until every server has a client, and returns how long that took.
    pub fn wait_for_clients(&mut self) -> anyhow::Result<Duration> {
        if self.servers().next().is_none() {
            return Err(usage(
                "--wait-for-client needs a server; add a tcp:// or kiss:// destination",
            ));
        }
        self.probe_files()?;
        console::say("waiting for each server's first client");
        let since = Instant::now();
        while !self.servers().all(|server| server.has_had_client()) {
            thread::sleep(IDLE_POLL);
            for server in self.servers() {
                server.attend();
                warn(server.drops.take_warnings());
            }
        }
        Ok(since.elapsed())
    }

    pub fn open(
        self,
        origin: Origin,
        listing: Option<Listing>,
        keep_damaged: bool,
    ) -> anyhow::Result<Outputs> {
        self.probe_files()?;
        let mut connections = Vec::new();
        let open = |(subject, mut form, pending)| {
            // AX.25 frames have nothing but KISS to part them in a stream of octets.
            if matches!(pending, Pending::Server(_) | Pending::Connection(_))
                && (Encoder { subject, form, origin }).is_ax25()
            {
                form = Form::Kiss;
            }
            let (drops, carrier) = match pending {
                Pending::File(path) => {
                    let stream = match is_standard(&path) {
                        true => Stream::standard_output(),
                        false => Stream::create(&path)?,
                    };
                    (Drops::new(stream.name(), subject), Carrier::Stream(stream))
                }
                Pending::Udp(sender) => (sender.drops.clone(), Carrier::Udp(sender)),
                Pending::Server(server) => (server.drops.clone(), Carrier::Server(server)),
                Pending::Connection(connection) => {
                    let stream = Stream::connected(connection.name.clone(), connection.writer()?);
                    connections.push(connection);
                    (Drops::new(stream.name(), subject), Carrier::Stream(stream))
                }
            };
            Output::new(Encoder { subject, form, origin }, carrier, drops)
        };
        Ok(Outputs {
            units: self.0.into_iter().map(open).collect::<anyhow::Result<_>>()?,
            listing: listing.map(|listing| (listing, origin, Stream::standard_output())),
            connections,
            keep_damaged,
        })
    }

    fn servers(&mut self) -> impl Iterator<Item = &mut Server> {
        self.0.iter_mut().filter_map(|(.., pending)| match pending {
            Pending::Server(server) => Some(server),
            _ => None,
        })
    }

    fn probe_files(&self) -> anyhow::Result<()> {
        self.0.iter().try_for_each(|(.., pending)| match pending {
            Pending::File(path) if !is_standard(path) => Stream::probe(path),
            _ => Ok(()),
        })
    }
}
