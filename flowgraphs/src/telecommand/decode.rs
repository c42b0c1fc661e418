//! The decoder's graph.
//!
//! ```text
//! symbols > CLTU search > Hamming > FARM > authentication > MAPs and CPDU > telemetry
//! ```

use std::iter;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use downrange_blocks::tc::{Decoders, Finder, Tc, Telemetry};
use downrange_blocks::{Event, Failure, Handle, Meter};
use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::auth::AuthenticationUnit;
use downrange_protocols::tc::cltu;
use downrange_protocols::tc::frame::Variant;

use super::commanding::Commanding;
use crate::chain::{Chain, Events};
use crate::datagrams::datagram;
use crate::transmit::TimedUnit;
use crate::{Profile, Receiving, Tap};

/// How often a live decoder is told the time, and so how often its telemetry goes out.
const TICK: Duration = Duration::from_millis(250);

/// The CLTUs in `transmissions`. Those without a time of their own are timed as if they came back
/// to back. Each is a transmission of its own if it is `whole`.
pub(super) fn replay(
    profile: &Profile,
    link: &Commanding,
    transmissions: impl Iterator<Item = Result<TimedUnit, Failure>> + Send + 'static,
    whole: bool,
    meter: &Meter,
) -> Chain<Events> {
    let (octet_s, mut time_s) = (8.0 / profile.bit_rate(), 0.0);
    let event = move |((bytes, own_s), ends): (TimedUnit, bool)| {
        time_s = own_s.unwrap_or(time_s + bytes.len() as f64 * octet_s);
        Tc::Transmission(bytes, ends).at(Duration::try_from_secs_f64(time_s).unwrap_or_default())
    };
    let all = transmissions
        .map(move |unit| unit.map(|unit| (unit, whole)))
        .chain([Ok(((Vec::new(), None), true))]);
    let events = all.scan(event, |event, transmission| Some(transmission.map(event)));
    Chain::events(events, meter).relay(Finder::new(link.variant(), Ambiguity::Polarity))
}

/// The CLTUs in the datagrams of `socket`, which each hold what lies at `from`, timed by the clock.
pub(super) fn listen(
    link: &Commanding,
    socket: UdpSocket,
    from: Tap,
    meter: &Meter,
) -> Chain<Events> {
    let (started, mut next_tick, variant, counter) =
        (Instant::now(), Duration::ZERO, link.variant(), meter.clone());
    let next = move || loop {
        if started.elapsed() >= next_tick {
            next_tick = started.elapsed() + TICK;
            return Ok(Tc::Tick.at(started.elapsed()));
        }
        if let Some(bytes) = datagram(&socket, next_tick.saturating_sub(started.elapsed()))? {
            counter.update(|totals| totals.read += bytes.len() as u64);
            let bytes = match from {
                // A CLTU without a codeblock is reported as abandoned.
                Tap::Frames if variant.is_cut_unnoticeably(&bytes) => cltu::encode(variant, &[]),
                Tap::Frames => cltu::encode(variant, &bytes),
                _ => bytes,
            };
            return Ok(Tc::Transmission(bytes, true).at(started.elapsed()));
        }
    };
    Chain::events(iter::repeat_with(next), meter).relay(Finder::new(variant, Ambiguity::Polarity))
}

/// Follows each CLEAN frame with its CLTU.
pub(crate) struct CltuEncoder(pub Variant);

impl Handle for CltuEncoder {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let cltu = match &event {
            Event::Frame(frame) if frame.intact => {
                Some(Event::Octets(cltu::encode(self.0, &frame.bytes).into()))
            }
            _ => None,
        };
        events.extend([event].into_iter().chain(cltu));
    }
}

/// From candidates to segments, packets and telemetry, in a decoder for each of `units`.
pub(crate) fn decoders(
    link: &Commanding,
    units: Vec<Option<Box<dyn AuthenticationUnit>>>,
    receiving: &Receiving<'_>,
) -> (Decoders, Telemetry) {
    let each = link.decoders().into_iter().zip(units).collect();
    (
        Decoders::new(each, receiving.arrival.is_timed, receiving.meter),
        Telemetry::new(link.downlink),
    )
}
