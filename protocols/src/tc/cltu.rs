//! Command link transmission units: making them, and finding them in up to eight streams of
//! symbols (PSS-04-151 sections 5.1.3 and 5.2, CCSDS 231.0-B section 5).

use alloc::vec::Vec;
use core::time::Duration;

use super::frame::Variant;
use super::hamming::{self, Codeblock, INFORMATION};
use crate::sync::SyncWord;

/// Symbol streams that one decoder takes.
pub const MAX_INPUTS: usize = 8;
/// Alternating bits: the fill of a codeblock, and the acquisition and idle sequences.
pub const IDLE: u8 = 0x55;
/// How long the selected input's clock may be gone.
const CLOCK_TIMEOUT: Duration = Duration::from_secs(1);
/// The start sequence.
pub const START: SyncWord = SyncWord::new(START_BITS as u64, 16);
/// The bit errors that it may have.
pub const START_ERRORS: u32 = 1;
const START_BITS: u16 = 0xEB90;
const CCSDS_TAIL: Codeblock = [0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0xC5, 0x79];

/// The most codeblocks in a CLTU. CCSDS sets no limit, and ours holds 14 frames of the longest.
pub fn max_codeblocks(variant: Variant) -> usize {
    if variant == Variant::Pss { 37 } else { 2048 }
}

/// Applies or removes the randomizer x^8 + x^6 + x^4 + x^3 + x^2 + x + 1, if the link has it.
fn randomize(variant: Variant, octets: &mut [u8]) {
    if matches!(variant, Variant::Ccsds { randomized: true, .. }) {
        let next = |register: u8| register << 1 | ((register & 0b1111_1010).count_ones() & 1) as u8;
        let mut register = 0xFF;
        for octet in octets {
            *octet ^= register;
            register = (0..8).fold(register, |register, _| next(register));
        }
    }
}

/// The CLTU of one frame, or in CCSDS of several back to back.
pub fn encode(variant: Variant, frames: &[u8]) -> Vec<u8> {
    let mut octets = frames.to_vec();
    randomize(variant, &mut octets);
    octets.resize(frames.len().next_multiple_of(INFORMATION), IDLE);
    let blocks = octets.as_chunks().0.iter().map(|&information| hamming::encode(information));
    let tail = if variant == Variant::Pss { [IDLE; 8] } else { CCSDS_TAIL };
    START_BITS.to_be_bytes().into_iter().chain(blocks.chain([tail]).flatten()).collect()
}

/// The codeblocks between a start sequence and the first that was rejected, upright.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cltu {
    /// The input that it came on.
    pub input: u8,
    /// When its start sequence ended, and when it ended.
    pub span: (Duration, Duration),
    /// The codeblocks, with their errors still in them.
    pub codeblocks: Vec<Codeblock>,
    /// It had no codeblock or too many, or its clock was lost.
    pub abandoned: bool,
}

/// What a CLTU held.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// Nothing, as it was abandoned.
    Abandoned,
    /// Octets that are no frame.
    Dirty(Vec<u8>),
    /// A frame without errors.
    Clean(Vec<u8>),
}

/// What the coding layer hands to the transfer layer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Candidate {
    /// The input that it came on.
    pub input: u8,
    /// Codeblocks accepted in its CLTU.
    pub codeblocks: usize,
    /// How many of those were corrected.
    pub corrections: usize,
    /// The frame.
    pub content: Content,
}

