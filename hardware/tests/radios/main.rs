//! The crate as its users see it, against servers on loopback and the virtual radios.

mod rig;
mod rtl_tcp;
#[cfg(feature = "soapy")]
mod soapy;
mod udp;

use std::time::{Duration, Instant};

use downrange_hardware::{Arrival, Radio, RadioError, RadioRequirements, Receiver, Request};

/// Only a test that has hung waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const UHF_HZ: f64 = 437e6;

fn narrow() -> RadioRequirements {
    RadioRequirements::new(25e3, 20e3, 48e3)
}

fn wide() -> RadioRequirements {
    RadioRequirements::new(15.3e6, 30e6, 40e6)
}

fn radio(name: &str) -> Radio {
    Radio::parse(name).unwrap().unwrap()
}

fn request(change: impl FnOnce(&mut Request)) -> Request {
    let mut request = Request::default();
    request.frequency_hz = Some(UHF_HZ);
    change(&mut request);
    request
}

#[track_caller]
fn assert_usage(error: RadioError, words: &str) {
    assert!(error.is_usage() && error.to_string().contains(words), "{error:?}");
}

/// All that a receiver has given.
#[derive(Default)]
struct Heard {
    bytes: Vec<u8>,
    /// Each after so many bytes.
    overflows: Vec<(usize, u64)>,
    outages: Vec<u64>,
    centres_hz: Vec<f64>,
    warnings: String,
    end: Option<Result<(), RadioError>>,
}

impl Heard {
    /// Listens until `is_enough`, or the end.
    fn until(&mut self, receiver: &mut Receiver, is_enough: impl Fn(&Self) -> bool) {
        let start = Instant::now();
        while self.end.is_none() && !is_enough(self) {
            assert!(start.elapsed() < PATIENCE, "it never came; warnings: {}", self.warnings);
            match receiver.next(Duration::from_millis(20)) {
                Ok(Arrival::Samples(bytes)) => self.bytes.extend(bytes),
                Ok(Arrival::Overflow { samples }) => {
                    self.overflows.push((self.bytes.len(), samples))
                }
                Ok(Arrival::Outage { samples }) => self.outages.push(samples),
                Ok(Arrival::Retuned { centre_hz }) => self.centres_hz.push(centre_hz),
                Ok(Arrival::Warning(warning)) => self.warnings += &warning,
                Ok(Arrival::Idle) => {}
                Ok(Arrival::End) => self.end = Some(Ok(())),
                Err(error) => self.end = Some(Err(error)),
            }
        }
    }

    fn of(receiver: &mut Receiver, is_enough: impl Fn(&Self) -> bool) -> Self {
        let mut heard = Self::default();
        heard.until(receiver, is_enough);
        heard
    }

    fn loss(&self) -> String {
        let error = self.end.clone().unwrap().unwrap_err();
        assert!(!error.is_usage());
        error.to_string()
    }
}

/// Bytes that show any slip.
fn pattern(length: usize) -> Vec<u8> {
    (0..length as u32).map(|index| (index.wrapping_mul(0x9E37_79B9) >> 24) as u8).collect()
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_soapy_says_how_to_get_it() {
    let opened = Receiver::open(&radio("soapy:"), narrow(), &request(|_| {}));
    assert_usage(opened.unwrap_err(), "--features soapy");
    assert_usage(downrange_hardware::radios("").unwrap_err(), "--features soapy");
}
