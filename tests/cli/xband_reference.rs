//! The CCSDS receiver against signals that others made.

use crate::bench::Bench;

const GENERATE: &str = "python $SHARED/signals/xband_signal.py";

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn generated_captures_give_exactly_what_was_sent() {
    for (seed, (format, rate, options)) in [
        ("cs16", "40e6", "--frames 1"),
        ("cs16", "40e6", "--offset-hz 250e3 --doppler-rate=-4e3 --clock-ppm 50 --phase 0.785"),
        ("cs8", "30e6", "--offset-hz=-250e3 --doppler-rate 4e3 --clock-ppm=-50 --swap-iq"),
        ("cs8", "30e6", "--offset-hz 250e3 --clock-ppm 50 --pulse rrc --phase 3"),
        ("cf32", "30.72e6", "--offset-hz 31e3 --phase 1.571 --swap-iq"),
        ("cf32", "40e6", "--pulse rrc --swap-iq --phase 4.7"),
        ("cs16", "56.123e6", "--offset-hz=-123e3 --clock-ppm 17 --phase 2.2"),
        ("cs16", "61.44e6", "--ebn0 inf --offset-hz 190e3"),
        (
            "cs16",
            "50e6",
            "--frames 300 --ebn0 6 --offset-hz 190e3 --doppler-rate=-4e3 --clock-ppm 30",
        ),
        ("cs8", "200e6", "--offset-hz=-250e3 --clock-ppm 50 --frames 8"),
    ]
    .into_iter()
    .enumerate()
    {
        let bench = Bench::new();
        bench.run(&format!("{GENERATE} x.{format} --format {format} --sample-rate {rate} --seed {seed} --ebn0 9 --frames 40 {options}"));
        bench.run(&format!(
            "downrange rx xband x.{format} --rate {rate} --frames f.bin --packets p.bin"
        ));
        assert!(bench.read("f.bin") == bench.read("x.frames"), "frames of {rate} {options}");
        assert!(bench.read("p.bin") == bench.read("x.packets"), "packets of {rate} {options}");
    }
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn our_cadus_are_the_generators() {
    let bench = Bench::new();
    bench.run(&format!("{GENERATE} x.cs16 --frames 6"));
    bench.write("cadus.py", "import sys\nsys.path.insert(0, sys.argv[1])\nfrom xband_signal import make_cadus\nsys.stdout.buffer.write(make_cadus(open('x.frames', 'rb').read()))\n");
    let theirs = bench.run("python cadus.py $SHARED/signals").stdout;
    assert!(bench.run("downrange tx xband x.frames - --to cadus").stdout == theirs);
    // The generator's last frames hold the start of a packet where ours hold fill.
    assert!(
        bench.run("downrange tx xband x.packets - --to cadus").stdout[..3 * 2052]
            == theirs[..3 * 2052]
    );
}

#[test]
#[ignore = "needs the reference folder and GNU Radio"]
fn gnu_radio_decodes_our_signal() {
    let bench = Bench::new();
    bench.run(&format!("{GENERATE} x.cs16 --frames 30"));
    bench.run("downrange tx xband x.frames x.cs16 --ebn0 12");
    let found =
        bench.run("python $SHARED/signals/gnuradio_xband.py x.cs16").events()[0]["frames"].clone();
    assert!(found.as_u64() >= Some(28), "{found} frames");
}

#[test]
#[ignore = "needs the reference folder"]
fn real_recordings_give_their_frames_and_packets() {
    let bench = Bench::new();
    for (name, ending, from) in [
        ("meteor-qpsk", "wav", "samples"),
        ("meteor-oqpsk", "bits", "bits"),
        ("snpp", "cadu", "cadus"),
    ] {
        let stem = format!("$SHARED/recordings/ccsds/{name}");
        bench.run(&format!("downrange rx {stem}.link.toml {stem}.{ending} --from {from} --frames f.hex --packets p.hex"));
        assert_eq!(bench.lines("f.hex"), bench.lines(&format!("{stem}.frames.hex")), "{name}");
    }
    assert_eq!(bench.lines("p.hex"), bench.lines("$SHARED/recordings/ccsds/snpp.packets.hex"));
}
