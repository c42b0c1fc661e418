//! What the signs of a fast link's soft values tell without a trellis: the bits of a strong signal,
//! and which pairings are worth a try.

use super::{SEGMENT, Viterbi};
use crate::kernels::syndrome::WORD;
use crate::kernels::trellis::{HEAD, Job};

/// Ones in the syndrome of a segment: the most for errors that may stand alone, and the least
/// that a wrong pairing is likely to have.
const SPARSE: usize = 160;
const SUSPECT: usize = 472;
/// Words of a segment that are decoded one by one at most, and the steps round each.
const MOST_PATCHES: usize = 5;
pub(super) const PATCH_OVERLAP: usize = 32;

impl Viterbi {
    /// Decodes the signs of a fast link, and returns the segments that need the trellis.
    pub(super) fn decode_signs(&mut self, segments: usize) -> Vec<usize> {
        const WORDS: usize = SEGMENT / WORD;
        let words = |n: usize| 1 + n * WORDS..1 + (n + 1) * WORDS;
        let mut weights = self.load_signs(segments);
        if weights.iter().sum::<usize>() >= segments * (SUSPECT + SEGMENT / 2) / 2 {
            self.guess_pairing(segments);
            // Guessing has loaded other signs.
            weights = self.load_signs(segments);
        }
        for (n, &weight) in weights.iter().enumerate() {
            self.is_suspect[n] = weight >= SUSPECT;
            if weight > SPARSE {
                self.hard.give_up(words(n));
            }
        }
        self.hard.correct();
        self.hard.pack(self.level, &mut self.bits);

        let (mut whole, mut patches) = (Vec::new(), Vec::new());
        for n in 0..segments {
            let unsure = &self.hard.unsure()[words(n)];
            let soft = &self.soft[2 * (HEAD + n * SEGMENT)..][..2 * SEGMENT];
            match unsure.iter().filter(|&&it| it).count() {
                0 => {}
                _ if is_silent(soft) => self.bits[n * SEGMENT / 8..][..SEGMENT / 8].fill(0),
                1..=MOST_PATCHES if !unsure.windows(3).any(|it| it == [true; 3]) => {
                    patches.extend((0..WORDS).filter(|&it| unsure[it]).map(|it| n * WORDS + it));
                }
                _ => whole.push(n),
            }
        }
        self.patch(&patches);
        whole
    }

    /// The weight of each segment's syndrome under the present pairing.
    fn load_signs(&mut self, segments: usize) -> Vec<usize> {
        const _: () = assert!(HEAD == WORD);
        self.hard.load(self.level, &self.soft, self.pairings[0], 2 + segments * SEGMENT / WORD);
        self.hard.weights(self.level, SEGMENT / WORD)
    }

    /// Takes the pairing that the syndromes of the first segment and the last both speak for, if any.
    fn guess_pairing(&mut self, segments: usize) {
        let ends = [0, segments - 1];
        let weights = (1..self.pairings.len())
            .map(|pairing| (ends.map(|n| self.weight(n, pairing)), pairing));
        let best = weights.min_by_key(|(weights, _)| weights[0] + weights[1]);
        if let Some((_, pairing)) = best.filter(|(weights, _)| weights[0].max(weights[1]) < SUSPECT)
        {
            self.pairings.swap(0, pairing);
        }
    }

    /// The weight of segment `n`'s syndrome under one of the pairings. Silence proves none.
    fn weight(&mut self, n: usize, pairing: usize) -> usize {
        let soft = &self.soft[2 * n * SEGMENT..];
        if is_silent(&soft[2 * HEAD..][..2 * SEGMENT]) {
            return SEGMENT / 2;
        }
        self.hard.load(self.level, soft, self.pairings[pairing], 1 + SEGMENT / WORD);
        self.hard.weights(self.level, SEGMENT / WORD)[0]
    }

    /// Whether the syndrome of segment `n` speaks for any other pairing.
    pub(super) fn may_have_rival(&mut self, n: usize) -> bool {
        let lighter = self.weight(n, 0).min(SUSPECT);
        (1..self.pairings.len()).any(|pairing| self.weight(n, pairing) < lighter)
    }

    /// Decodes single `words` with the trellis.
    fn patch(&mut self, words: &[usize]) {
        self.jobs.clear();
        for &word in words {
            let start = HEAD + word * WORD - PATCH_OVERLAP;
            // One step more, for the pairing that reaches furthest.
            for step in [start, start + WORD + 2 * PATCH_OVERLAP + 1] {
                self.scale((step + SEGMENT - HEAD) / SEGMENT);
            }
            self.jobs.push(Job { start: 2 * start, pairing: self.pairings[0] });
        }
        let mut bits = Vec::new();
        self.patches.decode(&self.soft, &self.jobs, &mut bits, &mut Vec::new());
        for (word, octets) in words.iter().zip(bits.chunks(WORD / 8)) {
            self.bits[word * WORD / 8..][..WORD / 8].copy_from_slice(octets);
        }
    }
}

fn is_silent(soft: &[i8]) -> bool {
    soft.chunks(256).all(|part| part.iter().fold(0, |any, value| any | value) == 0)
}
