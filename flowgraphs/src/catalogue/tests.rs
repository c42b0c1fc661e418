use std::fs;

use super::*;

const SATYAML: &str = "\
name: Q0SAT-1
alternative_names:
  - QO-1
norad: 99001
data:
  &tlm Telemetry:
    unknown
transports:
  &kiss KISS:
    protocol: TM KISS
    virtual_channels: [0, 2]
    data:
    - *tlm
transmitters:
  1k2 AFSK:
    frequency: 145.900e+6
    modulation: AFSK
    baudrate: 1200
    af_carrier: 1700
    deviation: -500
    framing: AX.25
    data:
    - *tlm
  9k6 FSK:
    frequency: 437.0e+6
    modulation: FSK
    baudrate: 9600
    deviation: -2400
    framing: CCSDS Concatenated
    frame size: 114
    RS basis: conventional
    precoding: differential
    transports:
    - *kiss
";

fn titles(satellites: Vec<&Satellite>) -> Vec<String> {
    satellites.into_iter().map(Satellite::title).collect()
}

#[test]
fn every_transmitter_is_a_link_and_every_entry_is_read_as_it_is_written() {
    let catalogue = Catalogue::built_in().unwrap();
    assert_eq!(catalogue.satellites().len(), 417);
    for satellite in catalogue.satellites() {
        for transmitter in &satellite.transmitters {
            satellite.profile(transmitter, &Tables::default(), &[]).unwrap();
        }
        assert_eq!(entries::parse(&satellite.to_toml()).unwrap(), std::slice::from_ref(satellite));
    }
}

#[test]
fn a_satellite_is_found_by_any_name_or_its_number_in_any_case_and_punctuation() {
    let catalogue = Catalogue::built_in().unwrap();
    for name in ["AO-73", "ao73", "FUNcube-1", "funcube_1", "Funcube 1", "39444", "039444"] {
        assert_eq!(catalogue.find(name).unwrap().unwrap().norad, Some(39444), "{name}");
    }
    for name in ["", "-", "funcube", "1"] {
        assert_eq!(catalogue.find(name).unwrap(), None, "{name}");
    }
    for satellite in catalogue.satellites() {
        let is_found = |name: &str| catalogue.find(name).is_ok_and(|it| it == Some(satellite));
        assert!(is_found(&satellite.name) || is_found(&satellite.norad.unwrap().to_string()));
    }
}

#[test]
fn a_near_miss_suggests() {
    let catalogue = Catalogue::built_in().unwrap();
    for (typed, meant) in [("fnucube-1", "AO-73"), ("gomx", "GOMX-"), ("39445", "AO-73")] {
        let suggested = titles(catalogue.suggest(typed));
        assert!(suggested.iter().any(|it| it.starts_with(meant)), "{typed}: {suggested:?}");
    }
    assert!(catalogue.suggest("wxyzzy").is_empty());
}

#[test]
fn satyaml_gives_the_profiles_that_it_describes() {
    let satellite = satyaml::parse(SATYAML).unwrap();
    let expected = r#"[[satellite]]
        name = "Q0SAT-1"
        other_names = ["QO-1"]
        norad = 99001
        [[satellite.transmitters]]
        name = "1k2 AFSK"
        frequency_hz = 145.9e6
        modem = { modulation = "afsk", baud = 1200, mark_hz = 1200, space_hz = 2200 }
        frame = { kind = "ax25" }
        [[satellite.transmitters]]
        name = "9k6 FSK"
        frequency_hz = 437e6
        modem = { modulation = "fsk", baud = 9600, deviation_hz = 2400, inverted = true }
        coding = { scrambler = "ccsds", differential = true, reed_solomon = "conventional", convolutional = "ccsds" }
        frame = { kind = "raw", length = 114, payload = "kiss", kiss_header = "tm", kiss_channels = [0, 2] }"#;
    assert_eq!(entries::parse(expected).unwrap(), std::slice::from_ref(&satellite));
    for (choice, count) in [("2", 1), ("9K6", 1), ("afsk 1k2", 1), ("", 2)] {
        assert_eq!(satellite.choose(choice).unwrap().len(), count, "{choice}");
    }
    assert!(satellite.choose("3").unwrap_err().to_string().contains("1 (1k2 AFSK), 2 (9k6 FSK)"));
}

#[test]
fn a_faulty_file_is_refused_with_its_cause() {
    for (right, wrong, cause) in [
        ("name: Q0SAT-1", "", "it has no name"),
        ("QO-1", "\"QO\\n1\"", "has a control character"),
        ("norad: 99001", "norad: many", "norad must be a whole number"),
        ("baudrate: 1200", "baudrate: 1k2", "\"1k2 AFSK\": baudrate must be a number"),
        ("framing: AX.25", "framing: AX.26", "framing \"AX.26\" is not supported"),
        ("framing: AX.25", "framing: AX.25\n    precoding: differential", "\"precoding\" is not"),
        ("    af_carrier: 1700\n", "", "AFSK needs af_carrier"),
        ("    - *kiss", "    - other", "no transport \"other\""),
        ("baudrate: 9600", "baudrate: 9600\n    baudrate: 4800", "\"baudrate\" twice"),
        ("norad: 99001", "norad: [", "is not YAML"),
        ("norad: 99001", &format!("a: {}{}", "[".repeat(99), "]".repeat(99)), "nested too deeply"),
    ] {
        let refusal = satyaml::parse(&SATYAML.replace(right, wrong)).unwrap_err();
        assert!(refusal.contains(cause), "{wrong}: {refusal}");
    }
    for (text, cause) in [
        ("version = 2", "it has version 2"),
        ("[[satellite]]\nname = 'A'", "needs a name with a letter or a digit, and a transmitter"),
        ("[[satellite]]\nname = 'A'\nnorad = -1", "satellite A: norad must be a whole number"),
        ("[[satellite]]\nname = 'A'\nnoradd = 1", "\"noradd\" is not a key"),
        ("[[satellite]]\ntransmitters = [{ frequency_hz = 0 }]", "a number above zero"),
    ] {
        let refusal = entries::parse(text).unwrap_err();
        assert!(refusal.contains(cause), "{text}: {refusal}");
    }
}

#[test]
fn a_users_entries_replace_the_built_in_ones_and_a_shared_name_lists_its_owners() {
    let folder = tempfile::tempdir().unwrap();
    let own = "[[satellite]]\nname = 'Mine'\nother_names = ['QO-1']\nnorad = 39444\n\
        transmitters = [{ modem = { modulation = 'fsk', baud = 300 }, frame = { kind = 'usp' } }]";
    for (name, text) in [("a.toml", own), ("b.YML", SATYAML), ("c.yaml", "["), ("d.txt", "[")] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let mut catalogue = Catalogue::built_in().unwrap();
    let faults = catalogue.add_folder(folder.path());
    assert!(faults.len() == 1 && faults[0].to_string().contains("c.yaml"), "{faults:?}");
    assert_eq!(catalogue.find("39444").unwrap().unwrap().name, "Mine");
    assert_eq!(catalogue.find("AO-73").unwrap(), None);
    let refusal = catalogue.find("qo1").unwrap_err().to_string();
    assert!(refusal.contains("Mine (39444), Q0SAT-1 (99001)"), "{refusal}");
}
