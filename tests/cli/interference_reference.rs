//! Interference from another's generator, on another's signals. The benchmark has every level.

use std::collections::BTreeSet;

use crate::bench::{Bench, hex_lines, random_frames};

const METEOR: &str = "$SHARED/recordings/ccsds/meteor-qpsk.link.toml --set frame.kind=raw";
const IGNITION: &str = "impulses:db=40,per_s=30,length=100e-6,jitter=1";

/// Expects nine in ten of `sent` from `clean.cf32` after each of `cases`, and nothing else.
fn check(bench: &Bench, link: &str, rate: f64, sent: &[String], cases: &[String]) {
    for (case, seed) in cases.iter().zip(11..) {
        bench.run(&format!("python $SHARED/signals/impair.py clean.cf32 hit.cf32 --rate {rate} --seed {seed} {case}"));
        bench.run(&format!("downrange rx {link} hit.cf32 --rate {rate} --frames f.hex"));
        let received = BTreeSet::from_iter(bench.lines("f.hex"));
        assert!(10 * received.len() >= 9 * sent.len(), "{link}, {case}: {}", received.len());
        assert!(received.iter().all(|frame| sent.contains(frame)), "{link}, {case}");
    }
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn packet_links_keep_nine_frames_in_ten() {
    for (modulation, ebn0_db) in [("fsk", 10.7), ("bpsk", 10.5)] {
        let (bench, noise) = (Bench::new(), format!("noise:ebn0={ebn0_db}"));
        let options = format!(
            "--modulation {modulation} --frames 60 --gap-ms 100 --ebn0 200 --sample-rate 96e3"
        );
        bench.run(&format!("python $SHARED/signals/ax25_signal.py clean.cf32 {options}"));
        let cases = [
            format!("{noise} cw:hz=-1900,db=0"),
            format!("{noise} cw:hz=12e3,db=20 impulses"),
            format!("{noise} cw:hz=2500,db=20 {IGNITION} adjacent:hz=-25e3,db=50"),
            format!("echo:db=-6,delay=52e-6 {noise}"),
        ];
        check(&bench, &format!("ax25-{modulation}"), 96e3, &bench.lines("clean.hex"), &cases);
    }
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn meteor_keeps_nine_frames_in_ten() {
    let (bench, noise) = (Bench::new(), "noise:ebn0=4.6,bitrate=72e3");
    bench.write("in.hex", hex_lines(&random_frames(3, 60, 892)));
    bench.run(&format!("downrange tx {METEOR} in.hex clean.cf32 --from frames --rate 288k"));
    let cases = [
        format!("{noise} cw:hz=20.6e3,db=10"),
        format!("{noise} cw:hz=-15e3,db=20 {IGNITION} adjacent:hz=100e3,db=50"),
        format!("tilt:db=-3,width=72e3 {noise}"),
        format!("{noise} tilt:db=6,width=72e3"),
        format!("echo:db=-6,delay=6.94e-6 {noise}"),
    ];
    check(&bench, METEOR, 288e3, &bench.lines("in.hex"), &cases);
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn x_band_keeps_nine_frames_in_ten() {
    let (bench, noise) = (Bench::new(), "noise:ebn0=6.6,bitrate=20e6");
    bench.run(
        "python $SHARED/signals/xband_signal.py clean.cf32 --frames 60 --format cf32 --ebn0 inf",
    );
    let sent = Vec::from_iter(bench.read("clean.frames").chunks(2048).map(hex::encode));
    let radar = "impulses:per_s=1000,length=1e-7,jitter=0";
    let cases = [
        format!("{noise} cw:hz=3e6,db=0 {radar}"),
        format!("{noise} cw:hz=-4e6,db=20 {radar} adjacent:hz=-17e6,width=2e6,db=50"),
        format!("echo:db=-6,delay=25e-9 {noise}"),
    ];
    check(&bench, "xband", 40e6, &sent, &cases);
}
