//! How many of a frame's error events are worth following up.
//!
//! Near the threshold a long list mends one frame in a hundred more than a short one. Further down
//! most frames are lost whatever is done, and long lists would take most of the receiver's time.

use super::guess::HOPELESS;

/// An error event whose odds have a larger logarithm is not listed.
const SURE: f32 = 9.0;
/// The dearest error event that the 8-bit metrics find for certain.
const DEAREST: f32 = 60.0;
/// The most and the fewest places where error events end that are followed up.
const ENDS: (f32, f32) = (80.0, 18.0);
/// The link's doubt, in bits a frame, up to which it gets the most, and from which the fewest.
const DOUBT_BITS: (f32, f32) = (2.2, 3.2);
/// How much dearer than in the last frame error events are looked for.
const MARGIN: i8 = 4;

#[derive(Debug, Default)]
pub(super) struct Effort {
    /// The mean over the last damaged frames.
    doubt_bits: Option<f32>,
    /// The next frame will be much like the last, so it need not look beyond this.
    usual_limit: Option<i8>,
}

impl Effort {
    /// Whether the link is good enough for all that can be done.
    pub fn is_full(&self) -> bool {
        self.doubt_bits.is_none_or(|bits| bits < DOUBT_BITS.0)
    }

    /// The dearest error event to look for, where `factor` turns a cost into the logarithm of odds.
    pub fn limit(&self, factor: f32) -> i8 {
        ((SURE / factor).clamp(0.0, DEAREST) as i8).min(self.usual_limit.unwrap_or(i8::MAX))
    }

    /// Keeps the cheapest of a frame's `ends`, and returns what they may cost. `spread` is the
    /// product of one plus the odds of each. `None` if no try could succeed.
    pub fn shorten(&mut self, ends: &mut Vec<(usize, i8)>, spread: f32, factor: f32) -> Option<i8> {
        if spread.is_nan() || spread > HOPELESS {
            return None;
        }
        let usual = self.doubt_bits.unwrap_or(spread.log2());
        let bits = *self.doubt_bits.insert(usual + (spread.log2() - usual) / 8.0);
        let share = ((bits - DOUBT_BITS.0) / (DOUBT_BITS.1 - DOUBT_BITS.0)).clamp(0.0, 1.0);
        let (most, mut limit) = ((ENDS.0 + share * (ENDS.1 - ENDS.0)) as usize, self.limit(factor));
        let is_short = ends.len() < most / 2;
        if ends.len() > most {
            limit = ends.select_nth_unstable_by_key(most, |it| it.1).1.1.max(0);
            ends.retain(|it| it.1 <= limit);
        }
        self.usual_limit = (!is_short).then_some(limit + MARGIN);
        Some(limit)
    }
}
