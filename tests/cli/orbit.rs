//! Orbit files and `passes`. The satellites are made up.

use downrange_dsp::orbit::Orbit;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::bench::Bench;

pub const LOW: &str = "\
1 99001U 25001A   25060.50000000  .00016000  00000+0  28000-3 0  9994
2 99001  51.6400 120.0000 0006000  80.0000 280.0000 15.50000000  1006
";
const LOW_BEFORE: &str = "\
1 99001U 25001A   25055.50000000  .00016000  00000+0  28000-3 0  9998
2 99001  51.6400 144.8000 0006000  61.0000 100.0000 15.49800000  1006
";
const POLAR: &str = "\
1 99002U 25002A   25060.25000000  .00002000  00000+0  10000-3 0  9994
2 99002  97.5000 200.0000 0012000  30.0000  10.0000 15.15000000  1005
";
const STATIONARY: &str = "\
1 99003U 25003A   25060.00000000  .00000000  00000+0  00000+0 0  9992
2 99003   0.0300  90.0000 0002000  10.0000  85.0000  1.00272000  1004
";
const ELLIPTICAL: &str = "\
1 A0004U 25004A   25060.00000000  .00000000  00000+0 -11606-4 0  9996
2 A0004  63.4000 300.0000 7000000 270.0000  20.0000  2.00600000  1009
";
/// `LOW` again.
const OMM: [(&str, &str); 12] = [
    ("OBJECT_NAME", "LOW (Q0SAT)"),
    ("MEAN_ELEMENT_THEORY", "SGP4"),
    ("EPOCH", "2025-03-01T12:00:00.000000"),
    ("MEAN_MOTION", "15.5"),
    ("ECCENTRICITY", ".0006"),
    ("INCLINATION", "51.64"),
    ("RA_OF_ASC_NODE", "120"),
    ("ARG_OF_PERICENTER", "80"),
    ("MEAN_ANOMALY", "280"),
    ("EPHEMERIS_TYPE", "0"),
    ("NORAD_CAT_ID", "99001"),
    ("BSTAR", ".28E-3"),
];
const START: &str = "2025-03-01T12:00:00Z";
const PASSES: &str =
    "downrange passes --tle orbit --station 52.2,0.12,30 --start 2025-03-01T12:00:00Z";

fn passes(bench: &Bench, text: impl AsRef<[u8]>, options: &str) -> Vec<Value> {
    bench.write("orbit", text);
    let mut events = bench.run(&format!("{PASSES} --json {options}")).events();
    assert_eq!(events.pop().unwrap()["passes"], events.len());
    events
}

fn kvn() -> String {
    OMM.map(|(key, value)| format!("{key:<20}= {value}\n")).concat()
}

