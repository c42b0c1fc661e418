//! A TCP server that gives the same units to all its clients, and never waits for one.

use std::io::{self, ErrorKind};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Subject;
use super::address::Address;
use super::client::Client;
use super::drops::{Cause, Drops};
use super::queue::{Queue, Unit};
use crate::error::{Error, Result};

/// Each costs two threads.
const MAX_CLIENTS: usize = 64;
/// A replay may be over before a client that was started along with it has connected. For this
/// long after it opens, a server that holds units stays for its first client.
const GRACE: Duration = Duration::from_secs(3);

pub struct Server {
    /// `None` once the last client has been let in.
    listener: Option<TcpListener>,
    opened: Instant,
    /// What the first client will get, until it comes.
    backlog: Option<Arc<Queue>>,
    clients: Vec<Client>,
    has_ended: bool,
    /// Named after the address that is really bound.
    pub drops: Drops,
}

impl Server {
    pub fn bind(address: &Address, subject: Subject) -> Result<Self> {
        let refuse = |error: io::Error| {
            let advice = match error.kind() {
                ErrorKind::AddrInUse => "stop the program that has the port, or choose another",
                ErrorKind::PermissionDenied => "choose a port above 1023",
                _ => "clients connect to this server, so give an address of this machine",
            };
            Error::Connection(format!("cannot listen on {address}: {error}; {advice}"))
        };
        let listener = TcpListener::bind(address.resolve()?).map_err(refuse)?;
        listener.set_nonblocking(true).map_err(refuse)?;
        let bound = listener.local_addr().map_err(refuse)?;
        Ok(Self {
            listener: Some(listener),
            opened: Instant::now(),
            backlog: Some(Arc::default()),
            clients: Vec::new(),
            has_ended: false,
            drops: Drops::new(&format!("{}://{bound}", address.scheme.name()), subject),
        })
    }

    /// Lets in the clients that have connected, and forgets those that have gone.
    pub fn attend(&mut self) {
        self.clients.retain(|client| !client.is_done());
        for _ in 0..MAX_CLIENTS {
            let Some(listener) = &self.listener else { return };
            match listener.accept().and_then(|(socket, _)| self.admit(socket)) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => self.drops.warn(&format!("cannot take a client: {error}")),
            }
        }
        let unclaimed = self.backlog.as_ref().map_or(0, |backlog| backlog.count());
        if self.has_ended && (unclaimed == 0 || self.opened.elapsed() > GRACE) {
            (self.listener, self.backlog) = (None, None);
            self.drops.add(unclaimed, Cause::NoClient);
            self.clients.iter().for_each(Client::dismiss);
        }
    }

    fn admit(&mut self, socket: TcpStream) -> io::Result<()> {
        let served = || self.clients.iter().filter(|client| client.is_served());
        if served().count() >= MAX_CLIENTS {
            // On a quiet link no write has failed yet to show that such a client has gone.
            let likely_gone = served().find(|client| client.has_closed_its_side());
            let full = || io::Error::other(format!("it has {MAX_CLIENTS} already; close one"));
            likely_gone.ok_or_else(full)?.dismiss();
        }
        let queue = self.backlog.clone().unwrap_or_default();
        self.clients.push(Client::start(socket, queue, &self.drops)?);
        self.backlog = None;
        Ok(())
    }

    pub fn has_had_client(&self) -> bool {
        self.backlog.is_none()
    }

    pub fn send(&self, units: &[Unit]) {
        let mut served = self.clients.iter().filter(|client| client.is_served()).peekable();
        match (&self.backlog, served.peek()) {
            (Some(backlog), _) => self.drops.add(backlog.push(units), Cause::NoClient),
            (None, None) => self.drops.add(units.len(), Cause::NoClient),
            (None, Some(_)) => served.for_each(|client| client.send(units)),
        }
    }

    /// The units that wait for its slowest client.
    pub fn queued(&self) -> usize {
        self.clients
            .iter()
            .filter(|client| client.is_served())
            .map(Client::queued)
            .max()
            .unwrap_or(0)
    }

    /// Says that no more will be sent. [`Self::attend`] does the rest.
    pub fn end(&mut self) {
        self.has_ended = true;
    }

    pub fn is_done(&self) -> bool {
        self.listener.is_none() && self.clients.is_empty()
    }
}
