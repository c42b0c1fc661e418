//! Orbits, profiles, dictionaries and what people type.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use downrange_captures::archive::Slots;
use downrange_captures::{SampleFormat, decode_text};
use downrange_dsp::orbit::{Observer, Orbit};
use downrange_flowgraphs::{Catalogue, Mission, Profile, Tables};
use downrange_hardware::{Gain, Radio};
use downrange_protocols::beacon::Message;
use downrange_protocols::duration::parse_seconds;
use downrange_protocols::mission::{Dictionary, GpsTime};

use crate::{Target, links, scratch, texts};

#[allow(dead_code)]
#[path = "../../hardware/src/rig/commands.rs"]
mod rig;

pub const TARGETS: &[Target] = &[
    ("orbit", orbit, orbit_seeds),
    ("profile", profile, profile_seeds),
    ("catalogue", |input| satellites("a.toml", input), catalogue_seeds),
    ("satyaml", |input| satellites("a.yml", input), || texts(&[SATYAML])),
    ("dictionary", dictionary, || texts(&[Dictionary::DEMO])),
    ("script", script, || texts(&[SCRIPT])),
    ("rigctld", rigctld, || {
        texts(&["F VFOA 437500000.5\nf\n\\dump_state\nS 1 VFOB\nI 1e8\ni\nq\n"])
    }),
    ("words", words, || texts(WORDS)),
];

const TLE: &str = "0 TEST (ONE)
1 99001U 25001A   25060.50000000  .00016000  00000+0  28000-3 0  9994
2 99001  51.6400 120.0000 0006000  80.0000 280.0000 15.50000000  1006";
const OMM: [(&str, &str); 10] = [
    ("OBJECT_NAME", "TEST"),
    ("NORAD_CAT_ID", "99001"),
    ("EPOCH", "2025-03-01T12:00:00.5"),
    ("MEAN_MOTION", "15.5"),
    ("ECCENTRICITY", "0.0006"),
    ("INCLINATION", "51.64"),
    ("RA_OF_ASC_NODE", "120"),
    ("ARG_OF_PERICENTER", "80"),
    ("MEAN_ANOMALY", "280"),
    ("BSTAR", "2.8e-4"),
];
const SCRIPT: &str = "set_beacon_period 10 # soon\nat +110 set_mode mode='cruise'\nwait 1.5
at 2025-03-01T12:00:00Z raw 0x10 1 00ff\nchange_key\nwait boot+3";
const WORDS: &[&str] = &[
    "33.5° S,70.25°W,30 m",
    "jn58TD",
    "1h30min2.5s",
    "rtl_tcp://[::1]:1234",
    "soapy:driver=rtlsdr,serial=1",
    "LNA=10,VGA=-2.5",
    "2025-03-01T12:00:00+01:00",
    "country=201 latitude=48.79 longitude=-69.01 call_sign=AB/1 rotating=in_flight altitude_m=1e9",
    "0000000000000000000000000000000000000000000000000000",
];

fn orbit_seeds() -> Vec<Vec<u8>> {
    let each = |form: fn((&str, &str)) -> String, gap| OMM.map(form).join(gap);
    let xml = each(|(key, value)| format!("<{key}>{value}</{key}>"), "<!-- -->");
    texts(&[
        TLE,
        &format!("[{{{}}}]", each(|(key, value)| format!("{key:?}:{value:?}"), ",")),
        &format!(
            "<?xml version='1.0'?><segment><meanElements a='b'>{xml}</meanElements></segment>"
        ),
        &each(|(key, value)| format!("{key} = {value}"), "\n"),
        &format!("{}\n{}", each(|it| it.0.into(), ";"), each(|it| it.1.into(), ";")),
    ])
}

