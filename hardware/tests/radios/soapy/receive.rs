use downrange_captures::SampleFormat;
use downrange_hardware::check_radio;

use super::*;

/// A receiver that plays a pattern, and that pattern.
fn play(bench: &Bench, arguments: &str, asked: &Request) -> (Receiver, Vec<u8>) {
    let (path, played) = (bench.path("played"), pattern(8 << 20));
    fs::write(&path, &played).unwrap();
    (bench.receiver(&format!("play={path},{arguments}"), asked), played)
}

#[test]
fn each_family_gets_its_preset_and_its_native_format() {
    for (like, rate, format, gain_db) in [
        ("sdrplay", 250e3, SampleFormat::CS16, Some(24.0)),
        ("pluto", 250e3, SampleFormat::CS16, Some(37.0)),
        ("uhd", 1e6, SampleFormat::CS16, Some(38.0)),
        ("bare", 250e3, SampleFormat::CF32, None),
    ] {
        let mut receiver = Bench::new().receiver(&format!("like={like}"), &request(|_| {}));
        let set = receiver.settings().clone();
        assert_eq!((set.rate, set.format, set.gain_db), (rate, format, gain_db), "{like}");
        assert!((set.offset_hz - rate / 5.0).abs() < 2.0, "{set}");
        assert_eq!(set.centre_hz.unwrap() + set.offset_hz, UHF_HZ);
        assert_eq!(Heard::of(&mut receiver, |heard| heard.bytes.len() > 10_000).end, None);
    }
}

#[test]
fn an_sdrplay_is_set_up_before_it_starts_and_left_without_bias() {
    let bench = Bench::new();
    let asked = request(|r| (r.bias_tee, r.ppm, r.gain) = (true, Some(50.0), "48".parse().ok()));
    assert_eq!(bench.receiver("like=sdrplay", &asked).settings().gain_db, Some(48.0));
    let calls = [
        "open",
        "rx rate 250000",
        "rx frequency 436928154",
        "rx agc 0",
        "rx gain IFGR 20",
        "rx gain RFGR 0",
        "setting biasT_ctrl true",
        "rx stream CS16 mtu 4096",
        "rx activate",
        "rx deactivate",
        "rx close_stream",
        "setting biasT_ctrl false",
        "close",
    ];
    assert_eq!(bench.log("a"), calls);
}

#[test]
fn more_gain_is_more_level_and_full_scale_is_the_same_on_every_radio() {
    let level_dbfs = |like: &str, gain: &str| {
        let (name, asked) = (Bench::new().radio(like), request(|r| r.gain = gain.parse().ok()));
        let checkup = check_radio(&name, &asked, Duration::from_millis(300), || false).unwrap();
        checkup.levels.unwrap().power_dbfs.round()
    };
    assert_eq!(["like=uhd", "like=pluto", "like=sdrplay"].map(|it| level_dbfs(it, "")), [-42.0; 3]);
    assert_eq!(["34", "44"].map(|gain| level_dbfs("like=sdrplay", gain)), [-32.0, -22.0]);
}

#[test]
fn what_was_really_set_is_read_back() {
    let asked = request(|r| (r.rate, r.gain) = (Some(3e6), "pga=20.7".parse().ok()));
    let mut receiver = Bench::new().receiver("like=uhd", &asked);
    let set = receiver.settings().clone();
    assert_eq!((set.rate, set.gain_db), (40e6 / 13.0, Some(20.0)));
    assert!(set.centre_hz.unwrap().fract() != 0.0);
    let heard = Heard::of(&mut receiver, |heard| !heard.bytes.is_empty());
    assert!(heard.warnings.contains("not at 3 MS/s"));
}

