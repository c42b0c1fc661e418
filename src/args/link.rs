//! The options that name a link and its secrets.

use std::path::PathBuf;

use clap::Args;
use downrange_flowgraphs::{Profile, ProfileError};
use downrange_station::overwriting;

use crate::console;
use crate::tables;

#[derive(Clone, Debug, Args)]
pub struct Link {
    /// A built-in link (see `downrange links`) or a TOML file
    pub link: PathBuf,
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

    pub fn load(&self) -> Result<Profile, ProfileError> {
        let profile = tables::load(&self.link, &self.set)?;
        // Scripts give one set of options to all the links of a mission, so this is not refused.
        if self.keys.is_some() && !profile.has_keys() {
            console::say("warning: this link authenticates nothing, so --keys is not used");
        }
        Ok(profile.with_keys(self.keys.clone()).with_state(self.state.clone()))
    }
}
