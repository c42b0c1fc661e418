//! A loopback between two radios.

use std::thread;
use std::time::{Duration, Instant};

use downrange_blocks::Meter;
use downrange_captures::Recording;

use crate::encoder::Encoder;
use crate::loopback::{known_frames, score};
use crate::receive::Receiver;
use crate::run::spawn;
use crate::security::Arrival;
use crate::{Error, Input, Profile, RadioOutput, Run, Scoreboard, Tap, Trial, Tuning};

/// The longest that samples take through the buffers of two radios.
const TRANSIT_S: f64 = 0.6;
/// How long a receiver that has fallen behind is waited for.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(20);

/// Starts sending a trial's frames through `air`, and scoring what arrives in `heard`. Of the
/// trial's signal only the seed counts, and a telecommand link has no closed loop.
pub fn bench(
    profile: &Profile,
    trial: Trial,
    air: RadioOutput,
    heard: Recording,
) -> Result<(Run, Scoreboard), Error> {
    let (link, board, meter) = (&profile.link, Scoreboard::default(), Meter::default());
    let (opened, rate) = (Instant::now(), heard.info().rate);
    let receiver =
        Receiver::new(profile, meter.clone(), Arrival::of_recording(profile, heard.info()));
    let frames = receiver.listen(Input::Recording(heard, Tuning::default()), Tap::Frames)?;
    let receiving = score(&receiver, frames, &board).start()?;

    let encoder = Encoder { link, to: Tap::Samples, is_live: true, meter: &Meter::default() };
    let sending = air.send(link, encoder.frames(known_frames(link, trial, &board)?))?;
    let scores = board.clone();
    let companion = spawn("bench", move || {
        let outcome = sending.accompany(&meter, |_, sent, totals| {
            (totals.sent_frames, totals.written) = (sent.sent_frames, sent.written);
            totals.underflows = sent.underflows;
        });
        meter.control.check(outcome);
        let (due, ended) = ((opened.elapsed().as_secs_f64() + TRANSIT_S) * rate, Instant::now());
        let is_over = || {
            let (totals, score) = (meter.totals(), scores.score());
            score.exact == score.sent || (totals.read + totals.lost_samples) as f64 > due
        };
        while !(is_over() || meter.control.is_stopped() || ended.elapsed() > PATIENCE) {
            thread::sleep(POLL);
        }
        meter.control.stop();
    })?;
    Ok((receiving.with_companion(Some(companion)), board))
}
