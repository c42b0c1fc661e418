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
    /// The lines that are left in, as too faint or too brief to be sure of, or as the signal's own.
    pub(super) doubtful: Vec<Line>,
    pub(super) own: Vec<Line>,
    /// Where the doubtful ones are on.
    pub doubtful_spells: Vec<Range<usize>>,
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

    /// The same with every line left in, if that differs.
    pub fn without_carriers(&self) -> Option<Self> {
        self.has_carriers().then(|| Self { lines: Vec::new(), ..self.clone() })
    }

    /// The same for the doubtful lines too, if there are any.
    pub fn with_doubtful_lines(&self) -> Option<Self> {
        (!self.doubtful.is_empty()).then(|| self.with(&self.doubtful))
    }

    /// The same for all lines, if some may be the teeth of a comb of spurs that passes for a signal.
    pub fn with_every_line(&self) -> Option<Self> {
        let may_be_comb = !self.own.is_empty() && self.own.len() + self.lines.len() > 2;
        may_be_comb.then(|| self.with(&[&self.doubtful[..], &self.own].concat()))
    }

    fn with(&self, more: &[Line]) -> Self {
        let mut lines = [&self.lines, more].concat();
        lines.sort_by(|a, b| b.power.total_cmp(&a.power));
        Self { lines, ..self.clone() }
    }
}
