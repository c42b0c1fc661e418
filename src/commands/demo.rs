//! `downrange demo`.

use anyhow::ensure;
use downrange_flowgraphs::Profile;

use super::loopback::{Started, report};
use crate::args::Demo;
use crate::console::summary::row;
use crate::number::with_unit;

pub fn demo(options: &Demo) -> anyhow::Result<()> {
    for name in Profile::built_in() {
        let profile = Profile::load(name, &[])?;
        let trial = profile.usual_trial();
        let channel = trial.signal.impairments;
        let conditions = format!(
            "Eb/N0 {} dB, carrier {} off and drifting by {}, clock {:+} ppm",
            channel.ebn0_db.unwrap_or(f64::INFINITY),
            with_unit(channel.offset_hz, "Hz"),
            with_unit(channel.doppler_hz_per_s, "Hz/s"),
            channel.clock_ppm
        );
        let heading = format!("{name}: {}\n{}", profile.description(), row("channel", conditions));
        let score =
            report(&profile, trial, Started::simulated(&profile, trial)?, &heading, options.json)?;
        ensure!(
            score.exact == score.sent && score.wrong == 0,
            "the {name} link lost frames that it should have kept"
        );
    }
    super::mission::rehearse(options.json)
}
