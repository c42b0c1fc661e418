//! Frames from anywhere but the air.

use downrange_blocks::{Event, EventSource, Failure, Frame, Meter};
use downrange_framings::FrameLength;

use crate::MergedFrames;
use crate::chain::{Chain, Events};
use crate::profile::link::Link;
use crate::screen::screened;
use crate::transmit::TimedUnit;

/// A frame that cannot be of this link is dropped, and counted as foreign.
pub(crate) fn merged_events(link: &Link, frames: MergedFrames, meter: &Meter) -> Chain<Events> {
    let (link, control, counter) = (link.clone(), meter.control.clone(), meter.clone());
    let event = move |frame: Frame| {
        let is_whole =
            !matches!(link.framing.length(), FrameLength::Fixed(it) if it != frame.bytes.len());
        let fits =
            is_whole && link.framing.holds(&frame.bytes) && link.transport.owns(&frame.bytes);
        counter.update(|totals| totals.foreign_frames += u64::from(!fits));
        fits.then_some(Event::Frame(frame))
    };
    let events = (frames.take_while(move |_| !control.is_stopped())).filter_map(move |next| {
        next.map(|it| it.and_then(&event)).map_err(Failure::Connection).transpose()
    });
    Chain::events(events, meter)
}

/// A frame without a time of its own follows the one before it as if they had been received back to
/// back. If each `is_at_hand`, as in a file, they go on in batches.
pub(crate) fn frame_events(
    link: &Link,
    frames: impl Iterator<Item = Result<TimedUnit, Failure>> + Send + 'static,
    is_at_hand: bool,
    meter: &Meter,
) -> Chain<Events> {
    let (link, mut next_s, mut slots) = (link.clone(), 0.0, link.framing.frame_clock());
    let events = frames.map(move |frame| {
        let (bytes, own_s) = frame?;
        let time_s = slots.as_mut().map_or(own_s.unwrap_or(next_s), |clock| clock(&bytes));
        next_s = time_s + link.frame_time_s(bytes.len());
        Ok(frame_event(&link, time_s, &bytes))
    });
    let source = EventSource::new(events, meter);
    Chain::posted_by(if is_at_hand { source.batched() } else { source }, meter)
}

/// A frame that has come without its channel coding.
pub(crate) fn frame_event(link: &Link, time_s: f64, bytes: &[u8]) -> Event {
    let mut frame = Frame::new(time_s, bytes, link.framing.holds(bytes));
    frame.unchecked = !link.framing.is_checked();
    screened(link, frame)
}
