//! Repairs convolutionally coded frames by trying the next likeliest paths through the trellis.

use std::ops::ControlFlow;

use downrange_protocols::crc;
use fearless_simd::Level;

use super::LONGEST_FRAME;
use super::guess::{Guesses, HOPELESS, members, reliability};
use super::history::History;
use crate::coding::viterbi::Batch;
use crate::coding::{Ambiguity, Codeblock, DecodedFrame, Deframer, Viterbi};
use crate::kernels::detours::{self, Detour};

/// A detour whose odds have a larger logarithm is not listed.
const SURE: f32 = 8.0;
/// The dearest detour that the 8-bit metrics find for certain.
const DEAREST: f32 = 60.0;
/// Steps of the marker that are searched with a frame, after the six that fill the encoder.
const LEAD: usize = 32 - 6;
/// Steps after a frame in which a detour from its last bits may end.
const TRAIL: usize = 40;

/// Takes the soft symbols of the rate 1/2 code and gives frames.
#[derive(Debug)]
pub struct CodedDeframer {
    viterbi: Viterbi,
    deframer: Deframer,
    mender: Option<Mender>,
}

impl CodedDeframer {
    /// A fresh `viterbi` before a synchroniser for CADUs of `code`, on a line that may be NRZ-M
    /// coded. Where it `repairs`, that is only frames with a CRC and without Reed-Solomon.
    pub fn new(viterbi: Viterbi, code: Codeblock, nrzm: bool, repairs: bool) -> Self {
        let is_repairable =
            code.has_crc() && !code.has_reed_solomon() && code.frame_length() <= LONGEST_FRAME;
        let mender = (repairs && is_repairable).then(|| Mender {
            level: crate::kernels::level(),
            span: 8 * code.cadu_length(),
            nrzm,
            history: History::default(),
            agreements: Vec::new(),
            detours: Vec::new(),
            odds: Vec::new(),
            guesses: Guesses::default(),
            frame: Vec::new(),
        });
        Self { viterbi, deframer: Deframer::new(code, nrzm, Ambiguity::Polarity), mender }
    }

    /// The coding of its frames.
    pub fn code(&self) -> Codeblock {
        self.deframer.code()
    }

    /// Takes more symbols, and hands on frames as [`Deframer::push`] does.
    pub fn push(&mut self, symbols: &[i8], mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        let Self { viterbi, deframer, mender } = self;
        viterbi.push_batches(symbols, |batch| take(batch, deframer, mender, &mut deliver));
    }

    /// Ends the stream, and delivers the frames that are still held back.
    pub fn finish(self, mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        let Self { mut viterbi, mut deframer, mut mender } = self;
        viterbi.finish_batch(|batch| take(batch, &mut deframer, &mut mender, &mut deliver));
        deframer.finish(|bit, frame| deliver(bit, mended(&mut mender, bit, frame)));
    }
}

fn take(
    batch: Batch<'_>,
    deframer: &mut Deframer,
    mender: &mut Option<Mender>,
    deliver: &mut impl FnMut(u64, DecodedFrame<'_>),
) {
    if let Some(mender) = mender {
        // The deframer holds a frame back until it has seen the marker after it.
        mender.history.add(batch, mender.span + 256);
    }
    deframer.push(batch.bits, |bit, frame| deliver(bit, mended(mender, bit, frame)));
}

fn mended<'a>(
    mender: &'a mut Option<Mender>,
    bit: u64,
    frame: DecodedFrame<'a>,
) -> DecodedFrame<'a> {
    // A frame whose CRC holds may still have been refused, for want of a marker.
    let mender = mender.as_mut().filter(|_| !frame.intact && !crc::holds(frame.bytes));
    mender.and_then(|mender| mender.mend(bit, frame.bytes)).map_or(frame, DecodedFrame::mended)
}

#[derive(Debug)]
struct Mender {
    level: Level,
    /// Bits in a CADU.
    span: usize,
    nrzm: bool,
    history: History,
    agreements: Vec<[i8; 2]>,
    detours: Vec<Detour>,
    odds: Vec<f32>,
    guesses: Guesses,
    frame: Vec<u8>,
}

impl Mender {
    /// The `damaged` frame whose marker starts at `bit`, if a likely path makes its CRC hold.
    fn mend(&mut self, bit: u64, damaged: &[u8]) -> Option<&[u8]> {
        self.history.agreements(bit..bit + (self.span + TRAIL) as u64, &mut self.agreements);
        let factor = reliability(self.agreements.as_flattened().iter().copied());
        let odds = |detour: &Detour| (-detour.cost.max(0) as f32 * factor).exp();
        let (limit, mut doubt) = ((SURE / factor).clamp(0.0, DEAREST) as i8, 1.0);
        self.detours.clear();
        let mut list = |detour: Detour| {
            if places(detour, self.nrzm, damaged.len()).next().is_some() {
                self.detours.push(detour);
                doubt *= 1.0 + odds(&detour);
            }
            if doubt < HOPELESS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        detours::find(self.level, &self.agreements, limit, &mut list).continue_value()?;
        self.detours.sort_unstable();
        self.odds.clear();
        self.odds.extend(self.detours.iter().map(odds));

        let holds = |&set: &_| {
            damaged.clone_into(&mut self.frame);
            for place in
                members(set).flat_map(|n| places(self.detours[n], self.nrzm, damaged.len()))
            {
                self.frame[place / 8] ^= 0x80 >> (place % 8);
            }
            crc::holds(&self.frame)
        };
        self.guesses.plan(&self.odds).iter().any(holds).then_some(&self.frame)
    }
}

/// The bits that `detour` changes in a frame of so many `octets`.
fn places(detour: Detour, nrzm: bool, octets: usize) -> impl Iterator<Item = usize> {
    let changes = detour.changes ^ if nrzm { detour.changes >> 1 } else { 0 };
    let steps = (0..64).filter(move |n| changes >> n & 1 == 1).map(move |n| detour.end - n);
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
            let mended = receive(&soft, nrzm, true, (rate, 4096));
            assert!(mended.iter().all(|(frame, _)| sent.contains(frame)));
            assert!(mended.iter().filter(|(_, repaired)| !repaired).eq(&plain));
            let (lost, still_lost) = (400 - plain.len(), 400 - mended.len());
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
