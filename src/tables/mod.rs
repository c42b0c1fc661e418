//! The parts that this program's profiles can name, and the links that its commands can.

use std::path::Path;

use downrange_flowgraphs::{Profile, ProfileError, Tables};

mod named;
#[cfg(test)]
mod tests;

pub use named::{Named, catalogue, with_suggestions};

fn tables() -> Tables {
    let tables = Tables::default();
    #[cfg(test)]
    let tables = tables.with_framing(tests::framing::ENTRY);
    #[cfg(test)]
    let tables = tables.with_security(tests::security::ENTRY);
    tables
}

/// The one link that `link` names, with each `KEY=VALUE` of `overrides`.
pub fn load(link: impl AsRef<Path>, overrides: &[String]) -> Result<Profile, ProfileError> {
    let mut links = Named::find(link.as_ref())?.links(None, overrides)?;
    let several = "it has several transmitters; save one with `downrange links NAME --transmitter N > FILE`, and give that";
    match links.len() {
        1 => Ok(links.remove(0).profile),
        _ => Err(ProfileError::new(&link.as_ref().display().to_string(), several.into())),
    }
}
