//! Security schemes: the trait, and the table of those that a profile can ask for.

pub(crate) mod beacon;
mod context;
mod mission_cipher;
pub(crate) mod pss;
mod tesla;
pub(crate) mod timebase;

use std::any::Any;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use downrange_blocks::{Failure, Frames, Totals, VerdictCounts, Verify};
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::packet;

pub(crate) use context::Arrival;
pub use context::{Plaintext, Receiving, Sending, Units};

use crate::{Capabilities, Error, Report};

pub(crate) const SCHEMES: &[SecurityEntry] =
    &[mission_cipher::ENTRY, beacon::ENTRY, tesla::ENTRY, pss::ENTRY];

/// Octets of data in a test packet.
const TEST_DATA: usize = 32;

/// Makes a scheme for a link with this framing if the settings ask for it, or says what is wrong.
type BuildSecurity = fn(&Settings, &dyn Framing) -> Built;
type Built = Result<Option<Arc<dyn Security>>, String>;

/// A security scheme's line in its table.
#[derive(Clone, Copy, Debug)]
pub struct SecurityEntry {
    pub(crate) keys: &'static [Key],
    pub(crate) build: BuildSecurity,
}

impl SecurityEntry {
    /// The entry that reads `keys`. It gives `None` for a profile that does not ask for it.
    pub const fn new(keys: &'static [Key], build: BuildSecurity) -> Self {
        Self { keys, build }
    }
}

/// Protects and verifies what lies between a link's frames and its packets.
pub trait Security: Any + Debug + Send + Sync {
    /// Writes fresh keys to a file that must not exist. If receivers need only a public key, gives
    /// the path of the file that it has put that in.
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error>;

    /// The frames that carry `plaintext`.
    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error>;

    /// What takes the frames, and gives verdicts and packets.
    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error>;

    /// What a link can do under it, given what it could do without.
    fn capabilities(&self, plain: Capabilities) -> Capabilities {
        Capabilities { has_packets: true, protects_any_file: true, ..plain }
    }

    /// The unit with this `number` that a loopback protects under a key of its own. With `None` a
    /// loopback sends bare frames.
    fn test_unit(&self, number: usize, random: &mut dyn FnMut(&mut [u8])) -> Option<Vec<u8>> {
        let mut data = [0; TEST_DATA];
        random(&mut data);
        packet::emit(100, (number % 0x4000) as u16, &data)
    }

    /// Fails if a frame that the sender is given ready-made cannot have been protected.
    fn check_frame(&self, _frame: &[u8]) -> Result<(), Failure> {
        Ok(())
    }

    /// Its share of a summary.
    fn report(&self, totals: &Totals) -> Option<Report> {
        let VerdictCounts { accepted, refused, .. } = totals.verdicts;
        let row = Report::listed(format!("{accepted} accepted"), &[(refused, "refused")]);
        let counts = serde_json::json!({ "accepted": accepted, "refused": refused });
        Some(Report::new("verdicts", counts, vec![("verdicts", row)]))
    }

    /// What to try when it has refused all that came, unless its report says enough.
    fn advice(&self) -> Option<&'static str> {
        Some("check that both ends have the same keys")
    }
}
