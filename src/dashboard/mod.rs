//! A page that shows a receiver at work, the same as a file, and metrics.
//!
//! The main loop writes on a [`Board`]. The server's thread copies it and does all else with the
//! copy, so no client can hold the receiver up.

mod board;
mod history;
mod lights;
mod metrics;
mod options;
mod page;
mod routes;
mod row;
mod server;
mod state;

pub use options::DashboardOptions;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use downrange_flowgraphs::{Profile, Totals};
use downrange_station::outputs::Stream;
use downrange_station::overwriting;
use downrange_station::{Batch, Demand, Opened, Output};

use crate::failure::usage;
use crate::{console, interrupt};
use board::{Board, Ending, Shared};
use server::Server;

pub struct Dashboard {
    board: Shared,
    server: Option<Server>,
    report: Option<PathBuf>,
}

/// The board as an output of a run.
struct BoardOutput {
    board: Shared,
    /// The report, until an interrupt has made it write that.
    early_report: Option<PathBuf>,
}

impl Dashboard {
    /// Starts the server and tries the report's path, if either is asked for.
    pub fn open(options: &DashboardOptions, profile: &Profile) -> anyhow::Result<Option<Self>> {
        let DashboardOptions { dashboard, report } = options;
        if !options.is_asked() {
            return Ok(None);
        }
        report.as_deref().map(probe).transpose()?;
        let board = Shared::new(Board::new(profile));
        let server = dashboard.as_ref().map(|at| Server::start(at, board.clone())).transpose()?;
        Ok(Some(Self { board, server, report: report.clone() }))
    }

    /// Says what is being received, where no pass does.
    pub fn describe(&self, source: String, frequency_hz: Option<f64>) {
        let link = &mut self.board.lock().link;
        (link.source, link.frequency_hz) = (Some(source), frequency_hz);
    }

    pub fn output(&self) -> Box<dyn Output> {
        Box::new(BoardOutput { board: self.board.clone(), early_report: self.report.clone() })
    }

    /// Writes the report, and lets an open page learn how the run has ended.
    pub fn close(self, totals: &Totals, outcome: &anyhow::Result<()>) -> anyhow::Result<()> {
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        self.board.lock().end(totals, Ending { error });
        let saved = self.report.as_deref().map_or(Ok(()), |path| {
            save(&self.board, path)
                .map(|()| console::say(&format!("report: saved as {}", path.display())))
        });
        self.server.inspect(Server::take_leave);
        saved
    }
}

impl Output for BoardOutput {
    fn write(&mut self, batch: &Batch<'_>) -> Result<(), downrange_station::Error> {
        self.board.lock().observe(&batch.totals, batch.events, batch.snapshots);
        // Behind a silent pipe the program ends without a `close`, which also reports any failure.
        let path = self.early_report.take_if(|_| interrupt::is_asked());
        path.filter(|path| is_rewritable(path)).map(|path| save(&self.board, &path));
        Ok(())
    }

    fn begin(&mut self, Opened { source, frequency_hz, origins, .. }: &Opened) {
        let source = if source == "-" { "standard input".into() } else { source.clone() };
        let link = &mut self.board.lock().link;
        (link.source, link.frequency_hz, link.origin) =
            (Some(source), *frequency_hz, origins[0].clone());
    }

    fn wants_snapshots(&self) -> bool {
        true
    }

    fn demand(&self) -> Demand {
        Demand::Indifferent
    }
}

fn save(board: &Shared, path: &Path) -> anyhow::Result<()> {
    let page = page::report(&state::whole(&board.copy()));
    fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
}

/// Fails now and not after the pass, and leaves the path as it was.
fn probe(path: &Path) -> anyhow::Result<()> {
    if overwriting::is_standard(path) {
        return Err(usage("--report needs a file, such as pass.html"));
    }
    let is_new = path.symlink_metadata().is_err();
    Stream::probe(path)?;
    if is_new {
        fs::remove_file(path).ok();
    }
    Ok(())
}

fn is_rewritable(path: &Path) -> bool {
    path.is_file() || !path.exists()
}
