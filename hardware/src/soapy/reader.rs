//! Reading a receiving stream.

use std::time::Duration;
use std::{mem, thread};

use downrange_captures::SampleFormat;
use soapysdr::{Direction, ErrorCode};

use super::channel::Channel;
use super::stream::{self, Input};
use super::timestamps::Timestamps;
use super::{cannot, cause};
use crate::error::{RadioError, Result};
use crate::receive::{Flow, Missing, Reading, Source, WAIT};
use crate::request::{RadioRequirements, Request};
use crate::settings::Settings;

/// One bad packet is a gap. This many in a row are a lost device.
const MAX_ERRORS: u32 = 10;
/// For a driver that does not wait as it should.
const PAUSE: Duration = Duration::from_millis(1);

struct Reader {
    /// Before the channel, so that it is closed first.
    stream: Box<dyn Input>,
    channel: Channel,
    sample_bytes: usize,
    /// What brings a converter that is narrower than CS16 to that format's full scale.
    factor: i16,
    timestamps: Timestamps,
    has_overflowed: bool,
    errors: u32,
    facts: Vec<(&'static str, String)>,
}

pub fn receive(
    arguments: &str,
    need: RadioRequirements,
    request: &Request,
) -> Result<(Box<dyn Source>, Settings)> {
    let (mut channel, mut settings) = Channel::open(arguments, Direction::Rx, need, request)?;
    let facts = channel.facts();
    let (mut stream, layout) = stream::input(&channel, settings.rate)?;
    settings.format = layout.format;
    if request.format.is_some_and(|format| format != layout.format) {
        channel.warnings.push(format!("it gives {}, so --format has no effect", layout.format));
    }
    stream.activate().map_err(cannot("start receiving"))?;
    let reader = Reader {
        stream,
        channel,
        sample_bytes: layout.format.size(),
        factor: match layout.format {
            SampleFormat::CS16 => layout.scale.recip().round() as i16,
            _ => 1,
        },
        timestamps: Timestamps::new(settings.rate),
        has_overflowed: false,
        errors: 0,
        facts,
    };
    reader.channel.renew()?;
    Ok((Box::new(reader), settings))
}

impl Reader {
    fn reading(&mut self, samples: &mut [u8], stamp_ns: i64) -> Reading {
        if self.factor > 1 {
            let parts: &mut [i16] = bytemuck::cast_slice_mut(samples);
            parts.iter_mut().for_each(|part| *part = part.saturating_mul(self.factor));
        }
        let stamp_ns = if self.channel.preset.has_false_timestamps { 0 } else { stamp_ns };
        let lost = self.timestamps.lost_before(samples.len() / self.sample_bytes, stamp_ns);
        let missing = match (lost, mem::take(&mut self.has_overflowed)) {
            (None | Some(0), true) => Missing::Some,
            (Some(samples), _) => Missing::Exactly(samples),
            (None, false) => Missing::Unknown,
        };
        Reading { bytes: samples.len(), missing }
    }
}

impl Source for Reader {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        match self.stream.read(room, WAIT.as_micros() as i64) {
            Ok((count @ 1.., stamp_ns)) => {
                self.errors = 0;
                return Ok(self.reading(&mut room[..count * self.sample_bytes], stamp_ns));
            }
            Ok(_) => thread::sleep(PAUSE),
            Err(error) if error.code == ErrorCode::Timeout => thread::sleep(PAUSE),
            Err(error) if error.code == ErrorCode::Overflow => self.has_overflowed = true,
            Err(error) => {
                self.errors += 1;
                if self.errors >= MAX_ERRORS {
                    return Err(RadioError::failure(format!("lost: {}", cause(&error))));
                }
                self.has_overflowed = true;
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

    fn facts(&self) -> Vec<(&'static str, String)> {
        self.facts.clone()
    }
}
