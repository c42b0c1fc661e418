//! AFSK, which is FSK whose carrier lies in the audio of an FM receiver.

use num_complex::Complex32;

use super::Symbol;
use super::band::Band;
use super::eye::{cleanest, merit};
use super::fsk::Fsk;
use super::select::{Selector, points_for};

/// The tones change abruptly.
const BT: f64 = 1.0;
/// Audio is cut off at this many times its mean size, just above the peaks of a tone.
const CLIP: f32 = 1.7;
/// Symbols over which that mean is taken.
const CLIP_SYMBOLS: f64 = 16.0;
/// The distance, in symbol rates, from which one tone can be heard without the other.
const SEPARABLE: f64 = 0.7;
/// How much cleaner one tone must be to be preferred. The eye of both understates what the sequence
/// detector makes of them.
const ADVANTAGE: f32 = 1.15;
/// An eye with this scatter has no errors, so a cleaner preamble must not outweigh the data.
const FAULTLESS: f32 = 0.07;

pub(super) struct Afsk {
    fsk: Fsk,
    band: Band,
}

impl Afsk {
    /// For two `tones`, in symbol rates.
    pub fn new(tones: [f64; 2], coded: bool) -> Self {
        let (centre, deviation) = ((tones[0] + tones[1]) / 2.0, (tones[0] - tones[1]).abs() / 2.0);
        let band =
            Band { centre, half_width: deviation + 0.35, tones: Some([-deviation, deviation]) };
        Self { fsk: Fsk::new(BT, coded), band }
    }

    /// The top of the audio's spectrum, in symbol rates.
    pub fn highest(&self) -> f64 {
        self.band.centre + self.band.half_width
    }

    /// The symbols in `audio`, whose rate `selector` is made for.
    pub fn demodulate(&self, selector: &mut Selector, audio: &[Complex32]) -> Vec<Symbol> {
        // A receiver's de-emphasis tilts the tones and smears its clicks. A difference undoes both.
        let emphasised: Vec<_> = audio.array_windows().map(|[last, now]| now - last).collect();
        let points = points_for(self.band.half_width);
        let run = (selector.samples_per_symbol * CLIP_SYMBOLS) as usize;
        let channels = [audio, &emphasised]
            .map(|it| selector.select(&without_clicks(it, run), self.band.centre, points));
        let both = channels.iter().map(|channel| self.fsk.demodulate(channel, points, self.band));
        // One tone may be on all the time, or buried, and then the other alone tells the symbols.
        let tones =
            self.band.tones.into_iter().flatten().filter(|tone| 2.0 * tone.abs() >= SEPARABLE);
        let alone = tones.map(|tone| self.fsk.demodulate_tone(&channels[0], points, tone));
        let both = cleanest(both);
        let alone = cleanest(alone);
        if merit(&alone, FAULTLESS) > ADVANTAGE * merit(&both, FAULTLESS) { alone } else { both }
    }
}

/// Near its threshold an FM receiver adds clicks that are each as strong as a symbol.
fn without_clicks(audio: &[Complex32], run: usize) -> Vec<Complex32> {
    let mut clipped = audio.to_vec();
    for part in clipped.chunks_mut(run) {
        let centre = part.iter().map(|z| z.re).sum::<f32>() / part.len() as f32;
        let limit =
            CLIP * part.iter().map(|z| (z.re - centre).abs()).sum::<f32>() / part.len() as f32;
        part.iter_mut().for_each(|z| z.re = centre + (z.re - centre).max(-limit).min(limit));
    }
    clipped
}
