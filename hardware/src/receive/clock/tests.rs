//! Sources at 1 MS/s, played as lists of transfers and the milliseconds at which they are read.

use super::super::Flow;
use super::*;

/// Reads each transfer of `ms` milliseconds in pieces of at most 5, and gives the gaps in
/// milliseconds.
fn gaps(flow: Flow, ms: u64, times: impl IntoIterator<Item = f64>) -> Vec<(u64, u64)> {
    play(&mut SampleClock::new(1e6, flow.habits()), ms, times)
}

fn play(clock: &mut SampleClock, ms: u64, times: impl IntoIterator<Item = f64>) -> Vec<(u64, u64)> {
    let mut found = Vec::new();
    for (n, time_ms) in times.into_iter().enumerate() {
        // Up to a millisecond of jitter.
        let time_s = (time_ms + (n * 7 % 10) as f64 / 10.0) / 1e3;
        for piece in 0..ms.div_ceil(5) {
            let settled = clock.settled();
            clock.note(1000 * (ms - 5 * piece).min(5) as usize, time_s, 0.0);
            if let Some(gap) = clock.judge(time_s) {
                assert!(gap.at >= settled);
                found.push((gap.at / 1000, (gap.samples + 500) / 1000));
            }
        }
    }
    found
}

/// The times of `count` transfers that come on time, the first at `from`.
fn paced(from: u64, ms: u64, count: u64) -> impl Iterator<Item = f64> {
    (0..count).map(move |n| (from + n * ms) as f64)
}

#[track_caller]
fn assert_one_gap(found: &[(u64, u64)], at: u64, ms: u64) {
    assert!(matches!(found, [gap] if gap.0 == at && gap.1.abs_diff(ms) <= 1), "{found:?}");
}

#[test]
fn a_stall_that_the_buffers_cover_is_no_loss() {
    for (flow, ms) in
        [(Flow::Steady, 5), (Flow::Steady, 33), (Flow::Patient, 128), (Flow::Fitful, 10)]
    {
        let stalled = paced(0, ms, 10_000 / ms).map(|t| if t < 2000.0 { t } else { t.max(5000.0) });
        assert_eq!(gaps(flow, ms, stalled), []);
    }
}

#[test]
fn a_backlog_that_drains_slowly_is_no_loss() {
    let times = paced(0, 20, 1000).map(|t| if t < 2000.0 { t } else { t.max(1400.0 + 0.8 * t) });
    assert_eq!(gaps(Flow::Patient, 20, times), []);
}

#[test]
fn a_loss_lies_behind_the_transfers_that_were_in_flight() {
    for (flow, ms, kept) in [(Flow::Steady, 33, 4), (Flow::Steady, 5, 15), (Flow::Patient, 128, 20)]
    {
        let resumed = (29 + kept) * ms + 500;
        let times =
            paced(0, ms, 30).chain(paced(resumed, 0, kept)).chain(paced(resumed + ms, ms, 200));
        assert_one_gap(&gaps(flow, ms, times), (30 + kept) * ms, 500);
    }
}

#[test]
fn without_a_backlog_the_loss_lies_before_the_late_transfer() {
    for (flow, ms) in [(Flow::Steady, 33), (Flow::Patient, 524), (Flow::Fitful, 10)] {
        let times = paced(0, ms, 30).chain(paced(30 * ms + 700, ms, 100));
        assert_one_gap(&gaps(flow, ms, times), 30 * ms, 700);
    }
}

#[test]
fn losses_in_quick_succession_add_up() {
    for flow in [Flow::Steady, Flow::Patient] {
        let times = paced(0, 50, 20).chain(paced(1200, 50, 2)).chain(paced(1600, 50, 100));
        let lost: u64 = gaps(flow, 50, times).iter().map(|gap| gap.1).sum();
        assert!(lost.abs_diff(500) <= 2, "{lost}");
    }
}

#[test]
fn a_reported_overflow_keeps_its_place_and_gets_its_length_from_the_clock() {
    let mut clock = SampleClock::new(1e6, Flow::Steady.habits());
    play(&mut clock, 10, paced(0, 10, 100));
    assert_eq!(clock.note_overflow(), None);
    // The driver's ring has kept the newest 600 ms of a stall of 1000.
    let found = play(&mut clock, 10, paced(1990, 0, 60).chain(paced(2000, 10, 100)));
    assert_one_gap(&found, 1000, 400);

    assert_eq!(clock.note_overflow(), None);
    clock.note(1000, 3.0, 0.0);
    assert_eq!(clock.note_overflow().map(|gap| (gap.at, gap.samples)), Some((2_600_000, 1)));
    assert_eq!(clock.conclude().map(|gap| gap.at), Some(2_601_000));
}

#[test]
fn a_crystal_that_is_off_or_a_loosely_paced_sender_loses_nothing() {
    for (flow, pace) in [(Flow::Steady, 1.0003), (Flow::Steady, 0.9997), (Flow::Fitful, 1.01)] {
        assert_eq!(gaps(flow, 33, paced(0, 33, 20_000).map(|t| t * pace)), []);
    }
}

#[test]
fn a_loosely_paced_senders_loss_is_found_where_it_is() {
    for pace in [0.981, 0.99, 1.01, 1.019] {
        let times = paced(0, 10, 200).chain(paced(2500, 10, 400)).map(|t| t * pace);
        let found = gaps(Flow::Fitful, 10, times);
        assert!(matches!(found[..], [(2000, 480..=520)]), "{pace}: {found:?}");
    }
}

#[test]
fn a_steady_shortfall_is_a_loss_from_a_driver_and_a_backlog_from_a_server() {
    let slow = || paced(0, 10, 2000).map(|t| t * 1.1);
    let found = gaps(Flow::Steady, 10, slow());
    let lost: u64 = found.iter().map(|gap| gap.1).sum();
    assert!(found.len() < 20 && (1800..=2000).contains(&lost), "{found:?}");

    let mut clock = SampleClock::new(1e6, Flow::Patient.habits());
    assert_eq!(play(&mut clock, 10, slow()), []);
    assert!(clock.is_falling_behind() && clock.settled() > 18_000_000);
}
