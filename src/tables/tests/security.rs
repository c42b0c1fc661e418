//! A security scheme that the product does not have: each frame is a packet and its HMAC.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use downrange_captures::Unit;
use downrange_flowgraphs::{Error, Event, Frames, Handle, Meter, Packet, Plaintext, Profile};
use downrange_flowgraphs::{Receiving, Security, SecurityEntry, Sending, Verdict, Verify};
use downrange_framings::Key;
use downrange_state::{fresh_key, key_file};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

pub const ENTRY: SecurityEntry =
    SecurityEntry::new(&[Key::count("security.tag_octets", 32)], |settings, _| {
        match settings.count("security.tag_octets") {
            Some(0..8) => Err("security.tag_octets must be at least 8".into()),
            length => Ok(length.map(|length| Arc::new(Tagged(length)) as _)),
        }
    });

#[derive(Debug)]
struct Tagged(usize);

fn mac(profile: &Profile) -> Result<Hmac<Sha256>, Error> {
    let key = key_file::read(profile.key_file()?, "tagged", |table| {
        table.key("key")?.ok_or("it has no key under [tagged]".into())
    })?;
    Ok(Hmac::new_from_slice(key.octets()).unwrap())
}

impl Security for Tagged {
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        key_file::create(path, "tagged", &[("key", fresh_key()?.octets())])?;
        Ok(None)
    }

    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let (mac, length) = (mac(sending.profile)?, self.0);
        Ok(Box::new(plaintext.units(Unit::SpacePacket, sending.meter).map(move |unit| {
            let (packet, _) = unit?;
            let tag = mac.clone().chain_update(&packet).finalize().into_bytes();
            Ok([&packet, &tag[..length]].concat())
        })))
    }

    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error> {
        Ok(Box::new(TagVerifier(mac(receiving.profile)?, self.0, receiving.meter.clone())))
    }
}

struct TagVerifier(Hmac<Sha256>, usize, Meter);

impl Handle for TagVerifier {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        events.push(event.clone());
        let Event::Frame(frame @ downrange_flowgraphs::Frame { intact: true, .. }) = event else {
            return;
        };
        let (packet, tag) = frame.bytes.split_at(frame.bytes.len().saturating_sub(self.1));
        let holds = tag.len() == self.1
            && self.0.clone().chain_update(packet).verify_truncated_left(tag).is_ok();
        events.push(
            Verdict::new(frame.time_s, "packet".into(), (!holds).then(|| "bad tag".into())).into(),
        );
        if holds {
            self.2.update(|totals| totals.packets.packets += 1);
            events.push(Event::Packet(Packet::new(frame.time_s, packet)));
        }
    }
}
