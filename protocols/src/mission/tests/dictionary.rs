use proptest::prelude::*;

use super::*;
use crate::mission::ground::Reader;

fn step(line: &str) -> Result<Option<Step>, String> {
    let files =
        |path: &str| if path == "t.bin" { Ok(vec![1, 2]) } else { Err("no such file".into()) };
    Step::from_line(&Dictionary::parse(DEMO).unwrap(), line, &files)
}

#[test]
fn each_fault_is_named_with_its_place() {
    for (old, new, fault) in [
        ("id = 14", "id = 13", "reset and trip_fault have the same APID and ID"),
        ("type = \"u13\"", "type = \"u33\"", "commands.take_picture.exposure: there is no type"),
        ("[\"imaging\"]", "[\"imagin\"]", "did you mean imaging?"),
        ("timed_out = 0x0124", "", "results: give a code for timed_out"),
        ("repeatable = true", "repeatible = true", "unknown field `repeatible`"),
        ("reply = \"assembly\"", "", "its action needs a reply with a field segments"),
        ("apid = 64", "apid = 65", "no computer has the APID 65"),
        ("default = 250", "default = 9000", "a whole number from 1 to 8191 ms"),
        ("role = \"safe\", ", "", "give one role = \"safe\""),
        ("[commands.ping]", "[commands.wait]", "means something else in a command file"),
        ("[commands.ping]", "[commands.\"=ping\"]", "must start with a letter or digit"),
        ("version = 1", "version = 2", "reads only version 1"),
    ] {
        let error = Dictionary::parse(&DEMO.replacen(old, new, 1)).unwrap_err().to_string();
        assert!(error.contains(fault), "{new}: {error}");
    }
}

#[test]
fn three_hundred_commands_load_and_are_found() {
    let more = (0..300).map(|n| {
        let (apid, id) = (19 + n / 150, 100 + n % 150);
        format!("[commands.set_gain_{n}]\napid = {apid}\nid = {id}\nargs = [{{ name = \"v\", type = \"volts\" }}]\n")
    });
    let text = DEMO.to_owned() + &String::from_iter(more);
    let mut bench = Bench::of(&text, Cipher::Gcm, Memory::in_orbit(key(1), start()));
    assert_eq!(bench.run("set_gain_299 3.3"), ["done"]);
    assert_eq!(bench.dictionary.describe("GAIN_29").unwrap().matches("command ").count(), 11);
    assert!(bench.dictionary.describe("set_gian_17").unwrap_err().contains("set_gain_17?"));
}

#[test]
fn arguments_are_packed_first_bit_highest() {
    let mut bench = Bench::new();
    bench.run("take_picture 4097 blue dark=yes\npoint elevation=-0.02 azimuth=1.5");
    let sent = |name: &str| {
        bench.notices.iter().find_map(|notice| match notice {
            Notice::Sent { command, packet, .. } if command == name => {
                Some(hex::encode(&packet[4..packet.len() - 2]))
            }
            _ => None,
        })
    };
    assert_eq!(sent("take_picture").unwrap(), "000401800b");
    assert_eq!(sent("point").unwrap(), "0008013fc00000fffe");
}

#[test]
fn lines_are_read_as_people_type_them() {
    let task = |line| {
        format!("{:?}", step(line).unwrap().unwrap()).split_once("task").unwrap().1.to_owned()
    };
    for (plain, typed) in [
        ("set_beacon_period 16", "  SET-BEACON-PERIOD Period = 0x10\t# why"),
        ("load_table 0102", "load_table @t.bin"),
        ("load_table 0102", "load_table table='01 02'"),
        ("raw 16 7 61202362", "raw 0x10 7 \"61 20 23 62\""),
        ("at 2030-01-01T01:00:00+01:00 ping", "AT 2030-01-01T00:00:00Z ping"),
    ] {
        assert_eq!(task(plain), task(typed));
    }
    assert_eq!(step(" # nothing"), Ok(None));
    for (line, fault) in [
        ("set_becon_period 5", "did you mean set_beacon_period?"),
        ("set_beacon_period 4", "from 5 to 3600 s, not 4"),
        ("set_beacon_period", "period is missing"),
        ("set_beacon_period 5 6", "too many"),
        ("set_beacon_period 5 period=6", "given twice"),
        ("set_mode saf", "did you mean safe?"),
        ("at +5 reset", "cannot be scheduled"),
        ("at 2030-01-01T00:00:00 ping", "with Z or an offset"),
        ("set_greeting \"open", "not closed"),
        ("load_table @other", "no such file"),
        ("wait", "wait SECONDS"),
        ("wait nan", "wait takes"),
    ] {
        assert!(step(line).unwrap_err().contains(fault), "{line}: {:?}", step(line));
    }
    assert!(step(&format!("load_table {}", "00".repeat(65_526))).unwrap_err().contains("at most"));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn any_packet_with_a_good_crc_is_read_or_answered(
        packets in prop::collection::vec(
            (16u16..21, 0u8..15, prop::collection::vec(0u8..3, 0..12), any::<bool>()), 1..40),
    ) {
        let mut bench = Bench::new();
        let (mut reader, mut notices) = (Reader::new(bench.dictionary.clone(), None), Vec::new());
        // Neither a reset nor the end of life may empty the queue.
        let packets = packets.into_iter().filter(|(apid, id, ..)| *apid != 19 && *id != 14);
        let pieces = Vec::from_iter(packets.map(|(apid, id, data, is_timed)| {
            let data = [&[id], &data[..]].concat();
            reader.read(&packet::emit(false, apid, 0, Some(start()), &data), &mut notices);
            packet::emit(true, apid, 0, is_timed.then(start), &data)
        }));
        bench.inject(&pieces);
        bench.run("wait 60");
        prop_assert!(bench.results("").len() >= pieces.len());
        prop_assert!(notices.len() >= pieces.len().min(1));
    }
}
