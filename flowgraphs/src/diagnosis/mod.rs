//! How far a signal got when no frame came of it, and what to try.

mod remedy;

use downrange_blocks::{Totals, VerdictCounts};
use downrange_framings::Advice;

pub use remedy::Inquiry;

use crate::Profile;

/// Symbols in lock that noise may give, and damaged frames that the wrong symbol rate may.
const CHANCE_SYMBOLS: f64 = 300.0;
const CHANCE_FRAMES: u64 = 3;
/// The advice where only a search of the samples could give any.
const UNKNOWN: &str = "the cause is not known";

/// Why a receiver gave no frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The first thing that was missing: `no_input`, `no_carrier`, `no_clock`, `no_marker`,
    /// `bad_crc`, `wrong_kind` or `refused`.
    pub stage: &'static str,
    /// What was seen.
    pub finding: String,
    /// What to try.
    pub advice: String,
    /// The symbol rate at which a search has decoded the signal.
    pub baud: Option<f64>,
}

impl Diagnosis {
    /// A diagnosis that knows of no symbol rate.
    pub fn new(stage: &'static str, finding: &str, advice: &str) -> Self {
        Self { stage, finding: finding.into(), advice: advice.into(), baud: None }
    }

    /// Whether an [`Inquiry`] into the samples may add to it.
    pub fn is_open(&self) -> bool {
        self.advice.starts_with(UNKNOWN)
    }
}

/// Why a receiver of `profile` that ended with `totals` gave nothing, if it did not. It may have
/// been given samples or a later stage.
pub fn diagnose(profile: &Profile, totals: &Totals, from_samples: bool) -> Option<Diagnosis> {
    let (link, sighting) = (&profile.link, totals.sighting);
    let offset_hz =
        sighting.and_then(|it| it.offset_hz).map(|hz| (hz / 100.0).round() * 100.0 + 0.0);
    let place = offset_hz.map_or(String::new(), |hz| format!(" at {hz:+} Hz"));
    let is_locked = totals.signal.locked_s * link.modem.baud() > CHANCE_SYMBOLS;
    let is_other = |baud: f64| (baud / link.modem.baud() - 1.0).abs() > link.modem.clock_reach();
    let has_other_rate = !is_locked && sighting.and_then(|it| it.baud).is_some_and(is_other);
    let Advice { missing, sync_keys, check_keys, .. } = link.framing.advice();
    let open = |stage, finding: &str, keys: &str| match from_samples {
        true => Diagnosis::new(stage, finding, UNKNOWN),
        false => Diagnosis::new(stage, finding, &format!("check {keys}")),
    };

    Some(if totals.frames > 0 {
        let advice = link.security.as_ref()?.advice()?;
        let VerdictCounts { accepted: 0, refused: 1.., .. } = totals.verdicts else { return None };
        Diagnosis::new("refused", "frames, but none passed authentication", advice)
    } else if totals.read == 0 {
        Diagnosis::new(
            "no_input",
            "the input is empty",
            "check the file, or the program before the pipe",
        )
    } else if link.capabilities.is_search {
        let finding = "no frame that passes the check of any known framing";
        let advice = "a framing without a check, and a signal too weak to be measured, decode only if the satellite or the link is named";
        Diagnosis::new(if sighting.is_some() { "no_marker" } else { "no_carrier" }, finding, advice)
    } else if totals.foreign_frames > 0 {
        let (finding, keys) = link.transport.foreign_advice();
        Diagnosis::new(
            "wrong_kind",
            finding,
            &format!("check {keys}; --keep-damaged shows the frames"),
        )
    } else if let Some(own) = link.modem.diagnose(totals) {
        own
    } else if totals.damaged_frames > if has_other_rate { CHANCE_FRAMES } else { 0 } {
        let mut diagnosis =
            open("bad_crc", "frames, but each failed its CRC or Reed-Solomon check", check_keys);
        diagnosis.advice += "; --keep-damaged shows the frames";
        diagnosis
    } else if !from_samples || is_locked {
        open(
            "no_marker",
            &format!("symbols, but {missing}"),
            &format!("{sync_keys}, frame.kind and --from"),
        )
    } else if sighting.is_some_and(|it| it.out_of_reach) {
        open("no_carrier", &format!("no carrier where it was looked for, but a signal{place}"), "")
    } else if sighting.is_some() {
        open(
            "no_clock",
            &format!("a signal{place}, but no clock at {} baud", link.modem.baud()),
            "",
        )
    } else {
        open("no_carrier", "no carrier, only noise or silence", "")
    })
}
