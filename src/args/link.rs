//! The options that name a link and its secrets.

use std::path::PathBuf;

use clap::Args;
use downrange_flowgraphs::{Profile, ProfileError};
use downrange_station::{PassLink, overwriting};

use crate::console;
use crate::tables::Named;

#[derive(Clone, Debug, Args)]
pub struct Link {
    /// A satellite's name or NORAD number (see `downrange satellites`), a built-in link (see
    /// `downrange links`), or a TOML or SatYAML file
    pub link: PathBuf,
    /// Only this transmitter of a satellite, by its number or by words such as "9600 FSK"
    #[arg(long, value_name = "WHICH")]
    pub transmitter: Option<String>,
    /// Override one key of the profile, such as modem.baud=4800
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// The key file of an authenticated link (see `downrange keygen`)
    #[arg(long, value_name = "FILE")]
    pub keys: Option<PathBuf>,
    /// A folder for the counts and keys that must last from one run to the next
    #[arg(long, value_name = "DIR")]
    pub state: Option<PathBuf>,
}

impl Link {
    /// The files that no output may overwrite.
    pub fn files(&self) -> Vec<PathBuf> {
        [vec![self.link.clone()], overwriting::secrets(&self.keys, &self.state)].concat()
    }

    /// Its links with their secrets: one, or a satellite's transmitters.
    pub fn links(&self, named: &Named) -> Result<Vec<PassLink>, ProfileError> {
        let mut links = named.links(self.transmitter.as_deref(), &self.set)?;
        for PassLink { profile, .. } in &mut links {
            *profile = profile.clone().with_keys(self.keys.clone()).with_state(self.state.clone());
        }
        Ok(links)
    }

    /// The same for a command that has no other link.
    pub fn load(&self, named: &Named) -> Result<Vec<PassLink>, ProfileError> {
        let links = self.links(named)?;
        // Scripts give one set of options to all the links of a mission, so this is not refused.
        if self.keys.is_some() && !links.iter().any(|link| link.profile.has_keys()) {
            console::say("warning: this link authenticates nothing, so --keys is not used");
        }
        Ok(links)
    }

    /// The profiles of those links.
    pub fn profiles(&self) -> Result<Vec<Profile>, ProfileError> {
        Ok(self.load(&Named::find(&self.link)?)?.into_iter().map(|link| link.profile).collect())
    }
}
