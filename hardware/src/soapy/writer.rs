//! Writing bursts to a transmitting stream.

use std::time::{Duration, Instant};
use std::{mem, thread};

use soapysdr::{Direction, ErrorCode};

use super::channel::Channel;
use super::stream::{self, Output};
use super::{cannot, cause};
use crate::bands;
use crate::chunk::Chunk;
use crate::error::{RadioError, Result};
use crate::request::{RadioRequirements, Request};
use crate::transmit::{Outlet, Sink};

const WAIT_US: i64 = 50_000;
const PAUSE: Duration = Duration::from_millis(1);
/// Some drivers only ever time out once their device has been pulled.
const LOST_AFTER: Duration = Duration::from_secs(5);
/// What we allow for a radio to start, and for samples to pass its bus and filters.
const SLACK: Duration = Duration::from_millis(50);
/// Buffers that may be on their way to the radio.
const BUFFERS_UNDER_WAY: usize = 4;
/// No driver holds more than this and a few buffers, however quickly it has taken the samples.
const MAX_HELD: Duration = Duration::from_secs(2);
/// How long a radio with a slow crystal may take, over the time that its samples should.
const SLOWEST: f64 = 1.0001;
const MAX_MTU: usize = 1 << 20;
const STATUS_EVERY: Duration = Duration::from_millis(10);

struct Writer {
    /// Before the channel, so that it is closed first. `None` between the bursts of a radio that
    /// leaks while it is open.
    stream: Option<Box<dyn Output>>,
    channel: Channel,
    rate: f64,
    sample_bytes: usize,
    mtu: usize,
    /// An MTU of zeros.
    silence: Chunk,
    /// Samples of the burst that the driver has taken.
    sent: u64,
    /// When the radio will have sent all that it has taken.
    due: Instant,
    /// Since when it has taken nothing.
    stalled: Option<Instant>,
    /// When its status was last read. `None` if it has none.
    polled: Option<Instant>,
    underflows: u64,
    ring: Ring,
}

/// What is known of the buffers of a driver that underflows when it is idle.
#[derive(Clone, Copy, PartialEq)]
enum Ring {
    Empty,
    Filled,
    /// They should have emptied by now, so the radio has had to wait for its bus.
    Late,
}

pub fn transmit(arguments: &str, need: RadioRequirements, request: &Request) -> Result<Outlet> {
    let (mut channel, mut settings) = Channel::open(arguments, Direction::Tx, need, request)?;
    // The oscillator may not be where it was asked to be.
    if let Some(centre_hz) = settings.centre_hz.filter(|_| !request.cabled) {
        bands::check(centre_hz + settings.offset_hz, need.half_band_hz, centre_hz)?;
    }
    if channel.abilities.gain_db.is_none() && request.gain.is_none() {
        let warning = "its driver gives no range of gains, so 0 dB is taken for the lowest";
        channel.warnings.push(warning.into());
    }
    let (stream, layout) = stream::output(&channel, settings.rate)?;
    settings.format = layout.format;
    let (mtu, sample_bytes) = (stream.mtu().unwrap_or(1).clamp(1, MAX_MTU), layout.format.size());
    let mut silence = Chunk::new(mtu * sample_bytes);
    silence.append(&layout.format.silence(mtu));
    let writer = Writer {
        stream: Some(stream).filter(|_| !channel.preset.leaks_while_open),
        channel,
        rate: settings.rate,
        sample_bytes,
        mtu,
        silence,
        sent: 0,
        due: Instant::now(),
        stalled: None,
        polled: Some(Instant::now()),
        underflows: 0,
        ring: Ring::Empty,
    };
    Ok(Outlet { sink: Box::new(writer), settings, scale: layout.scale })
}

impl Writer {
    fn lasts(&self, samples: usize) -> Duration {
        Duration::from_secs_f64(SLOWEST * samples as f64 / self.rate)
    }

    /// The stream, on the air.
    fn keyed(&mut self) -> Result<&mut dyn Output> {
        let stream = match self.stream.take() {
            Some(stream) => self.stream.insert(stream),
            None => self.stream.insert(stream::output(&self.channel, self.rate)?.0),
        };
        if !stream.is_active() {
            stream.set_active(true).map_err(cannot("start transmitting"))?;
            self.channel.renew()?;
        }
        Ok(stream.as_mut())
    }

    /// The samples that fill the driver's present buffer. A write must not go beyond them, because
    /// SoapyHackRF 0.3.3 keeps the first part of one that then times out, and does not say so.
    fn room(&self) -> usize {
        self.mtu - (self.sent % self.mtu as u64) as usize
    }

    /// Offers up to `count` samples of `bytes`, or of silence, and gives how many were taken.
    fn offer(&mut self, bytes: Option<&[u8]>, count: usize, ends_burst: bool) -> Result<usize> {
        let failed = self.channel.preset.failed_write;
        // Otherwise success and failure would give the same answer.
        let count = if failed == Some(count) { 1 } else { count };
        let silence = mem::take(&mut self.silence);
        let bytes = &bytes.unwrap_or(silence.bytes())[..count * self.sample_bytes];
        let written = self.keyed().map(|stream| stream.write(bytes, ends_burst, WAIT_US));
        self.silence = silence;
        match written? {
            Ok(answer) if Some(answer) == failed => Err(lost("its driver cannot send")),
            written => self.book(written.map(|taken| taken.min(count))),
        }
    }

