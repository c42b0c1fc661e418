//! A fast link, whose time is split across cores.

use std::io::Write;
use std::time::Duration;

use downrange_dsp::coding::{ASM, RANDOMIZER};

use crate::bench::{Bench, hex_lines, number, packets, random_frames, with_crcs};
use crate::orbit::LOW;

/// Symbols in a piece.
const PIECE: usize = 1 << 21;
/// A link of short frames, of which a piece has thousands.
const RAW: &str = "xband --set frame.kind=raw --set frame.length=60 --set frame.crc=true";

/// A bench with the frames of a little over two pieces of X band in `sent.bin`, and their signal.
fn with_signal(name: &str, options: &str) -> Bench {
    let bench = Bench::new();
    bench.write("packets.hex", hex_lines(&packets(380)));
    bench.run("downrange tx xband packets.hex sent.bin --to frames");
    assert!(bench.read("sent.bin").len() > 2 * PIECE / 8);
    bench.run(&format!("downrange tx xband packets.hex {name} {options}"));
    bench
}

#[test]
fn the_output_depends_neither_on_the_threads_nor_on_how_the_samples_come() {
    let channel = "--ebn0 3.5 --carrier-error 120k --clock-ppm 40 --fades 0.035:0.004:30";
    let bench = with_signal("x.cs8", &format!("--rate 30.72M {channel}"));
    let rx = "downrange rx xband --rate 30.72M --json --keep-damaged";
    let first = bench.run(&format!("{rx} x.cs8 --threads 1"));
    let frames = first.all("frame");
    let repaired = frames.iter().filter(|it| it["repaired"] == true).count();
    assert!(frames.len() > 200 && repaired > 50, "{} and {repaired}", frames.len());
    for threads in [2, 3, 16] {
        assert!(bench.run(&format!("{rx} x.cs8 --threads {threads}")).stdout == first.stdout);
    }
    for threads in [1, 3] {
        let line = format!("{rx} - --format cs8 --threads {threads}");
        assert!(bench.feed(&line, &bench.read("x.cs8")).stdout == first.stdout);
    }
    let recorded = bench.run(&format!("{rx} x.cs8 --record again.sigmf"));
    assert!(recorded.all("frame") == frames);
    assert!(bench.run(&format!("{rx} again.sigmf")).all("frame") == frames);
}

#[test]
fn a_frame_comes_once_wherever_it_lies_against_a_seam() {
    let (bench, sent) = (Bench::new(), with_crcs(random_frames(1, 4200, 58)));
    bench.write("sent.hex", hex_lines(&sent));
    bench.run(&format!("downrange tx {RAW} sent.hex x.cs8 --rate 40M --ebn0 9"));
    let samples = bench.read("x.cs8");
    let starts = bench.run(&format!("downrange rx {RAW} x.cs8 --rate 40M --json")).all("frame");
    let starts = starts.iter().map(|frame| (number(&frame["time_s"]) * 40e6) as usize);
    let beyond = starts.filter(|&start| start >= 2 * PIECE + 40).min().unwrap() - 2 * PIECE;
    // The times are rounded, so the sweep is wider than what two pieces may disagree by.
    for dropped in (beyond - 40..beyond + 40).step_by(7) {
        bench.write("cut.cs8", &samples[2 * dropped..]);
        let ran = bench.run(&format!("downrange rx {RAW} cut.cs8 --rate 40M --json"));
        assert!(ran.units("frame") == sent, "without {dropped} samples");
    }
}

#[test]
fn a_frame_whose_asm_is_ruined_comes_from_either_side_of_a_seam() {
    let (bench, sent) = (Bench::new(), with_crcs(random_frames(3, 800, 1018)));
    let link = format!("{RAW} --set frame.length=1020 --set coding.convolutional=none");
    bench.write("sent.hex", hex_lines(&sent));
    bench.run(&format!("downrange tx {link} sent.hex cadus.bin --to cadus"));
    for ruined in (0..3).map(|n| 2 * PIECE / 8192 + n - 1) {
        let mut cadus = bench.read("cadus.bin");
        cadus[1024 * ruined..][..2].iter_mut().for_each(|octet| *octet ^= 0x77);
        bench.write("bits.bin", [&[0x5A; 300], &cadus[..], &[0x5A; 300]].concat());
        bench.run(&format!("downrange tx {link} bits.bin x.cs8 --from bits --rate 40M --ebn0 16"));
        let ran = bench.run(&format!("downrange rx {link} x.cs8 --rate 40M --json"));
        let got = ran.units("frame");
        let lost = Vec::from_iter((0..sent.len()).filter(|&n| !got.contains(&sent[n])));
        assert!(got == sent, "{ruined}: {lost:?} {}", ran.events().last().unwrap());
    }
}

