//! What a command does beyond storing its arguments and sending its reply.

use serde::Deserialize;

use super::field::{Field, Kind, Names};
use crate::mission::key::PROOF_LENGTH;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::mission) enum Action {
    SetMode,
    SetPower,
    Fault,
    Reset,
    ArmEndOfLife,
    ConfirmEndOfLife,
    EndLife,
    DisarmEndOfLife,
    DropNext,
    DropAt,
    ClearSchedule,
    ReportAssembly,
    ResetAssembly,
    ReportLastCommand,
    Continuous,
    KeyOffer,
    KeyValidate,
    KeyCommit,
    KeyDiscard,
    KeyProve,
    PrepareData,
    TransmitData,
}

/// What a field must be for an action to use it.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    Number,
    /// A whole number without scaling or names, of at least so many bits.
    Count(u32),
    Flag,
    Time,
    Of(Names),
    /// Of this length, or all that are left.
    Bytes(Option<usize>),
}

type Variables = &'static [(&'static str, Shape)];

const PUBLIC_KEY: (&str, Shape) = ("public_key", Shape::Bytes(Some(32)));
const PROOF: (&str, Shape) = ("proof", Shape::Bytes(Some(PROOF_LENGTH)));
const TOKEN: (&str, Shape) = ("token", Shape::Count(16));

impl Action {
    pub const KEY_CHANGE: [Self; 5] =
        [Self::KeyOffer, Self::KeyValidate, Self::KeyCommit, Self::KeyDiscard, Self::KeyProve];

    /// The variables that its arguments must give, and that its reply must show.
    pub(super) fn variables(self) -> (Variables, Variables) {
        use Shape::{Bytes, Count, Flag, Number, Of, Time};
        match self {
            Self::SetMode => (&[("mode", Of(Names::Modes))], &[]),
            Self::SetPower => {
                (&[("mode", Of(Names::Modes)), ("unit", Of(Names::Units)), ("on", Flag)], &[])
            }
            Self::DropAt => (&[("time", Time)], &[]),
            Self::ReportAssembly => (&[], &[("segments", Count(9)), ("received", Bytes(None))]),
            Self::ReportLastCommand => (
                &[TOKEN],
                &[
                    TOKEN,
                    ("commands", Count(8)),
                    ("last_command", Of(Names::Commands)),
                    ("last_result", Of(Names::Results)),
                ],
            ),
            Self::Continuous => (
                &[
                    ("telemetry", Of(Names::Telemetry)),
                    ("period_s", Number),
                    ("duration_s", Number),
                ],
                &[],
            ),
            Self::KeyOffer => (&[PUBLIC_KEY], &[PUBLIC_KEY]),
            Self::KeyValidate | Self::KeyCommit => (&[PROOF], &[]),
            Self::KeyProve => {
                (&[("challenge", Bytes(Some(16)))], &[PROOF, ("has_candidate", Flag)])
            }
            Self::PrepareData => (&[("first_slot", Count(1)), ("count", Count(1))], &[]),
            _ => (&[], &[]),
        }
    }

    /// Whether the ground sends it unasked, and so must be able to give all its arguments.
    pub(super) fn is_automatic(self) -> bool {
        self.is_inquiry() || Self::KEY_CHANGE.contains(&self)
    }

    /// Whether it asks about other commands, and so is not counted among them.
    pub fn is_inquiry(self) -> bool {
        matches!(self, Self::ReportAssembly | Self::ReportLastCommand)
    }
}

impl Shape {
    pub(super) fn fits(self, field: &Field) -> bool {
        let is_plain = !field.is_scaled() && field.values.is_empty();
        match (self, field.kind) {
            (Self::Number, Kind::Unsigned(_) | Kind::Signed(_) | Kind::Float(_)) => {
                field.values.is_empty()
            }
            (Self::Count(least), Kind::Unsigned(bits)) => is_plain && bits >= least,
            (Self::Flag, Kind::Flag) | (Self::Time, Kind::Time) => true,
            (Self::Of(names), _) => field.of == Some(names),
            (Self::Bytes(length), Kind::Bytes) => field.length == length || length.is_none(),
            _ => false,
        }
    }

    pub(super) fn wording(self) -> alloc::string::String {
        use alloc::format;
        match self {
            Self::Number => "a number".into(),
            Self::Count(least) => format!("a plain number of type u{least} or wider"),
            Self::Flag => "of type flag".into(),
            Self::Time => "of type time".into(),
            Self::Of(names) => format!("a number with of = \"{names:?}\"").to_lowercase(),
            Self::Bytes(Some(length)) => format!("of type bytes with length = {length}"),
            Self::Bytes(None) => "of type bytes".into(),
        }
    }
}
