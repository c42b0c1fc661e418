//! Authenticated broadcasts on the LDACS forward link, after N. Mäurer and others, "A Secure
//! Broadcast Service for LDACS with Application to Secure GBAS".
//!
//! A *frame* here is one coded block of the physical layer: the number of its [`Slot`], and its
//! PHY-PDUs. No standard says how TESLA lies in those, so that is our own.

mod aircraft;
mod ground_station;
mod record;
mod slot;

pub use aircraft::Aircraft;
pub use ground_station::{GroundStation, Placement};
pub use slot::{SUPER_FRAME_US, SYMBOL_US, Scheme, Slot};

#[allow(deprecated)]
pub use crate::compat::Station;
