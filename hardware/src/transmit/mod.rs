//! Transmitting: samples wait in a queue, and a thread feeds them to the radio.

mod feed;
mod queue;

use std::sync::Arc;

use downrange_captures::{RecordingWriter, Target};
use num_complex::Complex32;

use crate::error::{RadioError, Result};
use crate::name::{Kind, Radio};
use crate::request::{Gain, RadioRequirements, Request};
use crate::settings::Settings;
use crate::thread::Worker;
use crate::{bands, soapy, udp};
use queue::{Inlet, Queue};

/// Samples converted at a time.
const BATCH: usize = 16 << 10;

/// Where samples go. Each call returns within a fraction of a second, and dropping it stops the
/// radio at once.
pub trait Sink: Send {
    /// Takes some whole samples, or none, and says how many bytes. It starts a burst if need be.
    fn write(&mut self, bytes: &[u8]) -> Result<usize>;
    /// Works at ending the burst, and says whether that is done.
    fn end_burst(&mut self) -> Result<bool>;
    /// Works at going off the air once all has been sent, and says whether that is done.
    fn rest(&mut self) -> Result<bool>;
    fn underflows(&self) -> u64;
    fn take_warnings(&mut self) -> Vec<String>;
}

pub struct Outlet {
    pub sink: Box<dyn Sink>,
    pub settings: Settings,
    /// The radio's full scale, as a part of its format's.
    pub scale: f32,
}

/// A radio that is ready to transmit. It is on the air only during a burst, and dropping it stops
/// it at once.
pub struct Transmitter {
    settings: Settings,
    queue: Arc<Queue>,
    encoder: RecordingWriter,
    scale: f32,
    scaled: Vec<Complex32>,
    _worker: Worker,
}

impl Transmitter {
    /// Sets the radio up for a link, at its lowest gain unless another is asked for. A missing
    /// frequency or a protected band is refused before the radio is touched.
    pub fn open(
        radio: &Radio,
        need: RadioRequirements,
        request: &Request,
    ) -> Result<Self, RadioError> {
        let opened = request.check().and_then(|()| match &radio.0 {
            Kind::Soapy(arguments) => {
                permit(need, request).and_then(|()| soapy::transmit(arguments, need, request))
            }
            Kind::RtlTcp(_) => Err(cannot_transmit()),
            Kind::Udp(address) => udp::transmit(address, need, request),
        });
        let Outlet { mut sink, settings, scale } = opened.map_err(|error| error.of(radio))?;
        let queue = Arc::new(Queue::new(&settings, request.sends_silence && radio.is_udp()));
        queue.report(sink.as_mut(), 0);
        let mut target = Target::new(settings.rate);
        target.format = Some(settings.format);
        let encoder = RecordingWriter::to_writer(&settings.name, Inlet(queue.clone()), &target)
            .map_err(RadioError::usage)?;
        let fed = queue.clone();
        let _worker = Worker::spawn("radio writer", move || feed::run(&fed, sink))?;
        Ok(Self { settings, queue, encoder, scale, scaled: Vec::new(), _worker })
    }

    /// What the radio set when it was opened.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Queues samples with a full scale of 1.0, and blocks while half a second is queued. A burst
    /// goes on the air once a quarter of a second of it is queued, or its end is.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), RadioError> {
        for batch in samples.chunks(BATCH) {
            self.queue.wait_for_room()?;
            let written = if self.scale == 1.0 {
                self.encoder.write(batch)
            } else {
                // A converter narrower than its format wraps round at full scale.
                let most = self.scale - 1.0 / 32768.0;
                let fit = |part: f32| (part * self.scale).clamp(-most, most);
                self.scaled.clear();
                self.scaled.extend(batch.iter().map(|s| Complex32::new(fit(s.re), fit(s.im))));
                self.encoder.write(&self.scaled)
            };
            written.map_err(RadioError::failure)?;
        }
        Ok(())
    }

    /// Ends the burst after what is queued. The next write starts another.
    pub fn end_burst(&mut self) -> Result<(), RadioError> {
        self.queue.end_burst()
    }

    /// Samples that have not yet been handed to the radio.
    pub fn queued(&self) -> u64 {
        self.queue.samples()
    }

    /// How often the radio has run out of samples within a burst.
    pub fn underflows(&self) -> u64 {
        self.queue.underflows()
    }

    /// What the operator should know, since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.queue.take_warnings()
    }

    /// Sends all that is queued, goes off the air, and gives the count of underflows.
    pub fn finish(self) -> Result<u64, RadioError> {
        self.queue.end_burst()?;
        self.queue.drain()?;
        Ok(self.underflows())
    }
}

impl std::fmt::Debug for Transmitter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transmitter").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        self.queue.abort();
    }
}

fn permit(need: RadioRequirements, request: &Request) -> Result<()> {
    let Some(frequency_hz) = request.frequency_hz else {
        return Err(RadioError::usage("transmitting needs an explicit frequency; give --freq"));
    };
    if request.gain == Some(Gain::Auto) {
        return Err(RadioError::usage("a transmitter has no automatic gain; give --gain in dB"));
    }
    if request.cabled {
        return Ok(());
    }
    bands::check(frequency_hz, need.half_band_hz, frequency_hz - request.offset_hz.unwrap_or(0.0))
}

fn cannot_transmit() -> RadioError {
    RadioError::usage("rtl_tcp only receives; transmit with soapy: or udp://")
}

/// Refuses two radios that cannot be the two ends of a link at once, as one half-duplex device
/// cannot.
pub fn check_pair(tx: &Radio, rx: &Radio) -> Result<(), RadioError> {
    match (&tx.0, &rx.0) {
        (Kind::RtlTcp(_), _) => Err(cannot_transmit()),
        (Kind::Soapy(one), Kind::Soapy(other)) => soapy::is_one_half_duplex_device(one, other)
            .and_then(|is_one| match is_one {
                true => Err(RadioError::usage(
                    "it is half duplex, so it cannot be both ends; use two radios, and name each \
                     by its serial number",
                )),
                false => Ok(()),
            }),
        _ => Ok(()),
    }
    .map_err(|error| error.of(tx))
}
