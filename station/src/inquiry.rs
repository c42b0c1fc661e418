//! The diagnosis of the links of a pass that have given nothing.

use std::io::Cursor;

use downrange_captures::{Hints, Info, Recording};
use downrange_flowgraphs::{Diagnosis, Excerpt, Inquiry, Totals, Tuning, diagnose};

use crate::{Pass, PassLink};

/// The samples of a pass, once it is over.
pub(crate) struct Heard {
    pub info: Info,
    pub is_radio: bool,
    /// Where each link was looked for, unless it was left out.
    pub tunings: Vec<Option<Tuning>>,
    /// What was kept of an input that cannot be read again.
    pub excerpt: Option<Excerpt>,
}

/// A diagnosis for each link of `pass`. A satellite has one, with its first transmitter, and only
/// if none of them has given a frame.
pub(crate) fn diagnoses(
    pass: &Pass,
    totals: &[Totals],
    heard: Option<&Heard>,
) -> Vec<Option<Diagnosis>> {
    let (mut all, groups) = (Vec::new(), pass.links.chunk_by(PassLink::is_beside));
    let kept = heard.and_then(|it| it.excerpt.as_ref()).map(Excerpt::take);
    for group in groups.clone() {
        let places = all.len()..all.len() + group.len();
        let is_heard = |n: &usize| heard.is_none_or(|it| it.tunings[*n].is_some());
        // The transmitter that got furthest says most.
        let progress = |&n: &usize| {
            (
                totals[n].frames,
                totals[n].damaged_frames,
                totals[n].signal.locked_s.to_bits(),
                usize::MAX - n,
            )
        };
        let best = places.clone().filter(is_heard).max_by_key(progress).unwrap_or(places.start);
        let profile = &pass.links[best].profile;
        all.push(diagnose(profile, &totals[best], heard.is_some()).map(|diagnosis| {
            let Some(heard) = heard.filter(|_| diagnosis.is_open()) else { return diagnosis };
            let offset_hz = heard.tunings[best].and_then(|it| it.offset_in(&heard.info));
            let mut inquiry = Inquiry::new(profile, offset_hz.unwrap_or(0.0));
            // An excerpt starts shortly before its signal.
            inquiry.sighted_s =
                totals[best].sighting.map(|it| if kept.is_some() { 0.0 } else { it.time_s });
            inquiry.stays_in_place = groups.clone().count() > 1;
            inquiry.radio_centre_hz = heard.info.centre_hz.filter(|_| heard.is_radio);
            match again(pass, &heard.info, kept.as_deref()) {
                Some(recording) => inquiry.conclude(diagnosis, recording),
                None => diagnosis,
            }
        }));
        all.resize(places.end, None);
    }
    all
}

/// The file once more, or else the values that were `kept`.
fn again(pass: &Pass, info: &Info, kept: Option<&[f32]>) -> Option<Recording> {
    let mut hints = Hints::default();
    let Some(values) = kept else {
        (hints.rate, hints.format) = (pass.request.rate, pass.request.format);
        return Recording::open(&pass.input, &hints).ok();
    };
    (hints.rate, hints.format) =
        (Some(info.rate), if info.audio { "rf32_le" } else { "cf32_le" }.parse().ok());
    let octets = Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
    Recording::from_reader("the excerpt", Cursor::new(octets), &hints).ok()
}
