//! Finds the two levels of a signal, and how cleanly it keeps to them.
//!
//! Overlapping blocks are each fitted alone, and every symbol follows the cleanest blocks that
//! hold it. So the last symbol of a burst is judged by the burst, and not by the noise after it.

/// Symbols in a block, and from one block to the next.
const BLOCK: usize = 64;
const HOP: usize = 16;
/// The scatter of a signal without any noise is taken to be this.
const LEAST_SCATTER: f32 = 0.004;
/// An eye with less is clean enough to be carried through a run.
pub(super) const CLEAN_SCATTER: f32 = 0.2;
/// The scatter of Gaussian noise, when it is sliced as if it were a signal.
pub(super) const NOISE_SCATTER: f32 = 0.57;

/// The eye round one symbol.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    /// Halfway between the levels.
    pub centre: f32,
    /// From there to each.
    pub swing: f32,
    /// The variance about the levels, over the square of the swing.
    pub scatter: f32,
}

impl Level {
    /// How much the symbol should count in any average. Noise hardly does beside a signal.
    pub fn weight(&self) -> f32 {
        weight(self.scatter)
    }
}

/// Beyond a clean eye the weight stops rising, or a spotless preamble would outvote the data.
pub(super) fn weight(scatter: f32) -> f32 {
    (NOISE_SCATTER / scatter.max(0.06)).powi(3)
}

/// The eye round each of `symbols`, whose centre is zero unless it is `floating`. If they
/// `have_runs`, one level may last longer than a block.
pub(super) fn levels(symbols: &[f32], floating: bool, have_runs: bool) -> Vec<Level> {
    let blocks = || symbols.windows(BLOCK).step_by(HOP);
    let mut fits: Vec<Level> = blocks().map(|block| fit(block, floating)).collect();
    if have_runs {
        bridge_runs(fits.iter_mut().zip(blocks()));
        bridge_runs(fits.iter_mut().zip(blocks()).rev());
    }
    let cleanness = |fit: &Level| fit.scatter.powi(-3);
    let blend = |hop: usize| {
        let holding = &fits
            [(hop + 1).saturating_sub(BLOCK / HOP).min(fits.len() - 1)..fits.len().min(hop + 1)];
        let total: f32 = holding.iter().map(cleanness).sum();
        let mean = |part: fn(&Level) -> f32| {
            holding.iter().map(|fit| part(fit) * cleanness(fit) / total).sum()
        };
        Level {
            centre: mean(|fit| fit.centre),
            swing: mean(|fit| fit.swing),
            scatter: mean(|fit| fit.scatter),
        }
    };
    (0..).flat_map(|hop| [blend(hop); HOP]).take(symbols.len()).collect()
}

/// A block within a long run of one symbol shows only one level. It takes both from the last clean
/// block that changed often, as long as all since have kept to those.
fn bridge_runs<'a>(fits: impl Iterator<Item = (&'a mut Level, &'a [f32])>) {
    let mut last: Option<Level> = None;
    for (own, block) in fits {
        let lacks_a_level = last.is_some_and(|it| own.swing < 0.4 * it.swing || own.scatter == 1.0);
        if !lacks_a_level && own.scatter < CLEAN_SCATTER && changes(block, own.centre) >= BLOCK / 6
        {
            last = Some(*own);
            continue;
        }
        let kept = |last: Level| {
            let error = |value: f32| ((value - last.centre).abs() / last.swing - 1.0).powi(2);
            let scatter = (sum(block, error) / BLOCK as f32).max(last.scatter);
            (scatter < CLEAN_SCATTER).then_some(Level { scatter, ..last })
        };
        match last.and_then(kept) {
            Some(level) if lacks_a_level => *own = level,
            Some(_) => {}
            None => last = None,
        }
    }
}

fn changes(block: &[f32], centre: f32) -> usize {
    block.iter().zip(&block[1..]).filter(|&(a, b)| (*a > centre) != (*b > centre)).count()
}

fn fit(block: &[f32], floating: bool) -> Level {
    let mut centre = 0.0;
    if floating {
        // Changes of level are centred even where nearly all symbols are the same.
        let change = |pair: &[f32]| (pair[1] - pair[0]).powi(2);
        let total = block.windows(2).map(change).sum::<f32>() + 1e-30;
        centre = block.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0 * change(pair)).sum::<f32>()
            / total;
        for _ in 0..2 {
            let above = sum(block, |value| f32::from(value > centre));
            let high = sum(block, |value| (value - centre).max(0.0)) / above.max(1.0);
            let low =
                sum(block, |value| (value - centre).min(0.0)) / (BLOCK as f32 - above).max(1.0);
            centre += (high + low) / 2.0;
        }
    }
    let swing = sum(block, |value| (value - centre).abs()) / BLOCK as f32;
    let variance = sum(block, |value| ((value - centre).abs() - swing).powi(2)) / BLOCK as f32;
    let one_sided = sum(block, |value| (value - centre).signum()).abs() == BLOCK as f32;
    let scatter = match swing > 1e-7 && !one_sided {
        true => (variance / (swing * swing)).clamp(LEAST_SCATTER, 1.0),
        false => 1.0,
    };
    Level { centre, swing: swing.max(1e-7), scatter }
}

/// Eight sums side by side become vector code, where one would not.
fn sum(block: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    let add =
        |sums: [f32; 8], values: &[f32; 8]| std::array::from_fn(|n| sums[n] + term(values[n]));
    block.as_chunks().0.iter().fold([0.0; 8], add).into_iter().sum()
}
