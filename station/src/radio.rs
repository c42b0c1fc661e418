//! Opening a radio.

use std::path::Path;

use downrange_captures::SampleFormat;
use downrange_flowgraphs::Profile;
use downrange_hardware::{Radio, RadioRequirements, Receiver, Request, Transmitter};

use crate::Operator;
use crate::error::{Result, usage};

/// The radio that `path` names, if it is no file.
pub fn named(path: &Path) -> Result<Option<Radio>> {
    Ok(Radio::parse(&path.to_string_lossy())?)
}

/// The same where a file will not do.
pub fn required(path: &Path) -> Result<Radio> {
    let no_radio =
        || usage(format!("{} is no radio; `downrange radios` lists them", path.display()));
    named(path)?.ok_or_else(no_radio)
}

/// Fills in what datagrams between two of our own programs hold, unless `request` says.
pub fn fit_datagrams(request: &mut Request, profile: &Profile) {
    request.format.get_or_insert(SampleFormat::CS16);
    request.rate.get_or_insert(profile.usual_sample_rate());
}

/// Refuses a `request` that would be ignored, because `path` is no radio.
pub fn refuse_for_file(request: &Request, path: &Path) -> Result<()> {
    let given = [
        ("--gain", request.gain.is_some()),
        ("--ppm", request.ppm.is_some()),
        ("--bias-tee", request.bias_tee),
        ("--antenna", request.antenna.is_some()),
        ("--channel", request.channel > 0),
        ("--reconnect", request.reconnect),
    ];
    match given.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => {
            Err(usage(format!("{flag} is for a radio, and {} is none", path.display())))
        }
        None => Ok(()),
    }
}

/// Starts capturing, and says with what settings.
pub fn receiver(
    radio: &Radio,
    need: RadioRequirements,
    request: &Request,
    operator: &dyn Operator,
) -> Result<Receiver> {
    let receiver = Receiver::open(radio, need, request)?;
    operator.radio_opened();
    if let Some(address) = receiver.local_address() {
        operator.say(&format!("input: listening on udp://{address}"));
    }
    operator.say(&format!("receiving with {}", receiver.settings()));
    Ok(receiver)
}

/// Opens a transmitter, which stays off the air until it has samples, and says with what settings.
pub fn transmitter(
    radio: &Radio,
    need: RadioRequirements,
    request: &Request,
    operator: &dyn Operator,
) -> Result<Transmitter> {
    let transmitter = Transmitter::open(radio, need, request)?;
    operator.radio_opened();
    operator.say(&format!("transmitting with {}", transmitter.settings()));
    Ok(transmitter)
}
