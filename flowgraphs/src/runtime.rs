//! What FutureSDR must be told, and kept from, before any graph runs.

use std::io::Write;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};

use futuresdr::runtime::{self, config};

/// Octets in the file of a usual stream buffer, at most.
const LARGEST_BUFFER: u64 = 4 << 20;

/// Messages in a block's inbox, and those where each holds a whole piece of a split stream. An inbox
/// may be full of frames, so these bound the memory behind a slow output.
pub(crate) const INBOX: usize = 256;
pub(crate) const SHORT_INBOX: usize = 4;

/// Zero stands for one on each core.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Sets how many threads the graphs that start from now on, anywhere in the process, spread their
/// work over. The default is one for each core. No output depends on it.
pub fn set_threads(threads: NonZeroUsize) {
    THREADS.store(threads.get(), Ordering::Relaxed);
}

pub(crate) fn threads() -> NonZeroUsize {
    static CORES: LazyLock<NonZeroUsize> =
        LazyLock::new(|| std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN));
    NonZeroUsize::new(THREADS.load(Ordering::Relaxed)).unwrap_or(*CORES)
}

/// Sets what no graph of ours may run without.
pub(crate) fn configure() {
    // The control port takes orders from anyone on the machine, a web page included.
    config::set("ctrlport_enable", false);
}

/// Runs `add`, whose blocks get room for so many `messages`. FutureSDR has only one setting for that.
pub(crate) fn with_inbox<T>(messages: usize, add: impl FnOnce() -> T) -> T {
    static ADDING: Mutex<()> = Mutex::new(());
    let _alone = ADDING.lock().unwrap_or_else(PoisonError::into_inner);
    config::set("queue_size", messages as u64);
    let added = add();
    config::set("queue_size", INBOX as u64);
    added
}

/// FutureSDR maps each stream buffer from a temporary file, and crashes if it cannot have one.
pub(crate) fn check_room() -> Result<(), runtime::Error> {
    let probe = || {
        let mut file = tempfile::tempfile()?;
        file.set_len(LARGEST_BUFFER)?;
        file.write_all(&[0; 1 << 16])
    };
    probe().map_err(|error| {
        runtime::Error::RuntimeError(format!(
            "its buffers need room in {}: {error}; set TMPDIR to another folder, such as /dev/shm",
            std::env::temp_dir().display()
        ))
    })
}

/// Keeps FutureSDR from taking a `config.toml` in the current folder for its own.
///
/// This leaves the current folder for a moment, so call it before any thread is started.
pub fn ignore_local_settings() -> std::io::Result<()> {
    let Ok(here) = std::env::current_dir() else { return Ok(()) };
    if !here.join("config.toml").exists() || std::env::set_current_dir("/").is_err() {
        return Ok(());
    }
    configure();
    std::env::set_current_dir(here)
}
