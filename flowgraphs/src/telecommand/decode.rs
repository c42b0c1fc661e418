//! The decoder's graph.
//!
//! ```text
//! symbols > CLTU search > Hamming > FARM > authentication > MAPs and CPDU > telemetry
//! ```

use std::iter;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use downrange_blocks::tc::{Authenticator, Distributor, Farm, Finder, Hamming, Tc, Telemetry};
use downrange_blocks::{Event, Failure, Handle, Meter};
use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::auth::{AuStatus, AuthenticationUnit, KnapsackUnit};
use downrange_protocols::tc::frame::Variant;
use downrange_protocols::tc::{Authentication, Distribution, cltu};

use super::keys;
use crate::chain::{Chain, Events};
use crate::datagrams::datagram;
use crate::profile::commanding::Commanding;
use crate::transmit::TimedUnit;
use crate::{Error, Profile, Tap};
use downrange_state::pss::TcStore;

/// How often a live decoder is told the time, and so how often its telemetry goes out.
const TICK: Duration = Duration::from_millis(250);

/// The CLTUs in `transmissions`. Those without a time of their own are timed as if they came back
/// to back. Each is a transmission of its own if it is `whole`.
pub(crate) fn replay(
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
pub(crate) fn listen(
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
struct CltuEncoder(Variant);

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

/// From CLTUs to whatever lies at `to`. Unless they are `timed`, each waits for all pulses.
pub(crate) fn decode(
    profile: &Profile,
    link: &Commanding,
    cltus: Chain<Events>,
    timed: bool,
    to: Tap,
) -> Result<Chain<Events>, Error> {
    let (meter, decoders) = (cltus.meter(), link.decoders());
    let frames = cltus.relay(Hamming::new(link.variant(), &meter));
    match to {
        Tap::Cltus => return Ok(frames.relay(CltuEncoder(link.variant()))),
        Tap::Frames => return Ok(frames),
        _ => {}
    }
    let mut layers = Vec::new();
    for (n, settings) in decoders.iter().enumerate() {
        let unit = link.authenticated.then(|| -> Result<Box<dyn AuthenticationUnit>, Error> {
            let (key, meter) = (keys::fixed_key(profile, n)?, meter.clone());
            let store = profile
                .state
                .as_ref()
                .map(|folder| TcStore::open(folder, "decoder", settings.address))
                .transpose()?;
            let recovery =
                store.as_ref().map_or(Ok(AuStatus::COLD.recovery), TcStore::load_recovery_lac)?;
            let keep = move |count| {
                store.as_ref().is_none_or(|store| {
                    meter.control.check(store.save_recovery_lac(count)).is_some()
                })
            };
            Ok(Box::new(KnapsackUnit::new(key, recovery, keep)))
        });
        layers.push(Authentication::new(settings, unit.transpose()?));
    }
    let distributor = Distributor(decoders.iter().map(Distribution::new).collect());
    let reports =
        frames.ring(Farm::new(&decoders, timed, &meter), Authenticator(layers), distributor);
    Ok(reports.relay(Telemetry::new(link.downlink)))
}
