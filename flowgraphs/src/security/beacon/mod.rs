//! Both ends of a link that carries authenticated beacons.

mod carrier;
mod custody;
mod sender;
mod verifier;

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use downrange_blocks::{BeaconCounts, Failure, Frames, Totals, Verify};
use downrange_framings::Key;
use downrange_protocols::beacon::{Claim, FRAME_LENGTH, Keys};
use serde_json::json;

use super::{Plaintext, Receiving, Security, SecurityEntry, Sending};
use crate::profile::link::Link;
use crate::transports::ax25;
use crate::{Capabilities, Error, Profile, Report, Timestamps};
use carrier::Beacons;
use verifier::BeaconVerifier;

pub(super) const ENTRY: SecurityEntry = SecurityEntry::new(
    &[
        Key::choice("frame.payload", &["none", "beacons"]),
        Key::count("frame.apid", 2046),
        ax25::SOURCE,
        ax25::DESTINATION,
        Key::limit("security.window_s"),
    ],
    |settings, _| Ok(Beacons::new(settings)?.map(|beacons| Arc::new(beacons) as _)),
);

const WITHOUT_A_CLOCK: &str =
    "set it, or give --set security.window_s=none at both ends to go by the counter alone";

/// What the ends of such a link need beside keys and a state folder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Beaconing {
    /// The sender's asset. It may be left out if the key file has only one.
    pub asset: Option<u16>,
    /// The sender goes on above this counter at least.
    pub counter_above: u32,
    /// The other sites that a receiver shares its counters with.
    pub sites: Option<Arc<dyn Sites>>,
}

/// Receivers that accept each beacon only once among them.
pub trait Sites: Debug + Send + Sync {
    /// Tries to make each counter the last of its asset, in order, and says how that went for each.
    /// `keys` gives the receipts that show a counter to be genuine. It must not wait long.
    fn claim(&self, counters: &[(u16, u32)], keys: &Keys) -> Vec<Claim>;
}

fn unix_s(time: SystemTime) -> f64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    since.map_or_else(|before| -before.duration().as_secs_f64(), |after| after.as_secs_f64())
}

fn keys(profile: &Profile) -> Result<Keys, Error> {
    let advice = "give --keys FILE (`downrange keygen beacon FILE` makes one)";
    let path = profile.key_file_or(|_| format!("beacons are always encrypted: {advice}"))?;
    Ok(downrange_state::beacon::read_keys(path)?)
}

/// Writes a fresh beacon key for each of `assets` to a file that must not exist.
pub fn generate_beacon_keys(assets: &[u16], path: &Path) -> Result<(), Error> {
    Ok(downrange_state::beacon::create_keys(path, assets)?)
}

impl Link {
    pub fn beacons(&self) -> Option<&Beacons> {
        self.security_as()
    }
}

impl Security for Beacons {
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        generate_beacon_keys(&[1], path).map(|()| None)
    }

    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        sender::frames(*self, sending, plaintext)
    }

    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error> {
        Ok(Box::new(BeaconVerifier::new(*self, receiving)?))
    }

    fn capabilities(&self, plain: Capabilities) -> Capabilities {
        Capabilities {
            has_packets: true,
            has_messages: true,
            has_assets: true,
            protects_any_file: true,
            timestamps: Some(Timestamps::Seconds),
            ..plain
        }
    }

    fn test_unit(&self, _: usize, _: &mut dyn FnMut(&mut [u8])) -> Option<Vec<u8>> {
        None
    }

    fn check_frame(&self, frame: &[u8]) -> Result<(), Failure> {
        let has_room =
            self.is_in_packets || self.unwrap(frame).is_some_and(|it| it.len() == FRAME_LENGTH);
        let refusal = "a frame holds no sealed beacon; for a file of messages leave --from out";
        if has_room { Ok(()) } else { Err(Failure::Input(refusal.into())) }
    }

    fn report(&self, totals: &Totals) -> Option<Report> {
        let BeaconCounts { successes, failures, replays, unshared, .. } = totals.beacons;
        let counts = json!({ "success": successes, "failure": failures, "replay": replays, "unshared": unshared });
        let remarks =
            [(unshared, "of them checked only here"), (replays, "replayed"), (failures, "failed")];
        let row = ("beacons", Report::listed(format!("{successes} accepted"), &remarks));
        let has_any = totals.beacons != BeaconCounts::default();
        Some(Report::new("beacons", counts, Vec::from_iter(has_any.then_some(row))))
    }

    fn advice(&self) -> Option<&'static str> {
        None
    }
}
