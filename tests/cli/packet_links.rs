//! The FSK, AFSK and BPSK links from end to end, and what the receiver says when it fails.

use crate::bench::{Bench, hex_lines, noise, ui_frames};

const LINKS: [&str; 3] = ["ax25-fsk", "ax25-bpsk", "ax25-afsk"];

fn with_frames(count: u64) -> Bench {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(count, 60)));
    bench
}

fn assert_lossless(options: &str) {
    let summary = Bench::new().summary(&format!("downrange loopback {options} --count 8"));
    assert!(summary["lost_frames"] == 0 && summary["wrong_frames"] == 0, "{options}: {summary}");
}

#[test]
fn frames_come_back_through_iq_audio_and_sigmf() {
    let bench = with_frames(5);
    for link in LINKS {
        for (file, sending, receiving) in [
            ("a.wav", "", ""),
            ("a.wav", "--rate 44100 --ebn0 30", ""),
            ("a.wav", "--format cs16 --carrier-error -9k", ""),
            ("a.pcm", "--format ri16", "--format ri16 --rate 48k"),
            ("a.cu8", "--rate 1.024M --offset 250k --ebn0 25", "--rate 1.024M --offset 250k"),
            ("a.sigmf", "--rate 250k --offset -60k --freq 437.5M", "--freq 437.5M"),
        ] {
            bench.run(&format!("downrange tx {link} in.hex {file} {sending}"));
            let ran = bench.run(&format!("downrange rx {link} {file} {receiving} --frames -"));
            assert_eq!(ran.stdout, bench.read("in.hex"), "{link} {file} {sending}");
        }
    }
}

#[test]
fn short_bursts_are_found_at_the_limits_of_carrier_and_clock() {
    for link in LINKS {
        for (carrier, ppm) in [(12_000, 20_000), (-12_000, -20_000)] {
            let bursts = "--set frame.gap_ms=70 --set frame.preamble=6";
            assert_lossless(&format!(
                "{link} {bursts} --ebn0 21 --carrier-error {carrier} --clock-ppm {ppm} --doppler-rate -60"
            ));
        }
    }
}

#[test]
fn every_baud_rate_works_with_and_without_the_scrambler() {
    for link in ["ax25-fsk", "ax25-bpsk"] {
        for (baud, scrambler) in
            [(1200, "none"), (4800, "g3ruh"), (19_200, "none"), (115_200, "g3ruh")]
        {
            assert_lossless(&format!(
                "{link} --set modem.baud={baud} --set coding.scrambler={scrambler} --ebn0 13 --carrier-error 5k"
            ));
        }
    }
}

#[test]
fn the_deviation_need_not_be_known() {
    let bench = with_frames(6);
    for (baud, deviation) in [(9600, 1800), (9600, 2400), (9600, 4800), (9600, 7000), (1200, 5000)]
    {
        let link = format!("ax25-fsk --set modem.baud={baud}");
        bench.run(&format!("downrange tx {link} --set modem.deviation_hz={deviation} --set modem.bt=0.8 in.hex a.cs16 --ebn0 19 --carrier-error 3k"));
        let ran = bench.run(&format!("downrange rx {link} a.cs16 --rate 48k --frames -"));
        assert_eq!(ran.stdout, bench.read("in.hex"), "{deviation} Hz at {baud} baud");
    }
}

#[test]
fn a_step_of_the_carrier_a_dc_spike_and_a_mirrored_spectrum_cost_no_frame() {
    let bench = with_frames(6);
    for link in ["ax25-fsk", "ax25-bpsk"] {
        bench.run(&format!("downrange tx {link} in.hex a.cf32 --ebn0 18"));
        let float = |octets: &[u8]| f32::from_le_bytes(octets.try_into().unwrap());
        let mut phase = 0.0f32;
        let spoil = |(n, sample): (usize, &[u8])| {
            // The carrier moves by 300 Hz one way or the other within every frame.
            phase = (phase + if n / 4300 % 2 == 0 { 0.1 } else { 0.14 }) % std::f32::consts::TAU;
            let (re, im, (sin, cos)) = (float(&sample[..4]), float(&sample[4..]), phase.sin_cos());
            [re * sin + im * cos + 2.0, re * cos - im * sin - 1.0].map(f32::to_le_bytes).concat()
        };
        bench.write(
            "a.cf32",
            bench.read("a.cf32").chunks(8).enumerate().flat_map(spoil).collect::<Vec<_>>(),
        );
        let ran = bench.run(&format!("downrange rx {link} a.cf32 --rate 48k --frames -"));
        assert_eq!(ran.stdout, bench.read("in.hex"), "{link}");
    }
}

