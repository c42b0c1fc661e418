//! What all the crates that keep files need of the disk.

use std::fs::{DirBuilder, File};
use std::io::{self, Read};
use std::path::Path;

/// Appends all of `source` to `octets`, unless it is longer than `most`. It is then read no further.
pub fn read_within(source: impl Read, most: u64, octets: &mut Vec<u8>) -> io::Result<()> {
    if source.take(most + 1).read_to_end(octets)? as u64 <= most {
        return Ok(());
    }
    let size = match most >> 20 {
        0 => format!("{} KiB", most >> 10),
        mib => format!("{mib} MiB"),
    };
    Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("it is over {size} long")))
}

/// Makes the names in `folder` outlast a loss of power.
pub fn sync_names(folder: &Path) -> io::Result<()> {
    // Other systems do not open folders.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Makes `folder` and those above it if need be, for their owner alone, to outlast a loss of power.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    let (whole, mut builder) = (std::path::absolute(folder)?, DirBuilder::new());
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let new = Vec::from_iter(whole.ancestors().take_while(|level| !level.exists()));
    builder.recursive(true).create(folder)?;
    new.into_iter().filter_map(Path::parent).try_for_each(sync_names)
}
