//! What the Viterbi decoder has lately seen and decided.

use std::ops::Range;

use fearless_simd::{Level, i8x16, prelude::*, u16x8};

use crate::coding::convolutional::SHARES;
use crate::coding::viterbi::Batch;
use crate::kernels::event_ends::SLACK;
use crate::kernels::trellis::Pairing;
use crate::kernels::{dispatch, normalise};

#[derive(Debug, Default)]
pub(super) struct History {
    /// The first step held, which starts a segment.
    origin: u64,
    segment: usize,
    soft: Vec<i8>,
    bits: Vec<u8>,
    pairings: Vec<Pairing>,
    is_scaled: Vec<bool>,
}

impl History {
    /// Adds `batch`, and forgets what lies more than `kept` steps before it.
    pub fn add(&mut self, batch: Batch<'_>, kept: usize) {
        self.segment = batch.segment;
        let spent = self.pairings.len().saturating_sub(kept.div_ceil(self.segment));
        let steps = spent * self.segment;
        self.origin += steps as u64;
        self.soft.drain(..2 * steps);
        self.bits.drain(..steps / 8);
        self.pairings.drain(..spent);
        self.is_scaled.drain(..spent);
        self.is_scaled.extend_from_slice(batch.is_scaled);
        self.soft.extend_from_slice(batch.soft);
        self.bits.extend_from_slice(batch.bits);
        self.pairings.extend_from_slice(batch.pairings);
    }

    /// Adds `batch` when nothing in it will be asked for but its last `kept` steps.
    pub fn add_end(&mut self, batch: Batch<'_>, kept: usize) {
        // The last segment of a stream may be short.
        let skipped = batch.pairings.len().saturating_sub(kept.div_ceil(batch.segment) + 1);
        let steps = skipped * batch.segment;
        let (soft, bits) = (&batch.soft[2 * steps..], &batch.bits[steps / 8..]);
        let (pairings, is_scaled) = (&batch.pairings[skipped..], &batch.is_scaled[skipped..]);
        let end = Batch { soft, bits, pairings, is_scaled, ..batch };
        self.add(end, if skipped > 0 { 0 } else { kept });
        self.origin += steps as u64;
    }

    /// The soft values of G1 and G2 in as many of `steps` as have come, each positive if it agrees
    /// with the decoded bits, and the signs of those code bits. The first six steps only fill the
    /// encoder. Returns where the others lie in both lists, whose other entries mean nothing.
    pub fn agreements(
        &mut self,
        level: Level,
        steps: Range<u64>,
        output: &mut Vec<[i8; 2]>,
        signs: &mut Vec<[i8; 2]>,
    ) -> Option<Range<usize>> {
        let first = steps.start.checked_sub(self.origin)? as usize;
        let end = (8 * self.bits.len()).min((steps.end - self.origin) as usize);
        if end <= first + 6 {
            return None;
        }
        for n in first / self.segment..self.pairings.len().min((end + 2) / self.segment + 1) {
            let values = self.soft.chunks_mut(2 * self.segment).nth(n);
            if let Some(values) =
                values.filter(|_| !std::mem::replace(&mut self.is_scaled[n], true))
            {
                normalise(level, values);
            }
        }
        let (octets, held) = (first / 8..end.div_ceil(8), self.soft.len());
        self.soft.resize(held + 20, 0);
        output.resize(8 * octets.len() + SLACK, [0; 2]);
        signs.resize(8 * octets.len(), [0; 2]);
        let (all_agreements, all_signs) = (output.as_flattened_mut(), signs.as_flattened_mut());
        dispatch!(level, simd => self.kernel(simd, octets, all_agreements, all_signs));
        self.soft.truncate(held);
        Some(first % 8 + 6..end - first / 8 * 8)
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &self,
        simd: S,
        octets: Range<usize>,
        agreements: &mut [i8],
        signs: &mut [i8],
    ) {
        let (mut before, per_segment) = (0, self.segment / 8);
        let mut outputs = agreements.chunks_exact_mut(16).zip(signs.chunks_exact_mut(16));
        for n in octets.start / per_segment..octets.end.div_ceil(per_segment) {
            let Pairing { odd, far, swapped, inverted } = self.pairings[n];
            let run = octets.start.max(n * per_segment)..octets.end.min((n + 1) * per_segment);
            let inversion: i8x16<S> =
                u16x8::splat(simd, if inverted { 0xFF00 } else { 0 }).bitcast();
            for (at, (agreements, signs)) in run.zip(&mut outputs) {
                let (octet, soft) = (self.bits[at], &self.soft[16 * at + usize::from(odd)..][..18]);
                let near: u16x8<S> = i8x16::from_slice(simd, &soft[..16]).bitcast();
                let second: u16x8<S> =
                    i8x16::from_slice(simd, &soft[2 * usize::from(far)..][..16]).bitcast();
                let pairs =
                    if swapped { near << 8 | second >> 8 } else { near & 0xFF | second & 0xFF00 };
                let ones = i8x16::from_slice(simd, &MASKS[0][usize::from(before)])
                    ^ i8x16::from_slice(simd, &MASKS[1][usize::from(octet)]);
                let negates = !ones ^ inversion;
                ((pairs.bitcast::<i8x16<S>>() ^ negates) - negates).store_slice(agreements);
                (!ones | 1).store_slice(signs);
                before = octet;
            }
        }
    }
}

/// [`SHARES`] with a mask for each bit.
static MASKS: [[[i8; 16]; 256]; 2] = {
    let (mut masks, mut n) = ([[[0; 16]; 256]; 2], 0);
    while n < 2 * 256 * 16 {
        let (is_own, octet, place) = (n / 16 / 256, n / 16 % 256, n % 16);
        masks[is_own][octet][place] = -((SHARES[is_own][octet] >> (15 - place) & 1) as i8);
        n += 1;
    }
    masks
};
