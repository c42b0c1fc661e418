//! When to do work that is seldom of use.

/// Spaces tries ever further apart for as long as they find nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Backoff {
    /// Stretches since the last try, and from that to the next.
    waited: u32,
    wait: u32,
}

impl Backoff {
    /// One whose first try is due at once.
    pub const DUE: Self = Self { waited: 0, wait: 0 };

    /// Counts a stretch, and says whether a try is due. The wait then grows, up to `longest`.
    pub fn is_due(&mut self, longest: u32) -> bool {
        self.waited += 1;
        let is_due = self.waited >= self.wait.min(longest);
        if is_due {
            *self = Self { waited: 0, wait: (4 * self.wait).clamp(1, longest.max(1)) };
        }
        is_due
    }
}
