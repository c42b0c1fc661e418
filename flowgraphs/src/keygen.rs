//! New key files.

use std::path::{Path, PathBuf};

use crate::{Error, Profile};

impl Profile {
    /// Writes fresh keys for the link to a file that must not exist. Where receivers need only a
    /// public key, that goes to another, whose path is given.
    pub fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        let no_keys = || Error::Options(format!("the link {} uses no keys", self.name()));
        self.link.security.as_ref().ok_or_else(no_keys)?.generate_keys(path)
    }
}
