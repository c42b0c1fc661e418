//! What is known of the distance from a place on a line to its slot.

use serde::{Deserialize, Serialize};

/// Place `p` is in slot `p + least + d` modulo the ring, for one `d` from zero to `doubt`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offset {
    pub least: i64,
    pub doubt: i64,
}

impl Offset {
    /// The same knowledge for a line whose places have all grown by `shift`.
    pub fn shifted(self, shift: i64) -> Self {
        Self { least: self.least - shift, ..self }
    }

    /// What both allow on a ring of `slots`, or `None` if they contradict each other.
    pub fn meet(self, other: Self, slots: i64) -> Option<Self> {
        let starting_in = |outer: Self, inner: Self| {
            let room = outer.doubt - (inner.least - outer.least).rem_euclid(slots);
            (room >= 0).then_some(Self { doubt: inner.doubt.min(room), ..inner })
        };
        match (starting_in(self, other), starting_in(other, self)) {
            // They start together, or overlap at both ends. The narrower covers either case.
            (Some(_), Some(_)) => Some(if self.doubt <= other.doubt { self } else { other }),
            (one, another) => one.or(another),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn meeting_keeps_all_that_both_allow_and_never_widens(
            [a, b] in prop::array::uniform2((-40i64..40, 0i64..12)),
        ) {
            let [a, b] = [a, b].map(|(least, doubt)| Offset { least, doubt });
            let allows = |offset: Offset, n: i64| (n - offset.least).rem_euclid(12) <= offset.doubt;
            let mut common = (0..12).filter(|&n| allows(a, n) && allows(b, n)).peekable();
            prop_assert_eq!(a.meet(b, 12).is_some(), common.peek().is_some());
            if let Some(met) = a.meet(b, 12) {
                prop_assert!(met.doubt <= a.doubt.min(b.doubt) && common.all(|n| allows(met, n)));
            }
        }
    }
}
