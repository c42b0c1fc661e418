use std::time::Duration;

use super::*;

fn receive(bench: &Bench, radio: &str, options: &str, arguments: &str) -> Station {
    start(bench, &format!("rx ax25-fsk {radio} --freq 437.5M {options}"), arguments)
}

#[test]
#[ignore = "needs Debian's drivers"]
fn every_frame_arrives_at_each_preset_rate() {
    for (radio, format, rates) in [
        (HACKRF, "cs8", &[4e6, 8e6, 10e6, 20e6][..]),
        (RTL_SDR, "cs8", &[1.024e6, 2.048e6, 2.4e6]),
        (AIRSPY, "cs16", &[2.5e6]),
    ] {
        for (n, &rate) in rates.iter().enumerate() {
            let bench = Bench::new();
            let air = RadioOutput::new(&bench, 10, format, rate);
            let asked = if n == 0 { String::new() } else { format!("--rate {rate}") };
            let options = format!("{asked} --duration {}", air.length_s + 0.3);
            let ended = undisturbed(&bench, || receive(&bench, radio, &options, "play=air").end(0));
            assert_eq!(frames(&ended.events), air.sent, "{radio} at {rate}");
            air.assert_true_times(&ended, 1e-3);
        }
    }
}

#[test]
#[ignore = "needs Debian's drivers and the reference folder"]
fn another_programs_signal_arrives_through_a_hackrf() {
    let bench = Bench::new();
    bench.run("python $SHARED/signals/ax25_signal.py air.cf32 --sample-rate 4e6 --frames 10 --gap-ms 50 --offset-hz 800e3");
    let floats = bench.read("air.cf32");
    let parts = Vec::from_iter(floats.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part)));
    let scale = 100.0 / parts.iter().fold(0.0, |peak, part| part.abs().max(peak));
    bench.write("air", Vec::from_iter(parts.iter().map(|part| (part * scale).round() as i8 as u8)));
    let options = format!("--frames got.hex --duration {}", parts.len() as f64 / 8e6 + 0.3);
    undisturbed(&bench, || receive(&bench, HACKRF, &options, "play=air").end(0));
    assert_eq!(bench.lines("got.hex"), bench.lines("air.hex"));
}

