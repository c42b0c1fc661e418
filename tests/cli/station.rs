//! The program while it runs.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStderr, Command};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use serde_json::Value;

use crate::bench::Bench;

/// Only so that a fault fails its test instead of hanging it.
pub const NEVER: Duration = Duration::from_secs(120);

pub struct Station {
    pub child: Child,
    stderr: BufReader<ChildStderr>,
    lines: Receiver<String>,
    events: Vec<Value>,
}

/// How a run ended.
pub struct Ended {
    /// All of them, the summary included.
    pub events: Vec<Value>,
    pub summary: Value,
    /// What had not been heard of it.
    pub stderr: String,
}

impl Station {
    pub fn start(bench: &Bench, line: &str) -> Self {
        Self::spawn(bench.command(&format!("{line} --json")))
    }

    pub fn spawn(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap();
        let (stdout, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        let mut printed = BufReader::new(stdout).lines().map_while(Result::ok);
        thread::spawn(move || printed.try_for_each(|line| sender.send(line)));
        Self { stderr: BufReader::new(child.stderr.take().unwrap()), lines, events: vec![], child }
    }

    /// Reads standard error up to a line with `words`, and gives the rest of that line.
    pub fn hear(&mut self, words: &str) -> String {
        let mut lines = (&mut self.stderr).lines().map(Result::unwrap);
        lines.find_map(|line| Some(line.split_once(words)?.1.to_owned())).expect(words)
    }

    /// The next server that it announces.
    pub fn address(&mut self) -> String {
        self.hear("listening on ").split_once("://").unwrap().1.into()
    }

    /// Waits for the next event called `name`.
    pub fn event(&mut self, name: &str) -> Value {
        loop {
            let line = self
                .lines
                .recv_timeout(NEVER)
                .unwrap_or_else(|_| panic!("no {name}: {:?}", self.events.last()));
            let event: Value = serde_json::from_str(&line).unwrap();
            self.events.push(event.clone());
            if event["event"] == name {
                return event;
            }
        }
    }

    pub fn feed(&mut self, octets: impl AsRef<[u8]>) {
        self.child.stdin.as_mut().unwrap().write_all(octets.as_ref()).unwrap();
    }

    pub fn end_input(&mut self) {
        self.child.stdin = None;
    }

    /// Sends a signal such as `INT`.
    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    /// Stops all its threads for a while, as a stalled computer would.
    pub fn pause(&self, length: Duration) {
        self.signal("STOP");
        thread::sleep(length);
        self.signal("CONT");
    }

    /// Waits for it to end by itself, with `status`.
    pub fn end(mut self, status: i32) -> Ended {
        let (summary, mut stderr) = (self.event("summary"), String::new());
        self.stderr.read_to_string(&mut stderr).unwrap();
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "{stderr}");
        Ended { events: std::mem::take(&mut self.events), summary, stderr }
    }

    /// Ends the input, and gives the summary and the rest of standard error.
    pub fn finish(mut self) -> (Value, String) {
        self.end_input();
        let ended = self.end(0);
        (ended.summary, ended.stderr)
    }
}

impl Drop for Station {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

/// Those of `events` that are called `name`.
pub fn named(events: &[Value], name: &str) -> Vec<Value> {
    events.iter().filter(|event| event["event"] == name).cloned().collect()
}

/// The octets of the frames among `events`.
pub fn frames(events: &[Value]) -> Vec<Vec<u8>> {
    let octets = |frame: &Value| hex::decode(frame["hex"].as_str().unwrap()).unwrap();
    named(events, "frame").iter().map(octets).collect()
}
