//! What every output of a pass does.

use downrange_flowgraphs::{Event, SignalSnapshot, Totals};
use serde_json::{Map, Value};

use crate::error::Result;
use crate::{Operator, Origin};

/// Somewhere that a pass's events go: a file, a socket, an archive, a network or a display.
pub trait Output {
    /// Takes what one link has given. It is called about ten times a second for each link, also
    /// without events. After an error, a live pass goes on with its other outputs.
    fn write(&mut self, batch: &Batch<'_>) -> Result<()>;

    /// Learns what is being received, before the first batch.
    fn begin(&mut self, _opened: &Opened) {}

    /// Whether its batches are to have snapshots of the signal, which cost time.
    fn wants_snapshots(&self) -> bool {
        false
    }

    /// Looks after its sockets and threads, and gives the warnings since the last call.
    fn attend(&mut self) -> Vec<String> {
        Vec::new()
    }

    /// Whether the pass is to go on for it.
    fn demand(&self) -> Demand {
        Demand::Wanted
    }

    /// How much of the last batch of this link it has written.
    #[doc(hidden)]
    fn delivery(&self, _link: usize) -> Delivery {
        Delivery::Other
    }

    /// The units that wait for a slow reader.
    #[doc(hidden)]
    fn queued(&self) -> usize {
        0
    }

    /// Ends the input if that is its own, and says whether it has.
    #[doc(hidden)]
    fn ends_input(&mut self) -> bool {
        false
    }

    /// Learns that no more will be written, and whether the input was read without a failure.
    fn end(&mut self, _is_input_sound: bool) {}

    /// Its name, as long as it is still delivering after its end.
    fn busy(&self) -> Option<&str> {
        None
    }

    /// Adds its share to the pass's summary, and fails if it has lost anything.
    fn close(self: Box<Self>, _summary: &mut Summary, _operator: &dyn Operator) -> Result<()> {
        Ok(())
    }
}

/// What one link has given since its last batch.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// The link's place in the pass's list.
    pub link: usize,
    /// Its events, in order.
    pub events: &'a [Event],
    /// Its totals so far.
    pub totals: Totals,
    /// Snapshots of its signal, if it is the first link.
    pub snapshots: &'a [SignalSnapshot],
}

impl<'a> Batch<'a> {
    /// Some events of the only link.
    pub fn of(events: &'a [Event]) -> Self {
        Self { link: 0, events, totals: Totals::default(), snapshots: &[] }
    }
}

/// What a pass has opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Opened {
    /// The input's name, for people.
    pub source: String,
    /// The frequency of the first link, if that is known.
    pub frequency_hz: Option<f64>,
    /// The origin of each link's events.
    pub origins: Vec<Origin>,
}

/// What an output has to say on whether a pass goes on. It ends when one is gone and none is
/// wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Demand {
    /// It still takes what comes.
    Wanted,
    /// Its reader has left, or it has failed.
    Gone,
    /// It only looks on.
    Indifferent,
}

/// Whether an output is where packets are kept. With it comes the number of events that it has
/// written, unless that is all.
#[derive(Clone, Copy, Debug)]
pub enum Delivery {
    Packets(Option<usize>),
    Listed(Option<usize>),
    Other,
}

/// What the outputs have to say at the end of a pass.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// A label and a text for each row.
    pub rows: Vec<(&'static str, String)>,
    /// The same as fields of a JSON object.
    pub fields: Map<String, Value>,
    /// Units that did not reach a reader.
    pub dropped_units: u64,
}

impl Summary {
    /// Adds a row and a field of one `name`.
    pub fn add(&mut self, name: &'static str, text: String, value: Value) {
        self.rows.push((name, text));
        self.fields.insert(name.into(), value);
    }
}
