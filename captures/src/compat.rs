//! Released names whose work has moved.

/// What has moved to `downrange-state`.
pub mod disk {
    use std::io::{self, Read};
    use std::path::Path;

    use downrange_state::{durable, text};

    /// Appends all of `source` to `octets`, unless it is longer than `most`.
    #[deprecated = "use `Read::take`, or `read_text` for text"]
    pub fn read_within(source: impl Read, most: u64, octets: &mut Vec<u8>) -> io::Result<()> {
        text::read_within(source, most, octets)
    }

    /// Makes the names in `folder` outlast a loss of power.
    #[deprecated = "use `downrange_state::durable::sync_names`"]
    pub fn sync_names(folder: &Path) -> io::Result<()> {
        durable::sync_names(folder)
    }

    /// Makes `folder` and those above it if need be, for their owner alone.
    #[deprecated = "use `downrange_state::durable::create_private_folder`"]
    pub fn create_private_folder(folder: &Path) -> io::Result<()> {
        durable::create_private_folder(folder)
    }
}
