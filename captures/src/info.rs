//! What is said of a recording, and what is known of it.

use std::time::SystemTime;

use crate::format::SampleFormat;

/// What the operator says of a recording. It overrides what the file and its name say.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Samples a second.
    pub rate: Option<f64>,
    /// The layout of the samples. For a stereo file, a complex format means IQ even if the
    /// channels are equal, and a real one takes the left channel as audio.
    pub format: Option<SampleFormat>,
    /// The samples are coming from a radio, by way of a pipe.
    pub live: bool,
}

/// What is known of a recording once it is open.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// Samples a second.
    pub rate: f64,
    /// The samples are real, not IQ.
    pub audio: bool,
    /// The radio frequency at the centre of the samples. For audio, it is what the receiver was
    /// tuned to.
    pub centre_hz: Option<f64>,
    /// When the first sample was taken.
    pub start: Option<SystemTime>,
    /// Exactly how many samples there are. A pipe does not say, nor do most compressed files.
    pub samples: Option<u64>,
    /// [`crate::Recording::read_whole`] loses nothing, as the samples are 8-bit or 16-bit IQ.
    pub whole_numbers: bool,
    /// The signal's distance from the centre, if whoever tuned the radio has noted it.
    pub offset_hz: Option<f64>,
    /// The samples come from a radio as they are taken, or did when we recorded them.
    pub live: bool,
    /// [`crate::Recording::take_marks`] gives the signal's [`crate::Mark::Shift`].
    pub tracked: bool,
}

impl Info {
    /// Live samples of `format`, of which nothing more is known.
    pub fn new(rate: f64, format: SampleFormat) -> Self {
        let audio = !format.complex;
        Self {
            rate,
            audio,
            centre_hz: None,
            start: None,
            samples: None,
            whole_numbers: !audio && format.scalar.size() <= 2,
            offset_hz: None,
            live: true,
            tracked: false,
        }
    }
}