/// Each line of a TLE's length gets the right checksum.
fn orbit(input: &[u8]) {
    let Ok(text) = decode_text(input) else { return };
    let mend = |line: &str| match line.get(..68).filter(|_| line.len() == 69) {
        Some(start) => {
            let sum: u32 = start.chars().map(|c| c.to_digit(10).unwrap_or((c == '-').into())).sum();
            format!("{start}{}\n", sum % 10)
        }
        None => format!("{line}\n"),
    };
    let wanted = [None, Some("one"), Some("99001")][input.len() % 3];
    let Ok(orbit) = Orbit::parse(&String::from_iter(text.lines().map(mend)), wanted) else {
        return;
    };
    let (station, from) = (Observer::new(52.0, 0.0, 0.0).unwrap(), orbit.epoch());
    if let Ok(until) = from.checked_add(Duration::from_secs(600)) {
        assert!(orbit.look(station, until).iter().all(|look| look.range_rate_m_s.is_finite()));
        drop(orbit.passes(station, from, until, 0.0));
    }
}

fn profile_seeds() -> Vec<Vec<u8>> {
    Profile::built_in().map(|name| Profile::load(name, &[]).unwrap().to_toml().into()).collect()
}

/// What is accepted can be printed and read again.
fn profile(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let (text, overrides) = text.split_once('!').unwrap_or((&text, ""));
    let overrides = Vec::from_iter(overrides.lines().map(String::from));
    let Ok(profile) = Profile::parse("a", text, &overrides) else { return };
    assert!(profile.bit_rate() > 0.0 && profile.usual_sample_rate().is_finite());
    let _ = (
        profile.receiver_requirements(),
        profile.transmitter_requirements(),
        profile.archive_shape(),
        profile.count_cycle(),
    );
    assert_eq!(Profile::parse("a", &profile.to_toml(), &[]).unwrap().to_toml(), profile.to_toml());
}

const SATYAML: &str = "name: A
norad: 1
transports:
  &k K: {protocol: TM KISS, virtual_channels: [0]}
transmitters:
  a: &a {frequency: 1e8, modulation: FSK, baudrate: 9600, framing: GEOSCAN, frame size: 66}
  b: {<<: *a, framing: CCSDS Concatenated, RS basis: dual, transports: [*k]}";

fn catalogue_seeds() -> Vec<Vec<u8>> {
    Catalogue::built_in().unwrap().satellites().iter().map(|it| it.to_toml().into()).collect()
}

fn satellites(name: &str, input: &[u8]) {
    let (_folder, path) = scratch(name);
    std::fs::write(&path, input).unwrap();
    let Ok(Some(catalogue)) = Catalogue::of_file(&path) else { return };
    for satellite in catalogue.satellites() {
        let _ = (satellite.to_toml(), catalogue.suggest(&satellite.name));
        for transmitter in &satellite.transmitters {
            drop(satellite.profile(transmitter, &Tables::default(), &[]));
        }
    }
}

fn dictionary(input: &[u8]) {
    let Ok(dictionary) = Dictionary::parse(&String::from_utf8_lossy(input)) else { return };
    let _ = (dictionary.overview(), dictionary.describe("e"), dictionary.transfer_lines(1, 2));
    links::fly(Arc::new(dictionary), &[]);
}

fn script(input: &[u8]) {
    static DEMO: LazyLock<Mission> = LazyLock::new(|| Mission::load("demo").unwrap());
    // An argument with @ would name a file.
    let text = String::from_utf8_lossy(input).replace('@', "");
    drop(DEMO.script(&text, Path::new("a")));
}

fn rigctld(input: &[u8]) {
    let (mut session, mut dials) = (rig::Session::default(), rig::Dials::new(1e8));
    input
        .split_inclusive(|&it| it == b'\n')
        .for_each(|line| drop(session.answer(line, &mut dials)));
    assert!(
        [dials.frequency_hz].iter().chain(&dials.uplink_hz).all(|hz| (1.0..=1e12).contains(hz))
    );
}

/// Names are only parsed. No radio is opened.
fn words(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let _ = (text.parse::<Observer>(), text.parse::<Gain>(), text.parse::<SampleFormat>());
    let _ = (text.parse::<Slots>(), text.parse::<GpsTime>().map(|it| it.to_string()));
    drop(Radio::parse(&text));
    assert!(parse_seconds(&text).is_none_or(|seconds| seconds.is_finite() && seconds >= 0.0));
    let fields = Vec::from_iter(text.split(' ').filter_map(|word| word.split_once('=')));
    for message in [Message::build(&fields), text.parse()].into_iter().flatten() {
        assert_eq!(message.identifier().len(), 23);
        assert!(!message.fields().is_empty());
    }
}
