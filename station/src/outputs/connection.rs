//! A connection to another program's TCP server. Like a pipe, it loses nothing and is waited for.

use std::io::{self, ErrorKind, Write};
use std::mem;
use std::net::{Shutdown, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::IDLE_POLL;
use super::address::Address;
use crate::error::{Doing, Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A modem takes CLTUs only as fast as it radiates them.
const WRITE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a server that has everything is given to close the connection, or to reset it.
const LINGER: Duration = Duration::from_secs(2);

pub struct Connection {
    pub name: String,
    socket: TcpStream,
    /// Discards what the server sends, which would otherwise turn our close into a reset.
    reader: JoinHandle<io::Result<u64>>,
}

/// The writing end, for which a server that has gone is a failure.
pub struct Writer(TcpStream);

impl Connection {
    pub fn open(address: &Address) -> Result<Self> {
        let name = address.to_string();
        let socket =
            TcpStream::connect_timeout(&address.resolve()?, CONNECT_TIMEOUT).map_err(|error| {
                Error::Connection(format!(
                    "cannot connect to {name}: {error}; start its server first"
                ))
            })?;
        let set_up = || {
            socket.set_nodelay(true)?;
            socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
            let mut answers = socket.try_clone()?;
            let discard = move || io::copy(&mut answers, &mut io::sink());
            thread::Builder::new().name("connection".into()).spawn(discard)
        };
        let reader = set_up().doing(|| format!("cannot use {name}"))?;
        Ok(Self { name, socket, reader })
    }

    pub fn writer(&self) -> io::Result<Writer> {
        self.socket.try_clone().map(Writer)
    }

    /// Waits until the server's computer has everything, since whatever the server said after our
    /// exit would discard the rest. Fails if it has closed the connection with something unread.
    pub fn close(self) -> Result<()> {
        // One that had closed before our last write answers that with a reset, which takes a while.
        let had_closed = self.reader.is_finished();
        self.socket.shutdown(Shutdown::Write).ok();
        let (mut left, mut progress) = (unacknowledged(&self.socket), Instant::now());
        let is_connected = || self.socket.peer_addr().is_ok();
        let is_open = || had_closed || !self.reader.is_finished();
        while is_connected() && (left > 0 || is_open() && progress.elapsed() < LINGER) {
            if progress.elapsed() >= WRITE_TIMEOUT {
                return Err(Error::Connection(format!("{} has stopped reading", self.name)));
            }
            thread::sleep(IDLE_POLL);
            if mem::replace(&mut left, unacknowledged(&self.socket)) != left {
                progress = Instant::now();
            }
        }
        // The reader is about to see why the connection has ended.
        while !is_connected() && !self.reader.is_finished() {
            thread::sleep(IDLE_POLL);
        }
        let read = self.reader.is_finished().then(|| self.reader.join().ok()).flatten();
        match read.and_then(Result::err).or(self.socket.take_error().ok().flatten()) {
            Some(error) => Err(Error::Connection(format!(
                "{} has not read all that it was sent: {error}",
                self.name
            ))),
            None => Ok(()),
        }
    }
}

/// The octets that have been written, and that the other computer has not confirmed.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn unacknowledged(socket: &TcpStream) -> libc::c_int {
    let (descriptor, mut octets) = (std::os::fd::AsRawFd::as_raw_fd(socket), 0);
    // SAFETY: the descriptor is open, and this request writes one `int`.
    unsafe { libc::ioctl(descriptor, libc::TIOCOUTQ, &raw mut octets) };
    octets
}

#[cfg(not(target_os = "linux"))]
fn unacknowledged(_: &TcpStream) -> libc::c_int {
    0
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
