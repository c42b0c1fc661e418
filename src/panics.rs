//! A panic in any thread ends the input, lets what was decoded go out, and fails the program.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::anyhow;

use crate::interrupt;

/// Something may be waiting for the thread that has gone, so the program ends after this long.
const GRACE: Duration = Duration::from_secs(60);

static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

/// Runs the `program`, which fails if any thread panics meanwhile.
pub fn contain(program: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<()> {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        interrupt::ask();
        if !HAS_PANICKED.swap(true, Ordering::Relaxed) {
            let watchdog = thread::Builder::new().spawn(|| {
                thread::sleep(GRACE);
                std::process::exit(1);
            });
            drop(watchdog);
        }
    }));
    let outcome = panic::catch_unwind(AssertUnwindSafe(program)).unwrap_or(Ok(()));
    outcome.and(match HAS_PANICKED.load(Ordering::Relaxed) {
        true => {
            Err(anyhow!("a part of the program failed, as reported above; that is a bug in it"))
        }
        false => Ok(()),
    })
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::process::Command;

    use downrange_flowgraphs::{Input, Profile, Tap, receive};
    use downrange_station::Origin;
    use downrange_station::drive::{Pace, drive};
    use downrange_station::outputs::{Destination, Prepared, Subject};

    use crate::console::Console;

    const FRAMES: usize = 3000;
    const OUTPUT: &str = "DOWNRANGE_PANIC_OUTPUT";

    fn receive_until_a_panic(output: &Path) -> anyhow::Result<()> {
        let profile = Profile::load("xband", &["frame.crc=false".into()])?;
        let frame = |n: usize| {
            assert!(n < FRAMES, "out of luck");
            Ok(Some((0.0, vec![0; 2048])))
        };
        let run = receive(&profile, Input::Merged(Box::new((0..).map(frame))), Tap::Frames)?;
        let prepared = Prepared::new(
            vec![(Subject::Frames, Destination::for_units(output)?)],
            Console::shared(),
        )?;
        let mut outputs = prepared.open(&[Origin::new(&profile, None)], None, false)?;
        Ok(drive(run, &mut outputs, Pace::File, None).1?)
    }

    /// The hook belongs to the whole process, so the test runs itself in another.
    #[test]
    fn all_that_was_decoded_before_a_panic_is_written() {
        if let Some(output) = std::env::var_os(OUTPUT) {
            let error = super::contain(|| receive_until_a_panic(output.as_ref())).unwrap_err();
            assert!(error.to_string().ends_with("failed: out of luck"), "{error}");
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let (output, name) = (folder.path().join("frames.bin"), std::thread::current());
        let mut again = Command::new(std::env::current_exe().unwrap());
        let ran =
            again.args(["--exact", name.name().unwrap()]).env(OUTPUT, &output).output().unwrap();
        assert!(ran.status.success(), "{ran:?}");
        assert_eq!(output.metadata().unwrap().len(), 2048 * FRAMES as u64);
    }
}
