//! Carriers, neighbours, impulses and tilt from the channel model, and what is reported of them.

use serde_json::Value;

use crate::bench::{Bench, hex_lines, number, ui_frames, with_crcs};
use crate::telecommand::with_seeded_keys;

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((number(value) - expected).abs() <= tolerance, "{value} is not {expected}");
}

#[test]
fn every_kind_of_link_keeps_its_frames_and_says_what_it_removed() {
    let (bench, packet) = (Bench::new(), "--neighbour=-26k:50:10k --impulses 100:20us:40");
    let qpsk = "xband --set modem.modulation=qpsk --set modem.pulse=rrc --set modem.baud=72e3 --set frame.length=256";
    for (line, carrier_hz, esn0_db) in [
        (format!("ax25-fsk --rate 96k --ebn0 13 --count 20 {packet}"), 1700.0, 13.0),
        (format!("ax25-bpsk --rate 96k --ebn0 12 --count 20 {packet}"), -2100.0, 12.0),
        (format!("ax25-afsk --rate 96k --ebn0 26 --count 4 {packet}"), 800.0, 26.0),
        (
            format!(
                "{qpsk} --rate 288k --ebn0 7 --neighbour 100k:50:10k --impulses 30:100us:40 --count 40"
            ),
            -15e3,
            7.0,
        ),
        (
            "xband --ebn0 7 --neighbour 17M:50:2M --impulses 1000:0.1us:30 --count 40".into(),
            3e6,
            6.7,
        ),
        (
            "ldacs --ebn0 14 --neighbour 400k:40:100k --impulses 1000:4us:30 --count 3".into(),
            50e3,
            12.5,
        ),
    ] {
        let summary = bench.summary(&format!("downrange loopback {line} --cw={carrier_hz}:15"));
        let removed = &summary["removed"];
        assert!(
            summary["lost_frames"] == 0 && number(&removed["impulses"]) > 10.0,
            "{line}: {summary}"
        );
        assert_near(&summary["esn0_db"], esn0_db, 0.8);
        assert_near(&removed["carriers"][0]["offset_hz"], carrier_hz, 0.01 * carrier_hz.abs());
        assert_near(&removed["carriers"][0]["level_db"], esn0_db + 15.0, 2.0);
        assert_eq!(removed["neighbours"].as_array().unwrap().len(), 1, "{line}: {summary}");
    }
}

#[test]
fn carriers_may_drift_cross_each_other_and_come_and_go() {
    let bench = Bench::new();
    for channel in [
        "--cw=-4k:20:1000",
        "--cw 2k:10 --cw 1k:0:200",
        "--cw 2.5k:20:0:0.7",
        "--cw 1k:10 --cw 2k:10 --cw 3k:10 --cw 4k:10",
    ] {
        let summary =
            bench.summary(&format!("downrange loopback ax25-fsk --ebn0 12 --count 40 {channel}"));
        assert!(number(&summary["lost_frames"]) <= 2.0, "{channel}: {summary}");
        assert_near(&summary["esn0_db"], 12.0, 0.7);
    }
}

#[test]
fn telecommand_holds_its_idle_sequence_beside_a_carrier() {
    let summary =
        Bench::new().summary("downrange loopback tc-pss --ebn0 16 --cw 15.5k:10 --count 20");
    assert_eq!((&summary["sent_frames"], &summary["lost_frames"]), (&20.into(), &0.into()));
}

#[test]
fn a_slow_command_keeps_its_own_lines_and_loses_a_stray() {
    let link = "tc-pss --set modem.baud=15.625 --keys keys.toml";
    // The key decides the signature, and so whether ones and zeros leave a line in each sideband.
    for (seed, stray_hz) in [(2, None), (3, None), (5, Some(13_004)), (6, Some(-19_004))] {
        let bench = with_seeded_keys(seed);
        bench.write("pass.tc", "pulse 9:10 expedited");
        let stray = stray_hz.map_or(String::new(), |hz| format!("--cw={hz}:10"));
        bench.run(&format!(
            "downrange tx {link} pass.tc up.sigmf --rate 48k --ebn0 16 --carrier-error -3k {stray}"
        ));
        let summary = bench.summary(&format!("downrange rx {link} up.sigmf"));
        assert_eq!(summary["telecommand"]["pulses"], 1, "{seed}: {summary}");
        let removed = summary["removed"]["carriers"].as_array().unwrap();
        assert_eq!(removed.len(), stray_hz.iter().len(), "{seed}: {summary}");
        stray_hz.inspect(|&hz| assert_near(&removed[0]["offset_hz"], hz.into(), 1.0));
    }
}