    /// Books the outcome of a write, and gives the samples taken.
    fn book(&mut self, written: Result<usize, soapysdr::Error>) -> Result<usize> {
        let count = match written {
            Ok(count) => count,
            Err(error) if error.code == ErrorCode::Timeout => 0,
            Err(error) if error.code == ErrorCode::Underflow => {
                self.underflows += 1;
                0
            }
            Err(error) => return Err(lost(&cause(&error))),
        };
        let now = Instant::now();
        if count == 0 {
            if now - *self.stalled.get_or_insert(now) > LOST_AFTER + self.lasts(self.mtu) {
                return Err(lost(&format!(
                    "it has taken no samples for {} s",
                    LOST_AFTER.as_secs()
                )));
            }
            thread::sleep(PAUSE);
            return Ok(0);
        }
        // A driver without a status leaves us only the clock to judge by.
        if self.polled.is_none() && self.sent > 0 && now > self.due + SLACK {
            self.underflows += 1;
        }
        let latest = now + MAX_HELD + self.lasts(BUFFERS_UNDER_WAY * self.mtu);
        self.due = latest.min(self.due.max(now) + self.lasts(count));
        let was_starting = self.sent < self.mtu as u64;
        (self.sent, self.stalled) = (self.sent + count as u64, None);
        if self.ring == Ring::Empty && self.channel.preset.underflows_when_idle {
            self.ring = Ring::Filled;
        }
        if was_starting || self.polled.is_some_and(|polled| now - polled >= STATUS_EVERY) {
            self.read_status(was_starting);
        }
        Ok(count)
    }

    /// `was_idle` if the driver has had no whole buffer to send at some time since the last call.
    fn read_status(&mut self, was_idle: bool) {
        let counts = !(was_idle && self.channel.preset.underflows_when_idle);
        // A driver may always have something to say.
        for _ in 0..16 {
            let (Some(polled), Some(stream)) = (&mut self.polled, &mut self.stream) else { return };
            *polled = Instant::now();
            match stream.status().map_err(|error| error.code) {
                Ok(_) => {}
                Err(ErrorCode::Underflow) => self.underflows += u64::from(counts),
                // Packets were lost on the way, which leaves a hole in the signal just the same.
                Err(ErrorCode::Corruption) => self.underflows += 1,
                Err(ErrorCode::NotSupported) => self.polled = None,
                Err(_) => return,
            }
        }
    }

    /// Looks whether the driver has passed its last buffer on. A stall on the bus leaves a hole in
    /// the signal that no driver reports, and shows only as a delay of this.
    fn watch_ring(&mut self) -> Result<()> {
        let late = Instant::now().saturating_duration_since(self.due);
        match self.stream.as_mut().map(|stream| stream.status().map_err(|error| error.code)) {
            None | Some(Err(ErrorCode::Underflow | ErrorCode::NotSupported)) => {
                (self.ring, self.due) = (Ring::Empty, Instant::now());
            }
            _ if late > LOST_AFTER => return Err(lost("it has not sent the end of the burst")),
            _ if late > SLACK + self.lasts(2 * self.mtu) => {
                self.underflows +=
                    u64::from(mem::replace(&mut self.ring, Ring::Late) != Ring::Late);
            }
            _ => {}
        }
        Ok(())
    }
}

fn lost(cause: &str) -> RadioError {
    RadioError::failure(format!("lost: {cause}; check the radio and its cable"))
}

impl Sink for Writer {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let count = (bytes.len() / self.sample_bytes).min(self.room());
        Ok(self.offer(Some(bytes), count, false)? * self.sample_bytes)
    }

    /// Fills the last buffer with zeros, since some drivers pass over the flag and hold a part of
    /// one for ever. The flag goes on the last zero alone, which cannot be written in part.
    fn end_burst(&mut self) -> Result<bool> {
        let is_last = self.room() == 1;
        let has_ended = self.offer(None, (self.room() - 1).max(1), is_last)? > 0 && is_last;
        if has_ended {
            self.read_status(false);
            self.sent = 0;
        }
        Ok(has_ended)
    }

    /// Deactivating throws away what the driver still holds.
    fn rest(&mut self) -> Result<bool> {
        if self.ring != Ring::Empty {
            self.watch_ring()?;
        }
        let sent_by = self.due + SLACK + self.lasts(BUFFERS_UNDER_WAY * self.mtu).min(MAX_HELD);
        if self.ring != Ring::Empty || Instant::now() < sent_by {
            thread::sleep(5 * PAUSE);
            return Ok(false);
        }
        self.read_status(true);
        let stopped = self.stream.as_mut().map_or(Ok(()), |stream| stream.set_active(false));
        self.stream.take_if(|_| self.channel.preset.leaks_while_open);
        stopped.map_err(cannot("stop transmitting")).map(|()| true)
    }

    fn underflows(&self) -> u64 {
        self.underflows
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.channel.take_warnings()
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // A USRP stays keyed until a burst ends: deactivating does nothing there.
        if let Some(stream) = self.stream.as_mut().filter(|_| self.sent > 0) {
            stream.write(&self.silence.bytes()[..self.sample_bytes], true, WAIT_US).ok();
        }
    }
}
