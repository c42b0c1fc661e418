//! Keeps outputs from overwriting an input, a key, an archive or each other.

use std::fs::{self, File};
use std::io::Read;
use std::path::{self, Path, PathBuf};

use downrange_captures::archive::is_archive;
use downrange_state::key_file::SECRET;
use same_file::Handle;

use crate::error::{Result, usage};

/// The first line and the tables of a key file, and the mark of NATS credentials.
const KEY_MARKS: [&str; 6] = [
    SECRET.trim_ascii_end(),
    "[pss]",
    "[beacon]",
    "[mission]",
    "[tesla]",
    "-----BEGIN NATS USER JWT-----",
];
/// Octets at the start of a file in which those are looked for.
const KEY_SIGHT: u64 = 8 << 10;
/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The key file, the state folder, and all that is in that or one below it.
pub fn secrets(keys: &Option<PathBuf>, state: &Option<PathBuf>) -> Vec<PathBuf> {
    let within = |folder: &PathBuf| {
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let kept = Vec::from_iter(state.iter().flat_map(within));
    let folder = state.iter().map(|folder| folder.join(""));
    kept.iter().flat_map(within).chain(kept.clone()).chain(keys.clone()).chain(folder).collect()
}

/// Checks that each output is a file of its own. `-` counts as the file that the shell has put
/// behind it. An input that ends in a separator is a folder, in which files are yet to be made.
pub fn check(inputs: &[PathBuf], outputs: &[PathBuf]) -> Result<()> {
    if outputs.iter().filter(|path| is_standard(path)).count() > 1 {
        return Err(usage(
            "only one of --json and the outputs can have standard output; name a file for the others",
        ));
    }
    let is_folder = |path: &&PathBuf| path.to_string_lossy().ends_with(path::is_separator);
    let folders = Vec::from_iter(inputs.iter().filter(is_folder).map(|path| resolved(path)));
    let mut taken = Vec::new();
    for output in outputs {
        let refuse = |fault: &str| Err(usage(format!("{} {fault}", output.display())));
        let is_named = !is_standard(output) && !output.to_string_lossy().contains("://");
        let whole = is_named.then(|| resolved(output));
        let folder = whole.as_deref().and_then(Path::parent);
        let existing = regular_file(output, Handle::stdout);
        // There may be more inputs than can be open at once.
        let mut sources = inputs.iter().filter_map(|path| regular_file(path, Handle::stdin));
        if folder.is_some_and(is_archive) {
            return refuse("is in an archive; name a file outside it");
        } else if existing.as_ref().is_some_and(|file| sources.any(|source| source == *file)) {
            return refuse("is an input and would be overwritten; name another output");
        } else if folder.is_some_and(|folder| folders.iter().any(|kept| kept == folder)) {
            return refuse("is in the state folder; name a file outside it");
        } else if is_named && existing.is_some() && holds_keys(output) {
            return refuse("holds keys and would be overwritten; name another output");
        }
        let future = whole.filter(|whole| !whole.exists()).map(Identity::Future);
        let Some(identity) = existing.map(Identity::File).or(future) else { continue };
        if taken.contains(&identity) {
            return refuse("is named as an output twice");
        }
        taken.push(identity);
    }
    Ok(())
}

#[derive(PartialEq)]
enum Identity {
    File(Handle),
    Future(PathBuf),
}

fn regular_file(path: &Path, standard: fn() -> std::io::Result<Handle>) -> Option<Handle> {
    if is_standard(path) {
        return standard().ok().filter(|file| file.as_file().metadata().is_ok_and(|m| m.is_file()));
    }
    // Opening a pipe only to look at it would wait for its other end.
    fs::metadata(path).ok().filter(fs::Metadata::is_file).and_then(|_| Handle::from_path(path).ok())
}

/// Where `path` leads, even if the last of its folders and links lead to nothing yet.
fn resolved(path: &Path) -> PathBuf {
    let mut path = path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path.set_file_name(target);
    }
    path.canonicalize().unwrap_or_else(|_| {
        let real = path.ancestors().find_map(|above| {
            Some(above.canonicalize().ok()?.join(path.strip_prefix(above).ok()?))
        });
        real.unwrap_or_else(|| path.clone())
    })
}

/// Whether it is a key file, be that of this run or of another.
fn holds_keys(path: &Path) -> bool {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(KEY_SIGHT).read_to_end(&mut start)).ok();
    let text = downrange_captures::decode_text(&start).unwrap_or_default();
    text.split(['\n', '\r']).any(|line| KEY_MARKS.contains(&line.trim()))
}

/// Checks that none of `outputs` is a file of the archive in `folder`, under whatever name.
pub fn check_archive(folder: &Path, outputs: &[PathBuf]) -> Result<()> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    check(&Vec::from_iter(entries.map(|entry| entry.path())), outputs)
}
