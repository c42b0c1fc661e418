//! A loopback at each of a row of gains, levels, carrier errors or losses, as a table and a plot.

use std::path::Path;
use std::str::FromStr;

use anyhow::Context;
use downrange_dsp::channel::Impairments;
use downrange_flowgraphs::{Score, TcCounts, Totals};

use crate::console::printable;
use crate::number::{parse, with_unit};
use crate::plot::{self, Curve};

const MAX_STEPS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knob {
    Ebn0,
    TxGain,
    RxGain,
    CarrierError,
    /// The share of the frames that is wrecked in the closed loop of a telecommand link.
    Loss,
    /// The level of every such interferer that the channel has.
    Cw,
    Neighbour,
    Impulses,
    Echo,
    Tilt,
}

/// The value of `--sweep`.
#[derive(Clone, Debug, PartialEq)]
pub struct Sweep {
    pub knob: Knob,
    pub values: Vec<f64>,
}

/// How one step went.
pub struct Step {
    pub value: f64,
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
            Self::CarrierError => "carrier_error_hz",
            Self::Loss => "loss",
            Self::Cw => "cw_db",
            Self::Neighbour => "neighbour_db",
            Self::Impulses => "impulses_db",
            Self::Echo => "echo_db",
            Self::Tilt => "tilt_db",
        }
    }

    /// Sets the level of what it sweeps in the channel, or says which option that lacks.
    pub fn set_level(self, channel: &mut Impairments, level_db: f64) -> Result<(), String> {
        let levels: Vec<&mut f64> = match self {
            Self::Cw => channel.carriers.iter_mut().flatten().map(|it| &mut it.level_db).collect(),
            Self::Neighbour => {
                channel.neighbours.iter_mut().flatten().map(|it| &mut it.level_db).collect()
            }
            Self::Impulses => channel.impulses.iter_mut().map(|it| &mut it.level_db).collect(),
            _ => channel.echo.iter_mut().map(|it| &mut it.gain_db).collect(),
        };
        if levels.is_empty() {
            let name = self.label().to_lowercase();
            return Err(format!(
                "a sweep over {name} sets only its level; give the rest with --{name}"
            ));
        }
        levels.into_iter().for_each(|level| *level = level_db);
        Ok(())
    }

    fn label(self) -> &'static str {
        match self {
            Self::Ebn0 => "Eb/N0",
            Self::TxGain => "TX gain",
            Self::RxGain => "RX gain",
            Self::CarrierError => "carrier",
            Self::Loss => "loss",
            Self::Cw => "CW",
            Self::Neighbour => "neighbour",
            Self::Impulses => "impulses",
            Self::Echo => "echo",
            Self::Tilt => "tilt",
        }
    }

    fn unit(self) -> &'static str {
        match self {
            Self::CarrierError => "Hz",
            Self::Loss => "%",
            _ => "dB",
        }
    }

    /// `value` in its unit.
    fn shown(self, value: f64) -> f64 {
        if self == Self::Loss { (value * 1e6).round() / 1e4 } else { value }
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let advice = || {
            "write WHAT=FROM:TO:STEP, where WHAT is ebn0, cw, neighbour, impulses, echo, tilt, gain or \
             rx-gain in dB, carrier-error in Hz, or loss as a share".to_owned()
        };
        let (name, range) = text.split_once('=').ok_or_else(advice)?;
        let knob = match &*name.trim().to_lowercase() {
            "ebn0" => Knob::Ebn0,
            "gain" | "tx-gain" => Knob::TxGain,
            "rx-gain" => Knob::RxGain,
            "carrier-error" | "carrier" | "offset" => Knob::CarrierError,
            "loss" => Knob::Loss,
            "cw" => Knob::Cw,
            "neighbour" | "neighbor" => Knob::Neighbour,
            "impulses" => Knob::Impulses,
            "echo" => Knob::Echo,
            "tilt" => Knob::Tilt,
            _ => return Err(advice()),
        };
        let (from, to, step) = match range.split(':').map(parse).collect::<Result<Vec<_>, _>>()?[..]
        {
            [from, to] if knob.unit() == "dB" => (from, to, 1.0),
            [from, to, step] => (from, to, step.abs()),
            _ => return Err(advice()),
        };
        if knob == Knob::Loss && ![from, to].iter().all(|loss| (0.0..=0.9).contains(loss)) {
            return Err("a loss is a share from 0 to 0.9".into());
        }
        let steps = ((to - from).abs() / step + 1e-9).floor();
        if !(0.0..MAX_STEPS as f64).contains(&steps) {
            return Err(format!("that is over {MAX_STEPS} steps; make the step larger"));
        }
        let value = |n: usize| ((from + n as f64 * step.copysign(to - from)) * 1e6).round() / 1e6;
        Ok(Self { knob, values: (0..=steps as usize).map(value).collect() })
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

    /// The share of FOP-1's transmissions that were repeats.
    fn repeats(&self) -> Option<f64> {
        let TcCounts { radiated, retransmitted, .. } = self.totals.telecommand;
        (radiated > 0).then(|| retransmitted as f64 / radiated as f64)
    }

    pub fn row(&self, knob: Knob) -> String {
        let percent = |share: f64| format!("{:.1} %", 100.0 * share);
        let cell = |text: Option<String>| text.unwrap_or("-".into());
        let signal = self.totals.signal;
        columns([
            format!("{} {}", knob.shown(self.value), knob.unit()),
            self.score.sent.to_string(),
            cell(self.loss().map(percent)),
            cell(match knob {
                Knob::Loss => self.repeats().map(percent),
                _ => (self.bit_error_rate())
                    .map(|rate| if rate > 0.0 { format!("{rate:.1e}") } else { "0".into() }),
            }),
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
        let errors = if self.knob == Knob::Loss { "repeats" } else { "bit errors" };
        columns([self.knob.label(), "sent", "lost", errors, "offset", "Es/N0"].map(String::from))
    }

    pub fn plot(&self, link: &str, steps: &[Step], path: &Path) -> anyhow::Result<()> {
        let curve = |name, rate: fn(&Step) -> Option<f64>| Curve {
            name,
            points: steps
                .iter()
                .filter_map(|step| Some((self.knob.shown(step.value), rate(step)?)))
                .collect(),
        };
        let curves = [
            curve("frames lost", Step::loss),
            match self.knob {
                Knob::Loss => curve("transmissions that were repeats", Step::repeats),
                _ => curve("bit errors in the frames found", Step::bit_error_rate),
            },
        ];
        let svg = plot::error_rates(
            &printable(link),
            &format!("{} ({})", self.knob.label(), self.knob.unit()),
            &curves,
        )?;
        std::fs::write(path, svg).with_context(|| format!("cannot write to {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_runs_either_way_and_includes_its_end() {
        let values = |text: &str| text.parse::<Sweep>().map(|sweep| sweep.values);
        assert_eq!(values("ebn0=3.9:4.2:0.1"), Ok(vec![3.9, 4.0, 4.1, 4.2]));
        assert_eq!(values("GAIN=1:-1"), Ok(vec![1.0, 0.0, -1.0]));
        assert_eq!(values("carrier-error=-2k:2k:2k"), Ok(vec![-2e3, 0.0, 2e3]));
        for text in [
            "loss=0:1:0.1",
            "loss=0:0.5",
            "ebn0",
            "snr=1:2",
            "gain=1",
            "gain=0:1:0",
            "gain=0:0:0",
            "gain=0:1e9:1",
        ] {
            assert!(values(text).is_err(), "{text}");
        }
    }
}
