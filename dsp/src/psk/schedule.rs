//! When to do work that is seldom of use.

const SETTLED_WAIT: u32 = 1024;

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

    /// Whether a try will be due at the next stretch.
    pub fn is_near(&self, longest: u32) -> bool {
        self.waited.saturating_add(1) >= self.wait.min(longest)
    }

    /// Leaves out the early tries, which are for a signal whose first stretch may not tell.
    pub fn settle(&mut self) {
        self.wait = self.wait.max(SETTLED_WAIT);
    }

    /// Counts a stretch in which no try is made.
    pub fn pass(&mut self) {
        self.waited = self.waited.saturating_add(1);
    }

    /// Counts a stretch, and says whether a try is due. The wait then grows, up to `longest`.
    pub fn is_due(&mut self, longest: u32) -> bool {
        self.pass();
        let is_due = self.waited >= self.wait.min(longest);
        if is_due {
            *self = Self { waited: 0, wait: (4 * self.wait).clamp(1, longest.max(1)) };
        }
        is_due
    }
}
