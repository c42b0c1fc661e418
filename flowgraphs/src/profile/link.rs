//! What a profile's values mean: the parts of a link, checked against each other.

use std::time::Duration;

use downrange_dsp::coding::{Ambiguity, Basis, Codeblock, Convention, Rate};
use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::frame::{Channel, Counting, FrameLayout, Standard};
use downrange_protocols::mission::{Downlink, Reassembler, Uplink};

use super::beacons::Beacons;
use super::carriage::{Ax25Transport, Cargo};
use super::cell::Cell;
use super::commanding::Commanding;
use super::keys::{Values, blame, required};
use super::modem::{Family, Modem};

/// Octets before a transmission of CADUs, and flags before each AX.25 frame.
const USUAL_FILL: usize = 512;
const USUAL_FLAGS: usize = 48;
/// Octets of alternating bits before a transmission of CLTUs: twice the least allowed.
const USUAL_ACQUISITION: usize = 32;

/// How frames are marked off in the stream of bits.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Framing {
    Cadus { code: Codeblock, crc: bool },
    Hdlc { scrambled: bool },
    Cltus(Commanding),
    Slots(Cell),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub modem: Modem,
    pub convolutional: Option<Convention>,
    /// Its rate, if it is punctured.
    pub punctured: Option<Rate>,
    pub differential: bool,
    pub framing: Framing,
    /// The shape of frames that carry packets, and the channel that is sent.
    pub packets: Option<(FrameLayout, Channel)>,
    /// Each packet ends in a CRC.
    pub packet_crc: bool,
    /// A frame that comes again gives its packets again.
    pub keeps_duplicates: bool,
    /// Frames that fail their CRC get further tries.
    pub repairs: bool,
    /// Octets of fill or flags that the transmitter starts with.
    pub preamble: usize,
    /// The transmitter's silence after each frame.
    pub gap_s: f64,
    pub carriage: Option<Ax25Transport>,
    pub beacons: Option<Beacons>,
}

impl Link {
    pub(super) fn new(values: &Values) -> Result<Self, String> {
        let convolutional = match values.text("coding.convolutional") {
            Some("ccsds") => Some(Convention::Ccsds),
            Some("ccsds-uninverted") => Some(Convention::CcsdsUninverted),
            Some("nasa-dsn") => Some(Convention::NasaDsn),
            Some("nasa-dsn-uninverted") => Some(Convention::NasaDsnUninverted),
            _ => None,
        };
        let modem = Modem::new(values, convolutional.is_some())?;
        let kind = required(values.text("frame.kind"), "frame.kind", "\"ax25\"")?;
        let (framing, packets) = match kind {
            _ if (kind == "ldacs") != matches!(modem.family, Family::Ofdm(_)) => {
                return Err(
                    "frame.kind = \"ldacs\" and modem.modulation = \"ofdm\" go only together"
                        .into(),
                );
            }
            "ldacs"
                if convolutional.is_some() || values.flag("coding.differential") == Some(true) =>
            {
                return Err("LDACS has a coding of its own; set modem.cms".into());
            }
            "ldacs" => (Framing::Slots(Cell::new(values)?), None),
            "ax25" if convolutional.is_none() && modem.ambiguity() != Ambiguity::Polarity => {
                return Err(
                    "AX.25 on two rails needs coding.convolutional to tell them apart".into()
                );
            }
            "ax25" => (hdlc(values)?, None),
            "tc-pss" | "tc-ccsds" => {
                (Framing::Cltus(Commanding::new(values, kind == "tc-pss", modem.baud)?), None)
            }
            _ => {
                let length = required(values.count("frame.length"), "frame.length", "1115")?;
                let crc = values.flag("frame.crc").unwrap_or(kind != "raw");
                let code = codeblock(values, length)?.with_crc(crc);
                (Framing::Cadus { code, crc }, packets(values, kind, length, crc)?)
            }
        };
        let usual_preamble = match framing {
            Framing::Hdlc { .. } => USUAL_FLAGS,
            Framing::Cltus(_) if modem.ambiguity() == Ambiguity::Polarity => USUAL_ACQUISITION,
            _ => USUAL_FILL,
        };
        Ok(Self {
            modem,
            convolutional,
            punctured: punctured(values, convolutional, modem.ambiguity(), framing)?,
            // HDLC has a differential code of its own.
            differential: kind != "ax25" && values.flag("coding.differential").unwrap_or(false),
            framing,
            packets,
            packet_crc: values.flag("frame.packet_crc").unwrap_or(false),
            // A beacon that comes again gets its verdict.
            keeps_duplicates: (values.text("frame.duplicates"))
                .map_or(values.text("frame.payload") == Some("beacons"), |it| it == "keep"),
            repairs: repairs(values, framing)?,
            preamble: values.count("frame.preamble").unwrap_or(usual_preamble),
            gap_s: values.count("frame.gap_ms").unwrap_or(0) as f64 / 1e3,
            carriage: Ax25Transport::new(values)?,
            beacons: Beacons::new(values)?,
        })
    }

    /// Whether a frame that has passed its checks is of this link's kind.
    pub fn owns(&self, frame: &[u8]) -> bool {
        let is_packet = |fields: Ax25Frame<'_>| Reassembler::knows(fields.information);
        self.packets.is_none_or(|(layout, _)| layout.parse(frame).is_ok())
            && self.downlink().is_none_or(|_| Ax25Frame::parse(frame).is_some_and(is_packet))
    }

    /// Channel bits for each bit of a frame.
    pub fn symbols_per_bit(&self) -> f64 {
        1.0 + self.convolutional.map_or(0.0, |_| 1.0 / self.punctured.map_or(1, Rate::bits) as f64)
    }

