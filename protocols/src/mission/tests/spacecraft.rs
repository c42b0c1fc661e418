use super::*;
use crate::frame::{Channel, FrameLayout, Standard};
use crate::mission::packet::{Part, Piece, emit};
use crate::{Demultiplexer, Extracted};

fn ping() -> Vec<u8> {
    emit(true, 16, 0, None, &[1])
}

fn segments(length: usize) -> Vec<Vec<u8>> {
    links(Cipher::Gcm).0.cutting.cut(&emit(true, 16, 0, None, &vec![10; length])).unwrap()
}

#[test]
fn every_result_is_reached() {
    let text = DEMO.replace("schedule = 256", "schedule = 2");
    let mut bench = Bench::of(&text, Cipher::Gcm, Memory::in_orbit(key(1), start()));
    let mut reached = Vec::new();
    for (line, result) in [
        ("ping", "done"),
        ("drop_next", "not_in_schedule"),
        ("at +500 ping", "scheduled"),
        ("at +500 ping", "scheduled"),
        ("at +500 ping", "schedule_full"),
        ("at 2029-12-31T23:59:59Z ping", "time_in_past"),
        ("at +500 raw 16 14", "not_schedulable"),
        ("raw 999 1", "unknown_apid"),
        ("raw 16 99", "unknown_id"),
        ("raw 16 1 00", "malformed"),
        ("raw 16 3 0001", "malformed"),
        ("take_picture", "wrong_mode"),
        ("set_mode imaging", "bad_transition"),
        ("key_commit 00000000000000000000000000000000", "crypto_failure"),
        ("get_attitude", "timed_out"),
        ("set_power safe gps off", "done"),
        ("get_position", "no_data_yet"),
    ] {
        assert_eq!(bench.run(line), [result], "{line}");
        reached.push(result);
    }
    let [first, middle, last] = &segments(400)[..] else { panic!() };
    let changed = |piece: &[u8], body: &[u8]| Piece { body, ..Piece::parse(piece).unwrap() }.emit();
    let (short, wrong) = (changed(middle, &[0; 9]), changed(last, &[0; 9]));
    let (taken, restarted) = ("segment_taken", "assembly_restarted");
    for (pieces, results) in [
        (vec![middle], vec!["no_first_segment"]),
        (vec![first, &short], vec![taken, "wrong_segment_length"]),
        (vec![first, last, last], vec![restarted, taken, taken, "segment_repeated"]),
        (vec![&ping(), middle], vec!["done", "segment_completing", "done"]),
        (vec![first, middle, &wrong], vec![taken, taken, "bad_assembled_crc"]),
    ] {
        assert_eq!(bench.inject(&Vec::from_iter(pieces.into_iter().cloned())), results);
        reached.extend(results);
    }
    let flood = bench.inject(&vec![ping(); 42]);
    assert_eq!(flood, [vec!["queue_full"; 2], vec!["done"; 40]].concat());
    reached.push("queue_full");
    for (_, name) in crate::mission::dictionary::Standard::ALL {
        assert!(reached.contains(name), "{name}");
    }
}

#[test]
fn replayed_foreign_and_garbled_frames_get_no_answer() {
    for cipher in [Cipher::Cfb, Cipher::Gcm] {
        let mut bench = Bench::of(DEMO, cipher, Memory::in_orbit(key(1), start()));
        bench.run("ping");
        bench.restart_craft();
        let (fresh, telemetry) = (bench.seal(&ping()), bench.seal(&emit(false, 16, 0, None, &[1])));
        let foreign = Keyring::new(key(2), bench.now).seal(cipher, [7; 16], &ping());
        let too_long = bench.seal(&emit(true, 16, 0, None, &[10; 180]));
        let mut bad = vec![bench.radiated[0].clone(), foreign, telemetry, too_long, ping()];
        bad.extend((0..fresh.len()).map(|length| fresh[..length].to_vec()));
        bad.extend((0..8 * fresh.len()).map(|bit| {
            let mut garbled = fresh.clone();
            garbled[bit / 8] ^= 1 << (bit % 8);
            garbled
        }));
        bench.run("wait 1");
        let (memory, sent) = (bench.craft.memory().clone(), bench.downlinked.len());
        bad.iter().for_each(|payload| bench.craft.receive(payload));
        bench.run("wait 10");
        assert_eq!((bench.craft.memory(), bench.downlinked.len()), (&memory, sent));
        bench.craft.receive(&fresh);
        bench.run("wait 2");
        assert_eq!(bench.downlinked.len(), sent + 1);
    }
}

