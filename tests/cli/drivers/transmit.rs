use std::time::Duration;

use super::*;

#[test]
#[ignore = "needs Debian's drivers"]
fn every_link_that_they_carry_passes_from_a_hackrf_to_an_rtl_sdr() {
    let bench = Bench::new();
    let links = |radio: &str, direction: &str| {
        let listed = start(&bench, &format!("radios {radio}"), "").end(0).events.remove(0);
        listed[direction]["links"].as_array().unwrap().clone()
    };
    let (mut carried, heard) = (links(HACKRF, "transmit"), links(RTL_SDR, "receive"));
    carried.retain(|link| heard.contains(link));
    // All but the two at X band.
    assert_eq!(carried.len() + 2, bench.run("downrange links").text().lines().count());
    for link in carried.iter().filter_map(Value::as_str) {
        let line = format!("loopback {link} --tx {HACKRF} --rx {RTL_SDR} --freq 437.5M --count 6");
        let summary = undisturbed(&bench, || start(&bench, &line, "cable=cable").end(0)).summary;
        let counts = ["sent_frames", "lost_frames", "wrong_frames", "bit_errors"];
        assert_eq!(counts.map(|name| &summary[name]), [6, 0, 0, 0], "{summary}");
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn a_burst_longer_than_the_drivers_ring_crosses_at_each_preset_rate() {
    let bench = Bench::new();
    for rate in ["8M", "10M", "20M"] {
        let line = format!(
            "loopback ax25-fsk --tx {HACKRF} --rx {RTL_SDR} --freq 437.5M --count 5 --tx-rate {rate}"
        );
        let summary = undisturbed(&bench, || start(&bench, &line, "cable=cable").end(0)).summary;
        assert_eq!([&summary["sent_frames"], &summary["lost_frames"]], [5, 0], "{summary}");
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn the_amplifier_is_on_in_every_burst_when_asked_and_else_in_none() {
    let bench = Bench::new();
    for (options, state) in
        [("--gain AMP=14 --bias-tee", "amp 1 bias_tee 1"), ("--gain 47", "amp 0 bias_tee 0")]
    {
        let mut sender =
            start(&bench, &format!("tx ax25-fsk - {HACKRF} --freq 437.5M {options}"), "");
        for (sent, frame) in (1..).zip(ui_frames(3, 20)) {
            sender.feed(hex::encode(frame) + "\n");
            let has_stopped = |_| {
                std::thread::sleep(Duration::from_millis(20));
                logged(&bench, "stop").len() == sent
            };
            assert!((0..3000).any(has_stopped));
        }
        sender.finish();
        assert_eq!(logged(&bench, "tx signal"), [state; 3]);
        assert_eq!(logged(&bench, "tx_vga").last().unwrap(), "0");
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn a_stall_in_a_burst_is_counted_and_costs_none_of_its_end() {
    let (bench, sent) = (Bench::new(), ui_frames(20, 100));
    bench.write("sent.hex", hex_lines(&sent));
    // While the driver is still being written to, and once it has everything.
    for stall in ["0.7", "2"] {
        let mut receiver =
            start(&bench, &format!("rx ax25-fsk {RTL_SDR} --freq 437.5M"), "cable=cable");
        let line = format!("tx ax25-fsk sent.hex {HACKRF} --freq 437.5M");
        let ended = start(&bench, &line, &format!("cable=cable,stall_at={stall}")).end(0);
        assert_eq!(ended.summary["underflows"], 1, "{}", ended.stderr);
        while receiver.event("frame")["hex"] != hex::encode(&sent[19]) {}
    }
}

#[test]
#[ignore = "needs Debian's drivers"]
fn an_unplugged_transmitter_fails() {
    let bench = Bench::new();
    bench.write("sent.hex", hex_lines(&ui_frames(20, 200)));
    let line = format!("tx ax25-fsk sent.hex {HACKRF} --freq 437.5M");
    assert!(start(&bench, &line, "unplug_at=0.3").end(1).stderr.contains("lost"));
}

#[test]
#[ignore = "needs Debian's drivers"]
fn a_decoder_outlasts_the_radio_of_its_downlink() {
    let bench = crate::telecommand::with_keys();
    let line = format!(
        "downrange rx tc-pss {RTL_SDR} --keys keys.toml --freq 437.5M --duration 8 --json \
         --telemetry {HACKRF} --downlink-freq 145.9M"
    );
    let mut command = command(&bench, &line, "");
    command.env("STAND_IN_HACKRF", "unplug_at=0.1");
    let ended = Station::spawn(command).end(1);
    assert!(ended.summary["duration_s"].as_f64() > Some(7.9), "{}", ended.summary);
    assert!(ended.stderr.contains("without its downlink"), "{}", ended.stderr);
}

#[test]
#[ignore = "needs Debian's drivers"]
fn commands_and_their_reports_each_cross_from_a_hackrf_to_an_rtl_sdr() {
    let bench = crate::telecommand::with_keys();
    bench.write("pass.tc", "pulse 3:40 name=5\nexpect cpdu legal name=5\npulse 4:10 damage=signature\nexpect au refused\n");
    let link = "tc-pss --keys keys.toml --freq 437.5M --downlink-freq 145.9M --json";
    // Each program has both stand-ins, so each direction needs a cable of its own.
    let start = |line: String, sent: &str, heard: &str| {
        let mut command = command(&bench, &line, "");
        command
            .env("STAND_IN_HACKRF", format!("cable={sent}"))
            .env("STAND_IN_RTLSDR", format!("cable={heard}"));
        Station::spawn(command)
    };
    let decoder =
        start(format!("downrange rx {link} {RTL_SDR} --telemetry {HACKRF}"), "down", "up");
    let sender =
        start(format!("downrange tx {link} pass.tc {HACKRF} --clcw {RTL_SDR}"), "up", "down");
    assert_eq!(sender.end(0).summary["telecommand"]["expectations_met"], 2);
    decoder.signal("INT");
    assert_eq!(crate::telecommand::fields(&decoder.end(0).events, "pulse", "output"), ["3"]);
}
