//! A mission's encrypted uplink in plain `tx` and `rx`, with no session at either end.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use downrange_blocks::{Event, Failure, Frames, Handle, Meter, Packet, Totals, Verdict, Verify};
use downrange_framings::{Framing, Key, Settings, required};
use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::mission::craft::Memory;
use downrange_protocols::mission::{Cipher, Notice, Reassembler, Uplink};
use downrange_state::mission::{KeyStore, create_key};
use downrange_state::random;

use super::{Built, Plaintext, Receiving, Security, SecurityEntry, Sending};
use crate::mission::keys::{first_key, require_state, state_warnings};
use crate::profile::link::Link;
use crate::transports::ax25::{self, Ax25Transport};
use crate::{Capabilities, Clock, Error, Report};

const CIPHERS: [&str; 2] = ["aes-256-cfb", "aes-256-gcm"];

pub(super) const ENTRY: SecurityEntry = SecurityEntry::new(
    &[
        Key::choice("frame.payload", &["none", "commands"]),
        ax25::MAX_PAYLOAD,
        ax25::ASSEMBLED_CRC,
        ax25::SOURCE,
        ax25::DESTINATION,
        Key::choice("security.cipher", &CIPHERS),
    ],
    build,
);

#[derive(Clone, Copy, Debug)]
struct MissionCipher(Ax25Transport, Uplink);

fn build(settings: &Settings, _: &dyn Framing) -> Built {
    let name = settings.text("security.cipher");
    if settings.text("frame.payload") != Some("commands") {
        return match name.is_some_and(|name| CIPHERS.contains(&name)) {
            true => Err("security.cipher needs frame.payload = \"commands\"".into()),
            false => Ok(None),
        };
    }
    let frames = Ax25Transport::new(settings, true)?;
    let cipher = match required(name, "security.cipher", "\"aes-256-gcm\"")? {
        "aes-256-cfb" => Cipher::Cfb,
        _ => Cipher::Gcm,
    };
    let cutting = ax25::segmentation(settings, 200, cipher.overhead())?;
    Ok(Some(Arc::new(MissionCipher(frames, Uplink { cipher, cutting }))))
}

impl Link {
    pub fn uplink(&self) -> Option<(Ax25Transport, Uplink)> {
        self.security_as().map(|&MissionCipher(frames, uplink)| (frames, uplink))
    }
}

impl Security for MissionCipher {
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        Ok(create_key(path).map(|()| None)?)
    }

    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let (Self(frames, Uplink { cipher, cutting }), profile) = (*self, sending.profile);
        let key = first_key(profile)?;
        if cipher != Cipher::Cfb {
            require_state(profile)?;
        }
        let clock = Clock::real(SystemTime::now())?;
        let (key_store, mut keyring) = KeyStore::ground(profile.state_folder(), key, clock.now())?;
        sending.meter.log.warn(state_warnings(profile, &keyring, clock.now()));
        if keyring.has_candidate() {
            let advice =
                "a key change is open; send any command with `downrange command` to settle it";
            return Err(Failure::Unconfirmed(advice.into()).into());
        }
        let pieces = ax25::pieces(plaintext, sending.meter, move |packet| cutting.cut(packet));
        Ok(Box::new(pieces.map(move |piece| {
            let mut iv = [0; 16];
            random(&mut iv)?;
            keyring.follow_clock(clock.true_time());
            let payload = keyring.seal(cipher, iv, &piece?);
            key_store.save(&keyring.to_text())?;
            Ok(frames.frame(&payload))
        })))
    }

    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error> {
        let (profile, now) = (receiving.profile, Clock::real(SystemTime::now())?.now());
        let new = |key| Memory::in_orbit(key, now);
        let (key_store, memory) =
            KeyStore::craft(profile.state_folder(), first_key(profile)?, new)?;
        let (uplink, reassembler, meter) =
            (self.1, Reassembler::default(), receiving.meter.clone());
        Ok(Box::new(UplinkDecryptor { uplink, key_store, memory, reassembler, meter }))
    }

    fn capabilities(&self, plain: Capabilities) -> Capabilities {
        Capabilities { has_packets: true, carries_commands: true, ..plain }
    }

    fn test_unit(&self, _: usize, _: &mut dyn FnMut(&mut [u8])) -> Option<Vec<u8>> {
        None
    }

    /// Its refusals are among the mission's counts.
    fn report(&self, _: &Totals) -> Option<Report> {
        None
    }

    fn advice(&self) -> Option<&'static str> {
        None
    }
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
        let verdict = |refusal: Option<String>| {
            let mut verdict =
                Verdict::new(frame.time_s, "command frame".into(), refusal.map(Into::into));
            if verdict.is_accepted && self.uplink.cipher == Cipher::Cfb {
                verdict.reason = "decrypted, which does not prove its sender".into();
            }
            Event::from(verdict.after_report())
        };
        match self.memory.admit(self.uplink, payload) {
            Err(refusal) => {
                events.push(self.meter.notice(frame.time_s, Notice::Refused(refusal)));
                events.push(verdict(Some(refusal.to_string())));
            }
            Ok(piece) => {
                let saved = self.meter.control.check(self.key_store.save(&self.memory.to_text()));
                events.extend(saved.map(|()| verdict(None)));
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
