//! What is to be taken out of a block.

use std::ops::Range;

use super::channel_filter::ChannelFilter;
use super::scan::{Hump, Line};

/// What is to be taken out, besides impulses. The default has nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub(super) filter: Option<ChannelFilter>,
    pub(super) neighbours: Vec<Hump>,
    /// The carriers, from the strongest down.
    pub(super) lines: Vec<Line>,
    /// The lines that are left in, as too faint or too brief to be sure of.
    pub(super) doubtful: Vec<Line>,
    /// Where the doubtful ones are on.
    pub doubtful_spells: Vec<Range<usize>>,
    /// Whether one of them is stronger than the signal.
    pub has_strong_doubt: bool,
    /// The density of the noise.
    pub(super) noise: f32,
    /// Whether impulses showed in the samples as they came.
    pub has_impulses: bool,
}

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.filter.is_none() && self.lines.is_empty()
    }

    pub fn has_carriers(&self) -> bool {
        !self.lines.is_empty()
    }

    /// The share of the power at `frequency`, in cycles a sample, that it lets through.
    pub fn gain(&self, frequency: f64) -> f32 {
        self.filter.as_ref().map_or(1.0, |filter| filter.gain(frequency))
    }

    /// The same with the lines of what may be an idle pattern left in, if there are others too.
    pub fn without_idle_lines(&self) -> Option<Self> {
        let lines = Vec::from_iter(self.lines.iter().copied().filter(|line| !line.may_be_own));
        (1..self.lines.len()).contains(&lines.len()).then(|| Self { lines, ..self.clone() })
    }

    /// The same with every line left in, if that differs.
    pub fn without_carriers(&self) -> Option<Self> {
        self.has_carriers().then(|| Self { lines: Vec::new(), ..self.clone() })
    }

    /// The same with ever more of the weakest lines left in, and at last all. Lines of much the
    /// same power, such as a pair of sidebands, stay together.
    pub fn with_fewer_carriers(&self) -> Vec<Self> {
        let groups = self.lines.chunk_by(|above, below| above.power < 2.0 * below.power);
        let fewer = |kept: &mut usize, group: &[Line]| {
            *kept -= group.len();
            Some(Self { lines: self.lines[..*kept].to_vec(), ..self.clone() })
        };
        groups.rev().scan(self.lines.len(), fewer).collect()
    }

    /// The same for the doubtful lines too, if there are any.
    pub fn with_doubtful_lines(&self) -> Option<Self> {
        let mut lines = [&self.lines[..], &self.doubtful].concat();
        lines.sort_by(|a, b| b.power.total_cmp(&a.power));
        (!self.doubtful.is_empty()).then(|| Self { lines, ..self.clone() })
    }
}
