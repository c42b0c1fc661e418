//! Several events in one message, which costs no more than one.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use crate::Event;

/// The most events in a batch that may be cut anywhere. An inbox is bounded by its messages,
/// whatever they hold.
pub(crate) const EVENTS: usize = 16;

/// A message shares it, because FutureSDR clones each message that it posts.
#[derive(Clone)]
pub(crate) struct Batch {
    pub events: Vec<Event>,
    /// The size to which it was cut, and to which whatever comes of it is cut.
    pub most: usize,
}

/// The batch in `message`, or else the message.
pub(crate) fn open(message: Pmt) -> Result<Batch, Pmt> {
    let Pmt::Any(any) = &message else { return Err(message) };
    let Some(batch) = any.downcast_ref::<Arc<Batch>>().cloned() else { return Err(message) };
    drop(message);
    Ok(Arc::unwrap_or_clone(batch))
}

/// Appends the events of `message`, whether it has one or several.
pub(crate) fn collect(message: Pmt, events: &mut Vec<Event>) {
    match open(message) {
        Ok(batch) => events.extend(batch.events),
        Err(message) => events.extend(Event::from_message(message)),
    }
}

/// Posts all `events` on `out`: in batches if the block `is_batched`, or else one by one.
pub(crate) async fn post_if(
    is_batched: bool,
    events: &mut Vec<Event>,
    ports: &mut MessageOutputs,
) -> Result<()> {
    match is_batched {
        true => post(events, EVENTS, ports).await,
        false => Event::post_all(events, ports).await,
    }
}

/// Posts all `events` on `out`, in batches of up to `most`.
pub(crate) async fn post(
    events: &mut Vec<Event>,
    most: usize,
    ports: &mut MessageOutputs,
) -> Result<()> {
    let mut rest = events.drain(..);
    while rest.len() > 0 {
        let batch = Arc::new(Batch { events: rest.by_ref().take(most).collect(), most });
        ports.post("out", Pmt::Any(Box::new(batch))).await?;
    }
    Ok(())
}
