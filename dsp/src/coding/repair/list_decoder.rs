//! Repairs convolutionally coded frames by trying the next likeliest paths through the trellis.

use std::ops::ControlFlow;

use downrange_protocols::crc;
use fearless_simd::Level;

use super::LONGEST_FRAME;
use super::coloured::Colour;
use super::guess::{Guesses, Outcome, members, reliability};
use super::history::History;
use crate::coding::viterbi::Batch;
use crate::coding::{Ambiguity, Codeblock, DecodedFrame, Deframer, Viterbi};
use crate::kernels::error_events::{self, ErrorEvent};

/// An error event whose odds have a larger logarithm is not listed.
const SURE: f32 = 9.0;
/// The dearest error event that the 8-bit metrics find for certain.
const DEAREST: f32 = 60.0;
/// Steps of the ASM that are searched with a frame, after the six that fill the encoder.
const LEAD: usize = 32 - 6;
/// Steps after a frame in which an error event from its last bits may end.
const TRAIL: usize = 40;

/// Takes the soft symbols of the rate 1/2 code and gives frames.
#[derive(Debug)]
pub struct CodedDeframer {
    viterbi: Viterbi,
    deframer: Deframer,
    list_decoder: Option<ListDecoder>,
}

impl CodedDeframer {
    /// A fresh `viterbi` before a synchroniser for CADUs of `code`, on a line that may be NRZ-M
    /// coded. Where it `repairs`, that is only frames with a CRC and without Reed-Solomon.
    pub fn new(viterbi: Viterbi, code: Codeblock, nrzm: bool, repairs: bool) -> Self {
        let is_repairable =
            code.has_crc() && !code.has_reed_solomon() && code.frame_length() <= LONGEST_FRAME;
        let list_decoder = (repairs && is_repairable).then(|| ListDecoder {
            level: crate::kernels::level(),
            span: 8 * code.cadu_length(),
            nrzm,
            history: History::default(),
            agreements: Vec::new(),
            signs: Vec::new(),
            colour: Colour::default(),
            error_events: Vec::new(),
            odds: Vec::new(),
            guesses: Guesses::thrifty(),
            frame: Vec::new(),
        });
        Self { viterbi, deframer: Deframer::new(code, nrzm, Ambiguity::Polarity), list_decoder }
    }

    /// The coding of its frames.
    pub fn code(&self) -> Codeblock {
        self.deframer.code()
    }

    /// Takes more symbols, and hands on frames as [`Deframer::push`] does.
    pub fn push(&mut self, symbols: &[i8], mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        let Self { viterbi, deframer, list_decoder } = self;
        viterbi.push_batches(symbols, |batch| take(batch, deframer, list_decoder, &mut deliver));
    }

    /// Ends the stream, and delivers the frames that are still held back.
    pub fn finish(self, mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        let Self { mut viterbi, mut deframer, mut list_decoder } = self;
        viterbi.finish_batch(|batch| take(batch, &mut deframer, &mut list_decoder, &mut deliver));
        deframer.finish(|bit, frame| deliver(bit, repaired(&mut list_decoder, bit, frame)));
    }
}

fn take(
    batch: Batch<'_>,
    deframer: &mut Deframer,
    list_decoder: &mut Option<ListDecoder>,
    deliver: &mut impl FnMut(u64, DecodedFrame<'_>),
) {
    // The deframer holds a frame back until it has seen the ASM after it.
    let (kept, mut unkept) = (list_decoder.as_ref().map_or(0, |it| it.span + 256), Some(batch));
    deframer.push(batch.bits, |bit, frame| {
        if let Some(list_decoder) = list_decoder
            && let Some(batch) = unkept.take_if(|_| !frame.intact)
        {
            list_decoder.history.add(batch, kept);
        }
        deliver(bit, repaired(list_decoder, bit, frame));
    });
    if let (Some(list_decoder), Some(batch)) = (list_decoder, unkept) {
        list_decoder.history.add_end(batch, kept);
    }
}

fn repaired<'a>(
    list_decoder: &'a mut Option<ListDecoder>,
    bit: u64,
    frame: DecodedFrame<'a>,
) -> DecodedFrame<'a> {
    // A frame whose CRC holds may still have been refused, for want of an ASM.
    let list_decoder = list_decoder.as_mut().filter(|_| !frame.intact && !crc::holds(frame.bytes));
    list_decoder
        .and_then(|list_decoder| list_decoder.repair(bit, frame.bytes))
        .map_or(frame, DecodedFrame::repaired)
}

