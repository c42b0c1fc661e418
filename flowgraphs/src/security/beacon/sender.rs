//! Messages into frames.

use std::time::SystemTime;

use downrange_blocks::{Failure, Frames, Meter};
use downrange_captures::Unit;
use downrange_protocols::Multiplexer;
use downrange_protocols::beacon::{Header, Keys, MESSAGE_LENGTH, Message, seal};
use downrange_state::beacon::CounterJournal;

use super::{Beacons, WITHOUT_A_CLOCK, keys, unix_s};
use crate::encoder::Encoder;
use crate::security::timebase::check_is_set;
use crate::{Error, Plaintext, Sending, Tap};

/// The frames for the messages in `plaintext`, each stamped with the time at which it is sent.
pub(super) fn frames(
    beacons: Beacons,
    sending: &Sending<'_>,
    plaintext: Plaintext,
) -> Result<Frames, Error> {
    let Sending { profile, to, is_live, .. } = *sending;
    let (keys, given, link) = (keys(profile)?, &profile.beaconing, profile.link.clone());
    let meter = sending.meter.clone();
    let asset = asset(&keys, given.asset, &meter)?;
    let folder = profile.state.as_deref().ok_or_else(|| {
        Error::Options("give --state DIR, a folder for the counter, which must never repeat".into())
    })?;
    let multiplexer = link.packets().map(|(layout, channel)| Multiplexer::new(layout, channel));
    let mut multiplexer = multiplexer.transpose().map_err(|e| Error::Options(e.to_string()))?;
    let start = profile.start.filter(|_| !is_live).unwrap_or_else(SystemTime::now);
    if beacons.window_s.is_finite() {
        check_is_set(start, WITHOUT_A_CLOCK)?;
    }
    let (mut journal, warnings) = CounterJournal::open(folder, given.counter_above)?;
    meter.log.warn(warnings);

    let is_now = is_live || to == Tap::Frames && profile.start.is_none();
    let start_s = unix_s(start);
    let (mut count, mut frames_s) = (0_u16, 0.0);
    let messages = plaintext.units(Unit::Fixed(MESSAGE_LENGTH), &meter);
    let mut send = move |octets: Vec<u8>| {
        let time_s = match to {
            _ if is_now => unix_s(SystemTime::now()),
            Tap::Frames => start_s + frames_s,
            _ => start_s + Encoder { link: &link, to, is_live: false, meter: &meter }.elapsed_s(),
        };
        let header = Header { asset, counter: journal.draw()?, timestamp: time_s as u64 };
        let message = Message(std::array::from_fn(|n| octets[n]));
        let key = keys.get(asset).expect("the asset has been checked");
        let mut frames = vec![beacons.wrap(&seal(key, header, &message), count)];
        // A beacon must not grow old while it waits for others to fill its frame.
        if let Some(multiplexer) = &mut multiplexer {
            multiplexer.push(&frames[0]).map_err(|error| Failure::Input(error.to_string()))?;
            multiplexer.flush();
            frames = std::iter::from_fn(|| multiplexer.pop()).collect();
        }
        count = count.wrapping_add(1);
        frames_s += frames.iter().map(|frame| link.frame_time_s(frame.len())).sum::<f64>();
        Ok(frames)
    };
    Ok(Box::new(messages.flat_map(move |message| match message.and_then(|(it, _)| send(it)) {
        Ok(frames) => frames.into_iter().map(Ok).collect(),
        Err(failure) => vec![Err(failure)],
    })))
}

fn asset(keys: &Keys, given: Option<u16>, meter: &Meter) -> Result<u16, Error> {
    let asset = match (given, &Vec::from_iter(keys.assets())[..]) {
        (None, &[only]) => only,
        (None, _) => return Err(Error::Options("there are several keys; give --asset".into())),
        (Some(asset), known) if known.contains(&asset) => asset,
        (Some(asset), _) => return Err(Error::Options(format!("asset {asset} has no key"))),
    };
    let twin = keys.assets().find(|&other| other != asset && keys.get(other) == keys.get(asset));
    let warning = |other| {
        format!("assets {asset} and {other} have the same key, so their nonces may be the same too")
    };
    meter.log.warn(twin.map(warning).into_iter().collect());
    Ok(asset)
}
