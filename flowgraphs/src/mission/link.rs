//! Packets over the mission links in plain `tx` and `rx`, with no session at either end.

use std::time::SystemTime;

use downrange_blocks::{Event, Failure, Frames, Handle, Housekeeping, Interpreter, Meter, Packet};
use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::mission::craft::Memory;
use downrange_protocols::mission::ground::Reader;
use downrange_protocols::mission::{Cipher, Notice, Reassembler, Uplink};
use downrange_state::mission::KeyStore;

use super::Clock;
use super::keys::{first_key, require_state, state_warnings};
use crate::chain::{Chain, Events};
use crate::profile::carriage::{Ax25Transport, Cargo};
use crate::{Error, Profile};
use downrange_state::random;

/// The frames that carry `packets`, each of which comes with where it stands.
pub(crate) fn frames(
    profile: &Profile,
    carriage: Ax25Transport,
    packets: impl Iterator<Item = Result<(Vec<u8>, String), Failure>> + Send + 'static,
    meter: &Meter,
) -> Result<Frames, Error> {
    let payloads = packets.flat_map(move |packet| {
        let pieces = packet.and_then(|(bytes, place)| {
            let pieces = match carriage.cargo {
                Cargo::Commands(uplink) => uplink.cutting.cut(&bytes),
                Cargo::Housekeeping(downlink) => downlink.payloads(&bytes),
            };
            pieces.ok_or_else(|| Failure::Input(format!(
                "{place}: this link takes whole Space Packets that end in their CRC; for a file of frames use --from frames"
            )))
        });
        pieces.map_or_else(|failure| vec![Err(failure)], |all| all.into_iter().map(Ok).collect())
    });
    let Cargo::Commands(Uplink { cipher, .. }) = carriage.cargo else {
        return Ok(Box::new(payloads.map(move |payload| Ok(carriage.frame(&payload?)))));
    };
    let key = first_key(profile)?;
    if cipher != Cipher::Cfb {
        require_state(profile)?;
    }
    let clock = Clock::real(SystemTime::now())?;
    let (key_store, mut keyring) = KeyStore::ground(profile.state.as_deref(), key, clock.now())?;
    meter.log.warn(state_warnings(profile, &keyring, clock.now()));
    if keyring.has_candidate() {
        let advice = "a key change is open; send any command with `downrange command` to settle it";
        return Err(Failure::Unconfirmed(advice.into()).into());
    }
    Ok(Box::new(payloads.map(move |piece| {
        let mut iv = [0; 16];
        random(&mut iv)?;
        keyring.follow_clock(clock.true_time());
        let payload = keyring.seal(cipher, iv, &piece?);
        key_store.save(&keyring.to_text())?;
        Ok(carriage.frame(&payload))
    })))
}

/// Adds the packets in a mission link's frames, and their values if there is a dictionary.
pub(crate) fn deliver(profile: &Profile, mut chain: Chain<Events>) -> Result<Chain<Events>, Error> {
    let meter = chain.meter();
    match profile.link.carriage.map(|carriage| carriage.cargo) {
        Some(Cargo::Commands(uplink)) => {
            let now = Clock::real(SystemTime::now())?.now();
            let new = |key| Memory::in_orbit(key, now);
            let (key_store, memory) =
                KeyStore::craft(profile.state.as_deref(), first_key(profile)?, new)?;
            let reassembler = Reassembler::default();
            return Ok(chain.relay(UplinkDecryptor {
                uplink,
                key_store,
                memory,
                reassembler,
                meter,
            }));
        }
        Some(Cargo::Housekeeping(_)) => chain = chain.relay(Housekeeping::new(&meter)),
        None => {}
    }
    let Some(dictionary) = profile.dictionary.clone() else { return Ok(chain) };
    Ok(chain.relay(Interpreter::new(Reader::new(dictionary, profile.link.downlink()), &meter)))
}

/// Follows valid uplink frames with the commands in them.
struct UplinkDecryptor {
    uplink: Uplink,
    key_store: KeyStore,
    memory: Memory,
    reassembler: Reassembler,
    meter: Meter,
}

impl Handle for UplinkDecryptor {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        events.push(event.clone());
        let Event::Frame(frame @ downrange_blocks::Frame { intact: true, .. }) = event else {
            return;
        };
        let payload = Ax25Frame::parse(&frame.bytes).map_or(&[][..], |fields| fields.information);
        match self.memory.admit(self.uplink, payload) {
            Err(refusal) => events.push(self.meter.notice(frame.time_s, Notice::Refused(refusal))),
            Ok(piece) => {
                let saved = self.meter.control.check(self.key_store.save(&self.memory.to_text()));
                if let Some(packet) = saved.and_then(|()| self.reassembler.push_new(&piece)) {
                    events.push(Event::Packet(Packet::new(frame.time_s, &packet)));
                }
            }
        }
        self.meter.update(|totals| totals.packets = self.reassembler.counts());
    }

    fn finish(&mut self, _: &mut Vec<Event>) {
        self.reassembler.finish();
        self.meter.update(|totals| totals.packets = self.reassembler.counts());
    }
}