fn time(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn every_form_of_one_orbit_gives_the_same_passes() {
    let bench = Bench::new();
    let expected = passes(&bench, LOW, "--freq 437M");
    assert!(expected.len() >= 4);
    assert!(expected[0]["rise"]["doppler_hz"].as_f64().unwrap() > 1e3);

    let object = |value: fn(&str) -> Value| -> Value {
        OMM.iter().map(|&(key, text)| (key, value(text))).collect()
    };
    let number = |text: &str| match (text.parse::<u32>(), text.parse::<f64>()) {
        (Ok(whole), _) => json!(whole),
        (_, Ok(real)) => json!(real),
        _ => json!(text),
    };
    let xml = OMM.map(|(key, value)| format!("<{key}>{value}</{key}>")).concat();
    let csv = [OMM.map(|(key, _)| key), OMM.map(|(_, value)| value)].map(|row| row.join(","));
    let forms = [
        format!("LOW (Q0SAT)        \n{LOW}"),
        format!("0 LOW\n\n{}", LOW.replace('\n', "  \n\n")),
        format!("{LOW_BEFORE}{LOW}{LOW_BEFORE}"),
        json!([object(number)]).to_string(),
        format!("{:#}", object(|text| json!(text))),
        format!(
            "<?xml version=\"1.0\"?>\n<ndm><segment><meanElements>{xml}</meanElements></segment></ndm>"
        ),
        format!("CCSDS_OMM_VERS = 2.0\nCOMMENT BSTAR = 1\n{}", kvn()),
        kvn().replace("15.5", "15.5 [rev/day]").replace("03-01T", "060T"),
        csv.join("\n"),
        csv.join("\n").replace(',', ";").replace('.', ","),
    ];
    for form in &forms {
        let windows = format!("\u{FEFF}{}", form.replace('\n', "\r\n"));
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for octets in
            [form.trim_end().replace('\n', "\r").into_bytes(), windows.into_bytes(), utf16]
        {
            assert_eq!(passes(&bench, octets, "--freq 437M"), expected, "{form}");
        }
    }
}

#[test]
fn a_catalogue_is_searched_by_name_or_number() {
    let bench = Bench::new();
    let damaged = STATIONARY.replace("0.03", "0.04");
    let catalogue = format!("LOW (Q0SAT)\n{LOW}DEB\n{POLAR}DEB\n{ELLIPTICAL}");
    for (wanted, alone) in
        [("q0sat", LOW), ("099002", POLAR), ("A0004", ELLIPTICAL), ("100004", ELLIPTICAL)]
    {
        let chosen = passes(&bench, catalogue.clone() + &damaged, &format!("--satellite {wanted}"));
        assert_eq!(chosen, passes(&bench, alone, ""), "{wanted}");
    }
    bench.write("orbit", catalogue);
    bench.refuse(PASSES, 2, "3 satellites (LOW (Q0SAT) [99001], DEB [99002], DEB [100004])");
    bench.refuse(&format!("{PASSES} --satellite deb"), 2, "2 satellites fit");
    bench.refuse(&format!("{PASSES} --satellite high"), 2, "no satellite \"high\"");
}

#[test]
fn faults_are_named() {
    let bench = Bench::new();
    for (text, words) in [
        (
            format!("LOW\n{}", LOW.replace("51.64", "51.65")),
            "line 3 ends in 6, but its checksum is 7",
        ),
        (LOW.replace("   ", " "), "line 1 has 67 characters"),
        (LOW[..70].into(), "second line is missing"),
        (format!("{}{}", &LOW[..70], &POLAR[70..]), "another satellite"),
        (kvn().replace("SGP4", "SGP4-XP"), "MEAN_ELEMENT_THEORY SGP4-XP"),
        (kvn().replace("BSTAR", "BTERM"), "no BSTAR"),
        (kvn().replace("15.5", "NaN"), "for MEAN_MOTION"),
        (kvn().replace("15.5", "19"), "no orbit above the ground"),
        (kvn().replace(".28E-3", "0.9"), "has decayed"),
        ("[{\"EPOCH\":".into(), "the JSON is broken"),
        ("No GP data found".into(), "holds no orbit"),
    ] {
        bench.write("orbit", text);
        bench.refuse(PASSES, 1, words);
    }
    bench.refuse("downrange passes", 2, "--tle");
    bench.refuse("downrange passes --omm orbit", 2, "add --station");
    bench.refuse("downrange passes --station -33.9,18.4", 2, "add --tle");
    bench.refuse("downrange passes --tle orbit --station 95,0", 2, "latitude");
    bench.refuse("downrange passes --tle absent --station JO02", 1, "cannot read absent");
}

#[test]
fn a_geostationary_satellite_neither_rises_nor_sets() {
    let bench = Bench::new();
    let [pass] = &passes(&bench, STATIONARY, "")[..] else { panic!() };
    assert!(pass["rise"].is_null() && pass["set"].is_null());
    assert!(bench.run(PASSES).text().contains("stays up"));
    assert!(bench.run(&format!("{PASSES} --min-elevation 60")).stderr.contains("stays below 60°"));
}

#[test]
fn old_elements_get_a_warning_and_their_name_stays_text() {
    let bench = Bench::new();
    bench.write("orbit", format!("A\x1b[2J\u{9b}B\n{LOW}"));
    for options in ["", "--json"] {
        let ran = bench.run(&format!("{} {options}", PASSES.replace("03-01", "03-21")));
        assert!(ran.stderr.contains("20 days before"), "{}", ran.stderr);
        assert!(!(ran.text() + &ran.stderr).contains(['\x1b', '\u{9b}']));
    }
    assert_eq!(bench.run(PASSES).stderr, "");
}

#[test]
#[ignore = "needs Skyfield"]
fn doppler_and_pass_times_agree_with_skyfield() {
    let bench = Bench::new();
    bench.write("reference.py", include_str!("../../tools/skyfield_reference.py"));
    let mut highest_deg = 0f64;
    for (name, tle, place, mask_deg) in [
        ("low", LOW, "52.2,0.12,30", 0),
        ("low", LOW, "9.51,123.63,0", 0),
        ("polar", POLAR, "-33.9,-70.7,2500", 10),
        ("polar", POLAR, "78.2,15.4,450", 0),
        ("elliptical", ELLIPTICAL, "52.2,0.12,30", 5),
    ] {
        bench.write("orbit", tle);
        let (orbit, station) = (Orbit::parse(tle, None).unwrap(), place.parse().unwrap());
        let theirs = bench.run(&format!("python reference.py orbit {place} {START} 72 {mask_deg}"));
        let options = format!("--start {START} --hours 72 --min-elevation {mask_deg} --json");
        let ours = bench.run(&format!("downrange passes --tle orbit --station {place} {options}"));
        let (theirs, mut ours) = (theirs.events(), ours.events());
        // Skyfield has no ends for a pass that crosses the edge of the span.
        let summary = ours.pop().unwrap();
        ours.retain(|pass| {
            time(&pass["rise"]["utc"]) > time(&summary["from"])
                && time(&pass["set"]["utc"]) < time(&summary["until"])
        });
        assert!(theirs.len() > 2 && ours.len() == theirs.len(), "{name} from {place}");

        let (mut worst_hz, mut worst_s, mut worst_deg, mut top_deg) = (0f64, 0f64, 0f64, 0f64);
        for (ours, theirs) in ours.iter().zip(&theirs) {
            for end in ["rise", "set"] {
                let apart = time(&ours[end]["utc"]).duration_since(time(&theirs[end]));
                worst_s = worst_s.max(apart.as_secs_f64().abs());
            }
            for seen in theirs["looks"].as_array().unwrap() {
                let look = orbit.look(station, time(&seen[0])).unwrap();
                let [elevation, azimuth, rate] = [1, 2, 3].map(|n| seen[n].as_f64().unwrap());
                let shift_hz = -437e6 * rate / 299_792_458.0;
                worst_hz = worst_hz.max((look.downlink_shift_hz(437e6) - shift_hz).abs());
                let turn = (look.azimuth_deg - azimuth + 180.0).rem_euclid(360.0) - 180.0;
                let across = turn * elevation.to_radians().cos();
                worst_deg = worst_deg.max(across.hypot(look.elevation_deg - elevation));
                top_deg = top_deg.max(elevation);
            }
        }
        println!(
            "{name} from {place}: {} passes up to {top_deg:.1}°: {worst_hz:.2} Hz, {worst_s:.2} s, {worst_deg:.4}°",
            ours.len()
        );
        assert!(worst_hz < 10.0 && worst_s < 1.0 && worst_deg < 0.05);
        highest_deg = highest_deg.max(top_deg);
    }
    assert!(highest_deg > 89.0);
}
