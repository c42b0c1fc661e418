//! A loopback at each of a row of gains or noise levels, as a table and a plot.

use std::path::Path;
use std::str::FromStr;

use anyhow::Context;
use downrange_flowgraphs::{Score, Totals};

use crate::console::printable;
use crate::number::{parse, with_unit};
use crate::plot::{self, Curve};

const MAX_STEPS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knob {
    Ebn0,
    TxGain,
    RxGain,
}

/// The value of `--sweep`.
#[derive(Clone, Debug, PartialEq)]
pub struct Sweep {
    pub knob: Knob,
    pub values_db: Vec<f64>,
}

/// How one step went.
pub struct Step {
    pub value_db: f64,
    pub totals: Totals,
    pub score: Score,
}

impl Knob {
    /// Its key in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Ebn0 => "ebn0_db",
            Self::TxGain => "tx_gain_db",
            Self::RxGain => "rx_gain_db",
        }
    }

    fn label(self) -> &'static str {
        match self {
            Self::Ebn0 => "Eb/N0",
            Self::TxGain => "TX gain",
            Self::RxGain => "RX gain",
        }
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let advice = || {
            "write ebn0=FROM:TO:STEP, gain=FROM:TO:STEP or rx-gain=FROM:TO:STEP, in dB".to_owned()
        };
        let (name, range) = text.split_once('=').ok_or_else(advice)?;
        let knob = match &*name.trim().to_lowercase() {
            "ebn0" => Knob::Ebn0,
            "gain" | "tx-gain" => Knob::TxGain,
            "rx-gain" => Knob::RxGain,
            _ => return Err(advice()),
        };
        let (from, to, step) = match range.split(':').map(parse).collect::<Result<Vec<_>, _>>()?[..]
        {
            [from, to] => (from, to, 1.0),
            [from, to, step] => (from, to, step.abs()),
            _ => return Err(advice()),
        };
        let steps = ((to - from).abs() / step + 1e-9).floor();
        if !(0.0..MAX_STEPS as f64).contains(&steps) {
            return Err(format!("that is over {MAX_STEPS} steps; make the step larger"));
        }
        let value = |n: usize| ((from + n as f64 * step.copysign(to - from)) * 1e6).round() / 1e6;
        Ok(Self { knob, values_db: (0..=steps as usize).map(value).collect() })
    }
}

impl Step {
    fn loss(&self) -> Option<f64> {
        let Score { sent, exact, .. } = self.score;
        (sent > 0).then(|| sent.saturating_sub(exact) as f64 / sent as f64)
    }

    fn bit_error_rate(&self) -> Option<f64> {
        (self.score.bits > 0).then(|| self.score.bit_errors as f64 / self.score.bits as f64)
    }

    pub fn row(&self) -> String {
        let cell = |text: Option<String>| text.unwrap_or("-".into());
        let signal = self.totals.signal;
        columns([
            format!("{} dB", self.value_db),
            self.score.sent.to_string(),
            cell(self.loss().map(|loss| format!("{:.1} %", 100.0 * loss))),
            cell(
                self.bit_error_rate()
                    .map(|rate| if rate > 0.0 { format!("{rate:.1e}") } else { "0".into() }),
            ),
            cell(signal.offset_hz.map(|offset_hz| with_unit(offset_hz, "Hz"))),
            cell(signal.esn0_db.map(|esn0_db| format!("{esn0_db:.1} dB"))),
        ])
    }
}

fn columns(cells: [String; 6]) -> String {
    cells.map(|cell| format!("{cell:>12}")).concat()
}

impl Sweep {
    pub fn heading(&self) -> String {
        columns(
            [self.knob.label(), "sent", "lost", "bit errors", "offset", "Es/N0"].map(String::from),
        )
    }

    pub fn plot(&self, link: &str, steps: &[Step], path: &Path) -> anyhow::Result<()> {
        let curve = |name, rate: fn(&Step) -> Option<f64>| Curve {
            name,
            points: steps.iter().filter_map(|step| Some((step.value_db, rate(step)?))).collect(),
        };
        let curves = [
            curve("frames lost", Step::loss),
            curve("bit errors in the frames found", Step::bit_error_rate),
        ];
        let svg =
            plot::error_rates(&printable(link), &format!("{} (dB)", self.knob.label()), &curves)?;
        std::fs::write(path, svg).with_context(|| format!("cannot write to {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_runs_either_way_and_includes_its_end() {
        let values = |text: &str| text.parse::<Sweep>().map(|sweep| sweep.values_db);
        assert_eq!(values("ebn0=3.9:4.2:0.1"), Ok(vec![3.9, 4.0, 4.1, 4.2]));
        assert_eq!(values("GAIN=1:-1"), Ok(vec![1.0, 0.0, -1.0]));
        for text in ["ebn0", "snr=1:2", "gain=1", "gain=0:1:0", "gain=0:0:0", "gain=0:1e9:1"] {
            assert!(values(text).is_err(), "{text}");
        }
    }
}
