//! Repairs convolutionally coded frames by trying the next likeliest paths through the trellis.

use std::ops::{ControlFlow, Range};

use downrange_protocols::crc;
use fearless_simd::Level;

use super::LONGEST_FRAME;
use super::coloured::{Colour, Moments};
use super::doubts::{Doubt, Repairer};
use super::effort::Effort;
use super::history::History;
use crate::coding::viterbi::Batch;
use crate::coding::{Ambiguity, Codeblock, DecodedFrame, Deframer, Viterbi};
use crate::kernels::dispatch;
use crate::kernels::error_events::{ErrorEvent, Search};
use crate::kernels::event_ends::{EventEnds, RUN_UP, SLACK};

/// A frame with more error events than this is given up.
const MOST_EVENTS: usize = 2000;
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
            ends: EventEnds::default(),
            effort: Effort::default(),
            search: Box::default(),
            colour: Colour::default(),
            agreements: Vec::new(),
            signs: Vec::new(),
            doubts: Vec::new(),
            repairer: Some(Repairer::default()),
        });
        Self { viterbi, deframer: Deframer::new(code, nrzm, Ambiguity::Polarity), list_decoder }
    }

    /// The same for a piece of a stream, which may begin `midway`. Its damaged frames come with
    /// their doubts, for one [`Repairer`] of all the pieces.
    #[doc(hidden)]
    pub fn of_piece(mut self, is_midway: bool) -> Self {
        self.list_decoder.iter_mut().for_each(|it| it.repairer = None);
        Self { deframer: if is_midway { self.deframer.midway() } else { self.deframer }, ..self }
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
    let Some(list_decoder) = list_decoder else { return frame };
    list_decoder.list(bit, frame.bytes.len());
    let ListDecoder { doubts, repairer, .. } = list_decoder;
    match repairer {
        Some(repairer) => {
            repairer.repair(frame.bytes, doubts).map_or(frame, DecodedFrame::repaired)
        }
        None => DecodedFrame { doubts, ..frame },
    }
}

#[derive(Debug)]
struct ListDecoder {
    level: Level,
    /// Bits in a CADU.
    span: usize,
    nrzm: bool,
    history: History,
    ends: EventEnds,
    effort: Effort,
    search: Box<Search>,
    colour: Colour,
    agreements: Vec<[i8; 2]>,
    signs: Vec<[i8; 2]>,
    /// Those of the last frame, from the likeliest down.
    doubts: Vec<Doubt>,
    repairer: Option<Repairer>,
}

impl ListDecoder {
    /// Lists the doubts of the frame of so many `octets` whose ASM starts at `bit`.
    fn list(&mut self, bit: u64, octets: usize) {
        self.doubts.clear();
        let steps = bit..bit + (self.span + TRAIL) as u64;
        let (level, agreements, signs) = (self.level, &mut self.agreements, &mut self.signs);
        let Some(steps) = self.history.agreements(level, steps, agreements, signs) else { return };
        let moments =
            Moments::of(level, agreements[steps.clone()].as_flattened(), self.effort.is_full());
        let Some(events) = self.error_events(steps.clone(), moments.reliability(), octets) else {
            return;
        };
        let signs = self.signs[steps.clone()].as_flattened();
        self.colour.measure(level, moments, self.agreements[steps].as_flattened(), signs);
        // Each with the logarithm of the odds against it.
        let mut events = Vec::from_iter(events.into_iter().map(|event| (0.0f32, event, false)));
        dispatch!(level, _ => {
            for (cost, event, _) in &mut events {
                *cost = self.colour.cost(*event, signs);
            }
        });
        events.sort_by(|a, b| a.0.total_cmp(&b.0));

        // Those that prove likelier than the decoded path are taken at first, and are then in doubt
        // the other way. Of two that overlap, only one can be right.
        let mut taken: Vec<(f32, ErrorEvent)> = Vec::new();
        for (cost, event, is_taken) in &mut events {
            match taken.iter().find(|it| it.1.overlaps(*event)) {
                Some(&(gain, other)) => (*cost, *event) = (*cost - gain, event.with(other)),
                None if *cost < 0.0 => {
                    taken.push((*cost, *event));
                    (*cost, *is_taken) = (-*cost, true);
                }
                None => {}
            }
        }
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.doubts.extend(events.into_iter().map(|(cost, event, is_taken)| Doubt {
            odds: (-cost).exp().to_bits(),
            is_taken,
            ..doubt(event, self.nrzm)
        }));
    }

    /// The likely error events within the frame, unless they are too many for any try to succeed.
    /// `factor` turns a cost into the logarithm of its odds.
    fn error_events(
        &mut self,
        steps: Range<usize>,
        factor: f32,
        octets: usize,
    ) -> Option<Vec<ErrorEvent>> {
        let agreements = &self.agreements[steps.start..steps.end + SLACK];
        self.ends.find(self.level, agreements, self.effort.limit(factor));
        let ends = &mut self.ends.found;
        let inside = LEAD + 6..LEAD + 8 * octets;
        let costs = ends.iter().filter(|it| inside.contains(&it.0)).map(|it| it.1.max(0));
        let spread = costs.map(|cost| 1.0 + (-f32::from(cost) * factor).exp()).product();
        let limit = self.effort.shorten(ends, spread, factor)?;
        ends.sort_unstable_by_key(|it| it.0);
        let mut events = Vec::new();
        for run in ends.chunk_by(|a, b| b.0 <= a.0 + RUN_UP) {
            let (first, last) = (run[0].0.saturating_sub(RUN_UP), run[run.len() - 1].0);
            let mut keep = |event: ErrorEvent| {
                let event = ErrorEvent { end: first + event.end, ..event };
                events.extend(doubt(event, self.nrzm).places(octets).next().map(|_| event));
                if events.len() < MOST_EVENTS {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            self.search
                .run(self.level, &agreements[first..=last], limit, &mut keep)
                .continue_value()?;
        }
        Some(events)
    }
}

/// What `event` changes in a frame.
fn doubt(event: ErrorEvent, nrzm: bool) -> Doubt {
    let changes = event.changes ^ if nrzm { event.changes >> 1 } else { 0 };
    Doubt { odds: 0, is_taken: false, last: event.end as isize - LEAD as isize, changes }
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
