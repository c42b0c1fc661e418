//! Streams of bytes, in the format that costs the driver least.

use bytemuck::Pod;
use downrange_captures::SampleFormat;
use num_complex::Complex;
use soapysdr::{Args, Direction, Error, Format, RxStream, StreamSample, TxStream};

use super::cannot;
use super::channel::Channel;
use super::hackrf::Ring;
use crate::error::{RadioError, Result};
use crate::presets::{Buffering, HACKRF_TRANSFER_SAMPLES};

/// What a driver says that has never been told its native format.
const DEFAULT_NATIVE: (Format, f64) = (Format::CS16, 32768.0);
/// A short USB transfer keeps the delay short.
const TRANSFER_S: f64 = 0.005;
/// The stall of the whole computer that an RTL-SDR's transfers in flight ride out. They then take
/// as much of the system's USB memory as the driver's own choice does.
const IN_FLIGHT_S: f64 = 0.75;
/// The stall of our reading thread that a driver's ring rides out, and of our writing thread.
const RING_S: [f64; 2] = [1.0, 0.5];

pub trait Input: Send {
    fn activate(&mut self) -> Result<(), Error>;
    /// Gives the count of samples, and the latest timestamp that the driver has written.
    fn read(&mut self, room: &mut [u8], timeout_us: i64) -> Result<(usize, i64), Error>;
}

pub trait Output: Send {
    fn mtu(&self) -> Result<usize, Error>;
    fn is_active(&self) -> bool;
    fn set_active(&mut self, is_active: bool) -> Result<(), Error>;
    /// Gives the driver's own answer, which may be no count.
    fn write(&mut self, bytes: &[u8], ends_burst: bool, timeout_us: i64) -> Result<usize, Error>;
    /// Events come as errors.
    fn status(&mut self) -> Result<usize, Error>;
}

impl<T: StreamSample + Pod> Input for RxStream<T> {
    fn activate(&mut self) -> Result<(), Error> {
        RxStream::activate(self, None)
    }

    fn read(&mut self, room: &mut [u8], timeout_us: i64) -> Result<(usize, i64), Error> {
        let room: &mut [T] = bytemuck::cast_slice_mut(room);
        let most = room.len();
        Ok((RxStream::read(self, &mut [room], timeout_us)?.min(most), self.time_ns()))
    }
}

impl<T: StreamSample + Pod> Output for TxStream<T> {
    fn mtu(&self) -> Result<usize, Error> {
        TxStream::mtu(self)
    }

    fn is_active(&self) -> bool {
        self.active()
    }

    fn set_active(&mut self, is_active: bool) -> Result<(), Error> {
        match (self.active(), is_active) {
            (false, true) => self.activate(None),
            (true, false) => self.deactivate(None),
            _ => Ok(()),
        }
    }

    fn write(&mut self, bytes: &[u8], ends_burst: bool, timeout_us: i64) -> Result<usize, Error> {
        let samples: &[T] = bytemuck::cast_slice(bytes);
        TxStream::write(self, &[samples], None, ends_burst, timeout_us)
    }

    fn status(&mut self) -> Result<usize, Error> {
        self.read_status(&mut 0, &mut 0, &mut 0, 0)
    }
}

type Opened<S> = Result<Box<S>, Error>;

/// A format that we can use.
pub struct SampleLayout {
    pub format: SampleFormat,
    /// The radio's full scale, as a part of the format's.
    pub scale: f32,
    soapy: Format,
    input: fn(&Channel, &str) -> Opened<dyn Input>,
    output: fn(&Channel, &str) -> Opened<dyn Output>,
    full_scale: f64,
}

impl SampleLayout {
    fn of<T: StreamSample + Pod>(format: SampleFormat, full_scale: f64) -> Self {
        Self {
            format,
            scale: 1.0,
            soapy: T::STREAM_FORMAT,
            input: |c, arguments| {
                Ok(Box::new(c.device.rx_stream_args::<T, _>(&[c.index], arguments)?))
            },
            output: |c, arguments| {
                Ok(Box::new(c.device.tx_stream_args::<T, _>(&[c.index], arguments)?))
            },
            full_scale,
        }
    }
}

