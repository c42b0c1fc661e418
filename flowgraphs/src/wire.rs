//! A transmitter that is fed by another part of the program.

use crossbeam_channel::{Sender, TrySendError};
use downrange_blocks::{Failure, Frames, Meter};

use crate::transmit::send_frames;
use crate::{Error, Output, Profile, Run};

/// Transmissions that may wait for their turn.
const BACKLOG: usize = 512;

/// The way into a running transmitter, which ends when this is dropped.
pub struct Wire {
    sender: Sender<Frames>,
    meter: Meter,
}

/// Starts a transmitter of `profile` without input. Its run must be polled to its end.
pub fn wire(profile: &Profile, output: Output<'_>) -> Result<(Run, Wire), Error> {
    let ((sender, receiver), meter) = (crossbeam_channel::bounded(BACKLOG), Meter::default());
    let run = send_frames(&profile.link, Box::new(receiver.into_iter().flatten()), output, &meter)?;
    Ok((run, Wire { sender, meter }))
}

impl Wire {
    /// Queues `frames`. If there is no room it waits, or in real time drops them and says false.
    pub(crate) fn send(
        &self,
        frames: impl Iterator<Item = Vec<u8>> + Send + 'static,
        is_live: bool,
    ) -> Result<bool, Failure> {
        let frames: Frames = Box::new(frames.map(Ok));
        let sent = match self.sender.try_send(frames) {
            _ if self.meter.control.is_stopped() => None,
            Err(TrySendError::Full(_)) if is_live => Some(false),
            Err(TrySendError::Full(frames)) => self.sender.send(frames).ok().map(|()| true),
            other => other.ok().map(|()| true),
        };
        sent.ok_or_else(|| Failure::Connection("the transmitter has stopped".into()))
    }
}
