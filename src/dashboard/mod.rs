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
mod verdict;

pub use options::DashboardOptions;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use downrange_flowgraphs::{Event, Profile, SignalSnapshot, Totals};

use crate::failure::usage;
use crate::origin::Origin;
use crate::outputs::Stream;
use crate::{console, guard, interrupt};
use board::{Board, Ending, Shared};
use server::Server;

pub struct Dashboard {
    board: Shared,
    server: Option<Server>,
    report: Option<PathBuf>,
    is_interrupted: bool,
}

impl Dashboard {
    /// Starts the server and tries the report's path, if either is asked for.
    pub fn open(options: &DashboardOptions, profile: &Profile) -> anyhow::Result<Option<Self>> {
        let DashboardOptions { dashboard, report } = options;
        if dashboard.is_none() && report.is_none() {
            return Ok(None);
        }
        report.as_deref().map(probe).transpose()?;
        let board = Shared::new(Board::new(profile));
        let server = dashboard.as_ref().map(|at| Server::start(at, board.clone())).transpose()?;
        Ok(Some(Self { board, server, report: report.clone(), is_interrupted: false }))
    }

    /// Says what is being received.
    pub fn describe(&mut self, source: String, frequency_hz: Option<f64>, origin: Origin) {
        let source = if source == "-" { "standard input".into() } else { source };
        let link = &mut self.board.lock().link;
        (link.source, link.frequency_hz, link.origin) = (Some(source), frequency_hz, origin);
    }

    pub fn observe(&mut self, totals: &Totals, events: &[Event], snapshots: Vec<SignalSnapshot>) {
        self.board.lock().observe(totals, events, snapshots);
        // Behind a silent pipe the program ends without a `close`, which also reports any failure.
        if interrupt::is_asked() && !std::mem::replace(&mut self.is_interrupted, true) {
            self.report.as_deref().filter(|path| is_rewritable(path)).map(|path| self.save(path));
        }
    }

    /// Writes the report, and lets an open page learn how the run has ended.
    pub fn close(self, totals: &Totals, outcome: &anyhow::Result<()>) -> anyhow::Result<()> {
        let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
        self.board.lock().end(totals, Ending { error });
        let saved = self.report.as_deref().map_or(Ok(()), |path| {
            self.save(path).map(|()| console::say(&format!("report: saved as {}", path.display())))
        });
        self.server.inspect(Server::take_leave);
        saved
    }

    fn save(&self, path: &Path) -> anyhow::Result<()> {
        let page = page::report(&state::whole(&self.board.copy()));
        fs::write(path, page).with_context(|| format!("cannot write {}", path.display()))
    }
}

/// Fails now and not after the pass, and leaves the path as it was.
fn probe(path: &Path) -> anyhow::Result<()> {
    if guard::is_standard(path) {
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
