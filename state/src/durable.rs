//! Writing files so that a kill or a loss of power leaves each as it was, or whole.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

/// What a file must outlast once it has been written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlasts {
    /// The end of the program. Nothing waits for the disk.
    Kill,
    /// The end of the system too.
    PowerLoss,
}

/// Who may read a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readers {
    /// Its owner alone.
    Owner,
    /// Whoever the user's settings allow.
    Usual,
}

impl Readers {
    pub(crate) fn options(self) -> OpenOptions {
        let mut options = File::options();
        #[cfg(unix)]
        if self == Self::Owner {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        options
    }
}

/// Makes a file that must not exist yet, and leaves none if that fails.
pub(crate) fn create(
    path: &Path,
    octets: &[u8],
    readers: Readers,
    outlasts: Outlasts,
) -> io::Result<()> {
    let mut file = readers.options().write(true).create_new(true).open(path)?;
    let written = file.write_all(octets).and_then(|()| match outlasts {
        Outlasts::Kill => Ok(()),
        Outlasts::PowerLoss => file.sync_all(),
    });
    written.inspect_err(|_| drop(fs::remove_file(path)))
}

/// Makes `octets` the contents of `path` in one step, by way of the file `draft` beside it.
pub fn replace(
    path: &Path,
    draft: &Path,
    octets: &[u8],
    readers: Readers,
    outlasts: Outlasts,
) -> io::Result<()> {
    // A draft that a kill has left may have other readers.
    fs::remove_file(draft).ok();
    create(draft, octets, readers, outlasts)?;
    fs::rename(draft, path).inspect_err(|_| drop(fs::remove_file(draft)))?;
    match outlasts {
        Outlasts::Kill => Ok(()),
        Outlasts::PowerLoss => sync_names(&path.with_file_name(".")),
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replacement_is_whole_or_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let [path, draft, occupied] = ["file", "draft", "folder"].map(|it| folder.path().join(it));
        let write = |path: &Path, draft: &Path, text: &str| {
            replace(path, draft, text.as_bytes(), Readers::Owner, Outlasts::PowerLoss)
        };
        fs::write(&draft, "left by a kill, and open to all").unwrap();
        write(&path, &draft, "first").unwrap();
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
        fs::create_dir(&occupied).unwrap();
        assert!(write(&path, &occupied, "second").is_err());
        assert!(write(&occupied, &draft, "third").is_err());
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), draft.exists()), ("first", false));
    }
}
