//! Released names, which stay for the programs that use them.

use crate::RadioRequirements;

/// The released name of [`RadioRequirements`].
#[deprecated = "it is now `RadioRequirements`"]
pub type Need = RadioRequirements;
