//! What we know of each family of radios, beyond what its driver says.

// Without SoapySDR only rtl_tcp is left to read them.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

/// A gain stage that takes only whole steps.
#[derive(Debug, PartialEq)]
pub struct Stage {
    pub name: &'static str,
    pub step_db: f64,
    pub most_db: f64,
}

#[derive(Debug, PartialEq)]
pub struct Preset {
    pub name: &'static str,
    /// Driver names and driver keys, in lower case.
    pub keys: &'static [&'static str],
    /// Rates that the family does well, lowest first.
    pub rates: &'static [f64],
    /// `None` is the middle of the device's range.
    pub receive_gain_db: Option<f64>,
    /// Where these are given we share a gain out ourselves, and leave the other stages alone.
    pub receive_stages: &'static [Stage],
    pub transmit_stages: &'static [Stage],
    /// The setting that switches the bias tee.
    pub bias_tee: Option<&'static str>,
    /// The driver's buffers are long unless `bufflen` says otherwise.
    pub has_buffer_length: bool,
    /// The driver sends zeros whenever it has nothing, and calls that an underflow even before a
    /// burst and after it.
    pub underflows_when_idle: bool,
    /// The driver's timestamps count something other than samples.
    pub has_false_timestamps: bool,
    /// Samples from before an overflow's report that the driver gives after it.
    pub kept_samples: u64,
    /// The least width of the filter, as a part of the rate, while the driver reports none.
    pub unstated_filter: Option<f64>,
}

pub const OTHER: Preset = Preset {
    name: "none",
    keys: &[],
    rates: &[250e3, 1e6, 2e6, 4e6, 8e6],
    receive_gain_db: None,
    receive_stages: &[],
    transmit_stages: &[],
    bias_tee: Some("biastee"),
    has_buffer_length: false,
    underflows_when_idle: false,
    has_false_timestamps: false,
    kept_samples: 0,
    unstated_filter: None,
};

pub const RTL_SDR: Preset = Preset {
    name: "RTL-SDR",
    keys: &["rtlsdr"],
    // Each comes exactly from the 28.8 MHz crystal.
    rates: &[1.024e6, 2.048e6, 2.4e6],
    receive_gain_db: Some(30.0),
    // Given one number, the driver spends it on an E4000's IF stages first.
    receive_stages: &[Stage { name: "TUNER", step_db: 1.0, most_db: 50.0 }],
    has_buffer_length: true,
    has_false_timestamps: true,
    ..OTHER
};

pub const HACKRF: Preset = Preset {
    name: "HackRF",
    keys: &["hackrf"],
    // The narrowest filter is 1.75 MHz wide, and a buffer of fixed length lasts 33 ms at 4 MS/s.
    rates: &[4e6, 8e6, 10e6, 20e6],
    receive_gain_db: Some(40.0),
    // Given one number, the driver switches the amplifier on by itself.
    receive_stages: &[
        Stage { name: "LNA", step_db: 8.0, most_db: 40.0 },
        Stage { name: "VGA", step_db: 2.0, most_db: 62.0 },
    ],
    transmit_stages: &[Stage { name: "VGA", step_db: 1.0, most_db: 47.0 }],
    bias_tee: Some("bias_tx"),
    underflows_when_idle: true,
    kept_samples: 14 * 131_072,
    unstated_filter: Some(0.625),
    ..OTHER
};

pub const USRP: Preset = Preset {
    name: "USRP",
    // The driver's key is the device's type.
    keys: &["uhd", "b100", "b200", "usrp1", "usrp2", "x300", "x4xx", "e3x0", "e3xx", "n3xx"],
    rates: &[1e6, 2e6, 5e6, 10e6],
    bias_tee: None,
    ..OTHER
};

/// A USRP B2xx lists only the rates of its present clock, which it raises up to this as needed.
pub const B200_HIGHEST_RATE: f64 = 61.44e6;

pub fn find(key: &str) -> Option<&'static Preset> {
    let key = key.to_ascii_lowercase();
    [&RTL_SDR, &HACKRF, &USRP].into_iter().find(|preset| preset.keys.contains(&key.as_str()))
}
