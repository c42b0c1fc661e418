//! One direction of one device: setting it up, and reading back what it set.

use downrange_captures::SampleFormat;
use soapysdr::{Device, Direction};

use super::{Found, Opened, abilities, cannot, log};
use crate::description::Abilities;
use crate::error::{RadioError, Result};
use crate::plan;
use crate::presets::{self, Preset};
use crate::request::{RadioRequirements, Request};
use crate::settings::Settings;
use crate::text::{hertz, per_second};

pub struct Channel {
    pub device: Device,
    pub found: Found,
    /// What the device called itself when it was opened.
    pub hardware: Option<String>,
    pub direction: Direction,
    pub index: usize,
    pub preset: &'static Preset,
    pub abilities: Abilities,
    pub warnings: Vec<String>,
    /// The gain of the preset's amplifier, if that is to be on.
    pub amplifier_db: Option<f64>,
    /// True frequencies over those that the radio believes in. Few drivers have a correction of
    /// their own, and the RTL-SDR's takes only whole ppm.
    clock: f64,
    /// The setting of a bias tee that we have switched on.
    bias_tee: Option<&'static str>,
}

impl Channel {
    /// The format in the settings is left for the stream to fill in.
    pub fn open(
        arguments: &str,
        direction: Direction,
        need: RadioRequirements,
        request: &Request,
    ) -> Result<(Self, Settings)> {
        let Some(frequency_hz) = request.frequency_hz else {
            return Err(RadioError::usage("give the signal's frequency with --freq"));
        };
        let Opened { device, preset, found } = super::open(arguments)?;
        check_index(&device, direction, request.channel)?;
        let mut channel = Self {
            abilities: abilities::ask(&device, direction, request.channel),
            hardware: device.hardware_key().ok(),
            device,
            found,
            direction,
            index: request.channel,
            preset: preset.unwrap_or(&presets::OTHER),
            warnings: Vec::new(),
            amplifier_db: None,
            clock: 1.0 + request.ppm.unwrap_or(0.0) * 1e-6,
            bias_tee: None,
        };
        let settings = channel.set_up(arguments, frequency_hz, need, request)?;
        Ok((channel, settings))
    }

    fn set_up(
        &mut self,
        arguments: &str,
        frequency_hz: f64,
        need: RadioRequirements,
        request: &Request,
    ) -> Result<Settings> {
        let is_receiver = self.direction == Direction::Rx;
        let wanted_rate = plan::rate(self.preset, &self.abilities.rates, need, request)?;
        if !is_receiver {
            // The oscillator leaks as soon as it is tuned.
            self.lower_gain()?;
        }
        if let Some(antenna) = &request.antenna {
            self.set_antenna(antenna)?;
        }
        let rate = self.set_rate(wanted_rate)?;
        if request.rate.is_some() && (rate / wanted_rate - 1.0).abs() > 1e-6 {
            let (set, wanted) = (per_second(rate), per_second(wanted_rate));
            self.warnings.push(format!("it runs at {set}, not at {wanted}"));
        }
        let usual_offset_hz = if is_receiver { plan::off_spike(rate, need) } else { 0.0 };
        let ranges = &self.abilities.frequencies_hz;
        let wanted_hz = plan::centre(ranges, frequency_hz, request.offset_hz, usual_offset_hz)?;
        plan::check_fit(rate, frequency_hz - wanted_hz, need).map_err(|error| {
            error.of(&format!("asked for {}, it set {}", per_second(wanted_rate), per_second(rate)))
        })?;
        let centre_hz = self.tune(wanted_hz)?;
        let offset_hz = frequency_hz - centre_hz;
        plan::check_fit(rate, offset_hz, need).map_err(|_| {
            let (wanted, set) = (hertz(wanted_hz), hertz(centre_hz));
            RadioError::usage(format!("asked for {wanted}, it tuned to {set}; check --freq"))
        })?;
        self.widen_filter(rate, 2.0 * (offset_hz.abs() + need.half_band_hz));
        let gain_db = self.set_gain(request.gain.as_ref())?;
        if request.bias_tee {
            self.switch_bias_tee_on()?;
        }
        Ok(Settings {
            name: crate::text::printable(&format!("soapy:{arguments}")),
            rate,
            centre_hz: Some(centre_hz),
            offset_hz,
            gain_db,
            format: SampleFormat::CF32,
            is_half_duplex: super::is_half_duplex(&self.device),
        })
    }

    /// Makes a call that sets something, and fails if the driver says in any way that it has.
    pub fn order(
        &self,
        deed: &str,
        call: impl FnOnce(&Device) -> Result<(), soapysdr::Error>,
    ) -> Result<()> {
        // SoapyHackRF crashes as it words most failures, so a radio that has gone is not called.
        if self.preset.only_logs_failures && self.device.hardware_key().ok() != self.hardware {
            return Err(RadioError::failure(format!("cannot {deed}: the radio does not answer")));
        }
        let (outcome, logged) = log::failure_in(|| call(&self.device));
        outcome.map_err(cannot(deed))?;
        match logged.filter(|_| self.preset.only_logs_failures) {
            Some(cause) => Err(RadioError::failure(format!("cannot {deed}: {cause}"))),
            None => Ok(()),
        }
    }

