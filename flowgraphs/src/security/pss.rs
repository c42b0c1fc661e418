//! The authentication of PSS-04-151. It signs segments, so it works within the telecommand
//! transport.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use downrange_blocks::{Frames, Totals, Verify};
use downrange_framings::cltu::Cltus;
use downrange_framings::{Framing, Settings};
use downrange_protocols::tc::auth::{AuStatus, AuthenticationUnit, Key, KnapsackUnit};
use downrange_protocols::tc::frame::{Address, Variant};
use downrange_state::pss::{self, TcStore};

use super::{Built, Plaintext, Receiving, Security, SecurityEntry, Sending};
use crate::telecommand::decode::decoders;
use crate::{Capabilities, Error, Profile, Report};

const AUTHENTICATION: &str = "decoder.authentication";

pub(super) const ENTRY: SecurityEntry =
    SecurityEntry::new(&[downrange_framings::Key::flag(AUTHENTICATION)], build);

#[derive(Debug)]
struct Pss;

fn build(settings: &Settings, framing: &dyn Framing) -> Built {
    let cltus = (framing as &dyn Any).downcast_ref::<Cltus>();
    Ok(cltus.filter(|it| is_asked(settings, it.address.variant)).map(|_| Arc::new(Pss) as _))
}

pub(crate) fn is_asked(settings: &Settings, variant: Variant) -> bool {
    settings.flag(AUTHENTICATION).unwrap_or(variant == Variant::Pss)
}

impl Security for Pss {
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        Ok(pss::create_keys(path).map(|()| None)?)
    }

    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        sending.profile.link.transport.pack(sending, plaintext)
    }

    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error> {
        let link = receiving.profile.link.commanding().expect("a link of CLTUs has this transport");
        let units = link
            .decoders()
            .into_iter()
            .enumerate()
            .map(|(n, it)| unit(receiving, n, it.address).map(Some));
        Ok(Box::new(decoders(&link, units.collect::<Result<_, _>>()?, receiving)))
    }

    fn capabilities(&self, plain: Capabilities) -> Capabilities {
        plain
    }

    /// The transport's closed loop signs its segments.
    fn test_unit(&self, _: usize, _: &mut dyn FnMut(&mut [u8])) -> Option<Vec<u8>> {
        None
    }

    /// Its refusals are among the transport's counts.
    fn report(&self, _: &Totals) -> Option<Report> {
        None
    }

    fn advice(&self) -> Option<&'static str> {
        None
    }
}

/// The unit of the decoder with this index, whose recovery count is kept in the state folder.
fn unit(
    receiving: &Receiving<'_>,
    decoder: usize,
    address: Address,
) -> Result<Box<dyn AuthenticationUnit>, Error> {
    let (key, control) = (fixed_key(receiving.profile, decoder)?, receiving.meter.control.clone());
    let open = |folder| TcStore::open(folder, "decoder", address);
    let store = receiving.profile.state_folder().map(open).transpose()?;
    let recovery =
        store.as_ref().map_or(Ok(AuStatus::COLD.recovery), TcStore::load_recovery_lac)?;
    let keep = move |count| {
        store.as_ref().is_none_or(|store| control.check(store.save_recovery_lac(count)).is_some())
    };
    Ok(Box::new(KnapsackUnit::new(key, recovery, keep)))
}

/// The fixed key of the first decoder, or of the redundant one.
pub(crate) fn fixed_key(profile: &Profile, decoder: usize) -> Result<Key, Error> {
    let or_none = |error| Error::Options(format!("{error}, or --set {AUTHENTICATION}=false"));
    Ok(pss::read_key(profile.key_file().map_err(or_none)?, decoder)?)
}

/// The key of a simulation, which no real decoder has. It follows from the key file, if there is
/// one.
pub(crate) fn simulated_key(profile: &Profile) -> Result<Key, Error> {
    match profile.keys {
        Some(_) => Ok(pss::simulated_key(&fixed_key(profile, 0)?)),
        None => Ok(pss::fresh_key()?),
    }
}

#[cfg(test)]
mod tests {
    use pss::fingerprint;

    use super::*;

    #[test]
    fn a_simulation_never_has_the_key_of_its_key_file() {
        let folder = tempfile::tempdir().unwrap();
        let (profile, path) = (Profile::load("tc-pss", &[]).unwrap(), folder.path().join("keys"));
        profile.generate_keys(&path).unwrap();
        let profile = profile.with_keys(Some(path));
        let simulated = fingerprint(&simulated_key(&profile).unwrap());
        assert_ne!(simulated, fingerprint(&fixed_key(&profile, 0).unwrap()));
    }
}
