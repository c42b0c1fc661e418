//! The packet links against real recordings, another's generator, and the peer programs.

use crate::bench::{Bench, hex_lines, ui_frames};

#[test]
#[ignore = "needs the reference folder"]
fn real_satellites_give_all_their_frames() {
    let (bench, mut total) = (Bench::new(), 0);
    let folder = "$SHARED/recordings/satellites";
    for name in bench
        .run(&format!("ls {folder}"))
        .text()
        .lines()
        .filter_map(|name| name.strip_suffix(".wav"))
    {
        bench.run(&format!(
            "downrange rx {folder}/{name}.link.toml {folder}/{name}.wav --frames f.hex"
        ));
        let (mut received, listed) =
            (bench.lines("f.hex"), bench.lines(&format!("{folder}/{name}.frames.hex")));
        for frame in &listed {
            let place = received.iter().position(|other| other == frame);
            received.remove(place.unwrap_or_else(|| panic!("{name} lacks {frame}")));
        }
        total += listed.len();
    }
    assert_eq!(total, 110);
}

#[test]
#[ignore = "needs the reference folder and sox"]
fn a_real_recording_decodes_as_flac_ogg_and_resampled_stereo() {
    let (bench, stem) = (Bench::new(), "$SHARED/recordings/satellites/us04");
    for (options, file) in [
        ("", "a.flac"),
        ("-C 8", "satnogs_1_2020-02-03T04-05-06.ogg"),
        ("-r 96000 -c 2 -b 24", "a.WAV"),
    ] {
        bench.run(&format!("sox {stem}.wav {options} {file}"));
        let events =
            bench.run(&format!("downrange rx ax25-fsk {file} --frames f.hex --json")).events();
        assert_eq!(bench.lines("f.hex"), bench.lines(&format!("{stem}.frames.hex")), "{file}");
        let utc = events[0]["utc"].as_str().unwrap_or_default();
        assert_eq!(utc.starts_with("2020-02-03T04:05:06.9"), file.ends_with("ogg"), "{utc}");
    }
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn generated_bursts_arrive_at_the_promised_levels() {
    let bench = Bench::new();
    for (modulation, options, least) in [
        ("fsk", "--ebn0 10 --offset-hz 3000 --doppler-rate=-100", 180),
        ("bpsk", "--ebn0 9.3 --offset-hz 3000 --doppler-rate=-100", 180),
        ("fsk", "--ebn0 20 --offset-hz 9000", 198),
        ("bpsk", "--ebn0 20 --offset-hz=-9000", 198),
    ] {
        bench.run(&format!("python $SHARED/signals/ax25_signal.py a.cf32 --gap-ms 100 --modulation {modulation} {options}"));
        bench.run(&format!("downrange rx ax25-{modulation} a.cf32 --rate 48k --frames f.hex"));
        let (sent, received) = (bench.lines("a.hex"), bench.lines("f.hex"));
        assert!(received.len() >= least, "{modulation} {options}: {} frames", received.len());
        assert!(received.iter().all(|frame| sent.contains(frame)));
    }
}

#[test]
#[ignore = "needs Dire Wolf"]
fn dire_wolfs_noisy_test_signals_give_at_least_its_own_count() {
    let bench = Bench::new();
    for (link, baud, least) in [("ax25-fsk", 9600, 69), ("ax25-afsk", 1200, 75)] {
        bench.run(&format!("gen_packets -B {baud} -r 48000 -n 100 -o noisy.wav"));
        let listing = bench.run(&format!("downrange rx {link} noisy.wav")).text();
        assert!(listing.lines().count() >= least, "{link}: {} frames", listing.lines().count());
        assert!(listing.lines().all(|line| line.contains("WB2OSZ-15>TEST:,The quick brown fox")));
    }
}

#[test]
#[ignore = "needs Dire Wolf"]
fn dire_wolf_decodes_our_fsk_and_afsk() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(10, 100)));
    for (link, baud) in [("ax25-fsk", 9600), ("ax25-afsk", 1200)] {
        for gap_ms in [0, 200] {
            bench.run(&format!("downrange tx {link} in.hex a.wav --set frame.gap_ms={gap_ms}"));
            let text = bench.run(&format!("atest -B {baud} -F 0 a.wav")).text();
            assert_eq!(text.matches("Q0SAT>Q0GND:").count(), 10, "{link}: {text}");
        }
    }
}

#[test]
#[ignore = "needs gr-satellites"]
fn gr_satellites_decodes_our_bpsk() {
    let bench = Bench::new();
    let frames = ui_frames(10, 100);
    bench.write("in.hex", hex_lines(&frames));
    bench.write("sat.yml", "name: test\nnorad: 99999\ndata:\n  &frames Frames:\n    unknown\ntransmitters:\n  down:\n    frequency: 437.0e+6\n    modulation: BPSK\n    baudrate: 9600\n    framing: AX.25 G3RUH\n    data:\n    - *frames\n");
    for (file, reading) in [("a.cf32", "--iq --rawfile"), ("a.wav", "--wavfile")] {
        bench.run(&format!("downrange tx ax25-bpsk in.hex {file} --ebn0 30"));
        let peer = "env HOME=. GR_SATELLITES_SUBMIT_TLM=0 gr_satellites sat.yml --samp_rate 48e3 --hexdump";
        let text = bench.run(&format!("{peer} {reading} {file}")).text();
        let rows = text
            .lines()
            .filter_map(|line| line.split_once(": ").filter(|(place, _)| place.len() == 4));
        let dumped: String = rows.flat_map(|(_, octets)| octets.split_whitespace()).collect();
        let found = frames.iter().filter(|frame| dumped.contains(&hex::encode(frame))).count();
        assert!(found >= 9, "{file}: {found} frames");
    }
}

#[test]
#[ignore = "needs the Python package sigmf"]
fn the_sigmf_package_validates_our_recordings_and_we_read_its_archives() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(3, 50)));
    bench.write("check.py", "import sys, sigmf\nr = sigmf.fromfile(sys.argv[1])\nr.validate()\nprint(r.get_global_field('core:sample_rate'), r.get_captures()[0]['core:frequency'], len(r.read_samples()))\nif len(sys.argv) > 2: r.archive(sys.argv[2])\n");
    for (file, format, copy) in [
        ("a.sigmf-meta", "cs16", "theirs"),
        ("b.sigmf", "cf32", ""),
        ("c.sigmf-data", "ru16_be", ""),
    ] {
        let samples = bench
            .summary(&format!("downrange tx ax25-fsk in.hex {file} --format {format} --freq 437M"))
            ["samples"]
            .clone();
        let text = bench.run(&format!("python check.py {file} {copy}")).text();
        let read: Vec<f64> = text.split_whitespace().map(|word| word.parse().unwrap()).collect();
        assert_eq!(read, [48e3, 437e6, samples.as_f64().unwrap()], "{file}");
    }
    assert_eq!(
        bench.run("downrange rx ax25-fsk theirs.sigmf --frames -").stdout,
        bench.read("in.hex")
    );
}
