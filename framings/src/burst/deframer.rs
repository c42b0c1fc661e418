//! Decodes the body after each sync word, and decides whether to believe it.
//!
//! A short sync word and a CRC-16 let noise through every few hours. So the evidence of all that
//! was found is added up: the preamble, the sync word and each check. A frame with too little must
//! also have clear soft values.

use std::sync::Arc;

use downrange_dsp::Llr;
use downrange_dsp::coding::Ambiguity;
use downrange_dsp::coding::bursts::{Flips, match_evidence};
use downrange_dsp::sync::{Sync, SyncSearch, SyncWord};

use super::{Body, Burst, Decoded, Format, Protection, Stop, bits};
use crate::{Deframe, Deliver};

/// The evidence, in bits, that a frame needs. An hour at 9600 baud has 2^25 places for one.
const SURE: f32 = 42.0;
/// What it needs if it is clear, if it is clear and has no check, and to be reported as damaged.
const LIKELY: f32 = 26.0;
const LIKELY_UNCHECKED: f32 = 36.0;
const LIKELY_DAMAGED: f32 = 30.0;
/// What a sync word and its preamble must have for the body to be decoded at all.
const WORTHWHILE: f32 = 13.0;
/// The evidence of starting just where the frame before ended.
const IN_STEP: f32 = 20.0;
/// What the tries of a repair take from the evidence.
const REPAIR_COST: f32 = 6.0;
/// The square of the soft values' mean magnitude over their mean square: 0.64 in noise, and above
/// this in a frame that has a chance without a code.
const CLEAR: f32 = 0.76;
/// The bits before a sync word that are compared with the usual preambles, and what those repeat.
const LEAD: usize = 32;
const PREAMBLES: [u8; 4] = [0xAA, 0xCC, 0x99, 0x7E];
/// The bits at the end of a frame that repair may find to be missing.
const MOST_CUT_OFF: usize = 3;
/// Values that a format is offered at first.
const FIRST_LOOK: usize = 64;

/// How far the body after one sync word has been read.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// The values that are needed to go on.
    wanted: usize,
    /// Where the next frame starts, and how many follow it.
    start: usize,
    follows: usize,
    /// Where the last frame that was believed ends.
    believed: Option<usize>,
}

pub(super) struct BurstDeframer {
    format: Arc<dyn Format>,
    word: SyncWord,
    search: SyncSearch,
    flips: Option<Flips>,
    /// The word with the values before it, and the body so far, upright.
    lead: Vec<Llr>,
    soft: Vec<Llr>,
    progress: Progress,
    last_end: Option<u64>,
    has_ended: bool,
}

impl BurstDeframer {
    pub fn new(burst: &Burst, word: SyncWord, ambiguity: Ambiguity, repairs: bool) -> Self {
        let wrong_bits = burst.slack + burst.slack / 2;
        Self {
            format: burst.format.clone(),
            word,
            search: SyncSearch::new(word, ambiguity, burst.slack).with_wrong_bits(wrong_bits),
            flips: (repairs && burst.protection == Protection::Crc).then(Flips::default),
            lead: Vec::new(),
            soft: Vec::new(),
            progress: Progress::default(),
            last_end: None,
            has_ended: false,
        }
    }

    fn scan(&mut self, deliver: Deliver<'_>) {
        while let Some(sync) =
            self.search.find(if self.has_ended { 0 } else { self.progress.wanted })
        {
            self.lead.clear();
            self.lead.extend(self.search.with_lead(sync, LEAD));
            let found = self.sync_evidence(sync);
            while found >= WORTHWHILE.min(self.word.length() as f32 - 1.0) {
                match self.decode(sync, found) {
                    Err(Stop::Wait(wanted)) => {
                        self.progress.wanted = wanted;
                        return self.search.rewind(sync);
                    }
                    Ok((decoded, end)) => {
                        let follows = match self.progress.start {
                            0 => decoded.follows,
                            _ => self.progress.follows - 1,
                        };
                        let end = self.judge(sync, found, (decoded, end), deliver);
                        (self.progress.start, self.progress.follows) = (end, follows);
                    }
                    Err(Stop::NoFrame) => break,
                }
                if self.progress.follows == 0 {
                    break;
                }
            }
            // Behind a damaged frame the word may have been false, with the true one in its body.
            if let Some(end) = std::mem::take(&mut self.progress).believed {
                self.search.skip(sync, end);
            }
            self.soft.clear();
        }
    }

