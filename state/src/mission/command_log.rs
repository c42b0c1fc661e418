//! The log of all that was sent: one line of JSON for each frame, and one for each verdict.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use downrange_protocols::mission::{GpsTime, Notice};
use serde_json::json;

use crate::StateError;
use crate::durable::{Readers, sync_names};

const NAME: &str = "sent.jsonl";

pub struct CommandLog {
    path: PathBuf,
    file: File,
    is_simulated: bool,
}

/// A warning if the log of the simulations in `folder` has a payload that is not marked as
/// simulated, and so may be sealed with the real key.
pub fn warn_of_live_payloads(folder: &Path) -> Option<String> {
    let path = folder.join(NAME);
    let mut lines = BufReader::new(File::open(&path).ok()?).split(b'\n').map_while(Result::ok);
    let is_live = |line: Vec<u8>| {
        let line = String::from_utf8_lossy(&line);
        line.contains("\"payload\"") && !line.contains("\"simulated\":true")
    };
    lines.any(is_live).then(|| {
        format!(
            "{} is from an earlier release, whose rehearsals used the real key, so the spacecraft \
             may obey the payloads in it; delete it, and run change_key if a copy may exist",
            path.display()
        )
    })
}

impl CommandLog {
    pub fn open(folder: &Path, is_simulated: bool) -> Result<Self, StateError> {
        let path = folder.join(NAME);
        let open = || -> io::Result<File> {
            let mut file =
                Readers::Owner.options().read(true).append(true).create(true).open(&path)?;
            // A kill may have cut the last line short.
            let mut last = [b'\n'];
            if file.seek(SeekFrom::End(-1)).is_ok() {
                file.read_exact(&mut last)?;
            }
            file.write_all(if last == [b'\n'] { b"" } else { b"\n" })?;
            sync_names(folder).map(|()| file)
        };
        let file = open().map_err(|error| StateError::system(&path, error))?;
        Ok(Self { path, file, is_simulated })
    }

    /// Has `notice` on the disk before it returns, if it is one for the log.
    pub fn add(&mut self, time: GpsTime, notice: &Notice) -> Result<(), StateError> {
        let utc = time.to_string();
        let line = match notice {
            Notice::Sent { command, segment, packet, payload } => json!({
                "version": 1, "event": "sent", "simulated": self.is_simulated, "utc": utc,
                "command": command,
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
        written
            .and_then(|()| self.file.sync_data())
            .map_err(|error| StateError::system(&self.path, error))
    }
}