impl Cltu {
    /// Corrects the codeblocks, and cuts their octets into frames. There is at least one result.
    pub fn decode(&self, variant: Variant) -> Vec<Candidate> {
        let blocks = self.codeblocks.iter().filter_map(|&block| hamming::decode(block, variant));
        let (information, corrected): (Vec<_>, Vec<bool>) = blocks.unzip();
        let mut octets = information.concat();
        let corrections = corrected.into_iter().filter(|&corrected| corrected).count();
        let candidate = |content| Candidate {
            input: self.input,
            codeblocks: information.len(),
            corrections,
            content,
        };
        if self.abandoned {
            return [candidate(Content::Abandoned)].into();
        }
        randomize(variant, &mut octets);
        let (mut candidates, mut rest) = (Vec::new(), &octets[..]);
        while !rest.is_empty() {
            let (content, later) = match variant.split_clean(rest) {
                Some((frame, later)) => (Content::Clean(frame.into()), later),
                None => (Content::Dirty(rest.into()), &[][..]),
            };
            candidates.push(candidate(content));
            rest = later;
        }
        candidates
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Input {
    active: bool,
    /// The last bits, and how many of them have come since the search began.
    recent: u16,
    count: u8,
}

/// The DECODE state.
#[derive(Clone, Debug)]
struct Selected {
    cltu: Cltu,
    inverted: bool,
    word: u64,
    bits: u8,
}

/// Takes symbols and gives CLTUs. It is INACTIVE while no input is active, and otherwise in SEARCH
/// or in DECODE. It prefers no input: the first start sequence that it is given wins.
#[derive(Clone, Debug)]
pub struct Searcher {
    variant: Variant,
    inputs: [Input; MAX_INPUTS],
    selected: Option<Selected>,
}

impl Searcher {
    /// A searcher whose inputs are all inactive.
    pub fn new(variant: Variant) -> Self {
        Self { variant, inputs: Default::default(), selected: None }
    }

    /// Sets an input's Channel Active line (events E1 and E2). Taking it away ends its CLTU.
    pub fn set_active(&mut self, input: u8, active: bool) -> Option<Cltu> {
        let line = self.inputs.get_mut(usize::from(input)).filter(|line| line.active != active)?;
        *line = Input { active, ..Input::default() };
        self.end(|selected| selected.cltu.input == input, false)
    }

    /// Takes the next symbol of an input.
    pub fn push(&mut self, input: u8, bit: bool, now: Duration) -> Option<Cltu> {
        let timed_out = self.advance(now);
        let line = self.inputs.get_mut(usize::from(input)).filter(|line| line.active);
        let (Some(line), variant) = (line, self.variant) else { return timed_out };
        let Some(selected) = &mut self.selected else {
            (line.recent, line.count) =
                (line.recent << 1 | u16::from(bit), line.count.saturating_add(1));
            if line.count >= 16 && START.is_in(line.recent.into(), START_ERRORS) {
                let inverted = START.errors(line.recent.into()) > START_ERRORS;
                let cltu =
                    Cltu { input, span: (now, now), codeblocks: Vec::new(), abandoned: false };
                self.selected = Some(Selected { cltu, inverted, word: 0, bits: 0 });
                self.inputs.iter_mut().for_each(|line| line.count = 0);
            }
            return timed_out;
        };
        if selected.cltu.input != input {
            return None;
        }
        selected.cltu.span.1 = now;
        selected.word = selected.word << 1 | u64::from(bit ^ selected.inverted);
        selected.bits = (selected.bits + 1) % 64;
        if selected.bits > 0 {
            return None;
        }
        let block = selected.word.to_be_bytes();
        let accepted = hamming::decode(block, variant).is_some();
        selected.cltu.codeblocks.extend(accepted.then_some(block));
        let too_long = selected.cltu.codeblocks.len() > max_codeblocks(variant);
        self.end(|_| !accepted || too_long, too_long)
    }

    /// Lets time pass without a symbol. A CLTU whose clock has been gone too long is abandoned.
    pub fn advance(&mut self, now: Duration) -> Option<Cltu> {
        self.end(|selected| now.saturating_sub(selected.cltu.span.1) > CLOCK_TIMEOUT, true)
    }

    fn end(&mut self, when: impl FnOnce(&Selected) -> bool, abandoned: bool) -> Option<Cltu> {
        let cltu = self.selected.take_if(|selected| when(selected))?.cltu;
        Some(Cltu { abandoned: abandoned || cltu.codeblocks.is_empty(), ..cltu })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tc::frame::{Address, Payload};

    fn bits(octets: &[u8]) -> impl Iterator<Item = bool> + '_ {
        octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0))
    }