#[test]
fn cfb_forgets_an_iv_after_256_frames_and_gcm_never_goes_back() {
    for (cipher, frames, is_taken) in
        [(Cipher::Cfb, 255, false), (Cipher::Cfb, 256, true), (Cipher::Gcm, 300, false)]
    {
        let (mut bench, uplink) = (Bench::of(DEMO, cipher, Memory::default()), links(cipher).0);
        let (mut memory, old) = (Memory::in_orbit(key(1), start()), bench.seal(&ping()));
        memory.admit(uplink, &old).unwrap();
        (0..frames).for_each(|_| drop(memory.admit(uplink, &bench.seal(&ping())).unwrap()));
        assert_eq!(memory.admit(uplink, &old).is_ok(), is_taken);
    }
}

#[test]
fn the_schedule_runs_in_order_at_ten_a_second_and_can_be_emptied() {
    let mut bench = Bench::new();
    let at = |second: u32| format!("2030-01-01T00:05:{second:02}Z");
    let mut script = format!("at {} set_beacon_period 77\n", at(30));
    script += &format!("at {} get_health\n", at(20)).repeat(25);
    script += &format!("at {} ping\nat {} ping\ndrop_next\ndrop_at {}\n", at(1), at(2), at(2));
    bench.run(&(script + "list_schedule"));
    let listed = bench.value("schedule", "entries");
    assert!(listed.starts_with("[time=2030-01-01T00:05:20.000Z, command=get_health; "), "{listed}");
    assert!(listed.ends_with(
        "20.024Z, command=get_health; time=2030-01-01T00:05:30.000Z, command=set_beacon_period]"
    ));
    bench.run(&format!("wait {}\nwait 5", at(19)));
    let times = Vec::from_iter(bench.readings("health").iter().map(|reading| reading.time));
    assert_eq!(times[times.len() - 1].since(times[times.len() - 25]), Duration::from_millis(2400));
    bench.run("clear_schedule\nwait 60");
    assert_eq!(bench.value("health", "beacon_period"), "30");
}

#[test]
fn start_up_keeps_silence_deploys_and_remembers() {
    let text = DEMO.replace("panels = 4", "panels = 7");
    let mut bench = Bench::of(&text, Cipher::Gcm, Memory::at_launch(key(1), start()));
    assert_eq!(bench.run("wait 1600\nping"), ["Unconfirmed"]);
    assert!(bench.downlinked.is_empty());
    let attempts = |bench: &mut Bench| {
        let each = bench.on_board.drain(..).filter_map(|notice| match notice {
            Notice::Deployment { name, attempt, is_deployed } => {
                Some(format!("{}{attempt}{}", &name[..1], if is_deployed { "!" } else { "" }))
            }
            _ => None,
        });
        Vec::from_iter(each).join(" ")
    };
    bench.run("wait 330");
    assert_eq!(attempts(&mut bench), "a1! p1 p2 p3 p4 p5 p6");
    assert_eq!(
        [bench.value("health", "mode"), bench.value("health", "panels_out")],
        ["safe", "false"]
    );
    assert!(bench.readings("health")[0].time.to_string().starts_with("boot+1800"));
    bench.dictionary = Arc::new(Dictionary::parse(DEMO).unwrap());
    bench.restart_craft();
    bench.run("wait 200");
    assert_eq!(attempts(&mut bench), "p1 p2 p3 p4!");
    assert_eq!(bench.value("health", "has_fix"), "true");

    let text = DEMO.replace("battery_v = 7.4", "battery_v = 9.0");
    let mut bench = Bench::of(&text, Cipher::Gcm, Memory::at_launch(key(1), start()));
    bench.run("wait 3000");
    assert_eq!(
        (attempts(&mut bench), bench.value("health", "mode")),
        ("a1!".into(), "start_up".into())
    );
}

