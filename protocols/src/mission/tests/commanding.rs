use super::*;

fn table(length: usize) -> String {
    hex::encode(Vec::from_iter((0..length).map(|n| (n * 7 + n / 251) as u8)))
}

fn without(command: &str) -> String {
    let start = DEMO.find(&format!("[commands.{command}]")).unwrap();
    let end = start + DEMO[start..].find("\n\n").unwrap();
    format!("{}{}", &DEMO[..start], &DEMO[end..])
}

#[test]
fn a_command_is_acknowledged_and_shows_in_the_beacon() {
    let mut bench = Bench::new();
    assert_eq!(bench.run("set_beacon_period 10\nset_heater setpoint=-2.25\nwait 45"), ["done"; 2]);
    assert_eq!(bench.readings("health").len(), 5);
    assert_eq!(bench.value("health", "beacon_period"), "10");
    assert_eq!(bench.value("health", "setpoint"), "-2.25");
    assert_eq!(bench.value("health", "battery"), "8.2");
    assert!(bench.downlinked.iter().all(|frames| frames.len() == 3));
    assert!(!bench.notices.iter().any(|notice| matches!(notice, Notice::Missing { .. })));
}

#[test]
fn twenty_kilobytes_get_through_a_fifth_lost_each_way() {
    for seed in 0..24 {
        let cipher = [Cipher::Cfb, Cipher::Gcm][seed % 2];
        let text = if seed % 4 < 2 { DEMO.into() } else { without("get_assembly") };
        let text = text.replace("tries = 10", "tries = 16");
        let mut bench = Bench::of(&text, cipher, Memory::in_orbit(key(1), start()));
        (bench.dice, bench.loss) = (seed as u64, [20, 20]);
        assert_eq!(bench.run(&format!("load_table {}", table(20_000))), ["done"], "{seed}");
        let results = bench.results("load_table");
        assert_eq!(results.iter().filter(|result| **result == "done").count(), 1);
        // With the bitmap, no segment that has arrived is sent again.
        assert!(seed % 4 >= 2 || !results.contains(&"segment_repeated"));
        let mut ivs = Vec::from_iter(bench.radiated.iter().map(|payload| &payload[..12]));
        ivs.sort();
        assert!(ivs.windows(2).all(|pair| pair[0] != pair[1]));
        assert!(bench.radiated.iter().all(|payload| (25..=200).contains(&payload.len())));
        bench.run("get_table");
        assert_eq!(bench.value("table", "table"), format!("0x{}", table(20_000)));
    }
}

#[test]
fn no_loss_runs_a_command_twice_or_hides_that_it_ran() {
    let mut seen = Vec::new();
    for seed in 0..300 {
        let text = if seed % 3 == 0 { without("get_last_command") } else { DEMO.into() };
        let mut bench = Bench::of(&text, Cipher::Gcm, Memory::in_orbit(key(1), start()));
        bench.run("set_mode cruise\nset_mode imaging\nset_power imaging camera on");
        (bench.dice, bench.loss) = (seed, [20 + seed % 50, 20 + seed / 5 % 70]);
        let script = "take_picture\ntake_picture\nat +900 ping\ntake_picture";
        let verdicts = bench.try_run(script).unwrap();
        bench.run("wait 60");
        let count = |wanted: &[Verdict]| verdicts.iter().filter(|v| wanted.contains(v)).count();
        let ran = bench.results("take_picture").len() + bench.results("ping").len();
        let (least, most) =
            (count(&[Verdict::Confirmed]), count(&[Verdict::Confirmed, Verdict::Unconfirmed]));
        assert!((least..=most).contains(&ran), "{seed}: {ran} ran, {verdicts:?}");
        seen.extend(verdicts);
    }
    assert!(seen.contains(&Verdict::Confirmed) && seen.contains(&Verdict::Unconfirmed));
}

#[test]
fn a_lost_response_is_unconfirmed_unless_the_spacecraft_can_be_asked() {
    for (text, expected) in [(without("get_last_command"), "Unconfirmed"), (DEMO.into(), "done")] {
        let mut outcomes = Vec::new();
        for moment in 1..20 {
            let mut bench = Bench::of(&text, Cipher::Gcm, Memory::in_orbit(key(1), start()));
            bench.mishap = Some((moment, Mishap::Lost));
            outcomes.extend(bench.run("load_table 00"));
            assert!(bench.results("load_table").len() <= 1);
        }
        assert!(outcomes.iter().all(|outcome| outcome == expected || outcome == "done"));
        assert!(outcomes.iter().any(|outcome| outcome == expected));
    }
}

#[test]
fn a_silent_spacecraft_ends_in_a_verdict() {
    let mut bench = Bench::new();
    bench.loss = [100, 0];
    let script = format!("ping\nreset\nload_table {}\nchange_key", table(900));
    assert_eq!(
        bench.run(&script),
        ["Unconfirmed", "Unconfirmed", "Undelivered", "the old key stays"]
    );
}

#[test]
fn lost_packets_are_counted_by_computer_or_by_apid() {
    for (counts, stream) in [("computer", "main"), ("apid", "APID 16")] {
        let text = DEMO.replace("counts = \"computer\"", &format!("counts = \"{counts}\""));
        let mut bench = Bench::of(&text, Cipher::Gcm, Memory::in_orbit(key(1), start()));
        bench.mishap = Some((2, Mishap::Lost));
        bench.run(&format!("wait 70\nload_table {}\nget_table\nwait 40", table(600)));
        let missing =
            bench.notices.iter().filter(|notice| matches!(notice, Notice::Missing { .. }));
        let expected = Notice::Missing { stream: stream.into(), packets: Some(1) };
        assert_eq!(Vec::from_iter(missing), [&expected]);
    }
}
