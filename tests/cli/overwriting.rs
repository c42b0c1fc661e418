//! No output takes the place of an input or a key, under any name.

use std::fs;
use std::os::unix::fs::symlink;

use crate::bench::{Bench, hex_lines, packets};

const INPUT: &str = "is an input and would be overwritten";

/// Runs `line` with `OUT` as a symbolic and as a hard link to each of `inputs`, with the name `name`.
fn refuse_each(bench: &Bench, line: &str, name: &str, inputs: &[&str]) {
    for input in inputs {
        let before = bench.read(input);
        for link in [symlink, fs::hard_link] {
            link(bench.path(input), bench.path(name)).unwrap();
            bench.refuse(&format!("downrange {}", line.replace("OUT", name)), 2, INPUT);
            fs::remove_file(bench.path(name)).unwrap();
            assert!(bench.read(input) == before, "{line}: {input}");
        }
    }
}

fn furnished() -> Bench {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&packets(1)));
    bench.write("link.toml", bench.run("downrange links xband").stdout);
    bench.write("craft.toml", downrange_protocols::mission::Dictionary::DEMO);
    fs::create_dir_all(bench.path("state/below")).unwrap();
    for name in ["keys", "orbit", "creds", "also.cs16", "table", "state/a", "state/below/b"] {
        bench.write(name, "kept");
    }
    bench
}

#[test]
fn no_output_of_rx() {
    let bench = furnished();
    bench.run("downrange tx xband in.hex air.sigmf-meta");
    let rx = "rx link.toml air --also also.cs16 --mission craft.toml --keys keys --state state \
              --tle orbit --network nats://127.0.0.1:1 --network-credentials creds";
    let inputs = [
        "air.sigmf-meta",
        "air.sigmf-data",
        "link.toml",
        "also.cs16",
        "craft.toml",
        "keys",
        "state/a",
        "state/below/b",
        "orbit",
        "creds",
    ];
    refuse_each(&bench, &format!("{rx} --frames OUT"), "o.hex", &inputs);
    for (option, name) in [
        ("--packets OUT", "o.pcap"),
        ("--values OUT", "o.csv"),
        ("--report OUT", "o.html"),
        ("--record OUT", "o.sigmf"),
        ("--record o", "o.sigmf-meta"),
        ("--record o", "o.sigmf-meta.new"),
        ("--record o.sigmf-meta", "o.sigmf-data"),
    ] {
        refuse_each(&bench, &format!("{rx} {option}"), name, &["air.sigmf-data", "keys"]);
    }
    refuse_each(&bench, "rx xband air OUT --to bits", "o.bin", &["air.sigmf-meta"]);
    refuse_each(&bench, "rx tc-pss air --keys keys --telemetry OUT", "o.bin", &["keys"]);
}

#[test]
fn no_output_of_the_other_commands() {
    let bench = furnished();
    let secrets = "--keys keys --state state";
    let tx = format!("tx link.toml in.hex {secrets} --tle orbit");
    let inputs = ["link.toml", "in.hex", "keys", "state/a", "orbit"];
    refuse_each(&bench, &format!("{tx} OUT"), "o.cs16", &inputs);
    refuse_each(&bench, &format!("{tx} o.sigmf-data"), "o.sigmf-meta", &inputs);
    refuse_each(&bench, &format!("{tx} OUT --to frames"), "o.hex", &inputs);
    for (option, name) in [("--sweep ebn0=1:2:1 --plot", "o.svg"), ("--report", "o.html")] {
        let line = format!("loopback link.toml {secrets} {option} OUT");
        refuse_each(&bench, &line, name, &["link.toml", "keys"]);
    }
    bench.write("state/script", "load_table @../table\n");
    bench.write("script", "ping\n");
    for (option, name) in [("--packets", "o.bin"), ("--values", "o.csv"), ("--tx", "o.cs16")] {
        let ports = if option == "--tx" { "--rx also.cs16" } else { "--simulate" };
        let line = format!("command craft.toml --keys keys {ports} {option} OUT");
        refuse_each(
            &bench,
            &format!("{line} --file script"),
            name,
            &["craft.toml", "keys", "script"],
        );
        refuse_each(&bench, &format!("{line} --file state/script"), name, &["table"]);
        refuse_each(&bench, &format!("{line} load_table @table"), name, &["table"]);
    }
    bench.run("downrange keygen mission-up real");
    for ports in ["--tx OUT", "--tx down.cs16 --data OUT"] {
        let line = format!("emulate craft.toml --keys real --state state --rx also.cs16 {ports}");
        refuse_each(&bench, &line, "o.cs16", &["craft.toml", "real", "also.cs16", "state/a"]);
    }
}

#[test]
fn keys_are_safe_from_a_run_that_does_not_name_them() {
    let bench = furnished();
    for link in ["tc-pss", "beacon", "mission-up", "ldacs"] {
        bench.run(&format!("downrange keygen {link} {link}.key"));
    }
    for name in ["tc-pss.key", "beacon.key", "mission-up.key", "ldacs.key", "ldacs.key.pub"] {
        let before = bench.read(name);
        bench.refuse(&format!("downrange tx xband in.hex {name} --format cs16"), 2, "holds keys");
        bench.refuse(&format!("downrange keygen beacon {name}"), 1, "never overwritten");
        assert!(bench.read(name) == before, "{name}");
    }
}

#[test]
fn files_that_are_yet_to_be_made_are_kept_apart() {
    let bench = furnished();
    symlink("new.hex", bench.path("ahead.hex")).unwrap();
    symlink("fresh/beacon-seen.bin", bench.path("aside.bin")).unwrap();
    for (outputs, words) in [
        ("--frames new.hex --packets ahead.hex", "twice"),
        ("--frames fresh/beacon-seen.bin", "in the state folder"),
        ("--frames aside.bin", "in the state folder"),
    ] {
        let line = format!("downrange rx beacon in.hex --from frames --state fresh {outputs}");
        bench.refuse(&line, 2, words);
        assert!(!bench.path("fresh").exists() && !bench.path("new.hex").exists());
    }
}
