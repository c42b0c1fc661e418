//! The closing summaries.

use std::time::Duration;

use downrange_dsp::{Interferer, SignalStatus};
use downrange_flowgraphs::{Diagnosis, Profile, Score, TcCounts, Totals};

use crate::number::{counted, with_unit};

/// How many samples went through, and how fast if that took `wall` and was up to us.
pub fn pace(samples: u64, rate: f64, wall: Option<Duration>) -> String {
    let duration_s = samples as f64 / rate;
    let speed = wall.map(|wall| wall.as_secs_f64()).map_or(String::new(), |wall_s| {
        format!(" in {wall_s:.2} s, {:.1}x real time", duration_s / wall_s.max(1e-6))
    });
    row("samples", format!("{duration_s:.3} s at {}{speed}", with_unit(rate, "S/s")))
}

/// What went wrong between us and a radio, if anything did.
pub fn mishaps(totals: &Totals) -> Option<String> {
    let counts = [
        (totals.overflows, "overflow"),
        (totals.outages, "outage"),
        (totals.underflows, "underflow"),
        (totals.lost_samples, "lost sample"),
    ];
    let happened = counts.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<_> = happened.map(|&(count, noun)| counted(count, noun)).collect();
    (!parts.is_empty()).then(|| row("radio", parts.join(", ")))
}

/// What the radio and the demodulator have to say.
pub fn demodulated(totals: &Totals) -> Vec<String> {
    let signal = &totals.signal;
    let mut rows = Vec::from_iter(mishaps(totals));
    if signal.locked_s > 0.0 {
        let mut parts = vec![format!("held for {:.3} s", signal.locked_s)];
        parts.extend(signal.offset_hz.map(|hz| format!("carrier at {}", with_unit(hz, "Hz"))));
        parts.extend(signal.clock_ppm.map(|ppm| format!("clock {:+} ppm", ppm.round() as i64)));
        parts.extend(signal.esn0_db.map(|db| format!("Es/N0 {db:.1} dB")));
        rows.push(row("signal", parts.join(", ")));
    }
    rows.extend(removed(signal).into_iter().map(|text| row("removed", text)));
    rows
}

/// What the cleaner has taken out, with a line for each interferer.
fn removed(signal: &SignalStatus) -> Vec<String> {
    /// Above it, some receivers measure their own distortion and not the noise.
    const TRUE_ESN0_DB: f64 = 17.0;
    let it = &signal.interference;
    let described = |kind: &str, it: Interferer| {
        let (over_db, what) = signal
            .esn0_db
            .filter(|&db| db < TRUE_ESN0_DB)
            .map_or((it.level_db, "noise"), |db| (it.level_db - db, "signal"));
        let (place, side) =
            (with_unit(it.offset_hz, "Hz"), if over_db < -0.5 { "under" } else { "over" });
        format!(
            "a {kind} at {place}, {:.0} dB {side} the {what}, for {:.3} s",
            over_db.abs(),
            it.duration_s
        )
    };
    let impulses =
        || format!("{}, {:.3} ms in all", counted(it.impulses, "impulse"), 1e3 * it.blanked_s);
    let carriers = it.carriers().map(|it| described("carrier", it));
    let neighbours = it.neighbours().map(|it| described("neighbour", it));
    carriers.chain(neighbours).chain((it.impulses > 0).then(impulses)).collect()
}

/// The same, and the later stages. `has_reports` adds the rows of the link's own parts.
pub fn received(profile: &Profile, totals: &Totals, has_reports: bool) -> Vec<String> {
    let (mut rows, packets) = (demodulated(totals), &totals.packets);
    let gaps = match packets.missing_frames {
        0 => format!("{} of unknown length", counted(packets.gaps, "gap")),
        missing => format!("{missing} missing in {}", counted(packets.gaps, "gap")),
    };
    let remarks = [
        (totals.repaired_frames, format!("{} of them repaired", totals.repaired_frames)),
        (totals.unchecked_frames, format!("{} of them unchecked", totals.unchecked_frames)),
        (totals.damaged_frames, format!("{} damaged", totals.damaged_frames)),
        (packets.gaps, gaps),
        (packets.duplicate_frames, format!("{} came again", packets.duplicate_frames)),
        (packets.idle_frames, format!("{} idle", packets.idle_frames)),
        (
            totals.corrected_octets,
            format!("{} corrected", counted(totals.corrected_octets, "octet")),
        ),
        (
            totals.foreign_frames,
            format!("{} of another kind (check frame.kind)", totals.foreign_frames),
        ),
    ];
    rows.push(row("frames", listed(format!("{} received", totals.frames), remarks)));
    let reports = profile.reports(totals).into_iter().filter(|_| has_reports);
    rows.extend(reports.flat_map(|report| report.rows).map(|(label, text)| row(label, text)));
    rows.extend((totals.telecommand.radiated > 0).then(|| fop(&totals.telecommand)));
    let link = profile.capabilities();
    let shows_none = !(link.has_return_path || link.has_messages || link.is_search);
    if profile.has_packets() && (packets.packets > 0 || shows_none) {
        let remarks = [
            (packets.salvaged_packets, format!("{} of them salvaged", packets.salvaged_packets)),
            (packets.incomplete_packets, format!("{} incomplete", packets.incomplete_packets)),
            (
                packets.unknown_octets,
                format!(
                    "{} of no known kind passed over",
                    counted(packets.unknown_octets, "octet")
                ),
            ),
        ];
        rows.push(row("packets", listed(format!("{} received", packets.packets), remarks)));
    }
    rows.extend(super::mission::read(&totals.mission));
    rows
}

pub fn diagnosed(diagnosis: &Diagnosis) -> [String; 2] {
    [row("found", diagnosis.finding.clone()), row("next", diagnosis.advice.clone())]
}

pub fn fop(counts: &TcCounts) -> String {
    let TcCounts { radiated, retransmitted, acknowledged, alerts, .. } = counts;
    row(
        "FOP",
        format!(
            "{radiated} radiated ({retransmitted} again), {acknowledged} acknowledged, {}",
            counted(*alerts, "alert")
        ),
    )
}

/// The verdict of a command file's `expect` lines, if any had their turn.
pub fn expected(counts: &TcCounts) -> Option<String> {
    let TcCounts { expectations_met: met, expectations_unmet: unmet, .. } = *counts;
    (met + unmet > 0).then(|| row("expect", format!("{met} met, {unmet} not met")))
}

/// A loop counts frames, unless it has a `unit` of its own.
pub fn scored(score: &Score, unit: Option<&str>) -> String {
    if let Some(unit) = unit {
        let sent = counted(score.sent, unit);
        return row(
            "result",
            format!("{sent} sent, {} delivered in order, {} wrong", score.exact, score.wrong),
        );
    }
    let lost = score.sent - score.exact;
    let share = 100.0 * lost as f64 / score.sent.max(1) as f64;
    let errors = counted(score.bit_errors, "bit error");
    let text = format!(
        "{} sent, {lost} lost ({share:.1} %), {} wrong; {errors} in {} bits",
        counted(score.sent, "frame"),
        score.wrong,
        score.bits
    );
    row("result", text)
}

pub fn row(label: &str, text: String) -> String {
    format!("  {label:<8} {text}")
}

/// `first`, and each remark whose count is not zero.
pub fn listed<const N: usize>(first: String, remarks: [(u64, String); N]) -> String {
    remarks
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .fold(first, |all, (_, text)| all + ", " + &text)
}
