//! Batches, as the spool and the server hold them, and their merge. Both are private to their crate,
//! and taking their files spares the build a NATS client.

#[path = "../../network/src/batch.rs"]
mod batch;
#[path = "../../network/src/merge/mod.rs"]
mod merge;

use std::time::Duration;

use twox_hash::XxHash64;

use crate::{Target, joined, parts};
use batch::Batch;
pub use batch::Timing;
use merge::{Counts, Merge};

pub const TARGETS: &[Target] = &[("batches", batches, seeds)];

fn seeds() -> Vec<Vec<u8>> {
    let batch = |timing| {
        let frames = (0..4).map(|n| (1000 * i64::from(n), vec![0, n].into())).collect();
        let octets = Batch { timing, number: 0, frames }.encode();
        octets[..octets.len() - 8].to_vec()
    };
    vec![joined(&[Timing::Utc, Timing::Relative, Timing::Order].map(batch))]
}

/// Each part gets the right checksum, and is a run of its own. No frame may vanish.
fn batches(input: &[u8]) {
    let read = Box::new(|frame: &[u8]| frame.first_chunk().map(|&[a, b]| (a.into(), b.into())));
    let stamp = Box::new(|frame: &[u8]| frame.last_chunk().copied().map(u64::from_be_bytes));
    let counts = Counts { modulus: 256, cycle: Duration::from_secs(1), read, stamp };
    let (mut merge, mut pushed, mut given) =
        (Merge::new(Some(counts).filter(|_| input.len() % 2 == 1)), 0, 0);
    for part in parts(input) {
        let octets = [part, &XxHash64::oneshot(0, part).to_be_bytes()].concat();
        let Some(batch) = Batch::decode(octets.into()) else { continue };
        assert_eq!(Batch::decode(batch.encode().into()).as_ref(), Some(&batch));
        let lane = merge.add_lane(batch.timing);
        pushed += batch.frames.len() as u64;
        batch
            .frames
            .into_iter()
            .for_each(|(time_us, frame)| merge.push(lane, batch.number % 2, time_us, frame));
        given += std::iter::from_fn(|| merge.pop(0)).flatten().count() as u64;
        assert!(merge.queued(lane) < 100 * input.len());
    }
    given += std::iter::from_fn(|| merge.pop(1)).flatten().count() as u64;
    assert!(given + merge.duplicates == pushed && merge.late <= given);
}
