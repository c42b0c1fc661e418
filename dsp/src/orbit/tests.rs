use jiff::SignedDuration;
use proptest::prelude::*;

use super::*;

const LOW: &str = "\
1 99001U 25001A   25060.50000000  .00016000  00000+0  28000-3 0  9994
2 99001  51.6400 120.0000 0006000  80.0000 280.0000 15.50000000  1006";

fn later(time: Timestamp, seconds: f64) -> Timestamp {
    time.checked_add(SignedDuration::from_secs_f64(seconds)).unwrap()
}

fn low() -> (Orbit, Observer) {
    (Orbit::parse(LOW, None).unwrap(), "52.2,0.12,30".parse().unwrap())
}

#[test]
fn stations_are_read_as_people_write_them() {
    let read = |text: &str| text.parse::<Observer>();
    for text in ["-33.5,-70.25", "33.5S, 70.25w, 0 m", "33.5° S,70.25°W", "−33.5,−70.25,0"] {
        assert_eq!(read(text), Observer::new(-33.5, -70.25, 0.0), "{text}");
    }
    let square = read("jn58TD").unwrap();
    assert!((square.latitude_deg() - 48.145_83).abs() < 1e-5);
    assert!((square.longitude_deg() - 11.625).abs() < 1e-5);
    for text in
        ["", "52", "91,0", "0,nan", "-33S,0", "10E,50N", "52,2,0,12", "ZZ00", "JN5", "0,0,1e9"]
    {
        assert!(read(text).is_err(), "{text}");
    }
}

#[test]
fn the_range_rate_is_the_rate_of_the_range_and_the_shifts_undo_each_other() {
    let (orbit, station) = low();
    for minute in 0..100 {
        let look =
            |s| orbit.look(station, later(orbit.epoch(), f64::from(minute) * 60.0 + s)).unwrap();
        let now = look(0.0);
        assert!((look(0.5).range_m - look(-0.5).range_m - now.range_rate_m_s).abs() < 0.1);
        assert!(now.downlink_shift_hz(437e6) * now.range_rate_m_s < 0.0);
        let sent = 437e6 + now.uplink_shift_hz(437e6);
        assert!((sent * (1.0 - now.range_rate_m_s / LIGHT_M_S) - 437e6).abs() < 1e-6);
    }
}

#[test]
fn a_pass_of_a_second_and_one_under_way_are_found() {
    let (orbit, station) = low();
    let (from, until) = (orbit.epoch(), later(orbit.epoch(), 86_400.0));
    for pass in orbit.passes(station, from, until, 0.0).unwrap() {
        let top_deg = orbit.look(station, pass.culmination).unwrap().elevation_deg;
        let (rise, set) = (pass.rise.unwrap(), pass.set.unwrap());
        let [grazing] = orbit.passes(station, rise, set, top_deg - 1e-5).unwrap()[..] else {
            panic!("{pass:?}")
        };
        assert!(grazing.set.unwrap().duration_since(grazing.rise.unwrap()).as_secs() < 2);
        assert_eq!(orbit.passes(station, rise, set, top_deg + 1e-5).unwrap(), []);

        let late = later(set, -5.0);
        let [under_way] = orbit.passes(station, late, late, 0.0).unwrap()[..] else { panic!() };
        assert!(under_way.rise.unwrap().duration_since(rise).as_secs_f64().abs() < 0.01);
    }
}

#[test]
fn a_decayed_satellite_stays_down() {
    let (orbit, station) = low();
    for years in 10..500 {
        let look = orbit.look(station, later(orbit.epoch(), f64::from(years) * YEAR_S));
        assert!(matches!(look, Err(OrbitError::Decayed { .. })), "{years}: {look:?}");
    }
}

#[test]
fn deep_nesting_is_an_error() {
    let asides = ["", "<!-- </a> -->", "<![CDATA[</a>]]>", "<?a </a> ?>"];
    for level in asides.map(|it| format!("<meanElements>{it}")).iter().chain([&"{\"a\":".into()]) {
        assert!(Orbit::parse(&level.repeat(100_000), None).is_err());
    }
}

proptest! {
    #[test]
    fn no_change_to_a_tle_panics(at in 0..LOW.len(), cut in 0..4usize, new in "[ 0-9.+\\-Aé\n]{0,3}") {
        let text = format!("{}{new}{}", &LOW[..at], &LOW[(at + cut).min(LOW.len())..]);
        if let Ok(orbit) = Orbit::parse(&text, None) {
            let look = orbit.look(low().1, orbit.epoch());
            prop_assert!(look.is_ok_and(|look| look.range_rate_m_s.is_finite()));
        }
    }
}
