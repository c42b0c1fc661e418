//! Tells a signal's own lines from stray carriers, which know nothing of it.

use num_complex::Complex32;

use super::carrier::{Carrier, mean_power};
use super::scan::Line;

/// Standard deviations by which a line must go with the signal.
const SIGNIFICANCE: f64 = 5.0;
/// The least share of the effect that it would have on a constant envelope. An imperfect estimate
/// of a stray has some too.
const LEAST_SHARE: f64 = 0.15;
/// An idle pattern has more lines than this, unless noise hides them.
const MOST_SPURS: usize = 6;

/// Takes the signal's own out of `carriers`, and returns their power. They come from the strongest
/// down and have all been taken out of `rest`, which has this much `signal` power left. Those
/// that only go with each other stay, and are marked.
pub(super) fn take_own(
    carriers: &mut Vec<(Line, Carrier)>,
    rest: &[Complex32],
    signal: f32,
) -> f32 {
    let Some(group) = carriers.first().map(|(_, carrier)| carrier.follower.group) else {
        return 0.0;
    };
    // Each is tried against all that is not known to be a stray, since the lines of a phase
    // modulation hide each other's effect.
    let mut others = rest.to_vec();
    carriers.iter().for_each(|(_, carrier)| carrier.add_to(&mut others, 1.0));
    let (mut comb, mut teeth) = (vec![Complex32::ZERO; rest.len()], 0);
    let mut verdicts = Vec::new();
    for (_, carrier) in carriers.iter() {
        // Beside two of the signal's own, a weaker line is one more.
        let (mut is_run, mut is_tooth) = (false, teeth > 1);
        if !is_tooth {
            let mut alone = vec![Complex32::ZERO; rest.len()];
            carrier.add_to(&mut alone, 1.0);
            carrier.add_to(&mut others, -1.0);
            is_run = takes_turns(carrier, &others);
            is_tooth = is_run || evens_out(&alone, &others, group, signal);
            carrier.add_to(&mut others, f32::from(is_tooth));
        }
        if is_tooth {
            carrier.add_to(&mut comb, 1.0);
            teeth += 1;
        }
        verdicts.push((is_run, is_tooth));
    }
    // Strays that are evenly spaced go with each other. But they do not go with what is left.
    let has_run = verdicts.iter().any(|verdict| verdict.0);
    let may_be_spurs = (2..=MOST_SPURS).contains(&carriers.len())
        && carriers
            .iter()
            .zip(&verdicts)
            .all(|(it, verdict)| !verdict.1 || it.1.is_steady(rest.len()));
    let is_ours = has_run || !may_be_spurs || teeth > 0 && evens_out(&comb, rest, group, signal);
    for ((line, _), (_, is_tooth)) in carriers.iter_mut().zip(verdicts) {
        line.may_be_own = is_tooth;
    }
    carriers.extract_if(.., |it| it.0.may_be_own && is_ours).map(|(line, _)| line.power).sum()
}

/// A long run of one tone has its power from the `rest` of the signal, which is weaker for it.
pub(super) fn takes_turns(carrier: &Carrier, rest: &[Complex32]) -> bool {
    let length = carrier.follower.shortest / 3;
    let level = |first: usize| rest.get(first..first.checked_add(length)?).map(mean_power);
    carrier.spans().zip(carrier.powers()).any(|(span, own)| {
        let gives_way = |inside: usize, outside: usize| match (level(inside), level(outside)) {
            (Some(inside), Some(outside)) => {
                let chance = 5.0 * inside / (length as f32).sqrt();
                (chance.max(0.5 * own)..4.0 * own).contains(&(outside - inside))
            }
            _ => false,
        };
        gives_way(span.start, span.start.wrapping_sub(length))
            || gives_way(span.end.wrapping_sub(length), span.end)
    })
}

/// A signal of constant envelope, or of few levels, is weakest without its own `lines` just where
/// the `rest` points along them. And phase modulation lies at right angles to its residual carrier.
fn evens_out(lines: &[Complex32], rest: &[Complex32], group: usize, signal: f32) -> bool {
    let (mut sums, mut energy) = ([(0.0, 0.0); 2], 0.0);
    for (rest, lines) in rest.chunks_exact(group).zip(lines.chunks_exact(group)) {
        let own = mean_power(lines);
        if own == 0.0 {
            continue;
        }
        // Eight sums side by side become vector code, where one would not.
        let (mut lanes, mean) = ([[0.0; 8]; 2], mean_power(rest));
        for (rest, lines) in rest.as_chunks::<8>().0.iter().zip(lines.as_chunks::<8>().0) {
            for n in 0..8 {
                let turned = rest[n] * lines[n].conj();
                lanes[0][n] += (rest[n].norm_sqr() - mean) * turned.re;
                lanes[1][n] += (turned * turned).re;
            }
        }
        for (sum, part) in sums.iter_mut().zip(lanes.map(|it| f64::from(it.iter().sum::<f32>()))) {
            *sum = (sum.0 + part, sum.1 + part * part);
        }
        energy += f64::from(own) * group as f64;
    }
    let least = LEAST_SHARE * energy * f64::from(signal);
    sums.iter().any(|(sum, squares)| -sum > least.max(SIGNIFICANCE * squares.sqrt()))
}
