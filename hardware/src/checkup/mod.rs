//! A short trial of a receiver, with no link behind it.

mod levels;
mod rate;

use std::time::{Duration, Instant};

use downrange_captures::{Info, Mark, Recording};
use num_complex::Complex32;

use crate::error::RadioError;
use crate::name::Radio;
use crate::receive::{Receiver, open_source};
use crate::request::{RadioRequirements, Request};
use crate::settings::Settings;
use crate::text::printable;
pub use levels::Levels;
use levels::Sums;
use rate::Timed;

/// A 9600 baud link with its search, so that a radio is set up as it would be for one.
const NARROW: RadioRequirements =
    RadioRequirements { half_band_hz: 25e3, least_rate: 1.0, usual_rate: 48e3 };

/// What a receiver did in its trial. The strings are fit to print.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checkup {
    /// What was set.
    pub settings: Settings,
    /// What its driver says of itself and of the device, each with a label.
    pub facts: Vec<(&'static str, String)>,
    /// The samples that came.
    pub samples: u64,
    /// Samples a second by the computer's clock, between losses, if enough came to tell.
    pub measured_rate: Option<f64>,
    /// How often samples were lost.
    pub gaps: u64,
    /// How many were.
    pub lost_samples: u64,
    /// Of all the samples, if there were any.
    pub levels: Option<Levels>,
    /// What the operator should know.
    pub warnings: Vec<String>,
    /// Why it ended early.
    pub failure: Option<String>,
}

/// Receives for `duration`, or until `is_interrupted` says true, and measures what comes.
pub fn check_radio(
    radio: &Radio,
    request: &Request,
    duration: Duration,
    is_interrupted: impl Fn() -> bool,
) -> Result<Checkup, RadioError> {
    let (source, settings) = open_source(radio, NARROW, request)?;
    let facts = source.facts().into_iter().map(|(label, text)| (label, printable(&text))).collect();
    let (source, arrivals) = Timed::new(source, &settings);
    let receiver = Receiver::start(Box::new(source), settings.clone(), None)?;
    let info = Info::new(settings.rate, settings.format);
    let mut heard = Recording::live(Box::new(receiver), settings.format, info, Duration::ZERO);

    let (started, mut sums) = (Instant::now(), Sums::default());
    let mut buffer = vec![Complex32::ZERO; 4096];
    let failure = loop {
        if started.elapsed() >= duration || is_interrupted() {
            heard.stop();
        }
        match heard
            .wait()
            .and_then(|is_ready| is_ready.then(|| heard.read(&mut buffer)).transpose())
        {
            Ok(Some(0)) => break None,
            Ok(count) => sums.add(&buffer[..count.unwrap_or(0)]),
            Err(error) => break Some(error.to_string()),
        }
    };
    let mut losses: Vec<(u64, u64)> = Vec::new();
    for (at, mark) in heard.take_marks() {
        match (mark, losses.last_mut()) {
            (Mark::Loss { samples, .. }, Some(last)) if last.0 == at => last.1 += samples,
            (Mark::Loss { samples, .. }, _) => losses.push((at, samples)),
            _ => {}
        }
    }
    Ok(Checkup {
        facts,
        samples: sums.count(),
        measured_rate: arrivals.rate(),
        gaps: losses.len() as u64,
        lost_samples: losses.iter().map(|loss| loss.1).sum(),
        levels: sums.levels(),
        warnings: heard.take_warnings(),
        failure: failure.or(arrivals.final_silence_s().map(|silence_s| {
            format!(
                "the samples stopped {silence_s:.1} s before the end; check its cable and power"
            )
        })),
        settings,
    })
}
