//! Units that arrive as UDP datagrams.

use std::io::ErrorKind;
use std::iter;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use downrange_blocks::{Event, Failure, Meter};

use crate::chain::{Chain, Events};

/// The longest that a request to stop goes unseen.
const POLL: Duration = Duration::from_millis(50);

/// Waits up to `patience` for a datagram.
pub(crate) fn datagram(socket: &UdpSocket, patience: Duration) -> Result<Option<Vec<u8>>, Failure> {
    let mut buffer = vec![0; 1 << 16];
    let waiting = socket.set_read_timeout(Some(patience.max(Duration::from_micros(100))));
    match waiting.and_then(|()| socket.recv(&mut buffer)) {
        Ok(length) => Ok(Some(buffer[..length].into())),
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
            ) =>
        {
            Ok(None)
        }
        Err(error) => Err(Failure::Connection(format!("cannot receive datagrams: {error}"))),
    }
}

/// The `event` of each datagram and its time by the clock, until the run is stopped.
pub(crate) fn events(
    socket: UdpSocket,
    event: impl Fn(f64, &[u8]) -> Event + Send + 'static,
    meter: &Meter,
) -> Chain<Events> {
    let (started, watch) = (Instant::now(), meter.clone());
    let heard =
        iter::from_fn(move || (!watch.control.is_stopped()).then(|| datagram(&socket, POLL)));
    let event = move |bytes: Vec<u8>| event(started.elapsed().as_secs_f64(), &bytes);
    Chain::events(heard.filter_map(Result::transpose).map(move |bytes| bytes.map(&event)), meter)
}
