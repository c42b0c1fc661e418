//! Key files, state files and telecommand scripts. Their readers are private, so each input starts
//! a transmitter that stops at frames.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use downrange_captures::ByteFile;
use downrange_flowgraphs::{Output, Profile, Tap, transmit};
use downrange_protocols::mission::craft::Memory;
use downrange_protocols::mission::ground::Keyring;
use downrange_protocols::mission::{Cipher, GpsTime, Key};

use crate::{Target, parts, scratch, texts, with_crc};

pub const TARGETS: &[Target] = &[
    ("keys", keys, || Vec::from_iter((0..LINKS.len()).map(key_seed))),
    ("state", state, || texts(STATES)),
    ("memory", memory, memory_seeds),
    ("commands", commands, || texts(&[COMMANDS, BENCH_TEST])),
];

const LINKS: [&str; 4] = ["beacon", "tc-pss", "mission-up", "ldacs"];
const STATES: &[&str] = &[
    "0generation = 3\ncounter = 4294967290\n\n~~\ngeneration = 2\ncounter = 7\n",
    "1next_sequence = 255\nau_status = \"3fffffff7fffffff80ff\"\nfixed_key_sha256 = \"00\"\n",
];
const COMMANDS: &str =
    "unlock\nset-vr 0x10\ndata 1 00ff lac=auxiliary expedited=2 # a\nsegment c1 00 unsigned
reset 3\npulse 1:10 2:1280 name=5\ndummy\nselect-fixed-key\nselect-programmable-key\nload-fixed-key
set-lac recovery 5\nchange-key-block b 111 00112233445566\nassume 3fffffff7fffffff80ff
recover power-loss\nrecover blind\npulse 1:10 damage=signature\nunlock damage=cltu";
const BENCH_TEST: &str =
    "wait 15ms\nexpect far accepted map=3 within=1.5\nexpect cpdu 4007\nexpect au recovery=0xff";

fn profile(link: &str, folder: &Path) -> Profile {
    let profile = Profile::load(link, &[]).unwrap();
    profile.with_keys(Some(folder.join("keys"))).with_state(Some(folder.into()))
}

fn send(profile: &Profile, input: &[u8], from: Tap) {
    let input = ByteFile::from_reader("a", Cursor::new(input.to_vec()), false);
    if let Ok(run) = transmit(profile, input, from, Output::Events(Tap::Frames)) {
        let failure = run.finish().err().map(|error| error.to_string());
        assert!(!failure.is_some_and(|it| it.contains("flowgraph failed")));
    }
}

/// The first octet picks the link.
fn key_seed(link: usize) -> Vec<u8> {
    let (folder, path) = scratch("keys");
    profile(LINKS[link], folder.path()).generate_keys(&path).unwrap();
    [&[link as u8][..], &fs::read(path).unwrap()].concat()
}

fn keys(input: &[u8]) {
    let (Some((&link, text)), (folder, path)) = (input.split_first(), scratch("keys")) else {
        return;
    };
    fs::write(path, text).unwrap();
    // The chain of keys is made before anything is sent.
    let link = LINKS[usize::from(link) % LINKS.len()];
    let short = Vec::from_iter((link == "ldacs").then(|| "security.chain_s=10".into()));
    let profile = Profile::load(link, &short).unwrap().with_keys(Some(folder.path().join("keys")));
    send(&profile.with_state(Some(folder.path().into())), &[], Tap::Packets);
}

/// Each file gets its first line and the right check.
fn state(input: &[u8]) {
    let (Some((&link, rest)), (folder, path)) = (input.split_first(), scratch("keys")) else {
        return;
    };
    let profile = profile(LINKS[usize::from(link) % 2], folder.path());
    profile.generate_keys(&path).unwrap();
    let unit = if link % 2 == 0 { &[0; 26][..] } else { &[0x10, 1, 0xC0, 0, 0, 0, 0] };
    send(&profile, unit, Tap::Packets);
    let mut files =
        Vec::from_iter(fs::read_dir(folder.path()).unwrap().map(|it| it.unwrap().path()));
    files.retain(|path| path.extension().is_some_and(|ending| ending == "toml"));
    files.sort();
    assert!(!files.is_empty());
    for (path, part) in files.iter().zip(parts(rest)) {
        let body = [b"version = 1\n", part].concat();
        let check = format!("check = \"{}\"\n", hex::encode(&with_crc(&body)[body.len()..]));
        fs::write(path, [body, check.into()].concat()).unwrap();
    }
    send(&profile, &unit.repeat(8), Tap::Packets);
}

fn memory_seeds() -> Vec<Vec<u8>> {
    let (key, now) = (Key::default, GpsTime::from_ms(1 << 40));
    texts(&[&Memory::in_orbit(key(), now).to_text(), &Keyring::new(key(), now).to_text()])
}

fn memory(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Some(memory) = Memory::from_text(&text) {
        drop(memory.to_text());
    }
    if let Some(mut keyring) = Keyring::from_text(&text) {
        keyring.seal(Cipher::Gcm, [0; 16], &[0; 9]);
        assert!(Keyring::from_text(&keyring.to_text()).is_some());
    }
}

fn commands(input: &[u8]) {
    let (folder, path) = scratch("keys");
    let profile = profile(["tc-pss", "tc-ccsds"][input.len() % 2], folder.path()).with_state(None);
    Profile::load("tc-pss", &[]).unwrap().generate_keys(&path).unwrap();
    // A wait would look like a hang. With a wrong last line, all are read and none is run.
    let waits = String::from_utf8_lossy(input).to_lowercase().contains("wait");
    send(&profile, &[input, if waits { b"\n?\n" } else { b"" }].concat(), Tap::Commands);
}