#[test]
fn impulses_are_blanked_before_a_tuner_smears_them() {
    let line = "downrange loopback ax25-fsk --rate 2.4M --offset 300k --ebn0 11 --count 8 --impulses 100:20us:60 --cw 3k:10";
    let bench = Bench::new();
    let summary = bench.summary(line);
    let removed = &summary["removed"];
    assert_eq!(summary["lost_frames"], 0, "{summary}");
    assert_near(
        &(number(&removed["blanked_s"]) / number(&removed["impulses"])).into(),
        20e-6,
        2e-6,
    );
    assert_near(&removed["carriers"][0]["offset_hz"], 303e3, 10.0);
    let text = bench.run(line).text();
    assert!(text.contains("removed  a carrier at 303 kHz, "), "{text}");
}

#[test]
fn nothing_is_removed_from_a_clean_signal() {
    let bench = Bench::new();
    for link in [
        "xband",
        "ax25-fsk",
        "ax25-fsk --set modem.deviation_hz=4800",
        "ax25-bpsk",
        "ax25-afsk",
        "tc-pss",
        "beacon",
        "ldacs",
    ] {
        let summary = bench.summary(&format!("downrange loopback {link} --ebn0 24 --count 8"));
        let removed = &summary["removed"];
        let is_clean = removed["impulses"] == 0
            && removed["carriers"][0].is_null()
            && removed["neighbours"][0].is_null();
        assert!(is_clean && summary["lost_frames"] == 0, "{link}: {summary}");
    }
}

#[test]
fn unscrambled_idle_data_and_short_bursts_of_psk_are_left_alone() {
    let bench = Bench::new();
    let link = "xband --set modem.modulation=qpsk --set coding.scrambler=none --set frame.kind=raw";
    let frame = |n: u64| if n % 4 == 3 { vec![0; 2046] } else { crate::bench::noise(n, 2046) };
    let with_crc = |n| {
        let mut frame = frame(n);
        downrange_protocols::crc::append(&mut frame);
        frame
    };
    bench.write("in.hex", hex_lines(&Vec::from_iter((0..14).map(with_crc))));
    bench.run(&format!(
        "downrange tx {link} in.hex a.cs16 --from frames --ebn0 12 --carrier-error 100k"
    ));
    assert_eq!(
        bench.run(&format!("downrange rx {link} a.cs16 --rate 40M --frames -")).stdout,
        bench.read("in.hex")
    );
    let summary = bench
        .summary("downrange loopback xband --set frame.length=128 --set frame.gap_ms=1 --count 40");
    assert!(summary["lost_frames"] == 0 && summary["removed"]["impulses"] == 0, "{summary}");
}

#[test]
fn continuous_psk_is_found_on_a_slope_and_learns_a_long_echo() {
    let (bench, link) = (
        Bench::new(),
        "xband --set modem.modulation=qpsk --set modem.pulse=rrc --set modem.baud=72e3 --set frame.length=256",
    );
    for channel in
        ["--ebn0 6 --tilt 3", "--ebn0 6 --tilt=-6 --carrier-error 9k", "--ebn0 8 --echo 28us:-6:1"]
    {
        let lost = [1, 2, 3].map(|seed| {
            let command = format!("downrange loopback {link} --rate 288k --count 60 --seed {seed}");
            number(&bench.summary(&format!("{command} {channel}"))["lost_frames"])
        });
        assert!(lost.iter().sum::<f64>() <= 3.0, "{channel}: {lost:?}");
    }
}

#[test]
fn each_frame_has_its_own_level_and_offset() {
    let (bench, frames) = (Bench::new(), ui_frames(2, 200));
    for (n, frame) in frames.iter().enumerate() {
        bench.write(&format!("{n}.hex"), hex_lines(std::slice::from_ref(frame)));
    }
    for link in ["ax25-fsk", "ax25-bpsk"] {
        let send = |n: usize, channel: &str| {
            bench.run(&format!("downrange tx {link} {n}.hex {n}.cf32 --rate 48k {channel}"));
            bench.read(&format!("{n}.cf32"))
        };
        let (first, second) =
            (send(0, "--ebn0 20 --carrier-error 2k"), send(1, "--ebn0 11 --carrier-error=-3k"));
        bench.write("both.cf32", [first, second].concat());
        for link in [link, "auto"] {
            let heard =
                bench.run(&format!("downrange rx {link} both.cf32 --rate 48k --json")).all("frame");
            assert_eq!(heard.len(), 2, "{link}");
            for (frame, (esn0_db, offset_hz)) in heard.iter().zip([(20.0, 2e3), (11.0, -3e3)]) {
                assert_near(&frame["esn0_db"], esn0_db, 1.0);
                assert_near(&frame["offset_hz"], offset_hz, 40.0);
            }
        }
    }
}