#[test]
fn what_a_radio_cannot_do_is_refused_with_the_reason() {
    for (like, need, asked, words) in [
        ("sdrplay", wide(), request(|_| {}), "at least 30 MS/s, and the radio reaches only 10.66"),
        ("pluto", narrow(), request(|r| r.frequency_hz = None), "--freq"),
        ("pluto", narrow(), request(|r| r.frequency_hz = Some(8.2e9)), "70 MHz to 6 GHz"),
        ("pluto", narrow(), request(|r| r.rate = Some(50e3)), "not 50 kS/s"),
        ("pluto", narrow(), request(|r| r.channel = 1), "--channel"),
        ("bare", narrow(), request(|r| r.gain = "auto".parse().ok()), "no automatic gain"),
        ("sdrplay", narrow(), request(|r| r.gain = "IF=3".parse().ok()), "IFGR, RFGR"),
        ("uhd", narrow(), request(|r| r.gain = "77".parse().ok()), "0 to 76 dB"),
        ("uhd", narrow(), request(|r| r.antenna = Some("RX3".into())), "TX/RX, RX2"),
        ("uhd", narrow(), request(|r| r.bias_tee = true), "no bias tee"),
        ("uhd", wide(), request(|r| r.rate = Some(20e6)), "raise --rate"),
        ("uhd", RadioRequirements::new(1e6, 23e6, 24e6), request(|_| {}), "it set 20 MS/s"),
    ] {
        let name = Bench::new().radio(&format!("like={like}"));
        assert_usage(Receiver::open(&name, need, &asked).unwrap_err(), words);
    }
}

#[test]
fn short_reads_and_a_pause_lose_nothing() {
    let (mut receiver, played) =
        play(&Bench::new(), "short=300,timeout_at=0.1:0.5", &request(|_| {}));
    let heard = Heard::of(&mut receiver, |heard| heard.bytes.len() > 1 << 20);
    assert!(played.starts_with(&heard.bytes) && heard.overflows.is_empty() && heard.end.is_none());
}

#[test]
fn an_overflow_is_a_gap_of_the_exact_length_in_the_right_place() {
    let (mut receiver, played) = play(&Bench::new(), "overflow_at=0.2:0.1", &request(|_| {}));
    let heard = Heard::of(&mut receiver, |heard| heard.bytes.len() > 500_000);
    let [(at, 25_000)] = heard.overflows[..] else { panic!("{:?}", heard.overflows) };
    assert!(played.starts_with(&heard.bytes[..at]));
    assert!(played[at + 4 * 25_000..].starts_with(&heard.bytes[at..]));
}

#[test]
fn without_timestamps_the_gap_is_estimated() {
    let mut receiver = Bench::new().receiver("like=bare,overflow_at=0.5:1", &request(|_| {}));
    let heard = Heard::of(&mut receiver, |heard| !heard.overflows.is_empty());
    assert!(heard.overflows[0].1.abs_diff(250_000) < 5000, "{:?}", heard.overflows);
}

#[test]
fn an_unplugged_radio_gives_all_its_samples_and_then_the_error() {
    let (mut receiver, played) = play(&Bench::new(), "like=uhd,unplug_at=0.3", &request(|_| {}));
    let heard = Heard::of(&mut receiver, |_| false);
    assert!(heard.loss().contains("StreamError"), "{}", heard.loss());
    assert!(heard.bytes.len() > 400_000 && played.starts_with(&heard.bytes));
    assert!(receiver.next(Duration::ZERO).is_err());
}

#[test]
fn a_radio_that_comes_back_is_opened_again_at_the_latest_centre() {
    let bench = Bench::new();
    let mut receiver = bench.receiver("unplug_at=0.5:1", &request(|r| r.reconnect = true));
    receiver.remote().retune(20e9);
    let mut heard = Heard::of(&mut receiver, |heard| heard.warnings.contains("cannot retune"));
    receiver.remote().retune(145e6);
    heard.until(&mut receiver, |heard| heard.warnings.contains("reconnected"));
    let before = heard.bytes.len();
    heard.until(&mut receiver, |heard| heard.bytes.len() > before);
    assert!(heard.end.is_none() && !heard.outages.is_empty());
    assert_eq!(heard.centres_hz.last(), Some(&145e6));
    assert_eq!(bench.log("a").last().unwrap(), "rx frequency 145000000");
}

#[test]
fn a_drivers_words_cannot_steer_the_terminal() {
    let name = Bench::new().radio("warn=\x1b[2J,play=/no/\x1b[31m");
    let error = Receiver::open(&name, narrow(), &request(|_| {})).unwrap_err().to_string();
    assert!(error.contains("cannot play /no/\\u{1b}[31m") && !error.contains('\x1b'), "{error}");
}