    /// The evidence of the word at `sync` and of what came before it.
    fn sync_evidence(&self, sync: Sync) -> f32 {
        let (before, word) = self.lead.split_at(LEAD);
        let in_step = if self.last_end == Some(sync.start()) { IN_STEP } else { 0.0 };
        // Either polarity would have done.
        match_evidence(word.len(), bits::errors(word, self.word.bits())) - 1.0
            + preamble_evidence(before).max(in_step)
    }

    /// Whether the word has come before and comes again, as in a run of flags.
    fn is_within_pattern(&self) -> bool {
        let length = self.word.length() as usize;
        let is_word =
            |soft: Option<&[Llr]>| soft.is_some_and(|it| bits::errors(it, self.word.bits()) == 0);
        length <= LEAD
            && is_word(self.lead.get(LEAD - length..LEAD))
            && is_word(self.soft.get(..length))
    }

    /// The next frame after `sync`, and where it ends.
    fn decode(&mut self, sync: Sync, found: f32) -> Result<(Decoded, usize), Stop> {
        let (available, start) = (self.search.available(sync), self.progress.start);
        let mut wanted = FIRST_LOOK.min(available);
        loop {
            if wanted > self.soft.len() {
                let most = wanted.max(2 * self.soft.len()).min(available);
                self.search.extend_after(sync, most, &mut self.soft);
                // A code may make up for what a recording has cut off.
                self.soft.resize(self.soft.len().max(wanted), 0);
            }
            if self.is_within_pattern() {
                return Err(Stop::NoFrame);
            }
            let mut body = Body::new(&self.soft, start);
            body.evidence = found;
            let outcome = match start {
                0 => self.format.decode(&mut body),
                _ => self.format.decode_following(&mut body),
            };
            match outcome {
                Err(Stop::Wait(more)) if more <= available || self.has_ended => wanted = more,
                other => return other.map(|decoded| (decoded, body.used)),
            }
        }
    }

    /// Delivers a frame that is to be believed, and says where it ends.
    fn judge(
        &mut self,
        sync: Sync,
        found: f32,
        (mut it, mut end): (Decoded, usize),
        deliver: Deliver<'_>,
    ) -> usize {
        let start = self.progress.start;
        let is_clear = is_clear(self.lead[LEAD..].iter().chain(&self.soft[start..end]));
        if it.evidence.is_none() && is_clear {
            (it, end) = self.repair(end).unwrap_or((it, end));
        }
        if it.may_be_shifted && found < LIKELY {
            it.evidence = None;
        }
        let is_whole = end <= self.search.available(sync);
        let evidence = found + it.evidence.unwrap_or(0.0);
        let is_believed = match it.evidence {
            _ if !it.is_unchecked && is_idle(&self.soft[start..end], it.corrected) => false,
            None => is_whole && is_clear && evidence >= LIKELY_DAMAGED,
            Some(_) if it.is_unchecked => {
                is_whole && evidence >= if is_clear { LIKELY_UNCHECKED } else { 1.5 * SURE }
            }
            Some(_) => evidence >= if is_clear { LIKELY } else { SURE },
        };
        if is_believed {
            let body = sync.start() + u64::from(self.word.length());
            let span =
                if start == 0 { sync.start() } else { body + start as u64 }..body + end as u64;
            if it.evidence.is_some() {
                (self.progress.believed, self.last_end) = (Some(end), Some(span.end));
            }
            deliver(it.deframed(span, evidence));
        }
        end
    }

