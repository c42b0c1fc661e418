use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread::{self, JoinHandle};

use downrange_hardware::{Gain, Transmitter};

use super::*;

const GREETING: &[u8] = b"RTL0\0\0\0\x05\0\0\0\x1d";

fn serve<T: Send + 'static>(
    script: impl FnOnce(TcpListener) -> T + Send + 'static,
) -> (Radio, JoinHandle<T>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let name = radio(&format!("rtl_tcp://{}", listener.local_addr().unwrap()));
    (name, thread::spawn(|| script(listener)))
}

fn greet(listener: &TcpListener) -> TcpStream {
    let (mut client, _) = listener.accept().unwrap();
    client.set_nodelay(true).unwrap();
    client.write_all(GREETING).unwrap();
    client
}

fn command(client: &mut TcpStream) -> Option<(u8, i32)> {
    let mut bytes = [0; 5];
    client.read_exact(&mut bytes).ok()?;
    let [code, value @ ..] = bytes;
    Some((code, i32::from_be_bytes(value)))
}

/// All until the client goes.
fn commands(mut client: TcpStream) -> Vec<(u8, i32)> {
    std::iter::from_fn(|| command(&mut client)).collect()
}

#[test]
fn the_server_is_set_up_off_the_spike_and_left_without_bias() {
    let (name, server) = serve(|listener| commands(greet(&listener)));
    let asked =
        request(|r| (r.ppm, r.bias_tee, r.gain) = (Some(-12.0), true, Some(Gain::Db(40.2))));
    let mut receiver = Receiver::open(&name, narrow(), &asked).unwrap();
    let line =
        "1.024 MS/s cu8, centre 436.7952 MHz, signal 204.8 kHz above the centre, gain 40.2 dB";
    assert_eq!(receiver.settings().to_string(), format!("{name}: {line}"));
    receiver.remote().retune(145e6);
    assert_eq!(Heard::of(&mut receiver, |heard| !heard.centres_hz.is_empty()).centres_hz, [145e6]);
    drop(receiver);
    let setup = [(5, -12), (2, 1_024_000), (1, 436_795_200), (8, 0), (3, 1), (4, 402), (14, 1)];
    assert_eq!(server.join().unwrap(), [&setup[..], &[(1, 145_000_000), (14, 0)]].concat());
}

#[test]
fn without_a_frequency_the_tuning_is_left_alone() {
    let (name, server) = serve(|listener| commands(greet(&listener)));
    let asked =
        request(|r| (r.frequency_hz, r.rate, r.gain) = (None, Some(250e3), Some(Gain::Auto)));
    let mut receiver = Receiver::open(&name, narrow(), &asked).unwrap();
    assert_eq!((receiver.settings().centre_hz, receiver.settings().offset_hz), (None, 0.0));
    assert!(
        Heard::of(&mut receiver, |heard| !heard.warnings.is_empty()).warnings.contains("--freq")
    );
    drop(receiver);
    assert_eq!(server.join().unwrap(), [(2, 250_000), (8, 0), (3, 0)]);
}

#[test]
fn an_unpaced_file_longer_than_the_queue_arrives_whole_before_the_loss() {
    let file = pattern(12_000_000);
    let sent = file.clone();
    let (name, _server) = serve(move |listener| {
        let mut client = greet(&listener);
        sent.chunks(4097).for_each(|odd| client.write_all(odd).unwrap());
        client.shutdown(Shutdown::Write).unwrap();
        commands(client)
    });
    let mut receiver = Receiver::open(&name, narrow(), &request(|r| r.rate = Some(250e3))).unwrap();
    thread::sleep(Duration::from_millis(500));
    let heard = Heard::of(&mut receiver, |_| false);
    assert!(heard.bytes == file && heard.overflows.is_empty());
    assert!(heard.loss().contains("--reconnect"));
}

#[test]
fn a_connection_is_made_again_at_the_latest_centre() {
    let (name, server) = serve(|listener| {
        let mut first = greet(&listener);
        first.write_all(&[1, 2, 3]).unwrap();
        while command(&mut first).unwrap() != (1, 145_000_000) {}
        drop(first);
        let mut second = greet(&listener);
        second.write_all(&[5, 6]).unwrap();
        commands(second)
    });
    let mut receiver = Receiver::open(&name, narrow(), &request(|r| r.reconnect = true)).unwrap();
    receiver.remote().retune(145e6);
    let mut heard = Heard::of(&mut receiver, |heard| heard.bytes.len() >= 4);
    receiver.remote().stop();
    heard.until(&mut receiver, |_| false);
    assert_eq!((&heard.bytes[..], heard.end), (&[1, 2, 5, 6][..], Some(Ok(()))));
    assert!(heard.outages.iter().sum::<u64>() >= 500_000 && heard.warnings.contains("reconnected"));
    assert_eq!(server.join().unwrap().last(), Some(&(1, 145_000_000)));
}

#[test]
fn a_server_that_falls_silent_is_lost() {
    let (name, _server) = serve(|listener| commands(greet(&listener)));
    let mut receiver = Receiver::open(&name, narrow(), &request(|_| {})).unwrap();
    assert!(Heard::of(&mut receiver, |_| false).loss().contains("no samples for 5 s"));
}

#[test]
fn another_kind_of_server_is_named() {
    let (name, _server) = serve(|l| l.accept().unwrap().0.write_all(b"SSH-2.0-\x1b[2J\r\n"));
    let error = Receiver::open(&name, narrow(), &request(|_| {})).unwrap_err();
    assert!(!error.is_usage() && error.to_string().contains("RTL0"), "{error}");
}

#[test]
fn what_a_dongle_cannot_do_is_refused_without_connecting() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let name = radio(&format!("rtl_tcp://{}", listener.local_addr().unwrap()));
    for (need, asked, words) in [
        (wide(), request(|_| {}), "at least 30 MS/s"),
        (narrow(), request(|r| r.rate = Some(500e3)), "not 500 kS/s"),
        (narrow(), request(|r| r.frequency_hz = Some(8.2e9)), "not 8.2 GHz"),
        (narrow(), request(|r| r.gain = Some(Gain::Db(99.0))), "--gain"),
        (narrow(), request(|r| r.ppm = Some(f64::NAN)), "--ppm"),
    ] {
        assert_usage(Receiver::open(&name, need, &asked).unwrap_err(), words);
    }
    assert_usage(
        Transmitter::open(&name, narrow(), &request(|_| {})).unwrap_err(),
        "only receives",
    );
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}