    fn set_antenna(&self, wanted: &str) -> Result<()> {
        let known = &self.abilities.antennas;
        let name = match known.iter().find(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(name) => name,
            None if known.is_empty() && !wanted.contains('\0') => wanted,
            None => {
                let message =
                    format!("--antenna must be one of {}, not {wanted}", known.join(", "));
                return Err(RadioError::usage(message));
            }
        };
        let (direction, index) = (self.direction, self.index);
        self.order("set the antenna", |device| device.set_antenna(direction, index, name))?;
        match self.device.antenna(direction, index) {
            Ok(set) if known.contains(&set) && set != name => {
                Err(RadioError::failure(format!("asked for antenna {name}, it stays on {set}")))
            }
            _ => Ok(()),
        }
    }

    fn set_rate(&self, wanted: f64) -> Result<f64> {
        let deed = format!("set {}", per_second(wanted));
        self.order(&deed, |device| device.set_sample_rate(self.direction, self.index, wanted))?;
        let set = self.device.sample_rate(self.direction, self.index).ok();
        Ok(set.filter(|rate| (1.0..=1e10).contains(rate)).unwrap_or(wanted))
    }

    /// Gives the true centre.
    pub fn tune(&self, centre_hz: f64) -> Result<f64> {
        plan::check_centre(&self.abilities.frequencies_hz, centre_hz)?;
        let (asked, deed) =
            ((centre_hz / self.clock).round(), format!("tune to {}", hertz(centre_hz)));
        self.order(&deed, |device| device.set_frequency(self.direction, self.index, asked, ()))?;
        let set = self.device.frequency(self.direction, self.index).ok();
        Ok(set.filter(|hz| (1.0..=1e12).contains(hz)).unwrap_or(asked) * self.clock)
    }

    /// Some drivers leave the analogue filter as it was when the rate changes.
    fn widen_filter(&mut self, rate: f64, needed_hz: f64) {
        let (device, direction, index) = (&self.device, self.direction, self.index);
        let unstated_hz = self.preset.unstated_filter.map(|part| part * rate);
        let too_narrow = || {
            let width = device.bandwidth(direction, index).ok().filter(|&hz| hz > 0.0);
            width.or(unstated_hz).filter(|&hz| hz < needed_hz.min(rate) * 0.99)
        };
        if too_narrow().is_some() {
            // Reading back tells whether it worked.
            device.set_bandwidth(direction, index, rate).ok();
        }
        if let Some(width_hz) = too_narrow() {
            let (width, needed) = (hertz(width_hz), hertz(needed_hz));
            self.warnings.push(format!("its filter is {width} wide, and the link takes {needed}"));
        }
    }

    fn switch_bias_tee_on(&mut self) -> Result<()> {
        let refusal = || RadioError::usage("its driver offers no bias tee; leave out --bias-tee");
        let key = self.preset.bias_tee.ok_or_else(refusal)?;
        self.bias_tee = Some(key);
        self.power_bias_tee()?;
        // A driver passes over a setting that it does not know.
        match self.device.read_setting(key).as_deref() {
            Ok("true") => {}
            Ok("false") => return Err(RadioError::failure("its bias tee stays off")),
            _ => self.warnings.push("its driver does not confirm that the bias tee is on".into()),
        }
        Ok(())
    }

    fn power_bias_tee(&self) -> Result<()> {
        let power = |key| self.order("switch the bias tee on", |it| it.write_setting(key, "true"));
        self.bias_tee.map_or(Ok(()), power)
    }

    /// Switches on again what a HackRF switches off whenever it stops. The stream must be active.
    pub fn renew(&self) -> Result<()> {
        let Some(amplifier) = self.preset.amplifier else { return Ok(()) };
        self.set_stage(amplifier, self.amplifier_db.unwrap_or(0.0))?;
        self.power_bias_tee()
    }

    /// Call it before a stream is opened, after which SoapyRTLSDR misstates its gain.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let (device, direction, index) = (&self.device, self.direction, self.index);
        let is_automatic = device.gain_mode(direction, index).unwrap_or(false);
        let stage = |(name, _): &(String, _)| {
            let db = device.gain_element(direction, index, name.as_str()).ok();
            Some(format!("{name}={}", db.filter(|_| !is_automatic)?))
        };
        let firmware = device.hardware_info().ok().and_then(|it| Some(it.get("version")?.into()));
        let facts = [
            ("SoapySDR", Some(log::library_version())),
            ("driver", device.driver_key().ok()),
            ("hardware", self.hardware.clone()),
            ("firmware", firmware),
            ("preset", Some(self.preset.name.into())),
            (
                "stages",
                Some(Vec::from_iter(self.abilities.stages.iter().filter_map(stage)).join(",")),
            ),
            ("antenna", device.antenna(direction, index).ok()),
            ("bias tee", self.bias_tee.map(|_| "on".into())),
        ];
        let known = facts.into_iter().filter_map(|(label, value)| Some((label, value?)));
        known.filter(|(_, value)| !value.is_empty()).collect()
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.drain(..).chain(log::take()).collect()
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // Nothing more can be done for a device that has gone.
        if let Some(key) = self.bias_tee {
            self.device.write_setting(key, "false").ok();
        }
        if self.direction == Direction::Tx {
            self.lower_gain().ok();
        }
    }
}

fn check_index(device: &Device, direction: Direction, index: usize) -> Result<()> {
    let deed = if direction == Direction::Rx { "receive" } else { "transmit" };
    Err(RadioError::usage(match abilities::channels(device, direction).unwrap_or(1) {
        0 => format!("this radio cannot {deed}; `downrange radios` shows which can"),
        count if index >= count => format!("--channel must be below {count} to {deed} with it"),
        _ => return Ok(()),
    }))
}
