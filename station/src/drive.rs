//! The loop that carries a graph's events to the outputs.

use std::time::Instant;

use downrange_flowgraphs::{Run, Totals};

use crate::error::Result;
use crate::outputs::{Batch, Outputs};

/// What sets the pace of a graph. Unless that is a file, what goes by cannot be had again, so the
/// graph outlasts a failed output while there is another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pace {
    #[default]
    File,
    /// A pipe or a socket that brings what is being heard now.
    Stream,
    /// It is never left running.
    Radio,
}

impl Pace {
    pub fn of_radio(has_radio: bool) -> Self {
        if has_radio { Self::Radio } else { Self::File }
    }
}

/// Goes on until the graph ends, and ends its input at `until`. Gives the totals of each link even
/// after a failure.
pub fn drive(
    run: Run,
    outputs: &mut Outputs,
    pace: Pace,
    until: Option<Instant>,
) -> (Vec<Totals>, Result<()>) {
    let driven = carry(run, outputs, pace, until);
    outputs.operator.ended();
    driven
}

fn carry(
    mut run: Run,
    outputs: &mut Outputs,
    pace: Pace,
    until: Option<Instant>,
) -> (Vec<Totals>, Result<()>) {
    let (operator, mut links, mut written) = (outputs.operator.clone(), Vec::new(), Ok(()));
    if outputs.all.iter().any(|output| output.wants_snapshots()) {
        run.watch();
    }
    loop {
        let is_over =
            operator.is_interrupting() || until.is_some_and(|until| until < Instant::now());
        if is_over && !outputs.all.iter_mut().any(|output| output.ends_input()) {
            run.stop();
        }
        let running = run.poll_links(&mut links);
        run.take_warnings().iter().for_each(|warning| operator.warn(warning));
        outputs.attend();
        let (snapshots, mut unwritten) = (run.take_snapshots(), Vec::new());
        for (link, (events, totals)) in links.iter().zip(run.link_totals()).enumerate() {
            let batch =
                Batch { link, events, totals, snapshots: if link == 0 { &snapshots } else { &[] } };
            let mut outcome = Ok(());
            let mut write = || outcome = outputs.write(&batch);
            if events.is_empty() {
                write()
            } else {
                operator.around(&mut write)
            }
            if let Err(error) = &outcome
                && pace != Pace::File
                && !outputs.are_abandoned()
            {
                operator.warn(&format!("{error}; the other outputs go on"));
            }
            written = written.and(outcome);
            unwritten.extend(outputs.unwritten(&batch));
        }
        run.keep_unwritten(&unwritten);
        let totals = run.link_totals();
        match (pace, outputs.are_abandoned()) {
            (Pace::Radio, true) => run.stop(),
            // The source may be waiting on a pipe, so this does not wait for the graph.
            (_, true) => return (totals, written),
            (Pace::File, _) if written.is_err() => return (totals, written),
            _ => {}
        }
        if !running {
            // A reader may leave early, as `head` does, but not with signed commands to come.
            let is_owed = totals[0].telecommand.owes_signed();
            let failure = run.finish().err().filter(|error| is_owed || !error.is_broken_pipe());
            return (totals, written.and(failure.map_or(Ok(()), |error| Err(error.into()))));
        }
        operator.progress(&totals);
    }
}
