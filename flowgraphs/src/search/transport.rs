//! A search in the place of a link.

use std::sync::Arc;

use downrange_blocks::Frames;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Brief, Hint, Search};
use crate::chain::{Chain, Events};
use crate::front::Samples;
use crate::receive::Receiver;
use crate::transports::Transport;
use crate::{Capabilities, Error, Input, Profile, ProfileError, Tap};

/// What a radio is set up for, and what outputs are told: frames of any length and no known form.
const OUTLINE: &str = "description = 'whatever links a search finds'
modem = { modulation = 'fsk', baud = 19200 }
frame = { kind = 'plain', sync = '1ACFFC1D', length_octets = 2, check = 'crc-32c' }";

impl Profile {
    /// The name that stands for [`Profile::search`].
    pub const SEARCH: &str = "auto";

    /// What a receiver takes in place of a link, to find the links in its samples by itself. Each
    /// is announced by [`crate::Event::Found`].
    pub fn search() -> Result<Self, ProfileError> {
        let mut profile = Self::parse(Self::SEARCH, OUTLINE, &[])?;
        (profile.link.transport, profile.link.capabilities) =
            (Arc::new(Searching), Searching.capabilities());
        Ok(profile)
    }
}

#[derive(Debug)]
struct Searching;

impl Transport for Searching {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            is_search: true,
            has_packets: true,
            has_own_packets: true,
            ..Capabilities::default()
        }
    }

    fn listen(&self, receiver: &Receiver, input: Input, to: Tap) -> Result<Chain<Events>, Error> {
        let (Input::Recording(recording, tuning), Tap::Frames | Tap::Packets) = (input, to) else {
            return Err(Error::Options(
                "auto goes from samples to frames or packets; name the link for any other stage"
                    .into(),
            ));
        };
        let info = recording.info().clone();
        if info.audio && tuning.offset_hz.is_some() {
            return Err(Error::Options(
                "auto searches all of the audio; leave --offset out".into(),
            ));
        }
        let is_placed =
            tuning.offset_hz.is_some() || tuning.frequency_hz.and(info.centre_hz).is_some();
        let brief = Brief {
            rate: info.rate,
            is_audio: info.audio,
            is_live: info.live,
            around_hz: tuning.offset_in(&info).filter(|_| is_placed),
            hint: Hint::XBand,
            wants_packets: to == Tap::Packets,
        };
        let (samples, tags) = Samples::for_search(recording, &receiver.meter)?;
        Ok(samples.detect(Search::new(brief, &tags, &receiver.meter)?))
    }

    fn test_frames(&self, _: Xoshiro256PlusPlus) -> Option<Result<Frames, Error>> {
        Some(Err(Error::Options("auto is for receiving; name a link or a satellite".into())))
    }
}
