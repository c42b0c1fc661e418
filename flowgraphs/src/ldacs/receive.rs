//! From the frames of a cell to its authentic messages.

use std::time::SystemTime;

use downrange_blocks::{Meter, Verifier};
use downrange_protocols::tesla::{Clock, Receiver};

use super::{keys, unix_us};
use crate::profile::cell::Cell;
use crate::timebase::{Timebase, check_is_set};
use crate::{Error, Input, Profile};

pub(crate) fn verifier(
    profile: &Profile,
    cell: Cell,
    input: &Input,
    meter: &Meter,
) -> Result<Verifier, Error> {
    let timebase = match input {
        Input::Recording(..) => Timebase::of(profile, input),
        Input::Datagrams(..) => Timebase::System,
        // The times of stored frames are made up, and would lag after each outage.
        _ => Timebase::Unknown,
    };
    let (clock, start_us) = match timebase {
        _ if cell.trusts_signal => (Clock::Signal, Some(0)),
        Timebase::Unknown => (Clock::None, Some(0)),
        Timebase::From(start) => (Clock::Utc, Some(unix_us(start))),
        // A radio's samples have no exact time, and the system's clock when they are decoded errs
        // on the safe side.
        Timebase::System => {
            check_is_set(SystemTime::now(), "set it").map(|()| (Clock::Utc, None))?
        }
    };
    with_key(cell, &keys(profile)?.0, clock, start_us, meter)
}

pub(super) fn with_key(
    cell: Cell,
    public: &[u8; 32],
    clock: Clock,
    start_us: Option<u64>,
    meter: &Meter,
) -> Result<Verifier, Error> {
    let invalid = || downrange_blocks::Failure::Input("the public key is no Ed25519 key".into());
    let receiver = Receiver::new(public, clock, cell.bound_us).ok_or_else(invalid)?;
    Ok(Verifier::new(receiver, start_us.map(u64::cast_signed), cell.service, meter))
}