#[test]
fn the_clock_falls_back_to_the_time_since_boot() {
    let mut bench = Bench::new();
    let is_gps = |bench: &mut Bench, script: &str| {
        bench.run(&format!("{script}\nget_health"));
        bench.readings("health").pop().unwrap().time.unix_ms().is_some()
    };
    assert!(is_gps(&mut bench, "set_power safe gps off\nwait 500"));
    assert!(!is_gps(&mut bench, "wait 200"));
    assert!(is_gps(&mut bench, "set_power safe gps on\nwait 100"));
    assert!(!is_gps(&mut bench, "reset"));
    assert_eq!(bench.value("health", "boots"), "2");
}

#[test]
fn a_fault_or_a_flat_battery_leads_to_the_safe_mode() {
    for cause in ["trip_fault", "wait 2400"] {
        let mut bench = Bench::new();
        bench.run("set_mode cruise\npoint 12.5 -30\nget_attitude\nset_mode downlink\nget_health");
        assert_eq!(bench.value("attitude", "elevation"), "-30");
        assert_eq!(bench.value("health", "xband_on"), "true");
        bench.run(&format!("{cause}\nget_health"));
        assert_eq!(
            [bench.value("health", "mode"), bench.value("health", "xband_on")],
            ["safe", "false"]
        );
    }
}

#[test]
fn the_end_of_life_takes_three_steps_and_is_for_good() {
    let mut bench = Bench::new();
    let (done, bad) = ("done", "bad_transition");
    assert_eq!(
        bench.run("retire\nconfirm_retirement\narm_retirement\nretire"),
        [bad, bad, done, bad]
    );
    assert_eq!(bench.run("confirm_retirement\ndisarm_retirement\nretire"), [done, done, bad]);
    let detour =
        "arm_retirement\nconfirm_retirement\nset_mode cruise\nretire\nset_mode safe\nretire";
    assert_eq!(bench.run(detour), [done, done, done, "wrong_mode", done, bad]);
    assert_eq!(
        bench.run("set_mode retired\narm_retirement\nconfirm_retirement\nretire"),
        [bad, done, done, done]
    );
    bench.downlinked.clear();
    bench.restart_craft();
    assert_eq!(bench.run("ping\nwait 100"), ["Unconfirmed"]);
    assert!(bench.downlinked.is_empty());
}

#[test]
fn continuous_packets_go_once_and_end_by_themselves() {
    let mut bench = Bench::new();
    bench.run("stream position 0.5 10\nwait 30");
    assert_eq!(bench.readings("position").len(), 20);
    assert_eq!(bench.downlinked.iter().filter(|frames| frames.len() == 1).count(), 20);
}

#[test]
fn a_transfer_wraps_at_the_end_of_the_ring() {
    let mut bench = Bench::new();
    let script = "set_mode cruise\nset_mode downlink\ntransmit_data\nprepare_data 15000000 1\n\
                  prepare_data 14999990 30\ntransmit_data\nprepare_data 0 20\ntransmit_data";
    assert_eq!(
        bench.run(script)[2..],
        ["no_data_yet", "malformed", "done", "done", "done", "done"]
    );
    let layout = FrameLayout::new(Standard::Tm { merged_count: true }, 2048, true, false).unwrap();
    let frames = |dump: &Dump| Vec::from_iter(dump.clone().frames(layout, Channel::default()));
    let (wrapped, plain) = (frames(&bench.dumps[0]), frames(&bench.dumps[1]));
    assert_eq!((wrapped.len(), &wrapped[10..]), (30, &plain[..]));
    let (mut demultiplexer, mut counts) = (Demultiplexer::new(layout), Vec::new());
    for frame in &wrapped {
        let keep = |item: Extracted| match item {
            Extracted::Packet(_, bytes) => counts.push(Piece::parse(bytes).unwrap().count),
            gap => panic!("{gap:?}"),
        };
        demultiplexer.push(frame, keep).unwrap();
    }
    assert!(counts.len() > 40 && counts.windows(2).all(|pair| pair[1] == pair[0] + 1));
    assert_eq!(Piece::parse(&segments(400)[0]).map(|p| (p.part, p.count)), Some((Part::First, 3)));
}