#[test]
fn frames_in_audio_have_a_level_and_an_offset_too() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(2, 200)));
    for (link, offset_hz, tolerance_hz) in
        [("ax25-fsk", 700.0, 150.0), ("ax25-afsk", 700.0, 150.0), ("ax25-bpsk", 12_700.0, 10.0)]
    {
        let [weak, strong] = [0, 10].map(|more_db| {
            let ebn0_db = more_db + if link == "ax25-afsk" { 22 } else { 20 };
            bench.run(&format!(
                "downrange tx {link} in.hex a.wav --carrier-error 700 --ebn0 {ebn0_db}"
            ));
            bench.run(&format!("downrange rx {link} a.wav --json")).all("frame").remove(1)
        });
        assert!(number(&strong["esn0_db"]) > number(&weak["esn0_db"]) + 0.5, "{weak} {strong}");
        assert_near(&strong["offset_hz"], offset_hz, tolerance_hz);
    }
}

#[test]
fn fsk_with_a_code_holds_at_five_decibels() {
    let coding = "--set coding.convolutional=ccsds --set coding.scrambler=ccsds --set coding.reed_solomon=dual";
    for modulation in ["fsk", "gmsk"] {
        let link = format!(
            "ax25-fsk --set modem.modulation={modulation} {coding} --set frame.kind=tm --set frame.length=223"
        );
        let summary = Bench::new().summary(&format!(
            "downrange loopback {link} --ebn0 5 --carrier-error 2k --clock-ppm 100 --count 40"
        ));
        assert!(
            number(&summary["lost_frames"]) <= 2.0 && summary["wrong_frames"] == 0,
            "{summary}"
        );
    }
}

#[test]
fn a_sweep_sets_an_interferer_s_level_and_bad_interferers_are_refused() {
    let bench = Bench::new();
    let steps = bench
        .run("downrange loopback ax25-bpsk --ebn0 12 --count 4 --cw 1k:0 --sweep cw=0:20:20 --json")
        .all("step");
    for (step, level_db) in steps.iter().zip([0.0, 20.0]) {
        assert_near(&step["cw_db"], level_db, 0.0);
        assert_near(&step["removed"]["carriers"][0]["level_db"], 12.0 + level_db, 1.5);
    }
    assert_eq!(steps.len(), 2);
    for (options, words) in [
        ("--sweep neighbour=0:10", "give the rest with --neighbour"),
        ("--sweep tilt=0:3 --tilt 1", "leave --tilt out"),
        ("--cw 1k", "two to four numbers"),
        ("--cw 30k:0", "a carrier's offset"),
        ("--cw 1k:0 --cw 2k:0 --cw 3k:0 --cw 4k:0 --cw 5k:0", "at most 4"),
        ("--neighbour 22k:30:10k", "a neighbour's offset"),
        ("--impulses 100:1:30", "the length of an impulse"),
        ("--tilt 30", "the tilt"),
    ] {
        bench.refuse(&format!("downrange loopback ax25-fsk --rate 48k {options}"), 2, words);
    }
}

#[test]
fn patterns_in_unscrambled_frames_pass_for_neither_carriers_nor_echoes() {
    let bench = Bench::new();
    let records = |n: u64| -> Vec<u8> {
        let values = crate::bench::noise(n, 765);
        values.chunks(3).flat_map(|it| [&[8, 1, 0xC0, 0, 0], it].concat()).collect()
    };
    let text = |_| b"IDLE DATA ".repeat(204);
    for (modulation, ebn0_db, data) in [
        ("oqpsk", 6, &records as &dyn Fn(u64) -> Vec<u8>),
        ("oqpsk", 12, &text),
        ("qpsk", 6, &text),
    ] {
        let sent = with_crcs((0..80).map(|n| [vec![n as u8; 6], data(n)].concat()).collect());
        bench.write("sent.hex", hex_lines(&sent));
        let link = format!(
            "xband --set frame.kind=raw --set coding.scrambler=none --set modem.modulation={modulation}"
        );
        bench.run(&format!("downrange tx {link} sent.hex x.cs8 --rate 40M --ebn0 {ebn0_db}"));
        // The recording starts in the middle of the signal, with no random fill to lock on.
        bench.write("cut.cs8", &bench.read("x.cs8")[200_000..]);
        let got =
            bench.run(&format!("downrange rx {link} cut.cs8 --rate 40M --json")).units("frame");
        assert!(got.ends_with(&sent[24..]), "{modulation} at {ebn0_db} dB: {}", got.len());
    }
}
