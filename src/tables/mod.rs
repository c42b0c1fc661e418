//! The parts that this program's profiles can name.

use std::path::Path;

use downrange_flowgraphs::{Profile, ProfileError, Tables};

#[cfg(test)]
mod tests;

fn tables() -> Tables {
    let tables = Tables::default();
    #[cfg(test)]
    let tables = tables.with_framing(tests::framing::ENTRY);
    #[cfg(test)]
    let tables = tables.with_security(tests::security::ENTRY);
    tables
}

/// The built-in profile or the file that `link` names, with each `KEY=VALUE` of `overrides`.
pub fn load(link: impl AsRef<Path>, overrides: &[String]) -> Result<Profile, ProfileError> {
    Profile::load_in(&tables(), link.as_ref(), overrides)
}