#[test]
fn a_piece_is_not_held_by_an_asm_within_each_frame() {
    let (bench, mut frames) = (Bench::new(), random_frames(4, 280, 2046));
    for frame in &mut frames {
        let planted = ASM.iter().zip(&RANDOMIZER).map(|(octet, mask)| octet ^ mask);
        frame.splice(1020..1024, planted);
    }
    let sent = with_crcs(frames);
    bench.write("sent.hex", hex_lines(&sent));
    // A link without a check cannot tell, so it is not split.
    for check in ["true", "false"] {
        let link = format!("{RAW} --set frame.length=2048 --set frame.crc={check}");
        bench.run(&format!("downrange tx {link} sent.hex x.cs8 --rate 40M --ebn0 10"));
        let ran = bench.run(&format!("downrange rx {link} x.cs8 --rate 40M --json"));
        assert!(ran.units("frame") == sent, "{check}");
    }
}

#[test]
fn the_pieces_add_up_to_one_account_of_the_signal() {
    let others = "--cw 3M:10 --impulses 1000:0.1us:30 --carrier-error 50k";
    let bench = with_signal("x.cs16", &format!("--rate 40M --ebn0 9 {others}"));
    let length_s = bench.read("x.cs16").len() as f64 / 4.0 / 40e6;
    let summary = bench.summary("downrange rx xband x.cs16 --rate 40M --frames got.bin");
    assert!(bench.read("got.bin") == bench.read("sent.bin"));
    let (removed, carriers) =
        (&summary["removed"], summary["removed"]["carriers"].as_array().unwrap());
    assert!((number(&summary["locked_s"]) / length_s - 1.0).abs() < 0.003, "{summary}");
    assert!((number(&removed["impulses"]) - 1000.0 * length_s).abs() <= 2.0, "{summary}");
    assert!(carriers.len() == 1, "{summary}");
    assert!((number(&carriers[0]["duration_s"]) / length_s - 1.0).abs() < 0.01, "{summary}");
    assert!((number(&summary["offset_hz"]) - 50e3).abs() < 500.0, "{summary}");
    assert!((number(&summary["esn0_db"]) - 8.6).abs() < 0.4, "{summary}");
}

#[test]
fn each_piece_learns_an_echo_in_time_for_its_first_frame() {
    let bench = with_signal("x.cs16", "--rate 40M --ebn0 7 --echo 75ns:-6");
    bench.run("downrange rx xband x.cs16 --rate 40M --frames got.bin");
    let (got, sent) = (bench.read("got.bin"), bench.read("sent.bin"));
    // Only the first piece has no samples before its first frame.
    assert!(got.ends_with(&sent[2048..]));
}

#[test]
fn doppler_and_the_tuner_are_split_too() {
    let (bench, sent) = (Bench::new(), with_crcs(random_frames(2, 4200, 58)));
    bench.write("sent.hex", hex_lines(&sent));
    bench.write("low.tle", LOW);
    let orbit = "--freq 8.2G --tle low.tle --station 52.2,0.12,30 --start 2025-03-02T02:12:34Z";
    let link = format!("{RAW} --set modem.baud=2e6 --set modem.search_hz=20e3");
    // At this frequency the pass starts 188 kHz high.
    let place = "--rate 16M --offset 4M";
    bench.run(&format!("downrange tx {link} sent.hex x.cs8 {place} --ebn0 9 --carrier-error 188k"));
    let rx = format!("downrange rx {link} x.cs8 {place} --json");
    assert!(bench.run(&format!("{rx} {orbit}")).units("frame") == sent);
    assert!(bench.run(&rx).units("frame").is_empty());
}

#[test]
fn frames_come_while_a_pipe_is_silent_in_the_middle_of_a_piece() {
    let bench = with_signal("x.cs8", "--rate 40M --ebn0 9");
    let line = "downrange rx xband - --rate 40M --format cs8 --frames got.bin";
    let mut child = bench.command(line).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&bench.read("x.cs8")[..5 * PIECE]).unwrap();
    // All but those in the last buffer of samples and the decoder's last batch.
    let expected = 2048 * (5 * PIECE / 4 / 16_416 - 8);
    let mut waits = (0..6000).map(|_| std::thread::sleep(Duration::from_millis(10)));
    assert!(
        waits
            .any(|()| bench.path("got.bin").metadata().is_ok_and(|it| it.len() >= expected as u64))
    );
    drop(pipe);
    assert!(child.wait().unwrap().success());
    assert!(bench.read("sent.bin").starts_with(&bench.read("got.bin")));
}

#[test]
fn a_number_of_threads_that_cannot_be_is_refused() {
    for threads in ["0", "257", "many", "1.5"] {
        Bench::new().refuse(&format!("downrange demo --threads {threads}"), 2, "from 1 to 256");
    }
}

#[test]
fn every_built_in_link_works_on_one_thread() {
    Bench::new().run("downrange demo --threads 1");
}
