use jiff::tz::{TimeZone, offset};

use super::*;
use crate::error::Name;
use crate::facts::localise;
use crate::file_name::Signal::{Audio, Iq};
use crate::file_name::{Named, Stamp};
use crate::warnings::Warnings;

fn named(name: &str) -> Named {
    Named::of(&Name::new(name))
}

#[test]
fn every_recorder_is_known() {
    let utc = |ms| Some(Stamp::Utc(format!("2023-11-14T22:13:20.{ms}Z").parse().unwrap()));
    let local = |ms| Some(Stamp::Local(format!("2023-11-14T22:13:20.{ms}").parse().unwrap()));
    let hz = Some(437.5e6);
    for (name, expected) in [
        ("gqrx_20231114_221320_437500000_96000_fc.raw", (Some(96e3), hz, utc(0), Some(Iq))),
        ("gqrx_20231114_221320_437500000.wav", (None, hz, utc(0), Some(Audio))),
        ("baseband_437500000Hz_22-13-20_14-11-2023.wav", (None, hz, local(0), Some(Iq))),
        ("audio_437500000Hz_22-13-20_14-11-2023.wav", (None, hz, local(0), Some(Audio))),
        ("SDRSharp_20231114_221320Z_437500000Hz_IQ.wav", (None, hz, utc(0), Some(Iq))),
        ("SDRSharp_20231114_221320Z_437500000Hz_AF.wav", (None, hz, utc(0), Some(Audio))),
        ("HDSDR_20231114_221320Z_437500kHz_AF.wav", (None, hz, utc(0), Some(Audio))),
        ("HDSDR_20231114_221320_437500kHz_RF.wav", (None, hz, local(0), Some(Iq))),
        ("14-Nov-2023 221320.125 437.500MHz.wav", (None, hz, local(125), None)),
        ("14-déc.-2023 221320.125 437,500MHz 000.wav", (None, hz, None, None)),
        ("2023-11-14_22-13-20_96000SPS_437500000Hz.s16", (Some(96e3), hz, utc(0), Some(Iq))),
        ("2023-11-14_22-13-20-125_96000SPS_437500000Hz.f32", (Some(96e3), hz, utc(125), Some(Iq))),
        ("satnogs_8512345_2023-11-14T22-13-20.ogg", (None, None, utc(0), Some(Audio))),
        ("satnogs_8512345_2023-02-30T22-13-20.ogg", (None, None, None, Some(Audio))),
    ] {
        for name in [format!("audio_1Msps/{name}"), format!("ISS {}", name.to_uppercase())] {
            let Named { rate, centre_hz, start, signal, .. } = named(&name);
            assert_eq!((rate, centre_hz, start, signal), expected, "{name}");
        }
    }
}

#[test]
fn a_plain_name_counts_only_where_it_is_clear() {
    for (name, rate, centre_hz) in [
        ("pass_2.4Msps.cu8", Some(2.4e6), None),
        ("x_48000SPS_437000000Hz.cs16", Some(48e3), Some(437e6)),
        ("noaa-19 137.1MHz 1,5 Msps.cs8", Some(1.5e6), Some(137.1e6)),
        ("pass.250ksps_25kHz.cs8", Some(250e3), None),
        ("x_1Msps_145MHz_437MHz.cs8", Some(1e6), None),
        ("bpsk_4sps.cf32", None, None),
        ("pass_2.4MHz.cu8", None, None),
        ("pass_2p4Msps.cu8", None, None),
        ("pass_2_4Msps.cu8", None, None),
        ("pass_1,024ksps.cu8", None, None),
        ("pass_2Msps_to_48ksps.cu8", None, None),
    ] {
        assert_eq!((named(name).rate, named(name).centre_hz), (rate, centre_hz), "{name}");
    }
    for name in ["unique.wav", "af.wav", "x_after.wav", "iq_to_audio.wav"] {
        assert_eq!(named(name).signal, None, "{name}");
    }
    assert_refused(open_file("pass_2_4Msps.cu8", &[]), true, "more than one sample rate");
}

#[test]
fn the_name_is_enough_to_open_a_raw_file_and_a_hint_beats_it() {
    let (_directory, path) = file("gqrx_20231114_221320_437500000_96000_fc.raw", &[0; 16]);
    let mut recording = Recording::open(&path, &Hints::default()).unwrap();
    let info = recording.info();
    assert_eq!((info.rate, info.centre_hz, info.samples), (96e3, Some(437.5e6), Some(2)));
    assert_eq!(start(&recording), Some(1.7e9));
    assert_warns(&mut recording, &[]);

    let mut recording = Recording::open(&path, &hints("cs8")).unwrap();
    assert_eq!((recording.info().rate, recording.info().samples), (1e3, Some(8)));
    assert_warns(&mut recording, &["its name says 96000", "its name says cf32"]);
}

#[test]
fn raw_audio_needs_a_real_format() {
    let (_directory, path) = file("audio_1ksps.s16", &[0; 16]);
    assert_refused(Recording::open(&path, &Hints::default()), true, "real --format such as ri16");
    let mut recording = Recording::open(&path, &hints("ri16")).unwrap();
    assert!(recording.info().audio && recording.take_warnings().is_empty());
}

#[test]
fn a_local_time_is_taken_in_this_zone_with_a_warning() {
    let warnings = Warnings::new(Name::new("a"));
    let time = "2023-11-15T00:13:20".parse().unwrap();
    let utc = localise(time, &TimeZone::fixed(offset(2)), &warnings);
    assert_eq!(utc.unwrap().as_second(), 1_700_000_000);
    assert!(warnings.take()[0].contains("(UTC+02) is 2023-11-14T22:13:20Z"));

    let name = "baseband_437500000Hz_22-13-20_14-11-2023.flac";
    let mut recording = open_file(name, include_bytes!("fixtures/iq.flac")).unwrap();
    assert!((start(&recording).unwrap() - 1.7e9).abs() <= 14.0 * 3600.0);
    assert_warns(&mut recording, &["this machine's time zone"]);
}
