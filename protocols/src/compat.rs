//! Released names, which stay for the programs that use them.

use crate::frame::FrameLayout;
use crate::ldacs::GroundStation;
use crate::mission::Segmentation;

/// The released name of [`FrameLayout`].
#[deprecated = "it is now `FrameLayout`"]
pub type Layout = FrameLayout;

/// The released name of [`Segmentation`].
#[deprecated = "it is now `Segmentation`"]
pub type Cutting = Segmentation;

/// The released name of [`GroundStation`].
#[deprecated = "it is now `GroundStation`"]
pub type Station = GroundStation;

/// Rust cannot deprecate another name for a trait.
pub mod ground {
    #[doc(no_inline)]
    pub use crate::mission::ground::GroundSegment as Station;
}
