//! The levels that the README claims, on another's signals and in the channel of the manual's
//! curves.

use std::collections::BTreeSet;

use crate::bench::Bench;

/// How much worse than its claim a link may be.
const MARGIN_DB: f64 = 0.3;

/// The level in the README after `words`.
fn claimed_db(words: &str) -> f64 {
    let readme = Vec::from_iter(include_str!("../../README.md").split_whitespace()).join(" ");
    let (_, after) =
        readme.split_once(words).unwrap_or_else(|| panic!("no {words:?} in the README"));
    after.split_once(" dB").unwrap().0.parse().unwrap()
}

fn check(sent: Vec<&[u8]>, received: Vec<&[u8]>) {
    let (sent, received) = (BTreeSet::from_iter(sent), BTreeSet::from_iter(received));
    assert!(10 * received.len() >= 9 * sent.len(), "{} of {}", received.len(), sent.len());
    assert!(received.is_subset(&sent));
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn nine_x_band_frames_in_ten_arrive_and_all_are_true() {
    let (bench, level) = (Bench::new(), claimed_db("arrive at an Eb/N0 of ") + MARGIN_DB);
    let channel = format!("--ebn0 {level} --offset-hz 190e3 --doppler-rate=-4e3 --clock-ppm 30");
    bench.run(&format!("python $SHARED/signals/xband_signal.py x.cs16 --frames 300 {channel}"));
    bench.run("downrange rx xband x.cs16 --rate 40M --frames f.bin");
    let (sent, received) = (bench.read("x.frames"), bench.read("f.bin"));
    check(sent.chunks(2048).collect(), received.chunks(2048).collect());
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn nine_ax25_bursts_in_ten_arrive_and_all_are_true() {
    let bench = Bench::new();
    for (modulation, words) in
        [("fsk", "AX.25 frames in ten arrive at "), ("bpsk", "with FSK and ")]
    {
        let level = claimed_db(words) + MARGIN_DB;
        let channel = format!("--ebn0 {level} --offset-hz 3000 --doppler-rate=-20 --clock-ppm 30");
        bench.run(&format!("python $SHARED/signals/ax25_signal.py a.cf32 --frames 300 --gap-ms 100 --modulation {modulation} {channel}"));
        bench.run(&format!("downrange rx ax25-{modulation} a.cf32 --rate 48k --frames f.hex"));
        let (sent, received) = (bench.lines("a.hex"), bench.lines("f.hex"));
        check(
            sent.iter().map(String::as_bytes).collect(),
            received.iter().map(String::as_bytes).collect(),
        );
    }
}
