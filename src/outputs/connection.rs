//! A connection to another program's TCP server. Like a pipe, it loses nothing and is waited for.

use std::io::{self, ErrorKind, Write};
use std::net::{Shutdown, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};

use super::IDLE_POLL;
use super::address::Address;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A modem takes CLTUs only as fast as it radiates them.
const WRITE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long the server is given at the end to say that it has not read everything.
const LINGER: Duration = Duration::from_millis(500);

pub struct Connection {
    pub name: String,
    socket: TcpStream,
    /// Discards what the server sends, which would otherwise turn our close into a reset.
    reader: JoinHandle<io::Result<u64>>,
}

/// The writing end, for which a server that has gone is a failure.
pub struct Writer(TcpStream);

impl Connection {
    pub fn open(address: &Address) -> anyhow::Result<Self> {
        let name = address.to_string();
        let socket =
            TcpStream::connect_timeout(&address.resolve()?, CONNECT_TIMEOUT).map_err(|error| {
                anyhow!("cannot connect to {name}: {error}; start its server first")
            })?;
        let set_up = || {
            socket.set_nodelay(true)?;
            socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
            let mut answers = socket.try_clone()?;
            let discard = move || io::copy(&mut answers, &mut io::sink());
            thread::Builder::new().name("connection".into()).spawn(discard)
        };
        let reader = set_up().with_context(|| format!("cannot use {name}"))?;
        Ok(Self { name, socket, reader })
    }

    pub fn writer(&self) -> io::Result<Writer> {
        self.socket.try_clone().map(Writer)
    }

    /// Fails if the server has closed the connection with something unread.
    pub fn close(self) -> anyhow::Result<()> {
        // One that had closed before our last write answers that with a reset, which takes a while.
        let (had_closed, since) = (self.reader.is_finished(), Instant::now());
        self.socket.shutdown(Shutdown::Write).ok();
        while (had_closed || !self.reader.is_finished()) && since.elapsed() < LINGER {
            thread::sleep(IDLE_POLL);
        }
        let read = self.reader.is_finished().then(|| self.reader.join().ok()).flatten();
        match read.and_then(Result::err).or(self.socket.take_error().ok().flatten()) {
            Some(error) => Err(anyhow!("{} has not read all that it was sent: {error}", self.name)),
            None => Ok(()),
        }
    }
}

impl Write for Writer {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        self.0.write(octets).map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe => io::Error::other("the server has closed the connection"),
            ErrorKind::WouldBlock => io::Error::other("the server has stopped reading"),
            _ => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
