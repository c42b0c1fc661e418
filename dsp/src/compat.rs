//! Released names, which stay for the programs that use them.

use crate::SignalSnapshot;
use crate::coding::ASM;
use crate::orbit::Observer;

/// The released name of [`SignalSnapshot`].
#[deprecated = "it is now `SignalSnapshot`"]
pub type Glance = SignalSnapshot;

/// The released name of [`Observer`].
#[deprecated = "it is now `Observer`"]
pub type Station = Observer;

/// The released name of [`ASM`].
#[deprecated = "it is now `ASM`"]
pub const MARKER: [u8; 4] = ASM;
