use std::net::UdpSocket;

use downrange_captures::SampleFormat;
use downrange_hardware::Transmitter;
use num_complex::Complex32;

use super::*;

fn iq() -> Request {
    request(|r| (r.format, r.rate) = (Some(SampleFormat::CS16), Some(48e3)))
}

#[test]
fn samples_may_span_datagrams_and_silence_is_an_outage() {
    let mut receiver = Receiver::open(&radio("udp://:0"), narrow(), &iq()).unwrap();
    let address = receiver.local_address().unwrap();
    assert!(address.ip().is_loopback());
    let (sender, sent) = (UdpSocket::bind("127.0.0.1:0").unwrap(), pattern(40_000));
    for part in [&sent[..1], &[], &sent[1..3], &sent[3..30_001], &sent[30_001..]] {
        sender.send_to(part, address).unwrap();
    }
    let heard = Heard::of(&mut receiver, |heard| heard.outages.len() == 2);
    assert!(heard.bytes == sent && heard.outages[0] >= 48_000 && heard.outages[1] >= 4800);
}

#[test]
fn silence_before_the_first_datagram_is_no_outage() {
    let mut receiver = Receiver::open(&radio("udp://:0"), narrow(), &iq()).unwrap();
    assert_eq!(receiver.next(Duration::from_millis(1300)), Ok(Arrival::Idle));
    receiver.remote().retune(1e6);
    assert!(Heard::of(&mut receiver, |heard| !heard.warnings.is_empty()).centres_hz.is_empty());
}

#[test]
fn the_format_must_be_known_and_audio_has_a_usual_rate() {
    let open = |asked| Receiver::open(&radio("udp://:0"), narrow(), &asked);
    assert_usage(open(request(|r| r.rate = Some(48e3))).unwrap_err(), "--format");
    assert_usage(open(request(|r| r.format = Some(SampleFormat::CU8))).unwrap_err(), "--rate");
    assert_eq!(open(request(|r| r.format = "rf32".parse().ok())).unwrap().settings().rate, 48e3);
    // A transmitter sends nothing until it is written to.
    let gqrx = Transmitter::open(&radio("udp://:7355"), narrow(), &Request::default()).unwrap();
    assert_eq!(gqrx.settings().to_string(), "udp://127.0.0.1:7355: 48 kS/s ri16_le audio");
}

#[test]
fn a_transmitter_sends_every_burst_and_no_faster_than_its_rate() {
    let mut receiver = Receiver::open(&radio("udp://:0"), narrow(), &iq()).unwrap();
    let name = radio(&format!("udp://{}", receiver.local_address().unwrap()));
    let mut transmitter = Transmitter::open(&name, narrow(), &iq()).unwrap();
    let start = Instant::now();
    transmitter.write(&[Complex32::new(0.5, -1.0); 100]).unwrap();
    assert_eq!(transmitter.queued(), 100);
    transmitter.end_burst().unwrap();
    transmitter.write(&vec![Complex32::new(0.5, -1.0); 47_900]).unwrap();
    transmitter.finish().unwrap();
    assert!(start.elapsed() >= Duration::from_secs(1));
    let heard = Heard::of(&mut receiver, |heard| heard.bytes.len() >= 4 * 48_000);
    assert!(heard.bytes == [0, 0x40, 0, 0x80].repeat(48_000));
}

#[test]
fn a_short_pause_of_the_sender_is_an_outage_of_its_length() {
    let mut receiver = Receiver::open(&radio("udp://:0"), narrow(), &iq()).unwrap();
    let (address, sender) =
        (receiver.local_address().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let start = Instant::now();
    for n in (0..50).chain(110..250) {
        std::thread::sleep(
            (start + n * Duration::from_millis(10)).saturating_duration_since(Instant::now()),
        );
        sender.send_to(&[1; 4 * 480], address).unwrap();
    }
    let heard = Heard::of(&mut receiver, |heard| heard.bytes.len() == 190 * 4 * 480);
    let lost: u64 = heard.outages.iter().sum();
    assert!(lost.abs_diff(60 * 480) < 1000 && heard.overflows.is_empty(), "{:?}", heard.outages);
}

#[test]
fn a_transmitter_can_send_silence_round_its_bursts() {
    let mut receiver = Receiver::open(&radio("udp://:0"), narrow(), &iq()).unwrap();
    let (name, mut asked) = (radio(&format!("udp://{}", receiver.local_address().unwrap())), iq());
    asked.sends_silence = true;
    let mut transmitter = Transmitter::open(&name, narrow(), &asked).unwrap();
    let mut heard = Heard::of(&mut receiver, |heard| heard.bytes.len() > 10_000);
    transmitter.write(&[Complex32::new(0.5, 0.5); 100]).unwrap();
    transmitter.end_burst().unwrap();
    heard.until(&mut receiver, |heard| {
        heard.bytes.contains(&0x40) && heard.bytes.ends_with(&[0; 10_000])
    });
    assert_eq!(heard.bytes.iter().filter(|&&octet| octet != 0).count(), 200);
    transmitter.finish().unwrap();
}
