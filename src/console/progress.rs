//! The progress bar. It is drawn only when standard error is a terminal.

use std::time::{Duration, Instant};

use downrange_flowgraphs::Totals;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::number::{counted, with_unit};

const REDRAW: Duration = Duration::from_millis(100);

pub struct Progress {
    bar: ProgressBar,
    drawn: Option<Instant>,
    /// How far the work has come, in the units of the bar's length.
    position: fn(&Totals) -> u64,
}

impl Progress {
    pub fn new(length: Option<u64>, position: fn(&Totals) -> u64) -> Self {
        let template = match length {
            Some(_) => "{bar:24} {percent:>3}% {eta:>3}  {wide_msg}",
            None => "{spinner} {elapsed:>3}  {wide_msg}",
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar =
            ProgressBar::with_draw_target(length, ProgressDrawTarget::stderr()).with_style(style);
        Self { bar, drawn: None, position }
    }

    pub fn show(&mut self, totals: &Totals) {
        if self.drawn.is_some_and(|then| then.elapsed() < REDRAW) {
            return;
        }
        self.drawn = Some(Instant::now());
        let mut message = counted(totals.frames.max(totals.sent_frames), "frame");
        if totals.damaged_frames > 0 {
            message += &format!(", {} damaged", totals.damaged_frames);
        }
        if totals.overflows > 0 {
            message += &format!(", {}", counted(totals.overflows, "overflow"));
        }
        let signal = totals.signal;
        if let (true, Some(offset_hz), Some(esn0_db)) =
            (signal.locked, signal.offset_hz, signal.esn0_db)
        {
            message +=
                &format!(", carrier at {}, Es/N0 {esn0_db:.1} dB", with_unit(offset_hz, "Hz"));
        }
        self.bar.set_message(message);
        self.bar.set_position((self.position)(totals));
    }

    pub(super) fn bar(&self) -> ProgressBar {
        self.bar.clone()
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
