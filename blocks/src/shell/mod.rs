//! The shells that turn plain objects into blocks. All of FutureSDR's scheduling rules are here.

mod boxed;
mod detector;
mod relay;
mod series;
mod source;
mod stream;
mod wake;

pub use detector::{Detect, Detector};
pub use relay::{Handle, Relay};
pub use series::in_series;
pub use source::{Source, Supply, WaitingSource};
pub use stream::{Stage, Stream};
pub(crate) use stream::{exhaust, in_chunks};
pub use wake::woken_after_unlocking;
pub(crate) use wake::{consume, produce};

use futuresdr::runtime::dev::prelude::*;

/// Items in a stream buffer. FutureSDR's default is so small that waking blocks costs more than
/// running them.
const BUFFER_ITEMS: usize = 1 << 18;
/// Items taken or made before the neighbours are told: few enough to be still in the cache.
const BATCH: usize = 1 << 16;

fn output<T: CpuSample>() -> DefaultCpuWriter<T> {
    let mut output = DefaultCpuWriter::default();
    output.set_min_buffer_size_in_items(BUFFER_ITEMS);
    output
}
