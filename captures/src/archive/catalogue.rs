//! The one file that says what an archive holds. Replacing it is what makes any change count.

use std::fs;
use std::io::ErrorKind;

use downrange_state::durable::{self, Outlasts, Readers, sync_names};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash64;

use super::error::Problem;
use super::folder::{CATALOGUE, Folder, NEXT_CATALOGUE};
use super::line::Line;
use super::{Result, Shape, Slots};

pub const VERSION: u64 = 1;
const TITLE: &str = "downrange archive ";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalogue {
    pub shape: Shape,
    /// The spacecraft and the virtual channel, which the first frame decides.
    pub channel: Option<(u16, u8)>,
    pub last_file: u32,
    pub transfers: Vec<Listed>,
    pub lines: Vec<Line>,
    /// Files that are no longer needed.
    pub spent: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Listed {
    /// The number of the files into which it was first written.
    pub number: u32,
    pub slots: Option<Slots>,
    /// The records that are safe in those files, until they are put on lines.
    pub unsettled: Option<u64>,
}

impl Catalogue {
    pub fn new(shape: Shape) -> Self {
        let (transfers, lines, spent) = Default::default();
        Self { shape, channel: None, last_file: 0, transfers, lines, spent }
    }

    pub fn load(folder: &Folder) -> Result<Self> {
        let path = folder.0.join(CATALOGUE);
        match fs::read(&path) {
            Ok(octets) => Self::parse(&octets).map_err(|problem| problem.at(&path)),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                folder.check_vacant().and(Err(Problem::Absent.at(&folder.0)))
            }
            Err(error) => Err(Problem::Read(error).at(&path)),
        }
    }

    fn parse(octets: &[u8]) -> std::result::Result<Self, Problem> {
        let damaged = |cause: &str| Problem::Damaged(cause.into());
        let text = String::from_utf8_lossy(octets);
        let mut lines = text.lines();
        match lines.next().and_then(|title| title.strip_prefix(TITLE)?.parse().ok()) {
            Some(VERSION) => {}
            Some(later) if later > VERSION => return Err(Problem::Version(later)),
            _ => return Err(damaged("its first line is not that of a catalogue")),
        }
        let body = lines.next().unwrap_or_default();
        if !lines.eq([checksum(body).as_str()]) {
            return Err(damaged("its checksum fails"));
        }
        serde_json::from_str(body).map_err(|error| damaged(&error.to_string()))
    }

    pub fn save(&self, folder: &Folder) -> Result<()> {
        let (next, path) = (folder.0.join(NEXT_CATALOGUE), folder.0.join(CATALOGUE));
        let replace = || {
            let body = serde_json::to_string(self)?;
            let text = format!("{TITLE}{VERSION}\n{body}\n{}\n", checksum(&body));
            // The files that it lists must be found before it is.
            sync_names(&folder.0)?;
            durable::replace(&path, &next, text.as_bytes(), Readers::Usual, Outlasts::PowerLoss)
        };
        replace().map_err(|error| Problem::Write(error).at(&path))
    }

    pub fn new_file(&mut self) -> u32 {
        self.last_file += 1;
        self.last_file
    }

    /// Adds `transfer`, or replaces what was said of it.
    pub fn list(&mut self, transfer: Listed) {
        match self.transfers.iter_mut().rfind(|other| other.number == transfer.number) {
            Some(earlier) => *earlier = transfer,
            None => self.transfers.push(transfer),
        }
    }

    /// The transfers that have not been finished.
    pub fn unsettled(&self) -> Vec<Listed> {
        self.transfers.iter().filter(|transfer| transfer.unsettled.is_some()).copied().collect()
    }
}

fn checksum(body: &str) -> String {
    format!("{:016x}", XxHash64::oneshot(0, body.as_bytes()))
}
