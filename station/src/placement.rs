//! Where a satellite's transmitters lie in the samples, by the frequencies that a catalogue lists.

use downrange_captures::Info;
use downrange_flowgraphs::Tuning;

use crate::error::{Result, usage};
use crate::{Operator, PassLink};

/// A transmitter that is listed this near to a frequency which the operator has given is taken to
/// be there.
const NEAR_HZ: f64 = 25e3;
/// How far from its first transmitter a radio is made to reach for others, unless its rate is given.
const USUAL_REACH_HZ: f64 = 400e3;

/// What makes a link one of a satellite's transmitters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Listed {
    /// The satellite, as the operator has asked for it. Its links follow each other.
    pub satellite: String,
    /// The transmitter's frequency.
    pub frequency_hz: Option<f64>,
}

impl Listed {
    /// A transmitter of `satellite`.
    pub fn new(satellite: String, frequency_hz: Option<f64>) -> Self {
        Self { satellite, frequency_hz }
    }
}

impl PassLink {
    /// Whether it is another transmitter of the same satellite as `other`.
    pub fn is_beside(&self, other: &Self) -> bool {
        self.listed
            .as_ref()
            .zip(other.listed.as_ref())
            .is_some_and(|(a, b)| a.satellite == b.satellite)
    }

    pub(crate) fn listed_hz(&self) -> Option<f64> {
        self.listed.as_ref()?.frequency_hz
    }

    /// How far from `tuned_hz` a radio of this `rate` is to reach for it, if it is listed there.
    pub(crate) fn listed_distance_hz(&self, tuned_hz: f64, rate: Option<f64>) -> Option<f64> {
        let reach_hz = rate.map_or(USUAL_REACH_HZ, |rate| 0.2 * rate);
        Some((self.listed_hz()? - tuned_hz).abs()).filter(|hz| (NEAR_HZ..reach_hz).contains(hz))
    }
}

/// Moves each transmitter among `links` from its place in `tunings` to its own frequency, if the
/// samples say where they are. One that they cannot hold gets `None`.
pub(crate) fn place(
    links: &[PassLink],
    tunings: Vec<Tuning>,
    info: &Info,
    operator: &dyn Operator,
) -> Result<Vec<Option<Tuning>>> {
    let mut placed = Vec::new();
    for group in links.chunk_by(PassLink::is_beside) {
        let (is_first, given) = (placed.is_empty(), tunings[placed.len()]);
        let Some(Listed { satellite, .. }) = &group[0].listed else {
            placed.push(Some(given));
            continue;
        };
        let is_given = group[0].tuning != Tuning::default() || is_first && info.offset_hz.is_some();
        let offsets = offsets(group, given.offset_in(info).unwrap_or(0.0), is_given, info);
        if offsets.is_none()
            && !is_given
            && !info.audio
            && info.centre_hz.is_some()
            && group[0].listed_hz().is_some()
        {
            operator.warn(&format!("{satellite} is listed outside the band of the samples, so it is looked for at their centre; use --offset if it is elsewhere"));
        }
        let (mut own, mut left_out) = (Vec::<Option<Tuning>>::new(), Vec::new());
        for (n, link) in group.iter().enumerate() {
            let mut tuning = Some(given);
            if let Some(offsets) = &offsets {
                tuning = offsets[n].map(|hz| {
                    let mut tuning = Tuning::default();
                    tuning.offset_hz = Some(hz);
                    tuning
                });
            }
            // The only transmitter is kept, so that its own error says what is wrong.
            tuning.take_if(|_| group.len() > 1 && !link.profile.fits(info));
            left_out.extend(tuning.is_none().then(|| link.profile.name()));
            // One link may be listed on several frequencies.
            let is_twin = |(other, place): (&PassLink, &Option<Tuning>)| {
                *place == tuning && other.profile.decodes_as(&link.profile)
            };
            own.push(tuning.filter(|_| !group.iter().zip(&own).any(is_twin)));
        }
        match left_out.len() {
            0 => {}
            all if all == group.len() => {
                return Err(usage(format!(
                    "no transmitter of {satellite} fits these samples; check --rate"
                )));
            }
            _ => operator.say(&format!(
                "left out, as the samples cannot hold them: {}",
                left_out.join(", ")
            )),
        }
        placed.extend(own);
    }
    Ok(placed)
}

/// The offset of each of one satellite's `links`, or `None` if all are at `default_hz`.
fn offsets(
    links: &[PassLink],
    default_hz: f64,
    is_given: bool,
    info: &Info,
) -> Option<Vec<Option<f64>>> {
    let centre_hz = info.centre_hz.filter(|_| !info.audio)?;
    let listed = |link: &PassLink| link.listed_hz().map(|hz| hz - centre_hz);
    let is_near = |hz: f64| is_given && (hz - default_hz).abs() < NEAR_HZ;
    let is_in_band = |hz: f64| hz.abs() < 0.48 * info.rate;
    let offset = |link| match listed(link) {
        Some(hz) if !is_near(hz) => is_in_band(hz).then_some(hz),
        _ => Some(default_hz),
    };
    let is_confirmed = links
        .iter()
        .filter_map(listed)
        .any(|hz| if is_given { is_near(hz) } else { is_in_band(hz) });
    is_confirmed.then(|| links.iter().map(offset).collect())
}
