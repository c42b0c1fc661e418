//! What a profile means for a telecommand link.

use std::ops::RangeInclusive;
use std::time::Duration;

use downrange_framings::blame;
use downrange_framings::cltu::Cltus;
use downrange_protocols::frame::Channel;
use downrange_protocols::tc::farm::Window;
use downrange_protocols::tc::frame::Variant;
use downrange_protocols::tc::telemetry::Downlink;
use downrange_protocols::tc::{Settings, cpdu, fop, segment};

use crate::Profile;
use crate::profile::link::Link;
use crate::security::pss;

/// T1 in symbols. It covers the windows of the demodulators at both ends twice over.
const USUAL_T1_SYMBOLS: f64 = 16_000.0;
/// The least that it is by default where samples wait in the buffers of radios.
const LEAST_RADIO_T1_S: f64 = 3.0;
/// The downlink's symbol rate over the uplink's, and its range.
const DOWNLINK_SPEED: f64 = 2.0;
const DOWNLINK_BAUDS: RangeInclusive<f64> = 1200.0..=20e6;

/// Both ends of a telecommand link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Commanding {
    /// The decoder that the sender addresses.
    pub decoder: Settings,
    pub redundant: Option<Settings>,
    pub authenticated: bool,
    /// Octets in the sender's longest frame.
    pub max_length: usize,
    /// The MAP that packets are sent on.
    pub map: u8,
    pub fop: fop::Settings,
    pub t1_through_radios: Duration,
    pub downlink: Downlink,
    /// The symbol rate of the BPSK that carries the downlink.
    pub downlink_baud: f64,
}

impl Commanding {
    pub(super) fn new(
        profile: &downrange_framings::Settings,
        cltus: &Cltus,
        baud: f64,
    ) -> Result<Self, String> {
        let flag = |key: &str, usual: bool| profile.flag(key).unwrap_or(usual);
        let count = |key: &str, usual: usize| profile.count(key).unwrap_or(usual);
        let octet = |key: &str| profile.count(key).map(|value| value as u8);
        let Cltus { address, max_length, .. } = *cltus;
        let (is_pss, authenticated) =
            (address.variant == Variant::Pss, pss::is_asked(profile, address.variant));
        let cpdu = profile.count("decoder.cpdu_apid").map(|apid| cpdu::Settings {
            map: count("decoder.cpdu_map", 0) as u8,
            apid: apid as u16,
            unit: Duration::from_millis(count("decoder.pulse_ms", 10) as u64),
            capacity: count("decoder.cpdu_capacity", 248),
        });
        let [positive, negative] =
            ["decoder.positive_window", "decoder.negative_window"].map(|key| count(key, 64));
        let mut decoder =
            Settings::new(address, Window { positive: positive as u8, negative: negative as u8 });
        decoder.starts_locked = flag("decoder.starts_locked", is_pss);
        decoder.pointer = count("decoder.map_pointer", 0) as u8;
        (decoder.cpdu, decoder.switches) =
            (cpdu, (octet("decoder.disable_output"), octet("decoder.enable_output")));
        let redundant = octet("decoder.redundant_channel").map(|virtual_channel| {
            let mut other = decoder;
            other.address.virtual_channel = virtual_channel;
            let apid = profile.count("decoder.redundant_cpdu_apid");
            other.cpdu = cpdu.map(|cpdu| cpdu::Settings {
                apid: apid.map_or(cpdu.apid, |apid| apid as u16),
                ..cpdu
            });
            other
        });

        let t1_s = profile.number("sender.t1_s").unwrap_or(USUAL_T1_SYMBOLS / baud);
        let radio_t1_s = profile.number("sender.t1_s").unwrap_or(t1_s.max(LEAST_RADIO_T1_S));
        let downlink_baud =
            (DOWNLINK_SPEED * baud).clamp(*DOWNLINK_BAUDS.start(), *DOWNLINK_BAUDS.end());
        let (window, limit) =
            (count("sender.window", positive.clamp(1, 10)), count("sender.transmission_limit", 30));
        let is_open = |cpdu: cpdu::Settings| !segment::is_authenticated(cpdu.map, decoder.pointer);
        let faults = [
            (
                authenticated && decoder.switches.0.is_some() && cpdu.is_some_and(is_open),
                "anyone could pulse decoder.disable_output; raise decoder.map_pointer to cover decoder.cpdu_map",
            ),
            (
                !address.variant.has_segment_header() && (authenticated || cpdu.is_some()),
                "authentication and the CPDU need frame.segment_header",
            ),
            (
                cpdu.is_some_and(|cpdu| cpdu.unit < Duration::from_millis(10)),
                "decoder.pulse_ms must be from 10 to 15",
            ),
            (
                cpdu.is_some_and(|cpdu| cpdu.capacity < 32),
                "decoder.cpdu_capacity must be from 32 to 248",
            ),
            (
                redundant.is_some_and(|other| other.address == address),
                "decoder.redundant_channel must differ from frame.virtual_channel",
            ),
            (
                !(1..=positive.max(1)).contains(&window),
                "sender.window must be from 1 to decoder.positive_window",
            ),
            (!(1e-6..=1e6).contains(&t1_s), "sender.t1_s must be from 0.000001 to 1000000"),
            (limit == 0, "sender.transmission_limit must be at least 1"),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|(holds, _)| *holds) {
            return Err(fault.into());
        }
        let channel = Channel {
            spacecraft: address.spacecraft,
            virtual_channel: count("downlink.virtual_channel", 0) as u8,
        };
        let downlink =
            Downlink::new(count("downlink.length", 64), channel, count("downlink.apid", 1) as u16);
        Ok(Self {
            decoder,
            redundant,
            authenticated,
            max_length,
            map: count("sender.map", 1) as u8,
            fop: fop::Settings {
                window: window as u8,
                t1: Duration::from_secs_f64(t1_s),
                transmission_limit: limit as u32,
                suspend_on_timeout: flag("sender.suspend_on_timeout", false),
            },
            t1_through_radios: Duration::from_secs_f64(radio_t1_s),
            downlink_baud,
            downlink: downlink.map_err(blame("downlink.length"))?,
        })
    }

    pub fn variant(&self) -> Variant {
        self.decoder.address.variant
    }

    pub fn decoders(&self) -> Vec<Settings> {
        [self.decoder].into_iter().chain(self.redundant).collect()
    }
}

impl Link {
    pub fn commanding(&self) -> Option<Commanding> {
        self.transport_as().copied()
    }
}

impl Profile {
    /// The link that carries a telecommand decoder's TM frames as samples: randomized CADUs on
    /// BPSK.
    pub fn telemetry_link(&self) -> Option<Self> {
        let Commanding { downlink, downlink_baud, .. } = self.link.commanding()?;
        let text = format!(
            "modem = {{ modulation = 'bpsk', baud = {downlink_baud:?} }}
             coding = {{ scrambler = 'ccsds' }}
             frame = {{ kind = 'tm', length = {}, control_field = true, preamble = 64, repair = false }}",
            downlink.frame_length()
        );
        Self::parse("the downlink", &text, &[]).ok()
    }
}
