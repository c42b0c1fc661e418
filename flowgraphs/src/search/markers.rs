//! Finds the form of CCSDS frames that no catalogue lists: the convolutional code under which the
//! marker shows, and from the distance between two markers the codeblocks that would fit.

use std::sync::{Arc, LazyLock};

use downrange_dsp::Llr;
use downrange_framings::{Deframe, Deframed};

use super::hypotheses::Hypothesis;
use crate::profile::link::Link;

/// On two rails the readings of the first two also cover the others.
const CONVENTIONS: [&str; 5] =
    ["none", "ccsds-uninverted", "ccsds", "nasa-dsn", "nasa-dsn-uninverted"];
/// The octets between two markers that are taken for a codeblock.
const BLOCKS: std::ops::RangeInclusive<usize> = 16..=8192;
/// The lengths that one probe proposes, at most.
const MOST_LENGTHS: usize = 4;
/// What is tried if there was but one marker.
const USUAL_BLOCKS: [usize; 4] = [255, 510, 1020, 1275];

/// Each convention with NRZ-M and without, as profile keys and as a framing of markers alone.
static FORMS: LazyLock<Vec<(String, Arc<Hypothesis>)>> = LazyLock::new(|| {
    let keys = CONVENTIONS.iter().flat_map(|convention| {
        let code =
            (*convention != "none").then(|| format!("coding.convolutional = {convention:?}\n"));
        ["", "coding.differential = true\n"]
            .map(|line| format!("{}{line}frame.kind = 'raw'\n", code.clone().unwrap_or_default()))
    });
    keys.filter_map(|keys| Some((keys.clone(), hypothesis(&keys, "frame.length = 8")?))).collect()
});

fn hypothesis(form: &str, more: &str) -> Option<Arc<Hypothesis>> {
    Hypothesis::new(format!("{form}{more}").parse().ok()?)
}

/// Looks for markers under one form.
pub(super) struct MarkerProbe {
    form: &'static str,
    deframer: Option<Box<dyn Deframe>>,
    seen: Seen,
}

#[derive(Default)]
struct Seen {
    /// The bit at which the last marker started.
    last: Option<u64>,
    /// The lengths of codeblocks, and how many of them have been proposed.
    blocks: Vec<usize>,
    proposed: usize,
}

impl Seen {
    fn note(&mut self, marker: &Deframed<'_>) {
        let bits = self
            .last
            .replace(marker.span.start)
            .map_or(0, |last| marker.span.start.saturating_sub(last));
        let block = (bits as usize / 8).saturating_sub(4);
        let is_new = !self.blocks.contains(&block) && self.blocks.len() < MOST_LENGTHS;
        if bits.is_multiple_of(8) && BLOCKS.contains(&block) && is_new {
            self.blocks.push(block);
        }
    }
}

impl MarkerProbe {
    /// A probe of each form that `modem` can carry.
    pub fn all(modem: &Link) -> Vec<Self> {
        let count = if modem.modem.bits_per_symbol() > 1 { 6 } else { FORMS.len() };
        let probe = |(form, hypothesis): &'static (String, Arc<Hypothesis>)| {
            Some(Self {
                form,
                deframer: Some(hypothesis.deframer(modem)?.0),
                seen: Seen::default(),
            })
        };
        FORMS.iter().take(count).filter_map(probe).collect()
    }

    /// Takes more symbols, which may be the last, and gives the framings that they suggest.
    pub fn push(&mut self, soft: &[Llr], is_last: bool) -> Vec<Arc<Hypothesis>> {
        let Self { form, deframer, seen } = self;
        deframer.iter_mut().for_each(|it| it.push(soft, &mut |marker| seen.note(&marker)));
        if let Some(deframer) = deframer.take_if(|_| is_last) {
            deframer.finish(&mut |marker| seen.note(&marker));
            if seen.blocks.is_empty() && seen.last.is_some() {
                seen.blocks = USUAL_BLOCKS.into();
            }
        }
        let new = std::mem::replace(&mut seen.proposed, seen.blocks.len());
        seen.blocks[new..]
            .iter()
            .flat_map(|&block| codeblocks(block))
            .filter_map(|keys| hypothesis(form, &keys))
            .collect()
    }
}

/// The keys of each checked codeblock of so many octets.
fn codeblocks(block: usize) -> Vec<String> {
    let depths = (1..=8)
        .filter(|depth| block.is_multiple_of(*depth) && (33..=255).contains(&(block / depth)));
    let coded = depths.take(2).flat_map(|depth| {
        ["dual", "conventional"].map(|basis| {
            format!(
                "coding.reed_solomon = {basis:?}\ncoding.interleave = {depth}\nframe.length = {}",
                block - 32 * depth
            )
        })
    });
    let checks = Vec::from_iter(coded.chain([format!("frame.crc = true\nframe.length = {block}")]));
    let scramblers = ["ccsds", "none"].into_iter();
    scramblers
        .flat_map(|it| {
            checks.iter().map(move |check| format!("coding.scrambler = {it:?}\n{check}"))
        })
        .collect()
}
