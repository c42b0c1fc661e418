//! Both ends of a link that carries authenticated beacons.

pub(crate) mod guard;
pub(crate) mod sender;

use std::fmt::Debug;
use std::sync::Arc;
use std::time::SystemTime;

use downrange_protocols::beacon::{Claim, Keys};

use crate::{Error, Profile};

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
    let path = profile.keys.as_ref().ok_or_else(|| {
        let advice = "give --keys FILE (`downrange keygen beacon FILE` makes one)";
        Error::Options(format!("beacons are always encrypted: {advice}"))
    })?;
    Ok(downrange_state::beacon::read_keys(path)?)
}