    /// Bits a second into the convolutional code.
    pub fn bit_rate(&self) -> f64 {
        self.modem.channel_bit_rate() / self.symbols_per_bit()
    }

    /// The coding of the link's CADUs, if it has any.
    pub fn code(&self) -> Option<Codeblock> {
        match self.framing {
            Framing::Cadus { code, .. } => Some(code),
            _ => None,
        }
    }

    /// How long a frame of so many octets takes if frames are sent back to back.
    pub fn frame_time_s(&self, octets: usize) -> f64 {
        let overhead = self.code().map(|code| code.cadu_length() - code.frame_length());
        8.0 * (octets + overhead.unwrap_or(self.preamble + 2)) as f64 / self.bit_rate()
    }

    /// About how long an AX.25 frame of so many octets keeps the transmitter on.
    pub fn burst_time(&self, octets: usize) -> Duration {
        let on_air = (self.preamble + octets + octets / 32 + 4) as f64;
        Duration::from_secs_f64(8.0 * on_air / self.bit_rate() + self.gap_s)
    }

    pub fn uplink(&self) -> Option<Uplink> {
        if let Cargo::Commands(uplink) = self.carriage?.cargo { Some(uplink) } else { None }
    }

    pub fn downlink(&self) -> Option<Downlink> {
        if let Cargo::Housekeeping(downlink) = self.carriage?.cargo { Some(downlink) } else { None }
    }

    pub fn commanding(&self) -> Option<Commanding> {
        match self.framing {
            Framing::Cltus(commanding) => Some(commanding),
            _ => None,
        }
    }

    pub fn cell(&self) -> Option<Cell> {
        if let Framing::Slots(cell) = self.framing { Some(cell) } else { None }
    }
}

fn punctured(
    values: &Values,
    convention: Option<Convention>,
    ambiguity: Ambiguity,
    framing: Framing,
) -> Result<Option<Rate>, String> {
    let rate = match values.text("coding.rate") {
        Some("2/3") => Rate::TwoThirds,
        Some("3/4") => Rate::ThreeQuarters,
        Some("5/6") => Rate::FiveSixths,
        Some("7/8") => Rate::SevenEighths,
        _ => return Ok(None),
    };
    let has_marker = matches!(framing, Framing::Cadus { .. })
        && values.flag("coding.differential") != Some(true);
    if !matches!(convention, Some(Convention::Ccsds | Convention::CcsdsUninverted)) {
        Err("coding.rate needs coding.convolutional = \"ccsds\"".into())
    } else if rate == Rate::FiveSixths && ambiguity != Ambiguity::Polarity && !has_marker {
        Err("rate 5/6 on two rails needs the CCSDS marker, without coding.differential, to tell them apart".into())
    } else {
        Ok(Some(rate))
    }
}

/// A wrong command is worse than a lost one, so a command link keeps all of its CRC's strength.
fn repairs(values: &Values, framing: Framing) -> Result<bool, String> {
    let commands =
        matches!(framing, Framing::Cltus(_)) || values.text("frame.payload") == Some("commands");
    match values.flag("frame.repair") {
        Some(true) if commands => Err("frame.repair must be false on a command link".into()),
        wanted => Ok(wanted.unwrap_or(!commands)),
    }
}

fn hdlc(values: &Values) -> Result<Framing, String> {
    match (values.text("coding.scrambler"), values.text("coding.reed_solomon")) {
        (Some("ccsds"), _) => {
            Err("coding.scrambler must be \"g3ruh\" or \"none\" for AX.25".into())
        }
        (scrambler, None | Some("none")) => {
            Ok(Framing::Hdlc { scrambled: scrambler == Some("g3ruh") })
        }
        _ => Err("coding.reed_solomon must be \"none\" for AX.25".into()),
    }
}

fn codeblock(values: &Values, length: usize) -> Result<Codeblock, String> {
    if values.text("coding.scrambler") == Some("g3ruh") {
        return Err(
            "coding.scrambler must be \"ccsds\" or \"none\" unless frame.kind is \"ax25\"".into()
        );
    }
    let code = Codeblock::new(length).map_err(blame("frame.length"))?;
    let code = code.with_randomizer(values.text("coding.scrambler") == Some("ccsds"));
    let basis = match values.text("coding.reed_solomon") {
        Some("conventional") => Basis::Conventional,
        Some("dual") => Basis::Dual,
        _ => return Ok(code),
    };
    code.with_reed_solomon(basis, values.count("coding.interleave").unwrap_or(1))
        .map_err(blame("frame.length and coding.interleave (the length is without parity)"))
}

fn packets(
    values: &Values,
    kind: &str,
    length: usize,
    crc: bool,
) -> Result<Option<(FrameLayout, Channel)>, String> {
    let flag = |key: &str| values.flag(key).unwrap_or(false);
    let count = |key: &str| values.count(key).unwrap_or(0);
    let standard = match kind {
        "tm" => Standard::Tm { merged_count: flag("frame.merged_count") },
        "aos" => Standard::Aos {
            insert_zone: count("frame.insert_zone"),
            header_check: flag("frame.header_check"),
        },
        _ => return Ok(None),
    };
    let counting = match values.text("frame.count") {
        Some("master") => Counting::Master,
        Some("none") => Counting::None,
        _ => Counting::Channel,
    };
    let layout = FrameLayout::new(standard, length, crc, false).and_then(|layout| {
        layout.with_counting(counting).with_control_on(values.channels("frame.control_field"))
    });
    let channel = Channel {
        spacecraft: count("frame.spacecraft_id") as u16,
        virtual_channel: count("frame.virtual_channel") as u8,
    };
    Ok(Some((layout.map_err(blame("frame.length"))?, channel)))
}
