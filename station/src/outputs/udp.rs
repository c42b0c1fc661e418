//! One unit a datagram, paced so that a replay does not overrun the reader.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::Subject;
use super::address::Address;
use super::drops::{Cause, Drops};
use super::queue::{Queue, Unit};
use crate::error::{Doing, Result};

const MAX_IPV4_UNIT: usize = 65_507;
const MAX_IPV6_UNIT: usize = 65_527;

/// What a datagram takes of the reader's socket buffer beyond its octets, at most.
const OVERHEAD: usize = 2048;
/// Sent between two pauses. A Linux socket's usual buffer holds 13 such bursts.
const BURST: usize = 16 << 10;
const PAUSE: Duration = Duration::from_millis(1);
/// Each burst grows by this share of what is waiting, to keep up with a long and fast replay.
const CATCH_UP_DIVISOR: usize = 2048;
/// Larger bursts would be lost at the reader, where nobody counts them.
const MAX_BURST: usize = 96 << 10;

pub struct Sender {
    queue: Arc<Queue>,
    thread: JoinHandle<()>,
    pub drops: Drops,
}

impl Sender {
    pub fn start(address: &Address, subject: Subject) -> Result<Self> {
        let target = address.resolve()?;
        let local: IpAddr = match target.ip() {
            IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(ip) if ip.is_loopback() => Ipv6Addr::LOCALHOST.into(),
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let failed = || format!("cannot open a socket for {address}");
        // It stays unconnected, so that a missing listener causes no error.
        let socket = UdpSocket::bind((local, 0)).doing(failed)?;
        let (queue, drops) =
            (Arc::new(Queue::default()), Drops::new(&address.to_string(), subject));
        let shared = (queue.clone(), drops.clone());
        let send = move || send_all(&socket, target, &shared.0, &shared.1);
        let thread = thread::Builder::new().name("udp".into()).spawn(send).doing(failed)?;
        Ok(Self { queue, thread, drops })
    }

    pub fn send(&self, units: &[Unit]) {
        self.drops.add(self.queue.push(units), Cause::TooFast);
    }

    pub fn queued(&self) -> usize {
        self.queue.count()
    }

    pub fn end(&self) {
        self.queue.close();
    }

    pub fn is_done(&self) -> bool {
        self.thread.is_finished()
    }
}

fn send_all(socket: &UdpSocket, target: SocketAddr, queue: &Queue, drops: &Drops) {
    let most = if target.is_ipv4() { MAX_IPV4_UNIT } else { MAX_IPV6_UNIT };
    let burst = || MAX_BURST.min(BURST + queue.weight(OVERHEAD) / CATCH_UP_DIVISOR);
    while let Some(units) = queue.take(burst(), OVERHEAD) {
        for unit in &units {
            if unit.len() > most {
                drops.add(1, Cause::TooLong { most });
            } else if let Err(error) = socket.send_to(unit, target) {
                drops.add(1, Cause::Unsendable(error.kind()));
            }
        }
        thread::sleep(PAUSE);
    }
}
