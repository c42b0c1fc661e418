//! The way by which a decoder's TM frames come back to the sender.

use std::net::UdpSocket;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use downrange_blocks::{Event, Failure, Meter};

use crate::datagrams::datagram;
use crate::run::spawn;
use crate::{Error, Run};

/// Frames that may wait for the sender. Later ones are dropped, as a downlink's would be.
const BACKLOG: usize = 4096;

/// Where a sender under FOP-1 gets its TM frames: a socket at which they arrive as datagrams, or
/// the run of a receiver that gives frames.
#[derive(Debug)]
pub struct ReturnPath {
    source: Source,
    pub(super) loss: f64,
    pub(super) seed: u64,
}

#[derive(Debug)]
enum Source {
    Datagrams(UdpSocket),
    Receiver(Run),
}

impl From<UdpSocket> for ReturnPath {
    fn from(socket: UdpSocket) -> Self {
        Self { source: Source::Datagrams(socket), loss: 0.0, seed: 0 }
    }
}

impl From<Run> for ReturnPath {
    fn from(receiver: Run) -> Self {
        Self { source: Source::Receiver(receiver), loss: 0.0, seed: 0 }
    }
}

pub(super) enum TmFrames {
    Datagrams(UdpSocket),
    Received(Receiver<Vec<u8>>),
}

impl ReturnPath {
    /// Wrecks this share of the frames in each direction, from 0 to 0.9, chosen by `seed`.
    pub fn with_loss(self, loss: f64, seed: u64) -> Self {
        Self { loss, seed, ..self }
    }

    pub(super) fn has_samples(&self) -> bool {
        matches!(self.source, Source::Receiver(_))
    }

    /// With the thread that drives a receiver until `meter` is stopped.
    pub(super) fn open(self, meter: &Meter) -> Result<(TmFrames, Option<JoinHandle<()>>), Error> {
        let receiver = match self.source {
            Source::Datagrams(socket) => return Ok((TmFrames::Datagrams(socket), None)),
            Source::Receiver(receiver) => receiver,
        };
        let ((sender, frames), meter) = (crossbeam_channel::bounded(BACKLOG), meter.clone());
        let thread = spawn("return path", move || forward(receiver, &sender, &meter))?;
        Ok((TmFrames::Received(frames), Some(thread)))
    }
}

fn forward(receiver: Run, sender: &Sender<Vec<u8>>, meter: &Meter) {
    let outcome = receiver.accompany(meter, |events, own, totals| {
        (totals.overflows, totals.outages) = (own.overflows, own.outages);
        totals.lost_samples = own.lost_samples;
        for event in events {
            // A wrong acknowledgement would lose a command, so no repaired frame is believed.
            if let Event::Frame(frame) = event
                && frame.intact
                && !frame.repaired
            {
                sender.try_send(frame.bytes.to_vec()).ok();
            }
        }
    });
    meter.control.check(outcome);
}

impl TmFrames {
    /// Waits up to `patience` for a frame.
    pub fn next(&self, patience: Duration) -> Result<Option<Vec<u8>>, Failure> {
        match self {
            Self::Datagrams(socket) => datagram(socket, patience),
            Self::Received(frames) => match frames.recv_timeout(patience) {
                Err(error) if error.is_disconnected() => {
                    Err(Failure::Connection("the downlink's receiver has ended".into()))
                }
                frame => Ok(frame.ok()),
            },
        }
    }
}
