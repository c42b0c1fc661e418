//! A scratch folder in which to run the program and its peers.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

pub struct Bench(TempDir);

pub struct Ran {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Bench {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(&expand(name))).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Copies a folder of files over another, as restoring a backup does.
    pub fn copy_folder(&self, from: &str, to: &str) {
        fs::remove_dir_all(self.path(to)).ok();
        self.run(&format!("cp -a {from} {to}"));
    }

    pub fn lines(&self, name: &str) -> Vec<String> {
        String::from_utf8(self.read(name)).unwrap().lines().map(String::from).collect()
    }

    /// The words of `line` as a command, where `$SHARED` is the reference folder.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace().map(expand);
        let mut command = Command::new(match words.next().unwrap().as_str() {
            "downrange" => env!("CARGO_BIN_EXE_downrange").into(),
            "python" => std::env::var("DOWNRANGE_PYTHON").unwrap_or("/usr/bin/python3".into()),
            other => other.into(),
        });
        command.args(words).current_dir(self.0.path()).env("PYTHONDONTWRITEBYTECODE", "1");
        // The user's own satellites stay out.
        command.env_remove("DOWNRANGE_SATELLITES").env("XDG_CONFIG_HOME", self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn feed(&self, line: &str, input: &[u8]) -> Ran {
        let mut child =
            self.command(line).spawn().unwrap_or_else(|error| panic!("{line}: {error}"));
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input).ok());
            // A run that hangs must fail its test, and not hold up all the others.
            let (id, (done, waiting)) = (child.id().to_string(), std::sync::mpsc::channel::<()>());
            scope.spawn(move || {
                if waiting.recv_timeout(Duration::from_secs(400)) == Err(RecvTimeoutError::Timeout)
                {
                    Command::new("kill").args(["-9", &id]).status().unwrap();
                }
            });
            let output = child.wait_with_output().unwrap();
            drop(done);
            output
        });
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(!stderr.contains("panicked"), "{line}: {stderr}");
        Ran {
            status: output.status.code().unwrap_or_else(|| panic!("{line} was killed")),
            stdout: output.stdout,
            stderr,
        }
    }

    pub fn run(&self, line: &str) -> Ran {
        let ran = self.feed(line, &[]);
        assert_eq!(ran.status, 0, "{line}: {}", ran.stderr);
        ran
    }

    /// Runs a command that must end with `status` and say `words`.
    pub fn refuse(&self, line: &str, status: i32, words: &str) {
        let ran = self.feed(line, &[]);
        assert_eq!(ran.status, status, "{line}: {}", ran.stderr);
        assert!(ran.stderr.contains(words), "{line}: {}", ran.stderr);
    }

    pub fn summary(&self, line: &str) -> Value {
        let summary = self.run(&format!("{line} --json")).events().pop().unwrap();
        assert_eq!(summary["event"], "summary");
        summary
    }
}

impl Ran {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// The events of one `kind`.
    pub fn all(&self, kind: &str) -> Vec<Value> {
        self.events().into_iter().filter(|it| it["event"] == kind).collect()
    }

    /// The octets of each of those.
    pub fn units(&self, kind: &str) -> Vec<Vec<u8>> {
        self.all(kind).iter().map(|it| hex::decode(it["hex"].as_str().unwrap()).unwrap()).collect()
    }

    pub fn events(&self) -> Vec<Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn expand(word: &str) -> String {
    let Some(rest) = word.strip_prefix("$SHARED") else { return word.into() };
    let folder =
        std::env::var("DOWNRANGE_SHARED").expect("set DOWNRANGE_SHARED to the reference folder");
    let folder = fs::canonicalize(&folder).unwrap_or_else(|error| panic!("{folder}: {error}"));
    format!("{}{rest}", folder.display())
}

/// A standard output whose reader has already left.
pub fn closed_pipe() -> Stdio {
    let (reader, mut writer) = std::io::pipe().unwrap();
    drop(reader);
    // A program that another test is starting holds a copy of the reader for a moment.
    while writer.write_all(&[0; 4096]).is_ok() {}
    writer.into()
}

/// `length` octets that the seed decides.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let mut next = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    };
    (0..length).map(|_| next()).collect()
}

/// Space Packets of many lengths.
pub fn packets(count: u16) -> Vec<Vec<u8>> {
    let data = |n: u16| noise(n.into(), 1 + usize::from(n) * 977 % 3000);
    (0..count).map(|n| downrange_protocols::packet::emit(42, n, &data(n)).unwrap()).collect()
}

pub fn hex_lines(units: &[Vec<u8>]) -> String {
    units.iter().map(|unit| hex::encode(unit) + "\n").collect()
}

/// UI frames from Q0SAT to Q0GND, with `length` octets of data each.
pub fn ui_frames(count: u64, length: usize) -> Vec<Vec<u8>> {
    let header = hex::decode("a2608e9c8840e0a260a682a8406103f0").unwrap();
    (0..count).map(|n| [header.clone(), noise(n, length)].concat()).collect()
}

/// The start of a line that runs the program with the system's clock set to `time`, such as `+5y`.
pub fn with_clock(time: &str) -> String {
    format!("faketime --exclude-monotonic -m -f {time} {}", env!("CARGO_BIN_EXE_downrange"))
}

/// The sum of recordings in cf32, as long as the longest.
pub fn mixed(recordings: &[Vec<u8>]) -> Vec<u8> {
    let mut sum = vec![0f32; recordings.iter().map(Vec::len).max().unwrap() / 4];
    for recording in recordings {
        let values = recording.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value));
        sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    }
    sum.into_iter().flat_map(f32::to_le_bytes).collect()
}

/// `count` frames of `length` octets that the seed decides.
pub fn random_frames(seed: u64, count: u64, length: usize) -> Vec<Vec<u8>> {
    (0..count).map(|n| noise(1000 * seed + n, length)).collect()
}

pub fn with_crcs(mut frames: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    frames.iter_mut().for_each(downrange_protocols::crc::append);
    frames
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