pub fn input(channel: &Channel, rate: f64) -> Result<(Box<dyn Input>, SampleLayout)> {
    let arguments = arguments(channel, rate);
    // Through another module, such as SoapyRemote, the slots are not those of SoapyHackRF.
    if channel.found.get("driver").is_some_and(|driver| driver == "hackrf") {
        let ring = Ring::open(&Args::from_iter(channel.found.clone()), &arguments);
        let layout = SampleLayout::of::<Complex<i8>>(SampleFormat::CS8, 128.0);
        return Ok((Box::new(ring.map_err(cannot("open a stream"))?), layout));
    }
    first_that_opens(channel, |layout| (layout.input)(channel, &arguments))
}

pub fn output(channel: &Channel, rate: f64) -> Result<(Box<dyn Output>, SampleLayout)> {
    first_that_opens(channel, |layout| (layout.output)(channel, &arguments(channel, rate)))
}

fn arguments(channel: &Channel, rate: f64) -> String {
    let ring_s = RING_S[usize::from(channel.direction == Direction::Tx)];
    match channel.preset.buffering {
        Buffering::Own => String::new(),
        Buffering::RtlSdr => {
            // Two octets a sample, in whole USB packets. Early versions spell it `buflen`.
            let length = ((2.0 * rate * TRANSFER_S) as usize).next_multiple_of(512);
            // After a stall, all the transfers in flight land in the ring at once.
            let [in_flight, ring] =
                [IN_FLIGHT_S, IN_FLIGHT_S + ring_s].map(|s| (s / TRANSFER_S).round());
            format!("bufflen={length},buflen={length},asyncBuffs={in_flight},buffers={ring}")
        }
        Buffering::HackRf => {
            format!("buffers={}", (ring_s * rate / HACKRF_TRANSFER_SAMPLES as f64).ceil().max(15.0))
        }
    }
}

fn first_that_opens<S>(
    channel: &Channel,
    open: impl Fn(&SampleLayout) -> Result<S, Error>,
) -> Result<(S, SampleLayout)> {
    let mut first_error = None;
    for layout in layouts(channel) {
        match open(&layout) {
            Ok(stream) => return Ok((stream, layout)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.map(cannot("open a stream")).unwrap_or_else(|| {
        let offered = channel.abilities.formats.join(", ");
        RadioError::failure(format!("it streams only {offered}, and not CF32, CS16, CS8 or CU8"))
    }))
}

/// The native format first. After it CF32, whose full scale is never in doubt.
fn layouts(channel: &Channel) -> Vec<SampleLayout> {
    let offered = &channel.abilities.formats;
    let native = channel.device.native_stream_format(channel.direction, channel.index).ok();
    let native = native.filter(|&native| !offered.is_empty() || native != DEFAULT_NATIVE);
    let mut layouts = vec![
        SampleLayout::of::<Complex<f32>>(SampleFormat::CF32, 1.0),
        SampleLayout::of::<Complex<i16>>(SampleFormat::CS16, 32768.0),
        SampleLayout::of::<Complex<i8>>(SampleFormat::CS8, 128.0),
        SampleLayout::of::<Complex<u8>>(SampleFormat::CU8, 128.0),
    ];
    layouts
        .retain(|layout| offered.is_empty() || offered.iter().any(|f| f == layout.soapy.as_str()));
    if let Some((format, full_scale)) = native
        && let Some(index) = layouts.iter().position(|layout| layout.soapy == format)
    {
        layouts[..=index].rotate_right(1);
        let scale = full_scale / layouts[0].full_scale;
        // 127 and 32767 mean the whole format, and less than 8 bits can only be a mistake.
        if (1.0 / 256.0..0.99).contains(&scale) {
            layouts[0].scale = scale as f32;
        }
    }
    layouts
}
