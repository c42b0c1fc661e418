//! What FOP-1 and its user say to each other (CCSDS 232.1-B-2 section 3.2).

use core::fmt::{self, Display, Formatter};
use core::time::Duration;

/// The managed parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// K, the most frames that may be unacknowledged. It must not exceed the FARM's PW.
    pub window: u8,
    /// How long to wait for an acknowledgement after the last frame has gone to the lower layer.
    pub t1: Duration,
    /// How often the oldest frame may be sent, counting the first time.
    pub transmission_limit: u32,
    /// Timeout type 1: the last timeout suspends the service, and keeps its frames.
    pub suspend_on_timeout: bool,
}

/// The states of section 5.1.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// S1: no frame is known to be lost.
    Active,
    /// S2: the FARM has asked for frames again.
    RetransmitWithoutWait,
    /// S3: it has, but has no room for them yet.
    RetransmitWithWait,
    /// S4: waiting for a CLCW that agrees with V(S).
    InitialisingWithoutBc,
    /// S5: waiting for a CLCW that shows the effect of a control command.
    InitialisingWithBc,
    /// S6: the AD service is stopped or suspended.
    Initial,
}

impl State {
    pub(super) fn is_running(self) -> bool {
        matches!(self, Self::Active | Self::RetransmitWithoutWait | Self::RetransmitWithWait)
    }
}

/// An order from the operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directive {
    /// Starts the AD service at once.
    Initiate,
    /// Starts it when a CLCW agrees with V(S).
    InitiateWithCheck,
    /// Starts it by ending the FARM's Lockout. V(S) must already equal V(R).
    InitiateWithUnlock,
    /// Starts it by setting both V(R) and V(S). A FARM in Lockout ignores that.
    InitiateWithSetVr(u8),
    /// Stops it, and abandons its frames.
    Terminate,
    /// Goes on from a suspension.
    Resume,
    /// Sets V(S) while the service is stopped.
    SetVs(u8),
    /// Sets [`Settings::window`].
    SetWindow(u8),
    /// Sets [`Settings::t1`], from the timer's next start.
    SetT1(Duration),
    /// Sets [`Settings::transmission_limit`].
    SetTransmissionLimit(u32),
    /// Sets [`Settings::suspend_on_timeout`].
    SetSuspendOnTimeout(bool),
}

/// Why a directive or data was not taken. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refused {
    /// The directive needs the Initial state.
    #[error("the AD service has been initiated already; terminate it first")]
    Initiated,
    /// AD data needs a running service.
    #[error("the AD service is not running; initiate or resume it, and wait until it is active")]
    NotRunning,
    /// V(S) cannot change under frames that are kept.
    #[error("the AD service is suspended; resume or terminate it first")]
    Suspended,
    /// There is nothing to resume.
    #[error("the AD service is not suspended, so there is nothing to resume")]
    NotSuspended,
    /// Each service holds one unit of data in waiting.
    #[error("earlier data is still waiting to be sent; try again when it has gone")]
    Busy,
    /// No frame has an empty data field.
    #[error("a frame needs at least one octet of data")]
    Empty,
    /// The named setting cannot be zero.
    #[error("{0} must be more than zero")]
    Zero(&'static str),
}

/// Something that has happened to data or to the service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The lower layer has pulled the data's frame.
    Radiated {
        /// The data's tag.
        tag: u64,
        /// N(S), or `None` for a BD frame.
        sequence: Option<u8>,
        /// It is a retransmission.
        again: bool,
    },
    /// The FARM has accepted the data's frame.
    Acknowledged {
        /// The data's tag.
        tag: u64,
    },
    /// The data will not be sent any more. If it was radiated, it may still have arrived.
    Abandoned {
        /// The data's tag.
        tag: u64,
        /// N(S), or `None` if it never got one.
        sequence: Option<u8>,
    },
    /// An initiating directive has taken effect.
    Initiated,
    /// The AD service has stopped. Its data was reported abandoned just before, in sending order.
    Alert(Alert),
    /// The AD service has timed out, and keeps its data for [`Directive::Resume`].
    Suspended,
}

/// Why the AD service stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alert {
    /// The FARM asked for a retransmission, and the limit allows none.
    Limit,
    /// The timer expired after the last transmission allowed.
    T1,
    /// The FARM is in Lockout.
    Lockout,
    /// The Retransmit flag contradicts what has been acknowledged.
    Synch,
    /// N(R) is not that of a frame in flight, nor the next.
    NnR,
    /// A CLCW was invalid, or had Wait without Retransmit.
    Clcw,
    /// The lower layer failed.
    LowerLayer,
    /// The operator asked for it.
    Terminated,
}

impl Display for Alert {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Limit => "a frame was lost, and the transmission limit allows no retransmission",
            Self::T1 => "no acknowledgement came in time; check both links, and T1",
            Self::Lockout => "the FARM is in Lockout; initiate with Unlock",
            Self::Synch => "the Retransmit flag does not fit what was sent; initiate with Set V(R)",
            Self::NnR => "N(R) does not fit what was sent; initiate with Set V(R)",
            Self::Clcw => "a CLCW was invalid",
            Self::LowerLayer => "a frame could not be radiated",
            Self::Terminated => "the AD service was terminated",
        })
    }
}
