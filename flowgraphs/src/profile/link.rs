//! What a profile's settings mean: the parts of a link, checked against each other.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use downrange_dsp::coding::Codeblock;
use downrange_framings::cadu::Cadu;
use downrange_framings::{Framing, InnerCode, Key, Settings, SymbolStream, Transmission, required};

use super::{Capabilities, Tables};
use crate::modems::{Carries, Modem};
use crate::security::Security;
use crate::transports::{self, Transport};

/// The keys that every link has, whatever its parts.
pub(super) const KEYS: &[Key] = &[
    Key::flag("frame.repair"),
    Key::count("frame.preamble", 65_536),
    Key::count("frame.gap_ms", 3_600_000),
];

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub modem: Arc<dyn Modem>,
    pub carries: Carries,
    pub stream: SymbolStream,
    pub framing: Arc<dyn Framing>,
    pub transport: Arc<dyn Transport>,
    pub security: Option<Arc<dyn Security>>,
    pub capabilities: Capabilities,
    /// Frames that fail their CRC get further tries.
    pub repairs: bool,
    /// Octets of fill or flags that the transmitter starts with.
    pub preamble: usize,
    /// The transmitter's silence after each frame.
    pub gap_s: f64,
}

impl Link {
    pub(super) fn new(tables: &Tables, settings: &Settings) -> Result<Self, String> {
        let (modem, code) = (modem(tables, settings)?, InnerCode::new(settings)?);
        let framing = framing(tables, settings)?;
        let symbol_rate = modem.baud() * modem.bits_per_symbol() as f64;
        let stream = SymbolStream::new(symbol_rate, modem.ambiguity(), code);
        if modem.has_symbols() != framing.bit_deframer(stream.ambiguity, false).is_some() {
            return Err(
                "frame.kind = \"ldacs\" and modem.modulation = \"ofdm\" go only together".into()
            );
        }
        framing.check_stream(&stream)?;
        let transport = transports::choose(settings, &*framing, &*modem)?;
        let security = settings.choose(&tables.schemes, "security scheme", |entry| {
            (entry.keys, (entry.build)(settings, &*framing))
        })?;
        let capabilities = transport.capabilities();
        let capabilities =
            security.as_ref().map_or(capabilities, |it| it.capabilities(capabilities));
        // A wrong command is worse than a lost one, so a command link keeps all of its CRC's
        // strength.
        let repairs = settings.flag("frame.repair").unwrap_or(!capabilities.carries_commands);
        if repairs && capabilities.carries_commands {
            return Err("frame.repair must be false on a command link".into());
        }
        let carries = Carries {
            is_coded: code.is_some() || framing.is_coded(),
            has_long_runs: framing.has_long_runs(),
            is_scrambled: framing.is_scrambled(),
        };
        Ok(Self {
            preamble: settings
                .count("frame.preamble")
                .unwrap_or(framing.usual_preamble(stream.ambiguity)),
            gap_s: settings.count("frame.gap_ms").unwrap_or(0) as f64 / 1e3,
            modem: modem.carrying(carries).unwrap_or(modem),
            carries,
            stream,
            framing,
            transport,
            security,
            capabilities,
            repairs,
        })
    }

    /// Its framing, for a feature that only `T` has.
    pub fn framing_as<T: Framing>(&self) -> Option<&T> {
        (&*self.framing as &dyn Any).downcast_ref()
    }

    /// Its transport likewise.
    pub fn transport_as<T: Transport>(&self) -> Option<&T> {
        (&*self.transport as &dyn Any).downcast_ref()
    }

    /// Its security scheme likewise.
    pub fn security_as<T: Security>(&self) -> Option<&T> {
        (self.security.as_deref()? as &dyn Any).downcast_ref()
    }

    /// The coding of the link's CADUs, if it has any.
    pub fn codeblock(&self) -> Option<Codeblock> {
        self.framing_as().and_then(Cadu::codeblock)
    }

    /// Bits a second into the convolutional code.
    pub fn bit_rate(&self) -> f64 {
        self.stream.bit_rate()
    }

    pub fn transmission(&self) -> Transmission {
        let mut transmission = Transmission::new(self.stream.ambiguity, self.preamble);
        transmission.has_bursts = self.gap_s > 0.0;
        transmission
    }

    /// How long a frame of so many octets takes if frames are sent back to back.
    pub fn frame_time_s(&self, octets: usize) -> f64 {
        8.0 * (octets + self.framing.overhead(self.preamble)) as f64 / self.bit_rate()
    }

    /// The same for a transmitter that sends no preamble.
    pub fn shortest_frame_time_s(&self, octets: usize) -> f64 {
        8.0 * (octets + self.framing.overhead(0)) as f64 / self.bit_rate()
    }

    /// About how long an AX.25 frame of so many octets keeps the transmitter on.
    pub fn burst_time(&self, octets: usize) -> Duration {
        let on_air = (self.preamble + octets + octets / 32 + 4) as f64;
        Duration::from_secs_f64(8.0 * on_air / self.bit_rate() + self.gap_s)
    }
}

fn modem(tables: &Tables, settings: &Settings) -> Result<Arc<dyn Modem>, String> {
    let name = settings.text("modem.modulation").unwrap_or_default();
    let entry = tables.modems.iter().find(|entry| entry.names.contains(&name));
    let entry = required(entry, "modem.modulation", "\"bpsk\"")?;
    (entry.build)(settings).and_then(|modem| settings.check(entry.keys).map(|()| modem))
}

fn framing(tables: &Tables, settings: &Settings) -> Result<Arc<dyn Framing>, String> {
    let name = settings.text("frame.kind").unwrap_or_default();
    let entry = tables.framings.iter().find(|entry| entry.names.contains(&name));
    let entry = required(entry, "frame.kind", "\"ax25\"")?;
    let framing = (entry.build)(settings, &tables.codes)?;
    settings.check(entry.keys).map(|()| framing)
}
