//! The log of all that was sent: one line of JSON for each frame, and one for each verdict.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use downrange_blocks::Failure;
use downrange_captures::disk::sync_names;
use downrange_protocols::mission::{GpsTime, Notice};
use serde_json::json;

use crate::secrets::private_file;
use crate::store::failure;

pub(super) struct Log {
    path: PathBuf,
    file: File,
}

impl Log {
    pub fn open(folder: &Path) -> Result<Self, Failure> {
        let path = folder.join("sent.jsonl");
        let open = || -> io::Result<File> {
            let mut file = private_file().read(true).append(true).create(true).open(&path)?;
            // A kill may have cut the last line short.
            let mut last = [b'\n'];
            if file.seek(SeekFrom::End(-1)).is_ok() {
                file.read_exact(&mut last)?;
            }
            file.write_all(if last == [b'\n'] { b"" } else { b"\n" })?;
            sync_names(folder).map(|()| file)
        };
        let file = open().map_err(|error| failure(&path, error))?;
        Ok(Self { path, file })
    }

    /// Has `notice` on the disk before it returns, if it is one for the log.
    pub fn add(&mut self, time: GpsTime, notice: &Notice) -> Result<(), Failure> {
        let utc = time.to_string();
        let line = match notice {
            Notice::Sent { command, segment, packet, payload } => json!({
                "version": 1, "event": "sent", "utc": utc, "command": command,
                "segment": segment.map(|(place, _)| place), "segments": segment.map(|(_, all)| all),
                "hex": hex::encode(packet), "payload": hex::encode(payload),
            }),
            Notice::Outcome { line, verdict, result } => json!({
                "version": 1, "event": "outcome", "utc": utc, "line": line,
                "verdict": verdict.name(), "result": result,
            }),
            _ => return Ok(()),
        };
        let written = self.file.write_all(format!("{line}\n").as_bytes());
        written.and_then(|()| self.file.sync_data()).map_err(|error| failure(&self.path, error))
    }
}
