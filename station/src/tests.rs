//! A pass without a command line.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use downrange_captures::{ByteFile, RecordingWriter, Target};
use downrange_flowgraphs::{Event, Profile, Signal, Tap, transmit};

use crate::*;

struct Silent;

impl Operator for Silent {
    fn say(&self, _: &str) {}
}

struct Verdicts(Arc<Mutex<Vec<bool>>>);

impl Output for Verdicts {
    fn write(&mut self, batch: &Batch<'_>) -> Result<(), Error> {
        for event in batch.events {
            let Event::Verdict(verdict) = event else { continue };
            self.0.lock().unwrap().push(verdict.is_accepted);
        }
        Ok(())
    }
}

/// A pass over three beacons, with its state in `folder`.
fn beacons(folder: &Path) -> Pass {
    let [keys, signal] = ["keys", "pass.sigmf"].map(|name| folder.join(name));
    let link = Profile::load("beacon", &["security.window_s=none".into()]).unwrap();
    link.generate_keys(&keys).unwrap();
    let end = |name| link.clone().with_keys(Some(keys.clone())).with_state(Some(folder.join(name)));
    let (rate, messages) =
        (link.usual_sample_rate(), ByteFile::from_reader("in", &[7; 78][..], false));
    let open = Box::new(|| RecordingWriter::create(&signal, &Target::new(rate)));
    let output = downrange_flowgraphs::Output::Recording(Signal::new(rate), None, open);
    transmit(&end("sender"), messages, Tap::Packets, output).unwrap().finish().unwrap();
    Pass::new(PassLink::new(end("receiver")), signal)
}

#[test]
fn a_pass_runs_again_at_once_with_its_files_and_state_free() {
    let folder = tempfile::tempdir().unwrap();
    let (mut pass, frames) = (beacons(folder.path()), folder.path().join("frames.hex"));
    pass.destinations.push((Subject::Frames, Destination::for_units(&frames).unwrap()));
    for round in 0..4 {
        let verdicts = Arc::<Mutex<_>>::default();
        let report =
            pass.run(Arc::new(Silent), vec![Box::new(Verdicts(verdicts.clone()))]).unwrap();
        report.outcome.unwrap();
        assert_eq!(*verdicts.lock().unwrap(), [round == 0; 3], "round {round}");
        assert_eq!(report.links[0].totals.verdicts.refused, if round == 0 { 0 } else { 3 });
        assert_eq!(fs::read_to_string(&frames).unwrap().lines().count(), 3);
    }
}

#[test]
fn a_failure_says_whether_to_try_again() {
    let folder = tempfile::tempdir().unwrap();
    let pass = beacons(folder.path());
    let kind = |pass: &Pass| {
        let error = pass.run(Arc::new(Silent), Vec::new()).unwrap_err();
        (error.is_transient(), error.is_usage())
    };
    let lock = downrange_state::StateFile::open(&folder.path().join("receiver"), "beacon-seen.bin");
    assert_eq!(kind(&pass), (true, false));
    drop(lock);

    let (mut taken, server) = (pass.clone(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let address = format!("tcp://{}", server.local_addr().unwrap());
    taken.destinations.push((Subject::Frames, Destination::for_units(address.as_ref()).unwrap()));
    assert_eq!(kind(&taken), (true, false));

    let mut overwriting = pass.clone();
    overwriting.also_written.push(folder.path().join("keys"));
    assert_eq!(kind(&overwriting), (false, true));

    fs::write(folder.path().join("keys"), "version = 1").unwrap();
    assert_eq!(kind(&pass), (false, false));
}
