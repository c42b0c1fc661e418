//! Reading a receiving stream.

use std::thread;
use std::time::{Duration, Instant};

use soapysdr::{Direction, ErrorCode};

use super::channel::Channel;
use super::gaps::Gaps;
use super::stream::{self, Input};
use super::{cannot, cause};
use crate::error::{RadioError, Result};
use crate::receive::{Flow, Reading, Source, WAIT};
use crate::request::{Need, Request};
use crate::settings::Settings;

/// One bad packet is a gap. This many in a row are a lost device.
const MAX_ERRORS: u32 = 10;
const BUFFER_SECONDS: f64 = 0.005;
/// For a driver that does not wait as it should.
const PAUSE: Duration = Duration::from_millis(1);

struct Reader {
    /// Before the channel, so that it is closed first.
    stream: Box<dyn Input>,
    channel: Channel,
    sample_bytes: usize,
    gaps: Gaps,
    start: Instant,
    errors: u32,
}

pub fn receive(
    arguments: &str,
    need: Need,
    request: &Request,
) -> Result<(Box<dyn Source>, Settings)> {
    let (mut channel, mut settings) = Channel::open(arguments, Direction::Rx, need, request)?;
    let (mut stream, layout) = stream::input(&channel, &stream_arguments(&channel, settings.rate))?;
    settings.format = layout.format;
    if request.format.is_some_and(|format| format != layout.format) {
        channel.warnings.push(format!("it gives {}, so --format has no effect", layout.format));
    }
    stream.activate().map_err(cannot("start receiving"))?;
    let (sample_bytes, gaps) =
        (layout.format.size(), Gaps::new(settings.rate, channel.preset.kept_samples));
    let reader = Reader { stream, channel, sample_bytes, gaps, start: Instant::now(), errors: 0 };
    Ok((Box::new(reader), settings))
}

/// Short buffers for a short delay, and enough of them for a second.
fn stream_arguments(channel: &Channel, rate: f64) -> String {
    if !channel.preset.has_buffer_length {
        return String::new();
    }
    // Two octets a sample, in whole USB packets. Early versions of the driver spell it `buflen`.
    let length = ((2.0 * rate * BUFFER_SECONDS) as usize).next_multiple_of(512);
    format!("bufflen={length},buflen={length},buffers={}", (1.0 / BUFFER_SECONDS).round())
}

impl Source for Reader {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        match self.stream.read(room, WAIT.as_micros() as i64) {
            Ok((count @ 1.., stamp_ns)) => {
                self.errors = 0;
                let stamp_ns = if self.channel.preset.has_false_timestamps { 0 } else { stamp_ns };
                let lost = self.gaps.before(count, stamp_ns, self.start.elapsed().as_secs_f64());
                return Ok(Reading { bytes: count * self.sample_bytes, lost });
            }
            Ok(_) => thread::sleep(PAUSE),
            Err(error) if error.code == ErrorCode::Timeout => thread::sleep(PAUSE),
            Err(error) if error.code == ErrorCode::Overflow => self.gaps.note_overflow(),
            Err(error) => {
                self.errors += 1;
                if self.errors >= MAX_ERRORS {
                    return Err(RadioError::failure(format!("lost: {}", cause(&error))));
                }
                self.gaps.note_overflow();
                thread::sleep(PAUSE);
            }
        }
        Ok(Reading::default())
    }

    fn retune(&mut self, centre_hz: f64) -> Result<f64> {
        self.channel.tune(centre_hz)
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.channel.take_warnings()
    }

    fn flow(&self) -> Flow {
        Flow::Steady
    }
}
