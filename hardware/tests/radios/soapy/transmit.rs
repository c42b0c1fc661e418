use std::f64::consts::TAU;

use downrange_captures::{Hints, Recording};
use downrange_hardware::{Settings, Transmitter};
use num_complex::Complex32;

use super::*;

const LEVEL: Complex32 = Complex32::new(0.9, 0.0);

impl Bench {
    fn transmitter(&self, arguments: &str, asked: &Request) -> Transmitter {
        Transmitter::open(&self.radio(arguments), narrow(), asked).unwrap()
    }

    fn place(&self, start: &str) -> Option<usize> {
        self.log("a").iter().position(|line| line.starts_with(start))
    }
}

fn carrier(transmitter: &mut Transmitter, seconds: f64) -> Result<(), RadioError> {
    transmitter.write(&vec![LEVEL; (seconds * transmitter.settings().rate) as usize])
}

/// Seconds of carrier, and its frequency, in all that a receiver has heard up to now.
fn measure(mut receiver: Receiver) -> (f64, f64) {
    let Settings { rate, format, centre_hz, .. } = *receiver.settings();
    // It has caught up with the cable once it has given a long silence.
    let samples = |heard: &Heard| {
        let mut hints = Hints::default();
        (hints.rate, hints.format) = (Some(rate), Some(format));
        let bytes = std::io::Cursor::new(heard.bytes.clone());
        let mut recording = Recording::from_reader("heard", bytes, &hints).unwrap();
        let (mut samples, mut done) = (vec![Complex32::ZERO; heard.bytes.len() / format.size()], 0);
        while done < samples.len() {
            done += recording.read(&mut samples[done..]).unwrap();
        }
        samples
    };
    let (mut heard, step) = (Heard::default(), (0.5 * rate) as usize);
    let is_loud = |sample: &Complex32| sample.norm() > 0.11;
    let loud: Vec<_> = loop {
        let wanted = heard.bytes.len() + step * format.size();
        heard.until(&mut receiver, |heard| heard.bytes.len() >= wanted);
        let samples = samples(&heard);
        assert!(samples.len() < 60 * step, "nothing was heard");
        if samples.iter().any(is_loud) && !samples[samples.len() - step..].iter().any(is_loud) {
            break samples.into_iter().filter(is_loud).collect();
        }
    };
    let turns: f64 = loud.windows(2).map(|pair| f64::from((pair[1] * pair[0].conj()).arg())).sum();
    let seconds = loud.len() as f64 / rate;
    (seconds, centre_hz.unwrap() + turns / TAU / seconds)
}

#[test]
fn a_whole_burst_crosses_the_cable_on_its_frequency() {
    for (tx, rx) in [
        ("short=500", "like=sdrplay"),
        ("like=pluto", "like=uhd"),
        ("like=uhd", "like=pluto"),
        ("like=bare", "like=bare"),
        ("full_scale=2048", ""),
    ] {
        let bench = Bench::new();
        let receiver = bench.receiver(&format!("serial=b,{rx}"), &request(|_| {}));
        let mut transmitter = bench.transmitter(tx, &request(|_| {}));
        carrier(&mut transmitter, 0.1).unwrap();
        transmitter.finish().unwrap();
        let (seconds, hz) = measure(receiver);
        assert!((seconds - 0.1).abs() < 1e-4 && (hz - UHF_HZ).abs() < 50.0, "{tx}: {seconds} {hz}");
        assert_eq!(bench.place("tx cut"), None);
    }
}

#[test]
fn a_full_duplex_radio_hears_itself_and_ppm_is_corrected() {
    let bench = Bench::new();
    let receiver = bench.receiver("loopback=1,ppm=40", &request(|r| r.ppm = Some(40.0)));
    let mut transmitter = bench.transmitter("loopback=1,ppm=40", &request(|_| {}));
    carrier(&mut transmitter, 0.1).unwrap();
    transmitter.finish().unwrap();
    assert!((measure(receiver).1 - UHF_HZ * (1.0 + 40e-6)).abs() < 50.0);
}

#[test]
fn the_gain_is_lowest_before_tuning() {
    let bench = Bench::new();
    let transmitter = bench.transmitter("", &request(|_| {}));
    assert_eq!((transmitter.settings().gain_db, bench.place("tx activate")), (Some(0.0), None));
    assert_eq!(bench.log("a")[..2], ["open", "tx gain PGA 0"]);
}

