//! Servers and datagrams, on loopback ports that the system picks.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::Duration;

use super::{AX25, ax25_frames, kiss, with_units};
use crate::bench::{Bench, hex_lines, noise, packets};
use crate::station::{NEVER, Station};

/// Takes any 2048 octets for a frame.
const RAW: &str = "downrange rx xband --set frame.kind=raw --set frame.crc=false --from frames";

fn connect(address: &str) -> TcpStream {
    let client = TcpStream::connect(address).unwrap();
    client.set_read_timeout(Some(NEVER)).unwrap();
    client
}

/// All that comes, up to a clean end.
fn rest(mut client: TcpStream) -> Vec<u8> {
    let mut octets = Vec::new();
    client.read_to_end(&mut octets).unwrap();
    octets
}

fn expect(mut client: &TcpStream, expected: &[u8]) {
    let mut octets = vec![0; expected.len()];
    client.read_exact(&mut octets).unwrap();
    assert!(octets == expected);
}

#[test]
fn a_replay_waits_until_each_server_has_a_client() {
    let bench = with_units(&packets(30));
    bench.run("downrange tx xband in.hex f.bin --to frames");
    let servers = "--frames tcp://:0 --packets tcp://127.0.0.1:0 --packets kiss://localhost:0";
    let line = format!("downrange rx xband f.bin --from frames {servers} --wait-for-client");
    let mut station = Station::start(&bench, &line);
    let addresses = [(); 3].map(|()| station.address());
    assert!(addresses.iter().all(|address| address.starts_with("127.0.0.1:")), "{addresses:?}");
    station.hear("waiting for");
    let received = addresses.map(|address| connect(&address)).map(rest);
    assert!(received == [bench.read("f.bin"), packets(30).concat(), kiss(&packets(30))]);
    assert_eq!(station.finish().0["dropped_units"], 0);
}

#[test]
fn the_first_client_gets_the_backlog_and_the_second_joins_between_units() {
    let (bench, frames) = (Bench::new(), ax25_frames(40));
    let line = "downrange rx ax25-fsk - --from frames --frames tcp://:0 --frames seen.hex";
    let mut station = Station::start(&bench, line);
    let address = station.address();
    station.feed(hex_lines(&frames[..20]));
    while !std::fs::read(bench.path("seen.hex"))
        .is_ok_and(|s| s == hex_lines(&frames[..20]).as_bytes())
    {
        assert!(station.child.try_wait().unwrap().is_none());
        thread::sleep(Duration::from_millis(5));
    }
    let first = connect(&address);
    expect(&first, &kiss(&frames[..20]));

    // Like `nc` with no input, this one closes its own side and goes on reading.
    let second = connect(&address);
    second.shutdown(Shutdown::Write).unwrap();
    station.feed(hex_lines(&frames[20..]));
    station.end_input();
    assert!([first, second].map(rest).iter().all(|octets| *octets == kiss(&frames[20..])));
    assert_eq!(station.finish().0["dropped_units"], 0);
}

#[test]
fn a_client_that_never_reads_costs_another_nothing_and_is_left_with_whole_units() {
    let (bench, block, rounds) = (Bench::new(), noise(1, 2048 * 1000), 36);
    let mut station = Station::start(&bench, &format!("{RAW} - --frames tcp://:0"));
    let address = station.address();
    let (deaf, prompt) = (connect(&address), connect(&address));
    // This is more than a queue holds.
    for _ in 0..rounds {
        station.feed(&block);
        expect(&prompt, &block);
    }
    station.hear("reads too slowly");
    station.end_input();
    assert!(rest(prompt).is_empty());
    let (summary, stderr) = station.finish();

    let kept = rest(deaf);
    assert!(kept.len().is_multiple_of(2048) && block.starts_with(&kept[..2048]));
    let dropped = rounds * 1000 - kept.len() / 2048;
    assert_eq!(summary["dropped_units"], dropped);
    assert!(stderr.contains(&format!("dropped {dropped} frames")), "{stderr}");
}

#[test]
fn a_client_that_vanishes_does_not_end_the_run() {
    let (bench, block) = (Bench::new(), noise(1, 2048 * 1000));
    let mut station = Station::start(&bench, &format!("{RAW} - --frames tcp://:0"));
    let address = station.address();
    let (vanishing, staying) = (connect(&address), connect(&address));
    station.feed(&block);
    expect(&vanishing, &block[..100]);
    drop(vanishing);
    station.feed(&block);
    station.end_input();
    assert!(rest(staying) == block.repeat(2));
    let (summary, stderr) = station.finish();
    assert!(summary["frames"] == 2000 && summary["dropped_units"].as_u64() > Some(0), "{summary}");
    assert!(stderr.contains("a client has gone"), "{stderr}");
}

