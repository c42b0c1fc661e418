//! SoapySDR devices.
//!
//! A driver need implement almost nothing, and the defaults answer with zeros and empty lists. So
//! every answer may mean "unknown", and only a failure to set something is an error.

mod abilities;
mod channel;
mod gain;
mod hackrf;
mod log;
mod reader;
mod stream;
mod timestamps;
mod writer;

use std::collections::HashMap;

use soapysdr::{Args, Device, Direction};

use crate::error::{RadioError, Result};
use crate::presets::{self, Preset};
pub use abilities::describe;
pub use reader::receive;
pub use writer::transmit;

fn find(arguments: &str) -> Result<Vec<Args>> {
    log::capture();
    soapysdr::enumerate(arguments).map_err(cannot("look for devices"))
}

/// What SoapySDR says of a device that it has found.
type Found = HashMap<String, String>;

struct Opened {
    device: Device,
    preset: Option<&'static Preset>,
    found: Found,
}

/// A device that is open already in this program is shared.
fn open(arguments: &str) -> Result<Opened> {
    let found = find(arguments)?.first().map(Found::from).unwrap_or_default();
    let is = |key: &str, value: &str| found.get(key).map(|it| it == value);
    let is_b200 = is("type", "b200").or(is("driver", "uhd")).unwrap_or(false);
    // Of two values for a key the later counts, so the operator's do.
    let all = format!("{},{arguments}", if is_b200 { presets::B200_ARGUMENTS } else { "" });
    let device = Device::new(all.as_str()).map_err(|error| {
        let logged: String = log::take().iter().map(|line| format!("; {line}")).collect();
        RadioError::failure(format!(
            "cannot open it: {}{logged}; see `downrange radios`, and check that it is plugged in, \
             that its SoapySDR module is installed and that no other program has it",
            error.message
        ))
    })?;
    let named = Args::from(arguments).get("driver").and_then(presets::find);
    let preset = device.driver_key().ok().and_then(|key| presets::find(&key)).or(named);
    Ok(Opened { device, preset, found })
}

/// `arguments`, narrowed to the device that they open now. While that one is unplugged, they would
/// open the next.
pub fn with_serial(arguments: &str) -> String {
    let first = find(arguments).ok().and_then(|found| found.into_iter().next());
    let serial = first.as_ref().and_then(|device| device.get("serial"));
    match serial.filter(|serial| !serial.is_empty() && !serial.contains(',')) {
        Some(serial) => format!("serial={serial},{arguments}"),
        None => arguments.into(),
    }
}

fn is_half_duplex(device: &Device) -> bool {
    // A receiver alone may call itself half duplex.
    device.num_channels(Direction::Tx).is_ok_and(|count| count > 0)
        && device.full_duplex(Direction::Tx, 0).is_ok_and(|is_full| !is_full)
}

pub fn is_one_half_duplex_device(one: &str, other: &str) -> Result<bool> {
    // SoapySDR opens the first match, and takes equal matches for one device.
    let identity = |arguments: &str| {
        let first = find(arguments)?.into_iter().next().unwrap_or_else(|| arguments.into());
        let pairs = HashMap::from(&first);
        Ok(match pairs.get("serial") {
            Some(_) => {
                pairs.into_iter().filter(|(key, _)| key == "driver" || key == "serial").collect()
            }
            None => pairs,
        })
    };
    Ok(identity(one)? == identity(other)? && is_half_duplex(&open(one)?.device))
}

fn cannot(deed: &str) -> impl Fn(soapysdr::Error) -> RadioError {
    move |error| RadioError::failure(format!("cannot {deed}: {}", cause(&error)))
}

/// A stream call that only returns a code leaves the message empty.
fn cause(error: &soapysdr::Error) -> String {
    match error.message.as_str() {
        "" => format!("the driver reports {:?}", error.code),
        message => message.into(),
    }
}