#[test]
fn a_pluto_has_a_stream_only_during_a_burst() {
    let bench = Bench::new();
    let mut transmitter = bench.transmitter("like=pluto", &request(|_| {}));
    let count = |start| bench.log("a").iter().filter(|line| line.starts_with(start)).count();
    // Three samples are also what its driver answers when a write has failed.
    for (bursts, samples) in [(1, 3), (2, 4092)] {
        assert_eq!([count("tx stream"), count("tx close_stream")], [bursts; 2]);
        transmitter.write(&vec![LEVEL; samples]).unwrap();
        transmitter.end_burst().unwrap();
        let start = Instant::now();
        while count("tx close_stream") == bursts && start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    transmitter.finish().unwrap();
    assert_eq!(count("tx end_burst samples 4096"), 2);
}

#[test]
fn unsafe_requests_are_refused_before_the_radio_is_touched() {
    let bench = Bench::new();
    for (asked, words) in [
        (request(|r| r.frequency_hz = None), "explicit frequency"),
        (request(|r| r.frequency_hz = Some(121.5e6)), "--cabled"),
        (request(|r| r.frequency_hz = Some(405.98e6)), "distress beacons"),
        (request(|r| (r.frequency_hz, r.offset_hz) = (Some(137.1e6), Some(2e5))), "oscillator"),
        (request(|r| r.gain = "auto".parse().ok()), "no automatic gain"),
    ] {
        assert_usage(Transmitter::open(&bench.radio(""), narrow(), &asked).unwrap_err(), words);
    }
    assert!(bench.log("a").is_empty());
    let cabled = request(|r| (r.frequency_hz, r.cabled) = (Some(1090e6), true));
    assert_eq!(bench.transmitter("", &cabled).settings().centre_hz, Some(1090e6));
    let receiver = Transmitter::open(&bench.radio("like=sdrplay"), narrow(), &cabled);
    assert_usage(receiver.unwrap_err(), "cannot transmit");
}

#[test]
fn each_burst_ends_once_and_a_pause_between_them_is_no_underflow() {
    let bench = Bench::new();
    let mut transmitter = bench.transmitter("like=uhd", &request(|_| {}));
    transmitter.write(&[LEVEL; 100]).unwrap();
    transmitter.end_burst().unwrap();
    transmitter.end_burst().unwrap();
    let start = Instant::now();
    while bench.place("tx deactivate").is_none() && start.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_millis(10));
    }
    transmitter.write(&[LEVEL; 2040]).unwrap();
    let underflows = transmitter.finish().unwrap();
    let mut log = bench.log("a");
    // Only a stalled machine has any.
    assert_eq!(
        log.extract_if(.., |line| line == "tx underflow").count().min(1),
        underflows.min(1) as usize
    );
    let burst = |samples| {
        [
            "tx activate".into(),
            format!("tx end_burst samples {samples} peak 0.9"),
            "tx deactivate".into(),
        ]
    };
    assert_eq!(
        log[bench.place("tx activate").unwrap()..][..6],
        [burst(2040), burst(4080)].concat()
    );
}

#[test]
fn a_stalled_producer_is_an_underflow_and_sending_goes_on() {
    for like in ["uhd", "bare"] {
        let bench = Bench::new();
        let mut transmitter = bench.transmitter(&format!("like={like}"), &request(|_| {}));
        carrier(&mut transmitter, 0.3).unwrap();
        while transmitter.queued() > 0 {
            std::thread::sleep(Duration::from_millis(10));
        }
        std::thread::sleep(Duration::from_millis(600));
        carrier(&mut transmitter, 0.05).unwrap();
        assert!(transmitter.finish().unwrap() >= 1, "{like}");
        assert!(bench.place("tx underflow") < bench.place("tx end_burst"));
    }
}

#[test]
fn an_unplugged_transmitter_fails_instead_of_blocking() {
    for like in ["uhd", "pluto"] {
        let bench = Bench::new();
        let mut transmitter =
            bench.transmitter(&format!("like={like},unplug_at=0.1"), &request(|_| {}));
        let error = (0..600).find_map(|_| carrier(&mut transmitter, 0.1).err()).unwrap();
        assert!(!error.is_usage() && error.to_string().contains("lost"), "{error}");
        assert_eq!(transmitter.finish(), Err(error));
    }
}

#[test]
fn dropping_it_ends_the_burst_without_sending_the_queue() {
    let bench = Bench::new();
    let mut transmitter = bench.transmitter("like=uhd", &request(|_| {}));
    carrier(&mut transmitter, 1.0).unwrap();
    drop(transmitter);
    assert!(bench.place("tx end_burst").is_some_and(|end| Some(end) < bench.place("close")));
}