    fn active(variant: Variant) -> Searcher {
        let mut searcher = Searcher::new(variant);
        (0..8).for_each(|input| assert_eq!(searcher.set_active(input, true), None));
        searcher
    }

    fn feed(searcher: &mut Searcher, input: u8, octets: &[u8]) -> Vec<Cltu> {
        bits(octets).filter_map(|bit| searcher.push(input, bit, Duration::ZERO)).collect()
    }

    /// The vector is from the tests of dariol83/ccsds.
    #[test]
    fn a_randomized_ccsds_cltu_is_the_published_one_and_may_hold_several_frames() {
        let variant = Variant::Ccsds { crc: false, segment_header: false, randomized: true };
        let address = Address { variant, spacecraft: 123, virtual_channel: 1 };
        let frame = address.emit(&Payload::Ad(0, (1..=10).collect())).unwrap();
        let text: String =
            encode(variant, &frame).iter().map(|octet| format!("{octet:02X}")).collect();
        assert_eq!(text, "EB90FF429A5468E804BEF6688C29A63957C20255555555555556C5C5C5C5C5C5C579");

        let frames = [
            frame,
            address.emit(&Payload::Bd(vec![9])).unwrap(),
            address.emit(&Payload::Unlock).unwrap(),
        ];
        let found =
            feed(&mut active(variant), 0, &encode(variant, &frames.concat()))[0].decode(variant);
        assert_eq!(
            found.into_iter().map(|found| found.content).collect::<Vec<_>>(),
            frames.map(Content::Clean)
        );
    }

    #[test]
    fn a_start_sequence_may_have_one_error_and_either_polarity() {
        for (mask, errors, found) in [(0, 0x40, 1), (0xFF, 0x01, 1), (0, 0x41, 0)] {
            let mut cltu: Vec<u8> =
                encode(Variant::Pss, &[0; 7]).iter().map(|octet| octet ^ mask).collect();
            cltu[1] ^= errors;
            let cltus = feed(&mut active(Variant::Pss), 0, &cltu);
            assert_eq!(
                cltus.iter().filter(|cltu| cltu.codeblocks == [hamming::encode([0; 7])]).count(),
                found
            );
        }
    }

    #[test]
    fn the_first_of_eight_inputs_is_selected_and_an_inactive_one_never() {
        let cltu = encode(Variant::Pss, &[1; 14]);
        for first in 0..8 {
            let (mut searcher, mut found) = (active(Variant::Pss), Vec::new());
            for bit in bits(&cltu) {
                found.extend(
                    (0..8).filter_map(|n| searcher.push((first + n) % 8, bit, Duration::ZERO)),
                );
            }
            assert!(matches!(&found[..], [one] if one.input == first && one.codeblocks.len() == 2));
            searcher.set_active(first, false);
            assert_eq!(feed(&mut searcher, first, &cltu), []);
        }
    }

    #[test]
    fn a_cltu_is_abandoned_without_a_codeblock_with_38_or_without_its_clock() {
        let outcome = |cltu: &Cltu| (cltu.abandoned, cltu.codeblocks.len());
        for (blocks, expected) in [(0, (true, 0)), (37, (false, 37)), (38, (true, 38))] {
            let cltu = encode(Variant::Pss, &vec![0; 7 * blocks]);
            assert_eq!(outcome(&feed(&mut active(Variant::Pss), 0, &cltu)[0]), expected);
        }
        let (mut searcher, cltu) = (active(Variant::Pss), encode(Variant::Pss, &[0; 21]));
        feed(&mut searcher, 3, &cltu[..21]);
        assert_eq!(searcher.advance(Duration::from_millis(999)), None);
        assert_eq!(
            outcome(&searcher.push(4, true, Duration::from_millis(1001)).unwrap()),
            (true, 2)
        );
        // Deactivation, unlike a lost clock, hands on what has come.
        feed(&mut searcher, 3, &cltu[..21]);
        assert_eq!(searcher.set_active(4, false), None);
        assert_eq!(outcome(&searcher.set_active(3, false).unwrap()), (false, 2));
    }
}
