//! Wiring a fast link's receiver so that it splits time across cores.

use std::sync::Arc;

use downrange_blocks::split::{Cuts, Deferring, Piece, SplitReceiver};
use downrange_blocks::{
    BoxedStage, Failure, IqSample, Meter, Samples, StreamTags, Timeline, in_series,
};
use downrange_captures::{Info, Recording};
use downrange_dsp::Llr;
use downrange_framings::FrameLength;
use num_complex::{Complex, Complex32};

use crate::chain::{Chain, Events};
use crate::front::{Front, band_of};
use crate::modems::Band;
use crate::profile::link::Link;
use crate::receive::no_symbols;
use crate::{Error, Tuning, runtime, screen};

/// Symbols in a piece at least, and those before it that a demodulator gets to lock on.
const PIECE_SYMBOLS: f64 = (1 << 21) as f64;
const LEAD_SYMBOLS: f64 = 16_384.0;
/// Frames in a piece at least, since one is received twice at each seam.
const PIECE_FRAMES: f64 = 32.0;
/// Bits after a frame that its decoder and its deframer look at.
const TRAIL_BITS: f64 = 2048.0;
/// Symbols by which two pieces may disagree on a frame's start. No frame is as short as twice this.
const SLACK_SYMBOLS: f64 = 8.0;
/// The most samples that two pieces may share, as those may have to be held in memory.
const LONGEST_OVERLAP: u64 = 1 << 20;

/// Where the samples of `info` are to be cut for `link`, if it is received in pieces.
pub(crate) fn cuts(link: &Link, info: &Info) -> Option<Cuts> {
    let FrameLength::Fixed(length) = link.framing.length() else { return None };
    if info.audio || !link.modem.splits() {
        return None;
    }
    link.framing.piece_deframer(&link.stream, false, false)?;
    let (symbol, bit) = (info.rate / link.modem.baud(), info.rate / link.bit_rate());
    let frame = 8.0 * (length + link.framing.overhead(0)) as f64 * bit;
    let cuts = Cuts {
        rate: info.rate,
        length: (PIECE_SYMBOLS * symbol).max(PIECE_FRAMES * frame) as u64,
        lead: (LEAD_SYMBOLS * symbol) as u64,
        // The clock may be slow.
        trail: (1.001 * frame + TRAIL_BITS * bit) as u64,
        slack: (SLACK_SYMBOLS * symbol) as u64,
    };
    (cuts.lead.saturating_add(cuts.trail) <= LONGEST_OVERLAP).then_some(cuts)
}

/// From `recording` to the frames of the link of `front`.
pub(crate) fn frames(
    front: Front<'_>,
    (recording, tuning): (Recording, Tuning),
    cuts: Cuts,
) -> Result<Chain<Events>, Error> {
    match front.takes_whole_numbers(recording.info()) {
        true => wire::<Complex<i16>>(front, (recording, tuning), cuts, |front, band, tags| {
            front.whole_number_stages(band, tags)
        }),
        false => wire::<Complex32>(front, (recording, tuning), cuts, |front, band, tags| {
            front.stages(band, tags)
        }),
    }
}

/// From samples to soft symbols, and where their times are noted.
pub(crate) type Stages<T> = Result<(BoxedStage<T, Llr>, Timeline), Error>;

fn wire<T: IqSample>(
    front: Front<'_>,
    (recording, tuning): (Recording, Tuning),
    cuts: Cuts,
    untracked: fn(&Front<'_>, Band, &StreamTags) -> Stages<T>,
) -> Result<Chain<Events>, Error>
where
    Samples<T>: Deferring<Out = T>,
{
    let (info, link, tags) = (recording.info().clone(), front.link.clone(), StreamTags::default());
    let (band, scene) = (band_of(&info, tuning), front.scene(&info, tuning));
    let piece = move |tags: &StreamTags, meter: &Meter, is_midway: bool| {
        let front = Front { link: &link, meter };
        let (demodulator, timeline) = match info.tracked {
            true => front
                .stages(band, tags)
                .map(|(rest, timeline)| (in_series(T::doppler(band.rate, tags), rest), timeline)),
            false => untracked(&front, band, tags),
        }?;
        let deframer = link.framing.piece_deframer(&link.stream, link.repairs, is_midway);
        let (is_checked, symbols_per_bit) =
            (link.framing.is_checked(), link.stream.symbols_per_bit());
        let deframer = deframer.ok_or_else(no_symbols)?;
        Ok::<_, Error>(Piece { demodulator, timeline, deframer, is_checked, symbols_per_bit })
    };
    // What is wrong with one piece is wrong with all, and is told before the run.
    piece(&tags, &Meter::default(), false)?;
    let make = move |tags: &StreamTags, meter: &Meter, is_midway| -> Result<_, Failure> {
        piece(tags, meter, is_midway).map_err(Error::into_failure)
    };
    let (samples, link) =
        (Samples::new(recording, &tags).surveyed_for(scene, front.meter), front.link.clone());
    let screen = Box::new(move |frame: &mut _| screen::screen(&link, frame));
    let split = (cuts, runtime::threads());
    let receiver = SplitReceiver::new((samples, &tags), split, Arc::new(make), screen, front.meter);
    Ok(Chain::split(receiver, front.meter))
}
