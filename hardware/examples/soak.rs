//! Streams from one radio to another, and counts what is lost on the way.
//!
//!     soak RATE SECONDS RX [TX]
//!
//! The transmitter sends silence at its lowest gain on 437 MHz.

use std::error::Error;
use std::time::{Duration, Instant};

use downrange_hardware::{Arrival, Need, Radio, RadioError, Receiver, Request, Transmitter};
use num_complex::Complex32;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [rate, seconds, rx, tx @ ..] = &arguments[..] else {
        return Err("usage: soak RATE SECONDS RX [TX]".into());
    };
    let (rate, seconds): (f64, f64) = (rate.parse()?, seconds.parse()?);
    let radio = |name| Ok::<_, Box<dyn Error>>(Radio::parse(name)?.ok_or("that is no radio")?);
    let (need, mut request) = (Need::new(0.4 * rate, 0.8 * rate, rate), Request::default());
    (request.frequency_hz, request.rate) = (Some(437e6), Some(rate));

    let mut receiver = Receiver::open(&radio(rx)?, need, &request)?;
    let settings = receiver.settings().clone();
    println!("{settings}");
    let mut sending = None;
    if let Some(tx) = tx.first() {
        let transmitter = Transmitter::open(&radio(tx)?, need, &request)?;
        println!("{}", transmitter.settings());
        sending = Some(std::thread::spawn(move || send(transmitter, seconds)));
    }

    let (start, mut samples, mut lost, mut delays_ms) = (Instant::now(), 0, 0, Vec::new());
    while start.elapsed().as_secs_f64() < seconds {
        match receiver.next(Duration::from_millis(100))? {
            Arrival::Samples(bytes) => {
                // The first sample of an arrival has waited longest.
                let taken_s = (samples + lost) as f64 / settings.rate;
                delays_ms.push(1e3 * (start.elapsed().as_secs_f64() - taken_s));
                samples += (bytes.len() / settings.format.size()) as u64;
            }
            Arrival::Overflow { samples } | Arrival::Outage { samples } => lost += samples,
            Arrival::Warning(warning) => println!("{warning}"),
            _ => {}
        }
    }
    drop(receiver);
    delays_ms.sort_by(f64::total_cmp);
    let median_ms = delays_ms.get(delays_ms.len() / 2).unwrap_or(&f64::NAN);
    println!("{samples} samples received, {lost} lost, median delay {median_ms:.1} ms");
    if let Some(sending) = sending {
        println!("{} underflows", sending.join().expect("it does not panic")?);
    }
    Ok(())
}

fn send(mut transmitter: Transmitter, seconds: f64) -> Result<u64, RadioError> {
    let silence = [Complex32::ZERO; 8192];
    for _ in 0..(seconds * transmitter.settings().rate) as usize / silence.len() {
        transmitter.write(&silence)?;
    }
    transmitter.finish()
}
