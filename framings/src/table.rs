//! The tables of framings and of block codes.

use std::sync::Arc;

use downrange_dsp::coding::BlockCode;

use crate::burst::plain;
use crate::{Framing, Key, Settings, amateur, cadu, cltu, hdlc, ldacs, reed_solomon};

/// The built-in framings.
pub const FRAMINGS: &[FramingEntry] = &[
    cadu::ENTRY,
    hdlc::ENTRY,
    cltu::ENTRY,
    ldacs::ENTRY,
    plain::ENTRY,
    hdlc::UA01,
    hdlc::OPS_SAT,
    amateur::aausat_4::ENTRY,
    amateur::aistechsat_2::ENTRY,
    amateur::ao40::ENTRY,
    amateur::astrocast::ENTRY,
    amateur::ax100::ENTRY,
    amateur::ax5043::ENTRY,
    amateur::eseo::ENTRY,
    amateur::hades::ENTRY,
    amateur::hsu_sat1::ENTRY,
    amateur::ideassat::ENTRY,
    amateur::lilacsat_1::ENTRY,
    amateur::mobitex::ENTRY,
    amateur::ngham::ENTRY,
    amateur::nusat::ENTRY,
    amateur::openlst::ENTRY,
    amateur::qubik::ENTRY,
    amateur::s_net::ENTRY,
    amateur::sanosat::ENTRY,
    amateur::smog::ENTRY,
    amateur::swiatowid::ENTRY,
    amateur::u482c::ENTRY,
    amateur::usp::ENTRY,
    amateur::yusat::ENTRY,
];

/// The built-in block codes.
pub const CODES: &[CodeEntry] = &[reed_solomon::ENTRY];

/// Makes a framing of a profile's settings, with any of the given codes, or says what is wrong.
type BuildFraming = fn(&Settings, &[CodeEntry]) -> Result<Arc<dyn Framing>, String>;
/// Makes a code for frames of so many octets, if the settings ask for it.
type BuildCode = fn(&Settings, usize) -> Result<Option<Arc<dyn BlockCode>>, String>;

/// A framing's line in its table.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FramingEntry {
    /// The values of `frame.kind` that choose it.
    pub names: &'static [&'static str],
    /// The profile keys that it reads.
    pub keys: &'static [Key],
    /// Makes it, or says what is wrong with the settings.
    pub build: BuildFraming,
}

impl FramingEntry {
    /// An entry with these fields.
    pub const fn new(
        names: &'static [&'static str],
        keys: &'static [Key],
        build: BuildFraming,
    ) -> Self {
        Self { names, keys, build }
    }
}

/// A block code's line in its table.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CodeEntry {
    /// The profile keys that it reads.
    pub keys: &'static [Key],
    /// Makes it for frames of so many octets, or gives `None` if the settings do not ask for it.
    pub build: BuildCode,
}

impl CodeEntry {
    /// An entry with these fields.
    pub const fn new(keys: &'static [Key], build: BuildCode) -> Self {
        Self { keys, build }
    }

    /// The one of `codes` that `settings` ask for, made for frames of `length` octets.
    pub fn choose(
        codes: &[Self],
        settings: &Settings,
        length: usize,
    ) -> Result<Option<Arc<dyn BlockCode>>, String> {
        settings.choose(codes, "block code", |code| (code.keys, (code.build)(settings, length)))
    }

    /// Fails if `settings` ask for one of `codes`, on a link that is `called` so and takes none.
    pub fn refuse(codes: &[Self], settings: &Settings, called: &str) -> Result<(), String> {
        let asked = codes.iter().find(|code| !matches!((code.build)(settings, 1), Ok(None)));
        let key = asked.and_then(|code| code.keys.first());
        key.map_or(Ok(()), |key| Err(format!("{} must be \"none\" for {called}", key.name())))
    }
}
