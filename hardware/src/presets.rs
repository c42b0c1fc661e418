//! What we know of each family of radios, beyond what its driver says.

// Without SoapySDR only rtl_tcp is left to read them.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

/// A gain stage that takes only whole steps, though its driver echoes any value.
#[derive(Debug, PartialEq)]
pub struct Stage {
    pub name: &'static str,
    pub step_db: f64,
    pub most_db: f64,
}

/// Where a gain that is given as one number goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GainPlan {
    /// To the driver.
    Driver,
    /// About evenly to these stages. The others are left alone.
    Shared(&'static [Stage]),
    /// To the nearest gain of an RTL-SDR's tuner.
    Tuner,
    /// To these stages, by the row whose sum is nearest.
    Table(&'static [Stage; 3], &'static [[u8; 3]]),
    /// To stages that each take gain away, so that the number counts up from their greatest values.
    Reductions,
}

/// How a driver buffers samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Buffering {
    /// As it sees fit.
    Own,
    /// `bufflen` sets the length of its USB transfers, `asyncBuffs` those in flight, and `buffers`
    /// its ring.
    RtlSdr,
    /// `buffers` sets its ring of USB transfers, which are of one length.
    HackRf,
}

#[derive(Debug, PartialEq)]
pub struct Preset {
    pub name: &'static str,
    /// Driver names and driver keys, in lower case.
    pub keys: &'static [&'static str],
    /// Rates that the family does well, lowest first.
    pub rates: &'static [f64],
    /// The driver echoes any rate, and only those that it lists are known to be set.
    pub takes_only_listed_rates: bool,
    /// `None` is the middle of the device's range.
    pub receive_gain_db: Option<f64>,
    pub receive_gain: GainPlan,
    pub transmit_gain: GainPlan,
    /// A stage that is on or off, can be switched only while the radio streams, and goes off when
    /// that stops.
    pub amplifier: Option<&'static str>,
    /// The setting that switches the bias tee.
    pub bias_tee: Option<&'static str>,
    pub buffering: Buffering,
    /// The driver only logs that a setting has failed, and then echoes it.
    pub only_logs_failures: bool,
    /// The driver sends zeros whenever it has nothing, and calls that an underflow even before a
    /// burst and after it.
    pub underflows_when_idle: bool,
    /// What a failed write gives in place of an error.
    pub failed_write: Option<usize>,
    /// The transmitter's oscillator runs for as long as a stream is open.
    pub leaks_while_open: bool,
    /// The driver's timestamps count something other than samples.
    pub has_false_timestamps: bool,
    /// The least width of the filter, as a part of the rate, while the driver reports none.
    pub unstated_filter: Option<f64>,
}

pub const OTHER: Preset = Preset {
    name: "none",
    keys: &[],
    rates: &[250e3, 1e6, 2e6, 4e6, 8e6],
    takes_only_listed_rates: false,
    receive_gain_db: None,
    receive_gain: GainPlan::Driver,
    transmit_gain: GainPlan::Driver,
    amplifier: None,
    bias_tee: Some("biastee"),
    buffering: Buffering::Own,
    only_logs_failures: false,
    underflows_when_idle: false,
    failed_write: None,
    leaks_while_open: false,
    has_false_timestamps: false,
    unstated_filter: None,
};

pub const RTL_SDR: Preset = Preset {
    name: "RTL-SDR",
    keys: &["rtlsdr"],
    // Each comes exactly from the 28.8 MHz crystal.
    rates: &[1.024e6, 2.048e6, 2.4e6],
    receive_gain_db: Some(30.0),
    // Given one number, the driver spends it on an E4000's IF stages first.
    receive_gain: GainPlan::Tuner,
    buffering: Buffering::RtlSdr,
    has_false_timestamps: true,
    ..OTHER
};

pub const HACKRF_TRANSFER_SAMPLES: usize = 131_072;
pub const HACKRF_RECEIVE_STAGES: &[Stage] = &[
    Stage { name: "LNA", step_db: 8.0, most_db: 40.0 },
    Stage { name: "VGA", step_db: 2.0, most_db: 62.0 },
];

pub const HACKRF: Preset = Preset {
    name: "HackRF",
    keys: &["hackrf"],
    // The narrowest filter is 1.75 MHz wide, and a buffer of fixed length lasts 33 ms at 4 MS/s.
    rates: &[4e6, 8e6, 10e6, 20e6],
    receive_gain_db: Some(40.0),
    // Given one number, the driver switches the amplifier on by itself.
    receive_gain: GainPlan::Shared(HACKRF_RECEIVE_STAGES),
    transmit_gain: GainPlan::Shared(&[Stage { name: "VGA", step_db: 1.0, most_db: 47.0 }]),
    amplifier: Some("AMP"),
    bias_tee: Some("bias_tx"),
    buffering: Buffering::HackRf,
    only_logs_failures: true,
    underflows_when_idle: true,
    unstated_filter: Some(0.625),
    ..OTHER
};

/// LNA, mixer and VGA at each step of what Airspy calls its sensitivity gain.
#[rustfmt::skip]
const AIRSPY_SENSITIVITY: &[[u8; 3]] = &[
    [0, 0, 4], [1, 0, 4], [2, 0, 4], [3, 0, 4], [5, 1, 4], [6, 2, 4], [7, 2, 4], [8, 3, 4],
    [9, 4, 4], [9, 4, 5], [12, 4, 5], [12, 7, 5], [13, 8, 5], [14, 9, 5], [14, 9, 6], [14, 10, 7],
    [14, 10, 8], [14, 11, 9], [14, 12, 10], [14, 12, 11], [14, 12, 12], [14, 12, 13],
];

pub const AIRSPY: Preset = Preset {
    name: "Airspy",
    keys: &["airspy"],
    // The lowest of an R2, and of a Mini.
    rates: &[2.5e6, 3e6],
    takes_only_listed_rates: true,
    receive_gain_db: Some(21.0),
    // Given one number, the driver fills the LNA first and leaves the VGA at 0.
    receive_gain: GainPlan::Table(
        &[
            Stage { name: "LNA", step_db: 1.0, most_db: 14.0 },
            Stage { name: "MIX", step_db: 1.0, most_db: 15.0 },
            Stage { name: "VGA", step_db: 1.0, most_db: 15.0 },
        ],
        AIRSPY_SENSITIVITY,
    ),
    ..OTHER
};

pub const SDRPLAY: Preset = Preset {
    name: "SDRplay",
    keys: &["sdrplay"],
    receive_gain: GainPlan::Reductions,
    bias_tee: Some("biasT_ctrl"),
    ..OTHER
};

pub const PLUTO: Preset = Preset {
    name: "PlutoSDR",
    keys: &["plutosdr"],
    // The number of a log level, which the driver has taken for an error code.
    failed_write: Some(3),
    leaks_while_open: true,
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
/// UHD's 16 USB frames each way last under a millisecond at 40 MS/s. These last 26 ms, and two
/// radios still fit in the 16 MiB that Linux grants for USB transfers.
pub const B200_ARGUMENTS: &str = "num_recv_frames=512,num_send_frames=512";

pub fn find(key: &str) -> Option<&'static Preset> {
    let key = key.to_ascii_lowercase();
    let all = [&RTL_SDR, &HACKRF, &AIRSPY, &SDRPLAY, &PLUTO, &USRP];
    all.into_iter().find(|preset| preset.keys.contains(&key.as_str()))
}