#[test]
fn a_client_that_talks_while_it_reads_gets_everything() {
    let (bench, frames) = (Bench::new(), noise(1, 2048 * 1000));
    bench.write("in.bin", &frames);
    let mut station =
        Station::start(&bench, &format!("{RAW} in.bin --frames tcp://:0 --wait-for-client"));
    let mut client = connect(&station.address());
    for piece in frames.chunks(8192) {
        client.write_all(&[0xC0; 50_000]).unwrap();
        expect(&client, piece);
    }
    assert!(rest(client).is_empty());
    assert_eq!(station.finish().0["dropped_units"], 0);
}

#[test]
fn connections_that_came_and_went_on_a_quiet_link_keep_nobody_out() {
    let (bench, frames) = (Bench::new(), ax25_frames(3));
    let line = "downrange rx ax25-fsk - --from frames --frames kiss://:0";
    let mut station = Station::start(&bench, line);
    let address = station.address();
    let first = connect(&address);
    station.feed(hex_lines(&frames[..1]));
    expect(&first, &kiss(&frames[..1]));
    let probes: Vec<_> = (0..63).map(|_| connect(&address)).collect();
    assert!(rest(connect(&address)).is_empty());
    station.hear("64 already");

    drop(probes);
    // One is turned away until the server has seen a probe's end.
    let admitted = (0..1000).any(|_| {
        let mut client = connect(&address);
        station.feed(hex_lines(&frames[1..2]));
        client.read(&mut [0]).unwrap() == 1
    });
    assert!(admitted);
}

#[test]
fn a_server_that_nobody_visits_says_what_was_lost() {
    let bench = with_units(&ax25_frames(3));
    let ran = bench.run(&format!("{AX25} --frames kiss://:0 --json"));
    assert!(ran.stderr.contains("--wait-for-client"), "{}", ran.stderr);
    assert_eq!(ran.events()[3]["dropped_units"], 3);
}

#[test]
fn each_unit_is_a_datagram_unless_it_is_too_long() {
    let mut frames = ax25_frames(20);
    frames.insert(7, vec![0; 65_528]);
    let bench = with_units(&frames);
    frames.remove(7);
    // Not every machine has IPv6.
    let readers = [Some(UdpSocket::bind("127.0.0.1:0").unwrap()), UdpSocket::bind("[::1]:0").ok()];
    for reader in readers.into_iter().flatten() {
        let address = reader.local_addr().unwrap();
        let ran = bench.run(&format!("{AX25} --frames udp://{address} --json"));
        assert!(ran.stderr.contains("longer than 655"), "{}", ran.stderr);
        assert_eq!(ran.events()[21]["dropped_units"], 1);
        reader.set_read_timeout(Some(NEVER)).unwrap();
        for frame in &frames {
            let mut datagram = [0; 1000];
            let length = reader.recv(&mut datagram).unwrap();
            assert_eq!(datagram[..length], frame[..]);
        }
    }
}

#[test]
fn a_missing_udp_listener_is_no_error() {
    // This keeps the port ours, while the system refuses all datagrams from elsewhere.
    let holder = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = holder.local_addr().unwrap();
    holder.connect(address).unwrap();
    let ran = with_units(&ax25_frames(50)).run(&format!("{AX25} --frames udp://{address} --json"));
    assert!(!ran.stderr.contains("warning") && ran.events()[50]["dropped_units"] == 0);
}

#[test]
fn a_bad_address_is_refused_before_any_file_is_touched() {
    let bench = with_units(&ax25_frames(1));
    bench.write("kept.hex", "kept");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    for (rest, status, words) in [
        (format!("tcp://{}", taken.local_addr().unwrap()).as_str(), 1, "or choose another"),
        // A name with an empty label fails without a query.
        ("kiss://no..host.invalid:0", 1, "cannot find the host"),
        ("udp://:0", 2, "has port 0"),
        ("tcp://localhost", 2, "must end in a port"),
        ("tcp://:65536", 2, "must end in a port"),
        ("tcp://::1:0", 2, "in brackets"),
        ("ftp://:0", 2, "use udp://, tcp:// or kiss://"),
        ("new.hex --wait-for-client", 2, "needs a server"),
        ("tcp://:0 --frames ./in.hex", 2, "would be overwritten"),
    ] {
        let line = format!("{AX25} --frames kept.hex --frames new.kiss --frames {rest}");
        bench.refuse(&line, status, words);
        assert!(bench.read("kept.hex") == b"kept" && !bench.path("new.kiss").exists(), "{rest}");
    }
}
