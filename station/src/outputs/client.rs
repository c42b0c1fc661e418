//! One connection to a server: a thread that writes its queue, and one that discards what it sends.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use socket2::SockRef;

use super::IDLE_POLL;
use super::drops::{Cause, Drops};
use super::queue::{Queue, Unit};

/// At the end, a client that takes nothing for this long is given up.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long a client that has never sent anything is given to close the connection first.
const LINGER: Duration = Duration::from_millis(500);
/// How long a write may block before the patience is looked at.
const WRITE_TIMEOUT: Duration = Duration::from_millis(100);
/// Octets that are gathered into one write.
const BATCH: usize = 64 << 10;
/// Left alone, the system would take megabytes, and hide whether the client still reads them.
const SEND_BUFFER: usize = 128 << 10;

pub struct Client {
    connection: Arc<Connection>,
    writer: JoinHandle<()>,
}

struct Connection {
    socket: TcpStream,
    queue: Arc<Queue>,
    drops: Drops,
    has_spoken: AtomicBool,
    has_closed_its_side: AtomicBool,
}

impl Client {
    pub fn start(socket: TcpStream, queue: Arc<Queue>, drops: &Drops) -> io::Result<Self> {
        // Some systems hand the listener's mode on.
        socket.set_nonblocking(false)?;
        socket.set_nodelay(true)?;
        socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
        SockRef::from(&socket).set_send_buffer_size(SEND_BUFFER)?;
        let connection = Arc::new(Connection {
            socket,
            queue,
            drops: drops.clone(),
            has_spoken: false.into(),
            has_closed_its_side: false.into(),
        });
        let spawn = |work: fn(&Connection)| {
            let connection = connection.clone();
            thread::Builder::new().name("client".into()).spawn(move || work(&connection))
        };
        spawn(Connection::discard_input)?;
        let writer = spawn(Connection::serve).inspect_err(|_| connection.hang_up())?;
        Ok(Self { connection, writer })
    }

    pub fn send(&self, units: &[Unit]) {
        self.connection.drops.add(self.connection.queue.push(units), Cause::SlowClient);
    }

    /// The units that wait for it.
    pub fn queued(&self) -> usize {
        self.connection.queue.count()
    }

    /// Has the connection closed once its queue is empty.
    pub fn dismiss(&self) {
        self.connection.queue.close();
    }

    /// Whether it is to be sent more.
    pub fn is_served(&self) -> bool {
        self.connection.queue.closed_at().is_none()
    }

    /// It may still be reading, as `nc` is after the end of its input.
    pub fn has_closed_its_side(&self) -> bool {
        self.connection.has_closed_its_side.load(Relaxed)
    }

    pub fn is_done(&self) -> bool {
        self.writer.is_finished()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.dismiss();
        // Units may have been queued after the writer's last look.
        self.connection.drop_queue(Cause::ClientGone);
    }
}

impl Connection {
    /// Input that lay unread would turn our close into a reset, which discards what is in flight.
    fn discard_input(&self) {
        let mut scrap = [0; 4096];
        loop {
            match (&self.socket).read(&mut scrap) {
                Ok(1..) => self.has_spoken.store(true, Relaxed),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => return self.has_closed_its_side.store(true, Relaxed),
            }
        }
    }

    fn serve(&self) {
        let mut batches = std::iter::from_fn(|| self.queue.take(BATCH, 0));
        match batches.try_for_each(|units| self.write(&units)) {
            Ok(()) => self.linger(),
            Err(cause) => self.drop_queue(cause),
        }
        self.hang_up();
    }

    /// Writes `units`, or counts those that it could not write.
    fn write(&self, units: &[Unit]) -> Result<(), Cause> {
        let (octets, mut sent, mut progress) = (units.concat(), 0, Instant::now());
        let cause = loop {
            match (&self.socket).write(&octets[sent..]) {
                Ok(count) if sent + count == octets.len() => return Ok(()),
                Ok(count @ 1..) => (sent, progress) = (sent + count, Instant::now()),
                Err(error) if is_delay(&error) => {
                    if self
                        .queue
                        .closed_at()
                        .is_some_and(|at| at.max(progress).elapsed() > PATIENCE)
                    {
                        break Cause::SlowClient;
                    }
                }
                Ok(0) | Err(_) => break Cause::ClientGone,
            }
        };
        let ends = units.iter().scan(0, |end, unit| {
            *end += unit.len();
            Some(*end)
        });
        let mut unsent = ends.filter(|&end| end > sent).peekable();
        unsent.next_if(|&end| cause == Cause::SlowClient && self.squeeze(&octets[sent..end]));
        self.drops.add(unsent.count(), cause);
        Err(cause)
    }

    /// Makes room for the rest of a unit, so that a client that wakes up later finds it whole.
    fn squeeze(&self, rest: &[u8]) -> bool {
        let widened = SockRef::from(&self.socket).set_send_buffer_size(4 * SEND_BUFFER);
        widened.and_then(|()| (&self.socket).write_all(rest)).is_ok()
    }

    /// Ends the stream, and waits for the client to close. Anything that it sent after our own
    /// close would be answered with a reset.
    fn linger(&self) {
        self.socket.shutdown(Shutdown::Write).ok();
        let since = Instant::now();
        let limit = || if self.has_spoken.load(Relaxed) { PATIENCE } else { LINGER };
        while !self.has_closed_its_side.load(Relaxed) && since.elapsed() < limit() {
            thread::sleep(IDLE_POLL);
        }
    }

    fn drop_queue(&self, cause: Cause) {
        self.queue.close();
        self.drops.add(self.queue.take(usize::MAX, 0).map_or(0, |units| units.len()), cause);
    }

    /// Also ends the thread that reads. It fails only if the connection is gone already.
    fn hang_up(&self) {
        self.socket.shutdown(Shutdown::Both).ok();
    }
}

fn is_delay(error: &io::Error) -> bool {
    // A write that times out gives `TimedOut` on Windows. Elsewhere that means a dead connection.
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
        || cfg!(windows) && error.kind() == ErrorKind::TimedOut
}
