//! Released names, which stay for the programs that use them.

#![allow(missing_docs)]

use std::path::Path;

use downrange_dsp::SignalSnapshot;
use downrange_framings::hdlc::Hdlc;
use downrange_framings::ldacs::Slots;
use downrange_hardware::RadioRequirements;

use crate::{Error, Profile, RadioOutput, Run};

/// The released name of [`RadioOutput`].
#[deprecated = "it is now `RadioOutput`"]
pub type Air = RadioOutput;

/// The released name of [`SignalSnapshot`].
#[deprecated = "it is now `SignalSnapshot`"]
pub type Glance = SignalSnapshot;

#[deprecated = "use `Profile::generate_keys`"]
pub fn generate_keys(profile: &Profile, path: &Path) -> Result<(), Error> {
    profile.generate_keys(path).map(drop)
}

impl Profile {
    #[deprecated = "use `capabilities`"]
    pub fn has_messages(&self) -> bool {
        self.capabilities().has_messages
    }

    #[deprecated = "use `capabilities`"]
    pub fn has_broadcasts(&self) -> bool {
        self.link.framing_as::<Slots>().is_some()
    }

    #[deprecated = "use `capabilities`"]
    pub fn has_beacons(&self) -> bool {
        self.link.beacons().is_some()
    }

    #[deprecated = "use `framing`"]
    pub fn is_ax25(&self) -> bool {
        self.link.framing_as::<Hdlc>().is_some()
    }

    #[deprecated = "use `capabilities`"]
    pub fn is_telecommand(&self) -> bool {
        self.link.commanding().is_some()
    }

    #[deprecated = "use `has_keys`"]
    pub fn has_signed_segments(&self) -> bool {
        self.link.commanding().is_some_and(|link| link.authenticated)
    }

    #[deprecated = "use `receiver_requirements`"]
    pub fn need(&self) -> RadioRequirements {
        self.receiver_requirements()
    }

    #[deprecated = "use `transmitter_requirements`"]
    pub fn need_to_send(&self) -> RadioRequirements {
        self.transmitter_requirements()
    }
}

impl Run {
    #[deprecated = "use `take_snapshots`"]
    pub fn take_glances(&self) -> Vec<SignalSnapshot> {
        self.take_snapshots()
    }
}