#[test]
#[ignore = "needs Debian's drivers"]
fn a_stall_is_survived_or_counted_and_later_times_are_true() {
    for (radio, format, rate, stall_s, survives) in [
        (RTL_SDR, "cs8", 2.4e6, 0.5, true),
        (RTL_SDR, "cs8", 1.024e6, 1.2, false),
        (HACKRF, "cs8", 4e6, 0.5, false),
        (HACKRF, "cs8", 20e6, 0.5, false),
        (AIRSPY, "cs16", 2.5e6, 0.5, false),
    ] {
        let bench = Bench::new();
        let air = RadioOutput::new(&bench, 26, format, rate);
        let options = format!("--rate {rate} --duration {}", air.length_s + 0.3);
        // First the USB thread alone stalls, and then the whole program.
        for is_stopped in [false, true] {
            let stall = if is_stopped { String::new() } else { format!("stall_at=1:{stall_s}") };
            let mut station = receive(&bench, radio, &options, &format!("play=air,{stall}"));
            if is_stopped {
                (0..4).for_each(|_| drop(station.event("frame")));
                station.pause(Duration::from_secs_f64(stall_s));
            }
            let ended = station.end(0);
            let (counted, lost) =
                (ended.summary["lost_samples"].as_f64().unwrap(), truly_lost(&bench) as f64);
            let case =
                format!("{radio} at {rate}: {counted} counted, {lost} lost\n{}", ended.stderr);
            assert_eq!((lost == 0.0, counted == 0.0), (survives, survives), "{case}");
            // A driver's own ring may overflow as well.
            assert!(counted > lost - 0.015 * rate, "{case}");
            assert_eq!(ended.stderr.contains("overflow"), !survives, "{case}");
            assert!(!survives || frames(&ended.events) == air.sent, "{case}");
            air.assert_true_times(&ended, 0.015);
        }
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn what_is_reported_is_what_has_taken_effect() {
    let bench = Bench::new();
    for (radio, arguments, options, reported, effects) in [
        (RTL_SDR, "", "", "gain 29.7 dB", &[("gain", "29.7")][..]),
        (RTL_SDR, "", "--gain 43.9", "is 43.4 dB, not 43.9", &[("gain", "43.4")]),
        (RTL_SDR, "tuner=e4000", "", "gain 29 dB", &[("gain", "29")]),
        (RTL_SDR, "tuner=e4000", "--gain TUNER=21.5", "gain 19 dB", &[("gain", "19")]),
        (RTL_SDR, "", "--bias-tee", "", &[("bias_tee", "0")]),
        (
            HACKRF,
            "",
            "",
            "gain 40 dB",
            &[("lna", "24"), ("vga", "16"), ("rx signal", "amp 0 bias_tee 0")],
        ),
        (HACKRF, "", "--gain LNA=20,VGA=21", "gain 36 dB", &[("lna", "16"), ("vga", "20")]),
        (
            HACKRF,
            "",
            "--gain AMP=14 --bias-tee",
            "gain 54 dB",
            &[("rx signal", "amp 1 bias_tee 1")],
        ),
        (
            AIRSPY,
            "",
            "",
            "2.5 MS/s",
            &[("rate", "2500000"), ("lna", "12"), ("mixer", "4"), ("vga", "5")],
        ),
        (AIRSPY, "", "--gain 0", "gain 4 dB", &[("lna", "0"), ("vga", "4")]),
        (AIRSPY, "", "--gain auto", "", &[("lna_agc", "1"), ("vga", "5")]),
    ] {
        let ended = receive(&bench, radio, &format!("{options} --duration 0.3"), arguments).end(0);
        assert!(ended.stderr.contains(reported), "{options}: {}", ended.stderr);
        for (setting, value) in effects {
            assert_eq!(logged(&bench, &format!("{setting} ")).last().unwrap(), value, "{options}");
        }
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn what_cannot_take_effect_is_refused() {
    let bench = Bench::new();
    let both_ends = format!("loopback ax25-fsk --tx {HACKRF} --rx {HACKRF}");
    for (line, arguments, status, words) in [
        (format!("rx ax25-fsk {AIRSPY} --rate 3M"), "", 2, "not 3 MS/s"),
        (format!("rx ax25-fsk {RTL_SDR} --rate 500k"), "", 2, "not 500 kS/s"),
        (format!("rx xband {HACKRF}"), "", 2, "reaches only 20 MS/s"),
        (format!("rx ax25-fsk {HACKRF} --gain auto"), "", 2, "no automatic gain"),
        (both_ends, "", 2, "half duplex"),
        (format!("rx ax25-fsk {HACKRF}"), "refuse=rate", 1, "cannot set 4 MS/s"),
        // Its driver would crash as it worded this failure.
        (format!("rx ax25-fsk {HACKRF}"), "unplug_after=filter", 1, "does not answer"),
        (format!("rx ax25-fsk {HACKRF} --gain 0"), "refuse=lna", 1, "cannot set the gain"),
        (format!("rx ax25-fsk {HACKRF} --bias-tee"), "refuse=bias_tee", 1, "bias tee"),
    ] {
        let mut refused = start(&bench, &format!("{line} --freq 437.5M"), arguments);
        let error = refused.hear("error:");
        assert!(error.contains(words), "{line}: {error}");
        assert_eq!(refused.child.wait().unwrap().code(), Some(status), "{line}");
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn an_unplugged_radio_gives_its_frames_and_fails_or_is_waited_for() {
    for (radio, format, rate) in
        [(HACKRF, "cs8", 4e6), (RTL_SDR, "cs8", 1.024e6), (AIRSPY, "cs16", 2.5e6)]
    {
        let bench = Bench::new();
        let air = RadioOutput::new(&bench, 2, format, rate);
        let arguments = format!("play=air,unplug_at={}:1", air.length_s + 0.1);
        let failing = receive(&bench, radio, "", &arguments);
        let mut waiting = receive(&bench, radio, "--reconnect", &arguments);
        let lost = failing.end(1);
        assert_eq!(frames(&lost.events), air.sent);
        assert!(lost.stderr.contains("no samples for 5 s"), "{}", lost.stderr);

        (0..4).for_each(|_| drop(waiting.event("frame")));
        waiting.signal("TERM");
        let ended = waiting.end(0);
        assert!(ended.summary["outages"] == 1 && ended.stderr.contains("reconnected"));
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn a_radios_test_measures_it_and_names_its_faults() {
    let bench = Bench::new();
    let test = |radio: &str, options: &str, arguments: &str, status| {
        let line = format!("radios --test {radio} --duration 2.5 {options}");
        start(&bench, &line, arguments).end(status).events.remove(0)
    };
    let near = |value: &Value, wanted: f64, by: f64| (value.as_f64().unwrap() - wanted).abs() < by;
    let good = test(RTL_SDR, "", "ppm=300", 0);
    assert!(near(&good["measured_rate"], 1_024_307.0, 250.0), "{good}");
    assert!(near(&good["level_dbfs"], -41.0, 1.0) && near(&good["dc_dbfs"], -31.0, 0.5), "{good}");
    assert!(
        good["gain_db"] == 29.7 && good["clipped"] == 0.0 && good["facts"]["hardware"] == "R820T"
    );

    let stalled = test(HACKRF, "--gain 80", "stall_at=1:0.5", 1);
    assert!(near(&stalled["lost_samples"], truly_lost(&bench) as f64, 80e3), "{stalled}");
    assert!(near(&stalled["measured_rate"], 4e6, 20e3) && stalled["clipped"].as_f64() > Some(0.01));
    assert!(stalled["advice"][0].as_str().unwrap().contains("lower --gain"));

    let dead = test(RTL_SDR, "--offset -100k", "unplug_at=2", 1);
    assert!(
        dead["faults"][0].as_str().unwrap().contains("stopped") && dead["centre_hz"] == 437.6e6
    );

    // The driver does not say that the radio has stayed at its former rate.
    let wrong = test(AIRSPY, "", "refuse=rate", 1);
    assert!(near(&wrong["measured_rate"], 10e6, 0.5e6), "{wrong}");
    assert!(wrong["faults"][0].as_str().unwrap().contains("another --rate"));

    let text =
        command(&bench, &format!("downrange radios --test {RTL_SDR} --duration 1"), "").output();
    let text = String::from_utf8(text.unwrap().stdout).unwrap();
    assert!(
        text.starts_with("program    downrange") && text.ends_with("verdict    passed\n"),
        "{text}"
    );
}
