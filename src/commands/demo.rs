//! `downrange demo`.

use anyhow::ensure;
use downrange_flowgraphs::{Profile, Signal, Trial};

use super::loopback::{Started, report};
use crate::args::Demo;
use crate::console::summary::row;
use crate::number::with_unit;

pub fn demo(options: &Demo) -> anyhow::Result<()> {
    for name in Profile::built_in() {
        let profile = Profile::load(name, &[])?;
        let trial = pass(&profile);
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

/// A piece of a low pass, at a level where no frame should be lost.
fn pass(profile: &Profile) -> Trial {
    let mut signal = Signal::new(profile.usual_sample_rate());
    let channel = &mut signal.impairments;
    (channel.phase_rad, channel.seed) = (1.0, 1);
    if profile.has_broadcasts() {
        (channel.ebn0_db, channel.offset_hz, channel.doppler_hz_per_s) = (Some(10.0), 5e3, -50.0);
        channel.clock_ppm = 20.0;
        return Trial::new(6, signal);
    }
    if profile.has_audio() {
        (channel.ebn0_db, channel.offset_hz, channel.doppler_hz_per_s) = (Some(21.0), 8e3, -120.0);
        channel.clock_ppm = 5000.0;
        let mut trial = Trial::new(20, signal);
        if profile.is_telecommand() {
            (trial.loss, trial.drill) = (0.1, true);
            trial.signal.impairments.doppler_hz_per_s = -20.0;
        }
        return trial;
    }
    (channel.ebn0_db, channel.offset_hz, channel.doppler_hz_per_s) = (Some(7.0), 190e3, -3.5e3);
    channel.clock_ppm = 25.0;
    Trial::new(600, signal)
}