    fn repair(&mut self, end: usize) -> Option<(Decoded, usize)> {
        let (flips, soft) = (self.flips.as_mut()?, &mut self.soft[..end]);
        let attempt = |soft: &[Llr]| {
            let mut body = Body::new(soft, 0);
            let it = self.format.decode(&mut body).ok()?;
            let evidence = Some(it.evidence? - REPAIR_COST);
            Some((Decoded { is_repaired: true, evidence, ..it }, body.used))
        };
        flips.find(soft, 0..end, attempt).or_else(|| {
            let (mut tried, lost) = (soft.to_vec(), cut_off(soft));
            (1..1u8 << lost).find_map(|set| {
                for (n, place) in (end - lost..end).enumerate() {
                    tried[place] = bits::negated_if(set >> n & 1 == 1, soft[place]);
                }
                attempt(&tried)
            })
        })
    }
}

/// How many values at the end of an otherwise spotless body are noise. Some transmitters switch off
/// before their last bits are out, and an FM receiver's noise is as loud as any bit.
fn cut_off(soft: &[Llr]) -> usize {
    let Some((body, tail)) = soft.split_last_chunk::<MOST_CUT_OFF>() else { return 0 };
    let sizes = || body.iter().map(|&value| f32::from(value).abs());
    let mean = sizes().sum::<f32>() / body.len() as f32;
    let deviation =
        (sizes().map(|size| (size - mean).powi(2)).sum::<f32>() / body.len() as f32).sqrt();
    let is_stray = |&value: &Llr| (f32::from(value).abs() - mean).abs() > 2.5 * deviation;
    if mean > 5.0 * deviation && tail.iter().any(is_stray) { MOST_CUT_OFF } else { 0 }
}

fn is_clear<'a>(soft: impl Iterator<Item = &'a Llr>) -> bool {
    let sizes = soft.map(|value| u64::from(value.unsigned_abs()));
    let (count, sum, squares) =
        sizes.fold((0u64, 0, 0), |(n, sum, squares), it| (n + 1, sum + it, squares + it * it));
    (sum * sum) as f32 > CLEAR * (count * squares) as f32
}

/// Whether a body repeats one octet, but for what a code has `corrected`. A preamble or a carrier
/// without data is a codeword of many codes, and zeros pass a CRC that starts from zero.
fn is_idle(soft: &[Llr], corrected: usize) -> bool {
    // The pattern may have started after a header.
    let octets = bits::hard(&soft[if soft.len() >= 256 { 32 } else { 0 }..soft.len() / 8 * 8]);
    let mut counts = [0; 256];
    octets.iter().for_each(|&octet| counts[usize::from(octet)] += 1);
    let others = octets.len() - counts.into_iter().max().unwrap_or(0);
    // Under a convolutional code, each corrected octet stands for several on the air.
    octets.len() > 2 && others <= corrected.max((4 * corrected).min(octets.len() / 8))
}

fn preamble_evidence(lead: &[Llr]) -> f32 {
    let received = lead.iter().fold(0, |bits, &value| bits << 1 | u32::from(value > 0));
    let of = |length: usize| {
        let errors = |pattern| {
            ((received ^ u32::from_be_bytes([pattern; 4])) << (LEAD - length)).count_ones() as usize
        };
        let least = PREAMBLES
            .map(errors)
            .into_iter()
            .fold(length, |least, it| least.min(it).min(length - it));
        // It is the best of 16 tries, with the polarities.
        if 4 * least < length { (match_evidence(length, least) - 4.0).max(0.0) } else { 0.0 }
    };
    of(LEAD / 2).max(of(LEAD))
}

impl Deframe for BurstDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.search.push(soft);
        self.scan(deliver);
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        self.search.finish();
        self.has_ended = true;
        self.scan(deliver);
    }
}