#[test]
fn any_modem_combines_with_the_ccsds_coding_and_framing() {
    let coding = "--set coding.convolutional=ccsds --set coding.scrambler=ccsds --set coding.reed_solomon=dual";
    for (link, ebn0) in [("ax25-fsk", 8), ("ax25-bpsk", 4), ("ax25-afsk", 21)] {
        let frames = "--set frame.kind=tm --set frame.length=120 --set frame.preamble=16";
        assert_lossless(&format!("{link} {coding} {frames} --ebn0 {ebn0} --carrier-error 2k"));
        assert_lossless(&format!(
            "{link} {frames} --set coding.scrambler=ccsds --set frame.gap_ms=30 --ebn0 24"
        ));
    }
    assert_lossless("ax25-bpsk --set coding.convolutional=nasa-dsn --ebn0 7");
}

#[test]
fn frames_with_no_legal_header_are_kept_and_pass_every_stage() {
    let bench = Bench::new();
    let frames = hex_lines(&[noise(1, 40), vec![0xFF; 300], vec![0x7E; 3], vec![0; 2000]]);
    for stage in ["bits", "symbols"] {
        let sent =
            bench.feed(&format!("downrange tx ax25-fsk - - --to {stage}"), frames.as_bytes());
        let ran =
            bench.feed(&format!("downrange rx ax25-fsk - --from {stage} --frames -"), &sent.stdout);
        assert_eq!(ran.text(), frames, "{stage}");
    }
}

#[test]
fn input_without_a_signal_gives_no_frame_and_says_so() {
    let bench = Bench::new();
    let mut spike = vec![0; 400_000];
    spike[200_003] = 0x70;
    for (content, format) in [
        (noise(1, 1_000_000), "cs8"),
        (noise(2, 1_000_000), "ri16"),
        (noise(3, 600_000), "cf32"),
        (noise(4, 30), "ri16"),
        (vec![0; 300_000], "cu8"),
        (vec![0; 300_000], "ri16"),
        (vec![0xFF; 300_000], "rf32"),
        (spike, "cf32"),
    ] {
        bench.write("quiet.dat", content);
        for link in LINKS {
            let summary = bench
                .summary(&format!("downrange rx {link} quiet.dat --format {format} --rate 48k"));
            assert!(
                summary["frames"] == 0 && summary["diagnosis"]["stage"] == "no_carrier",
                "{link} {format}: {summary}"
            );
        }
    }
}

#[test]
fn a_failure_says_how_far_the_signal_got() {
    let bench = with_frames(20);
    bench.run("downrange tx ax25-fsk in.hex fsk.sigmf --set modem.baud=4800 --rate 250k --offset 70k --ebn0 18");
    bench.run("downrange tx ax25-fsk in.hex fsk.wav --ebn0 25");
    bench.run("downrange tx ax25-bpsk in.hex bpsk.wav --set modem.baud=1200 --ebn0 18");
    bench.run("downrange tx ax25-bpsk in.hex weak.sigmf --ebn0 2.5");
    for (options, stage, advice) in [
        ("ax25-fsk fsk.sigmf", "no_carrier", "--set modem.baud=4800"),
        ("ax25-fsk fsk.sigmf --offset 70k", "no_clock", "--set modem.baud=4800"),
        ("ax25-fsk fsk.wav --set modem.baud=1200", "no_clock", "--set modem.baud=9600"),
        ("ax25-bpsk bpsk.wav", "no_clock", "--set modem.baud=1200"),
        ("ax25-fsk fsk.wav --set coding.scrambler=none", "no_marker", "coding.scrambler"),
        ("ax25-bpsk weak.sigmf", "bad_crc", "--keep-damaged"),
    ] {
        let ran = bench.run(&format!("downrange rx {options} --json"));
        assert_eq!(
            ran.events().pop().unwrap()["diagnosis"]["stage"],
            stage,
            "{options}: {}",
            ran.stderr
        );
        assert!(ran.stderr.contains(advice), "{options}: {}", ran.stderr);
    }
}
