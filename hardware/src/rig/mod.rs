//! A server that speaks enough of rigctld's protocol to be steered by gpredict.

mod commands;

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::error::RadioError;
use crate::thread::Worker;
use commands::{Dials, Reply, Session};

/// Each costs a thread.
const MAX_CLIENTS: usize = 16;
const MAX_LINE_BYTES: u64 = 256;
const ACCEPT_EVERY: Duration = Duration::from_millis(20);
/// For a client that does not read its answers.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug)]
struct Shared {
    dials: Mutex<Dials>,
    is_stopped: AtomicBool,
}

/// A rigctld server. It only notes frequencies, and never keys a transmitter. Dropping it closes
/// the port and every connection.
pub struct Rig {
    address: SocketAddr,
    shared: Arc<Shared>,
    _worker: Worker,
}

impl Rig {
    /// Listens at `address`, with the dial at `frequency_hz`. Clients are not authenticated.
    pub fn listen(address: SocketAddr, frequency_hz: f64) -> Result<Self, RadioError> {
        let refuse = |error: io::Error| {
            let advice = match error.kind() {
                ErrorKind::AddrInUse => "stop the program that has the port, or choose another",
                ErrorKind::PermissionDenied => "choose a port above 1023",
                _ => "clients connect to this server, so give an address of this machine",
            };
            RadioError::failure(format!("cannot listen for rigctl on {address}: {error}; {advice}"))
        };
        let listener = TcpListener::bind(address).map_err(refuse)?;
        listener.set_nonblocking(true).map_err(refuse)?;
        let address = listener.local_addr().map_err(refuse)?;
        let dials = Mutex::new(Dials::new(frequency_hz));
        let shared = Arc::new(Shared { dials, is_stopped: AtomicBool::new(false) });
        let served = shared.clone();
        let _worker = Worker::spawn("rigctl", move || accept(&listener, &served))?;
        Ok(Self { address, shared, _worker })
    }

    /// The address that is really bound.
    pub fn local_address(&self) -> SocketAddr {
        self.address
    }

    /// The latest frequency set by `F`, or the one that it started with.
    pub fn frequency_hz(&self) -> f64 {
        self.shared.dials.lock().unwrap().frequency_hz
    }

    /// The latest frequency set by `I`.
    pub fn uplink_hz(&self) -> Option<f64> {
        self.shared.dials.lock().unwrap().uplink_hz
    }
}

impl std::fmt::Debug for Rig {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rig").field("address", &self.address).finish_non_exhaustive()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::Relaxed);
    }
}

struct Client {
    socket: Arc<TcpStream>,
    has_spoken: Arc<AtomicBool>,
    worker: Worker,
}

impl Drop for Client {
    fn drop(&mut self) {
        self.socket.shutdown(Shutdown::Both).ok();
    }
}

fn accept(listener: &TcpListener, shared: &Arc<Shared>) {
    let mut clients: Vec<Client> = Vec::new();
    while !shared.is_stopped.load(Ordering::Relaxed) {
        clients.retain(|client| !client.worker.is_finished());
        let Ok((socket, _)) = listener.accept() else {
            std::thread::sleep(ACCEPT_EVERY);
            continue;
        };
        if clients.len() >= MAX_CLIENTS {
            // Connections that say nothing must not lock the tracker out.
            match clients.iter().position(|client| !client.has_spoken.load(Ordering::Relaxed)) {
                Some(silent) => drop(clients.remove(silent)),
                None => continue,
            }
        }
        let (socket, has_spoken) = (Arc::new(socket), Arc::<AtomicBool>::default());
        let (own, spoken, shared) = (socket.clone(), has_spoken.clone(), shared.clone());
        let worker = Worker::spawn("rigctl client", move || {
            serve(&own, &spoken, &shared).ok();
            own.shutdown(Shutdown::Both).ok();
        });
        clients.extend(worker.map(|worker| Client { socket, has_spoken, worker }));
    }
}

fn serve(mut socket: &TcpStream, has_spoken: &AtomicBool, shared: &Shared) -> io::Result<()> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_write_timeout(Some(PATIENCE))?;
    let (mut lines, mut line, mut session) =
        (BufReader::new(socket), Vec::new(), Session::default());
    loop {
        line.clear();
        lines.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
        // It is too long, or was cut short, and half a frequency is another frequency.
        if !line.ends_with(b"\n") {
            return Ok(());
        }
        has_spoken.store(true, Ordering::Relaxed);
        let reply = session.answer(&line, &mut shared.dials.lock().unwrap());
        match reply {
            Reply::Say(text) => socket.write_all(text.as_bytes())?,
            Reply::Close(text) => return socket.write_all(text.as_bytes()),
        }
    }
}