#[derive(Debug)]
struct ListDecoder {
    level: Level,
    /// Bits in a CADU.
    span: usize,
    nrzm: bool,
    history: History,
    agreements: Vec<[i8; 2]>,
    signs: Vec<[i8; 2]>,
    colour: Colour,
    /// Each with the logarithm of the odds against it.
    error_events: Vec<(f32, ErrorEvent)>,
    odds: Vec<f32>,
    guesses: Guesses,
    frame: Vec<u8>,
}

impl ListDecoder {
    /// The `damaged` frame whose ASM starts at `bit`, if a likely path makes its CRC hold.
    fn repair(&mut self, bit: u64, damaged: &[u8]) -> Option<&[u8]> {
        self.history.agreements(
            bit..bit + (self.span + TRAIL) as u64,
            &mut self.agreements,
            &mut self.signs,
        );
        let factor = reliability(self.agreements.as_flattened().iter().copied());
        let odds = |error_event: &ErrorEvent| (-error_event.cost.max(0) as f32 * factor).exp();
        let (limit, mut doubt) = ((SURE / factor).clamp(0.0, DEAREST) as i8, 1.0);
        let hopeless = self.guesses.hopeless();
        self.error_events.clear();
        let mut list = |error_event: ErrorEvent| {
            if places(error_event, self.nrzm, damaged.len()).next().is_some() {
                self.error_events.push((0.0, error_event));
                doubt *= 1.0 + odds(&error_event);
            }
            if doubt < hopeless { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        error_events::find(self.level, &self.agreements, limit, &mut list).continue_value()?;
        self.colour.measure(&self.agreements, &self.signs);
        self.error_events.iter_mut().for_each(|it| it.0 = self.colour.cost(it.1, &self.signs));
        self.error_events.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

        // Those that prove likelier than the decoded path are taken at first, and are then in doubt
        // the other way. Of two that overlap, only one can be right.
        let change = |frame: &mut [u8], error_event| {
            for place in places(error_event, self.nrzm, damaged.len()) {
                frame[place / 8] ^= 0x80 >> (place % 8);
            }
        };
        damaged.clone_into(&mut self.frame);
        let mut taken: Vec<(f32, ErrorEvent)> = Vec::new();
        for (cost, error_event) in &mut self.error_events {
            match taken.iter().find(|it| it.1.overlaps(*error_event)) {
                Some(&(gain, other)) => {
                    (*cost, *error_event) = (*cost - gain, error_event.with(other))
                }
                None if *cost < 0.0 => {
                    taken.push((*cost, *error_event));
                    change(&mut self.frame, *error_event);
                    *cost = -*cost;
                }
                None => {}
            }
        }
        self.error_events.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        self.odds.clear();
        self.odds.extend(self.error_events.iter().map(|it| (-it.0).exp()));

        let is_odd =
            |frame: &[u8]| frame.iter().fold(0, |all, octet| all ^ octet).count_ones() % 2 == 1;
        let attempt = |set| {
            let apply =
                |frame: &mut [u8]| members(set).for_each(|n| change(frame, self.error_events[n].1));
            apply(&mut self.frame);
            let outcome = match () {
                // The CRC holds only for an even number of ones.
                () if is_odd(&self.frame) => Outcome::Void,
                () if crc::holds(&self.frame) => return Outcome::Found(()),
                () => Outcome::Wrong,
            };
            apply(&mut self.frame);
            outcome
        };
        self.guesses.first(&self.odds, !taken.is_empty(), attempt).map(|()| &self.frame[..])
    }
}

/// The bits that `error event` changes in a frame of so many `octets`.
fn places(error_event: ErrorEvent, nrzm: bool, octets: usize) -> impl Iterator<Item = usize> {
    let changes = error_event.changes ^ if nrzm { error_event.changes >> 1 } else { 0 };
    let steps = (0..64).filter(move |n| changes >> n & 1 == 1).map(move |n| error_event.end - n);
    steps.filter_map(move |step| step.checked_sub(LEAD).filter(|&place| place < 8 * octets))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::coding::{Convention, ConvolutionalEncoder, NrzmEncoder};

    fn code() -> Codeblock {
        Codeblock::new(500).unwrap().with_crc(true).with_randomizer(true)
    }

    fn transmit(nrzm: bool, ebn0_db: f32) -> (Vec<Vec<u8>>, Vec<i8>) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
        let (mut frames, mut cadus) = (Vec::new(), vec![0x55; 100]);
        for _ in 0..400 {
            let mut frame: Vec<u8> = (0..498).map(|_| rng.random()).collect();
            crc::append(&mut frame);
            code().encode(&frame, &mut cadus).unwrap();
            frames.push(frame);
        }
        let (mut line, mut encoder) =
            (NrzmEncoder::default(), ConvolutionalEncoder::new(Convention::Ccsds));
        let coded = cadus
            .iter()
            .flat_map(|&octet| encoder.encode(if nrzm { line.encode(octet) } else { octet }));
        let sigma = 10f32.powf(-ebn0_db / 20.0);
        let noisy = |one: bool| {
            let noise: f32 = rng.sample(StandardNormal);
            (25.0 * (if one { 1.0 } else { -1.0 } + sigma * noise)).round() as i8
        };
        (
            frames,
            coded
                .flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0))
                .map(noisy)
                .collect(),
        )
    }

    /// The intact frames, and whether each was repaired.
    fn receive(
        soft: &[i8],
        nrzm: bool,
        repairs: bool,
        (rate, cut): (f64, usize),
    ) -> Vec<(Vec<u8>, bool)> {
        let viterbi = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, rate);
        let (mut deframer, mut frames) =
            (CodedDeframer::new(viterbi, code(), nrzm, repairs), Vec::new());
        let mut keep = |_, frame: DecodedFrame<'_>| {
            frames.extend(frame.intact.then(|| (frame.bytes.to_vec(), frame.repaired)));
        };
        soft.chunks(cut).for_each(|part| deframer.push(part, &mut keep));
        deframer.finish(keep);
        frames
    }

    #[test]
    fn most_damaged_frames_come_back_right_and_marked_under_any_pairing() {
        for (nrzm, rate, shifted, swapped) in [
            (false, 20e6, false, false),
            (true, 20e6, true, true),
            (false, 9600.0, true, false),
            (true, 9600.0, false, true),
        ] {
            let (sent, mut soft) = transmit(nrzm, 3.2);
            soft.rotate_right(usize::from(shifted));
            soft.chunks_mut(2).filter(|_| swapped).for_each(|pair| pair.swap(0, 1));
            let plain = receive(&soft, nrzm, false, (rate, 4096));
            let repaired = receive(&soft, nrzm, true, (rate, 4096));
            assert!(repaired.iter().all(|(frame, _)| sent.contains(frame)));
            assert!(repaired.iter().filter(|(_, repaired)| !repaired).eq(&plain));
            let (lost, still_lost) = (400 - plain.len(), 400 - repaired.len());
            assert!(lost > 40 && 3 * still_lost < lost, "{still_lost} of {lost}");
        }
    }

    #[test]
    fn the_frames_do_not_depend_on_how_the_input_is_cut() {
        let (_, soft) = transmit(false, 2.8);
        let whole = receive(&soft, false, true, (20e6, usize::MAX));
        assert!(whole.iter().any(|(_, repaired)| *repaired));
        assert!(receive(&soft, false, true, (20e6, 333)) == whole);
    }
}
