//! How far a signal got when no frame came of it, and what to try.

use downrange_blocks::{Totals, VerdictCounts};
use downrange_framings::Advice;

use crate::Profile;

/// Symbol rates that a measurement is rounded to when it is this near.
const USUAL_RATES: [f64; 9] =
    [1200.0, 2400.0, 4800.0, 9600.0, 19_200.0, 38_400.0, 57_600.0, 76_800.0, 115_200.0];
const NEAR: f64 = 0.026;
/// Symbols in lock that noise may give, and damaged frames that the wrong symbol rate may.
const CHANCE_SYMBOLS: f64 = 300.0;
const CHANCE_FRAMES: u64 = 3;
/// Symbols in lock that outweigh another symbol rate.
const SURE_SYMBOLS: f64 = 1500.0;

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
    /// The symbol rate of the signal that was seen.
    pub baud: Option<f64>,
}

impl Diagnosis {
    /// A diagnosis that knows of no symbol rate.
    pub fn new(stage: &'static str, finding: &str, advice: &str) -> Self {
        Self { stage, finding: finding.into(), advice: advice.into(), baud: None }
    }
}

/// Why a receiver of `profile` that ended with `totals` gave nothing, if it did not. It may have
/// been given samples or a later stage.
pub fn diagnose(profile: &Profile, totals: &Totals, from_samples: bool) -> Option<Diagnosis> {
    let (wanted, sighting) = (profile.link.modem.baud(), totals.sighting);
    let baud = sighting.and_then(|sighting| sighting.baud).map(rounded);
    let other_baud =
        baud.filter(|baud| (baud / wanted - 1.0).abs() > profile.link.modem.clock_reach());
    let offset_hz = sighting
        .and_then(|sighting| sighting.offset_hz)
        .map(|hz| (hz / 100.0).round() * 100.0 + 0.0);
    let place = offset_hz.map_or(String::new(), |hz| format!(" at {hz:+} Hz"));
    let at_rate = baud.map_or(String::new(), |baud| format!(" of {baud} baud"));
    let locked = totals.signal.locked_s * wanted > CHANCE_SYMBOLS;
    // A long lock is better evidence than one line, but a slower signal can pass for a faster one.
    let overrules = |baud: f64| {
        totals.signal.locked_s * wanted < SURE_SYMBOLS
            || (2..=8).any(|n| (f64::from(n) * baud / wanted - 1.0).abs() < NEAR)
    };
    let Advice { missing, sync_keys, check_keys, .. } = profile.link.framing.advice();

    let (stage, finding, advice) = if totals.frames > 0 {
        let advice = profile.link.security.as_ref()?.advice()?;
        let VerdictCounts { accepted: 0, refused: 1.., .. } = totals.verdicts else { return None };
        ("refused", "frames, but none passed authentication".into(), advice.into())
    } else if totals.read == 0 {
        (
            "no_input",
            "the input is empty".into(),
            "check the file, or the program before the pipe".into(),
        )
    } else if totals.foreign_frames > 0 {
        let (finding, keys) = profile.link.transport.foreign_advice();
        ("wrong_kind", finding.into(), format!("check {keys}; --keep-damaged shows the frames"))
    } else if let Some(own) = profile.link.modem.diagnose(totals) {
        (own.stage, own.finding, own.advice)
    } else if totals.damaged_frames > if other_baud.is_some() { CHANCE_FRAMES } else { 0 } {
        let advice =
            format!("if the signal is strong, check {check_keys}; --keep-damaged shows the frames");
        ("bad_crc", "frames, but each failed its CRC or Reed-Solomon check".into(), advice)
    } else if !from_samples || locked && !other_baud.is_some_and(overrules) {
        let rest =
            if from_samples { "modem.modulation and frame.kind" } else { "frame.kind and --from" };
        ("no_marker", format!("symbols, but {missing}"), format!("check {sync_keys}, {rest}"))
    } else if let Some(offset_hz) = offset_hz.filter(|_| sighting.is_some_and(|s| s.out_of_reach)) {
        let finding = format!("no carrier where it was looked for, but a signal{at_rate}{place}");
        let rate = other_baud.map_or(String::new(), |baud| format!(" --set modem.baud={baud}"));
        ("no_carrier", finding, format!("try --offset {offset_hz}{rate}"))
    } else if let Some(baud) = other_baud {
        let finding = format!(
            "a carrier{place}, but no clock at {wanted} baud: the signal has about {baud} baud"
        );
        ("no_clock", finding, format!("try --set modem.baud={baud}, or check that --rate is right"))
    } else if sighting.is_some() {
        let advice = "check modem.modulation; or the signal is too weak, or carries no data";
        (
            "no_clock",
            format!("a carrier{at_rate}{place}, but no clock could be held"),
            advice.into(),
        )
    } else {
        let advice =
            "check the frequency, antenna and gain, and that --format and --rate fit the recording";
        ("no_carrier", "no carrier, only noise or silence".into(), advice.into())
    };
    Some(Diagnosis { stage, finding, advice, baud })
}

fn rounded(baud: f64) -> f64 {
    let unit = 10f64.powi((baud.log10() as i32 - 3).max(0));
    let usual = USUAL_RATES.into_iter().find(|usual| (baud / usual - 1.0).abs() < NEAR);
    usual.unwrap_or((baud / unit).round() * unit)
}
