//! The start of a transmitter: frames into a stream of bits.

use std::time::Duration;

use downrange_framings::Enframe;

use crate::on_demand::OnDemand;
use crate::{Failure, Meter, Supply};

/// On the air, a transmission ends when its next frame is so late.
const PATIENCE: Duration = Duration::from_millis(50);
/// Octets of silence that then carry its last bits through the modulator.
const REST: usize = 32;

/// Eight bits to send, first bit highest, or `None` for as long with the transmitter off.
pub type Keyed = Option<u8>;

/// Frames, made as they are asked for. It may wait for the next.
pub type Frames = Box<dyn Iterator<Item = Result<Vec<u8>, Failure>> + Send>;

enum Origin {
    Patient(Frames),
    /// With what starts each transmission but the first.
    OnAir(OnDemand, Vec<u8>),
}

struct Plain;

impl Enframe for Plain {
    fn push(&mut self, unit: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        output.extend_from_slice(unit);
        Ok(())
    }
}

/// Supplies the bits of frames. It asks for each when there is room for it, because messages
/// would pile up in front of the much slower modulator.
pub struct Framer {
    origin: Origin,
    framer: Box<dyn Enframe>,
    gap: usize,
    /// What an empty unit stands for.
    pause: Vec<u8>,
    on_air: bool,
    /// Whether it has fallen silent for want of a frame. `None` before the first.
    is_resting: Option<bool>,
    octets: Vec<u8>,
    /// How much has been given of `octets` and of the silence after them, and the length of both.
    sent: usize,
    length: usize,
}

impl Framer {
    /// Sends each of `frames` as `framer` makes it.
    pub fn new(frames: Frames, framer: Box<dyn Enframe>) -> Self {
        Self {
            origin: Origin::Patient(Box::new(frames.fuse())),
            framer,
            gap: 0,
            pause: Vec::new(),
            on_air: false,
            is_resting: None,
            octets: Vec::new(),
            sent: 0,
            length: 0,
        }
    }

    /// Sends each of `units` as it is.
    pub fn plain(units: Frames) -> Self {
        Self::new(units, Box::new(Plain))
    }

    /// Makes each frame a burst, with silence for `gap` octets after it. Zero is continuous.
    pub fn with_gap(self, gap: usize) -> Self {
        Self { gap, ..self }
    }

    /// Takes each empty unit for a pause. It is filled with `idle`, or between bursts is silent.
    pub fn with_pause(self, idle: Vec<u8>) -> Self {
        Self { pause: idle, ..self }
    }

    /// Ends the transmission whenever there is no frame to send, and starts the next with `lead`.
    pub fn on_air(self, lead: Vec<u8>) -> Self {
        let origin = match self.origin {
            Origin::Patient(frames) => Origin::OnAir(OnDemand::new(frames), lead),
            on_air => on_air,
        };
        Self { origin, ..self }
    }

    /// The next frame, if there is one, and else the octets of silence to send before asking again.
    fn next(&mut self, meter: &Meter) -> (Option<Result<Vec<u8>, Failure>>, usize) {
        while !meter.control.is_stopped() {
            let (frames, lead) = match &mut self.origin {
                Origin::Patient(frames) => return (frames.next(), 0),
                Origin::OnAir(frames, lead) => (frames, lead),
            };
            match frames.next(PATIENCE) {
                Some(Some(Ok(frame))) => {
                    meter.control.set_idle(false);
                    if self.is_resting.replace(false) == Some(true) {
                        self.octets.extend_from_slice(lead);
                    }
                    return (Some(Ok(frame)), 0);
                }
                Some(other) => return (other, 0),
                None if self.is_resting == Some(false) => {
                    self.is_resting = Some(true);
                    return (None, REST);
                }
                None => meter.control.set_idle(true),
            }
        }
        (None, 0)
    }

    fn refill(&mut self, meter: &Meter) {
        self.octets.clear();
        let (next, rest) = self.next(meter);
        if matches!(&next, Some(Ok(unit)) if unit.is_empty() && !self.pause.is_empty()) {
            self.octets.extend(self.pause.iter().filter(|_| self.gap == 0));
            (self.sent, self.length) = (0, self.octets.len().max(self.pause.len()));
            return meter.update(|totals| totals.sent_octets += self.length as u64);
        }
        // After a bad frame, those before it still get their proper end.
        let mut pack =
            |frame: Vec<u8>| self.framer.push(&frame, &mut self.octets).map_err(Failure::Input);
        let packed =
            next.and_then(|frame| meter.control.check(frame.and_then(&mut pack))).is_some();
        meter.update(|totals| totals.sent_frames += u64::from(packed));
        let stays_on = packed && self.gap == 0;
        if (self.on_air || packed) && !stays_on {
            self.framer.end(&mut self.octets);
        }
        (self.on_air, self.sent) = (stays_on, 0);
        self.length = self.octets.len() + if packed { self.gap } else { rest };
        meter.update(|totals| totals.sent_octets += self.length as u64);
    }
}

impl Supply for Framer {
    type Out = Keyed;

    fn fill(&mut self, output: &mut [Keyed], meter: &Meter) -> Result<usize, Failure> {
        if self.sent == self.length {
            self.refill(meter);
        }
        let pairs = output.iter_mut().zip(self.sent..self.length);
        let count = pairs.map(|(place, n)| *place = self.octets.get(n).copied()).count();
        self.sent += count;
        Ok(count)
    }

    fn is_midway(&self) -> bool {
        self.on_air || self.sent < self.length
    }
}
