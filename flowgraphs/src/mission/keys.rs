//! The key and the state folder that an uplink has been given.

use std::time::Duration;

use downrange_protocols::mission::ground::Keyring;
use downrange_protocols::mission::{Cipher, GpsTime, Key};

use super::rehearsal_warning;
use crate::{Error, Profile};

/// Clocks may differ by this much without a word.
const CLOCK_SLACK: Duration = Duration::from_secs(60);

pub(crate) fn first_key(profile: &Profile) -> Result<Key, Error> {
    let advice =
        "commands are encrypted: give --keys FILE (`downrange keygen mission-up FILE` makes one)";
    let path = profile.key_file_or(|_| advice.into())?;
    Ok(downrange_state::mission::read_key(path)?)
}

/// What to say of a GCM counter that is so far `ahead` of the clock, where a `lead` is meant.
pub(super) fn counter_warning(whose: &str, ahead: Duration, lead: Duration) -> Option<String> {
    let days = ahead.as_secs() / 86_400 + 1;
    (ahead > lead.saturating_add(CLOCK_SLACK)).then(|| {
        format!(
            "{whose} counter is {:.2} days ahead of the clock, so a clock has been ahead or this \
             one is behind, and commands from another station or from a backup are refused as \
             replayed; if this clock is right, give `downrange command` --counter-lead {days}d \
             once at every station",
            ahead.as_secs_f64() / 86_400.0
        )
    })
}

/// What a station that is about to send to the real spacecraft should know of its state folder.
pub(crate) fn state_warnings(uplink: &Profile, keyring: &Keyring, now: GpsTime) -> Vec<String> {
    let is_counted = uplink.link.uplink().is_some_and(|(_, it)| it.cipher == Cipher::Gcm);
    let ahead = counter_warning("the state folder's", keyring.counter_lead(now), keyring.lead());
    ahead.filter(|_| is_counted).into_iter().chain(rehearsal_warning(uplink)).collect()
}

pub(crate) fn require_state(profile: &Profile) -> Result<&std::path::Path, Error> {
    profile.state.as_deref().ok_or_else(|| {
        Error::Options("give --state DIR, a folder for the acting key and the counters".into())
    })
}

/// The key of a simulation whose state is that of `profile`.
pub(super) fn simulated_key(profile: &Profile) -> Result<Key, Error> {
    Ok(downrange_state::mission::simulated_key(profile.state.as_deref(), first_key(profile)?)?)
}
