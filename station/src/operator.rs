//! Whoever runs a pass.

use downrange_flowgraphs::Totals;

/// Is told how a pass goes, and may end it. Its texts may hold names from files, and control codes
/// with them.
pub trait Operator: Send + Sync {
    /// Takes a line of news.
    fn say(&self, message: &str);

    /// Takes a warning.
    fn warn(&self, warning: &str) {
        self.say(&format!("warning: {warning}"));
    }

    /// Whether to end the input. What has been read still goes out.
    fn is_interrupting(&self) -> bool {
        false
    }

    /// Learns that a radio is open, which takes a while to wind down.
    fn radio_opened(&self) {}

    /// Learns that decoding starts, and how much there is to read if that is known.
    fn started(&self, _length: Option<u64>) {}

    /// Is shown the totals of each link, about ten times a second.
    fn progress(&self, _totals: &[Totals]) {}

    /// Runs `write`, which may print on standard output.
    fn around(&self, write: &mut dyn FnMut()) {
        write();
    }

    /// Learns that decoding has ended.
    fn ended(&self) {}
}
