//! Framings that are data: a sync word, a length, whitening, a Reed-Solomon code and a CRC.
//!
//! The transmitter appends the CRC, then any padding, then the parity, and whitens all of it.

use std::ops::{Range, RangeInclusive};

use downrange_dsp::Llr;
use downrange_dsp::coding::Basis;
use downrange_dsp::coding::bursts::ErasingReedSolomon;
use downrange_dsp::sync::SyncWord;

use super::crc::Crc;
use super::whitening::{self, Whitening};
use super::{Body, Built, Burst, Decoded, Format, LineCode, Protection, Stop, bits};
use crate::{CodeEntry, FramingEntry, Key, Settings, blame, required};

/// Makes the entry of `plain` and of the framings that are files of its keys.
macro_rules! presets {
    ($($name:literal),*) => {
        pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["plain", $($name),*], KEYS, build);
        const PRESETS: &[(&str, &str)] =
            &[$(($name, include_str!(concat!("../../plain/", $name, ".toml")))),*];
    };
}

presets!(
    "3cat-1",
    "aalto-1",
    "ao40-uncoded",
    "binar-1",
    "binar-2",
    "ccsds-rs",
    "diy-1",
    "endurosat",
    "fossasat",
    "geoscan",
    "grizu-263a",
    "light-1",
    "lucky-7",
    "reaktor",
    "smog-1-signalling",
    "smog-p-signalling",
    "spino",
    "tt-64"
);

/// The most octets in a frame, which bounds the wait behind a false length.
const LONGEST: usize = 4095;
const ORDERS: &[&str] = &["big", "little"];

const KEYS: &[Key] = &[
    Key::choice("coding.line", &["none", "nrzi", "nrzm", "g3ruh", "g3ruh-nrzi"]),
    whitening::KEY,
    Key::choice("coding.reed_solomon", &["none", "conventional", "dual"]),
    Key::count("coding.interleave", 8),
    Key::count("coding.parity", 64),
    Key::count("coding.first_root", 254),
    Key::text("frame.sync"),
    Key::count("frame.sync_errors", 16),
    Key::choice("frame.bit_order", &["msb", "lsb"]),
    Key::count("frame.length", LONGEST as i64),
    Key::count("frame.length_offset", 255),
    Key::count("frame.length_octets", 2),
    Key::choice("frame.length_order", ORDERS),
    Key::number("frame.length_extra"),
    Key::flag("frame.keep_length"),
    Key::count("frame.pad_to", LONGEST as i64),
    Key::text("frame.check"),
    Key::choice("frame.check_order", ORDERS),
];

/// A field that says how many octets lie between itself and the CRC.
#[derive(Clone, Debug)]
struct LengthField {
    place: Range<usize>,
    is_little_endian: bool,
    /// Those octets, less its value.
    extra: isize,
    /// It is part of the frame. Otherwise it comes first.
    is_kept: bool,
}

#[derive(Debug)]
struct Plain {
    /// Octets in a frame, or with a field the most.
    length: usize,
    field: Option<LengthField>,
    crc: Option<Crc>,
    pad_to: usize,
    code: Option<ErasingReedSolomon>,
    whitening: Whitening,
    is_lsb_first: bool,
}

fn build(given: &Settings, codes: &[CodeEntry]) -> Built {
    let preset = PRESETS.iter().find(|(name, _)| given.text("frame.kind") == Some(name));
    let settings = &given.over(Settings::parse(KEYS, preset.map_or("", |(_, text)| text))?);
    settings.check(KEYS)?;
    let format = Plain::new(settings)?;
    let words = words(required(settings.text("frame.sync"), "frame.sync", "\"930B51DE\"")?)?;
    let shortest = words.iter().map(|word| word.length()).min().unwrap_or(0);
    let slack =
        settings.count("frame.sync_errors").map_or(shortest.saturating_sub(8) / 6, |it| it as u32);
    if 4 * slack > shortest {
        return Err(format!(
            "frame.sync_errors must be at most {} for this sync word",
            shortest / 4
        ));
    }
    let protection = match (&format.code, format.crc.map(Crc::length)) {
        (Some(_), _) | (_, Some(1)) => Protection::Code,
        (None, Some(_)) => Protection::Crc,
        (None, None) => Protection::None,
    };
    let (line_code, preamble) = match settings.text("coding.line") {
        Some("nrzi") => (LineCode::NRZI, 0x00),
        Some("nrzm") => (LineCode::NRZM, 0xFF),
        Some("g3ruh") => (LineCode::G3RUH, 0xAA),
        Some("g3ruh-nrzi") => (LineCode::G3RUH_NRZI, 0xAA),
        _ => (LineCode::NONE, 0xAA),
    };
    let is_other =
        |code: &&CodeEntry| code.keys.iter().all(|it| it.name() != "coding.reed_solomon");
    let burst = Burst::new(format, (0, 1), slack, protection);
    Burst { words, line_code, preamble: Some([preamble; 2]), ..burst }
        .built(settings, &Vec::from_iter(codes.iter().filter(is_other).copied()))
}

fn words(text: &str) -> Result<Vec<SyncWord>, String> {
    let word = |digits: &str| {
        let digits = digits.trim().trim_start_matches("0x").replace(' ', "");
        let is_hex = (4..=16).contains(&digits.len()) && !digits.starts_with('+');
        let bits = u64::from_str_radix(&digits, 16).ok().filter(|_| is_hex)?;
        Some(SyncWord::new(bits, 4 * digits.len() as u32))
    };
    text.split(',').map(word).collect::<Option<_>>().ok_or_else(|| {
        format!("frame.sync must be 4 to 16 hex digits, or several such words with commas between, not {text:?}")
    })
}

impl LengthField {
    fn new(settings: &Settings) -> Result<Option<Self>, String> {
        let Some(octets @ 1..) = settings.count("frame.length_octets") else { return Ok(None) };
        let offset = settings.count("frame.length_offset").unwrap_or(0);
        let extra = settings.number("frame.length_extra").unwrap_or(0.0);
        if extra.fract() != 0.0 || extra.abs() > 255.0 {
            return Err("frame.length_extra must be a whole number from -255 to 255".into());
        }
        let is_kept = settings.flag("frame.keep_length").unwrap_or(offset > 0);
        if offset > 0 && !is_kept {
            return Err(
                "frame.keep_length must be true if other octets come before the length".into()
            );
        }
        let is_little_endian = settings.text("frame.length_order") == Some("little");
        Ok(Some(Self {
            place: offset..offset + octets,
            is_little_endian,
            extra: extra as isize,
            is_kept,
        }))
    }

    /// The octets before the CRC, by the field in `header`.
    fn read(&self, header: &[u8]) -> Option<usize> {
        let push = |value: usize, &octet: &u8| value << 8 | usize::from(octet);
        let octets = header[self.place.clone()].iter();
        let value =
            if self.is_little_endian { octets.rfold(0, push) } else { octets.fold(0, push) };
        Some(self.place.end + value.checked_add_signed(self.extra)?)
    }

    /// Makes the field in `covered` say how long that is.
    fn write(&self, covered: &mut [u8]) {
        let value = (covered.len() - self.place.end).wrapping_add_signed(-self.extra);
        let field = &mut covered[self.place.clone()];
        field.copy_from_slice(&value.to_le_bytes()[..field.len()]);
        if !self.is_little_endian {
            field.reverse();
        }
    }

    /// The most octets before the CRC.
    fn most(&self) -> usize {
        (self.place.end + (1 << (8 * self.place.len())) - 1).saturating_add_signed(self.extra)
    }
}

fn code(settings: &Settings) -> Result<Option<ErasingReedSolomon>, String> {
    let depth = settings.count("coding.interleave").unwrap_or(1);
    let basis = match settings.text("coding.reed_solomon") {
        Some("conventional") => Some(Basis::Conventional),
        Some("dual") => Some(Basis::Dual),
        _ => None,
    };
    match (basis, settings.count("coding.parity").unwrap_or(0)) {
        (None, 0) => Ok(None),
        (Some(_), 0) if depth == 0 => Err("coding.interleave must be from 1 to 8".into()),
        (Some(basis), 0) => Ok(Some(ErasingReedSolomon::ccsds(basis, depth))),
        (None, checks) if depth == 1 => {
            let first_root = settings.count("coding.first_root").unwrap_or(1);
            ErasingReedSolomon::common(first_root, checks).map(Some).map_err(blame("coding.parity"))
        }
        _ => {
            Err("coding.parity goes with neither coding.reed_solomon nor coding.interleave".into())
        }
    }
}

impl Plain {
    fn new(settings: &Settings) -> Result<Self, String> {
        let (field, code) = (LengthField::new(settings)?, code(settings)?);
        let check = settings.text("frame.check").filter(|it| !it.eq_ignore_ascii_case("none"));
        let crc =
            check.map(Crc::parse).transpose().map_err(|error| format!("frame.check {error}"))?;
        let is_little_endian = settings.text("frame.check_order") == Some("little");
        let mut it = Self {
            length: 0,
            crc: crc.map(|crc| if is_little_endian { crc.little_endian() } else { crc }),
            pad_to: settings.count("frame.pad_to").unwrap_or(0),
            whitening: Whitening::chosen(settings, "none")?,
            is_lsb_first: settings.text("frame.bit_order") == Some("lsb"),
            field,
            code,
        };
        let capacity = it.code.as_ref().map_or(usize::MAX, ErasingReedSolomon::capacity);
        let room = if it.pad_to > 0 { it.pad_to } else { capacity };
        let room = room.saturating_sub(it.crc_length() + it.dropped());
        let most =
            it.field.as_ref().map(|field| field.most().saturating_sub(it.dropped()).min(room));
        let length = settings.count("frame.length").or(most.map(|most| most.min(LONGEST)));
        it.length = required(length, "frame.length", "64")?;
        let (least, most) = (*it.lengths().start().max(&1), most.unwrap_or(room));
        if !(least..=most).contains(&it.length) || it.pad_to > capacity {
            return Err(format!(
                "with this length field, padding and code, frame.length cannot be {}",
                it.length
            ));
        }
        let depth =
            it.code.as_ref().map_or(1, |_| settings.count("coding.interleave").unwrap_or(1));
        let is_even = it.padded(it.length + it.dropped()).is_multiple_of(depth);
        if depth > 1 && (!is_even || it.field.is_some() && it.pad_to == 0) {
            return Err(format!(
                "the block must have a fixed length that coding.interleave ({depth}) divides"
            ));
        }
        Ok(it)
    }

    fn crc_length(&self) -> usize {
        self.crc.map_or(0, Crc::length)
    }

    /// Octets before the frame.
    fn dropped(&self) -> usize {
        self.field.as_ref().filter(|field| !field.is_kept).map_or(0, |field| field.place.end)
    }

    /// The octets before the parity, if so many are `covered` by the CRC.
    fn padded(&self, covered: usize) -> usize {
        (covered + self.crc_length()).max(self.pad_to)
    }

    fn read(&self, soft: &[Llr]) -> Vec<Llr> {
        match self.is_lsb_first {
            true => self.whitening.undo(&bits::reflected(soft)),
            false => self.whitening.undo(soft),
        }
    }

    /// The octets before the CRC, by the `block` that they start.
    fn covered(&self, block: &[u8]) -> Option<usize> {
        let covered = self.field.as_ref().map_or(Some(self.length), |field| field.read(block))?;
        self.lengths().contains(&(covered - self.dropped())).then_some(covered)
    }
}

impl Format for Plain {
    fn lengths(&self) -> RangeInclusive<usize> {
        let least = |field: &LengthField| field.place.end + field.extra.max(0) as usize;
        self.field.as_ref().map_or(self.length, |it| (least(it) - self.dropped()).max(1))
            ..=self.length
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut block = [&vec![0; self.dropped()], frame].concat();
        self.field.iter().for_each(|field| field.write(&mut block));
        if !block.ends_with(frame) {
            return Err(format!(
                "a frame of {} octets has another length in its header",
                frame.len()
            ));
        }
        block.extend(self.crc.map_or(Vec::new(), |crc| crc.of(&block)));
        block.resize(block.len().max(self.pad_to), 0);
        self.code.iter().for_each(|code| code.encode(&mut block));
        let block = self.whitening.apply(&block);
        Ok(if self.is_lsb_first { bits::lsb_first(&block) } else { bits::msb_first(&block) })
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let header = self.field.as_ref().map_or(0, |field| field.place.end);
        let stated = self.covered(&bits::hard(&self.read(body.peek(8 * header)?)));
        let sent = match &self.code {
            // The length is known for certain only once the code has corrected it.
            Some(code) if self.pad_to > 0 => self.pad_to + code.parity_length(),
            Some(code) => self.padded(stated.ok_or(Stop::NoFrame)?) + code.parity_length(),
            None => stated.ok_or(Stop::NoFrame)? + self.crc_length(),
        };
        let soft = self.read(body.take(8 * sent)?);
        let (block, correction) = match &self.code {
            Some(code) => code.decode(&soft),
            None => (bits::hard(&soft), Some(Default::default())),
        };
        let parity = self.code.as_ref().map(ErasingReedSolomon::parity_length);
        let fits = |&covered: &usize| parity.is_none_or(|it| self.padded(covered) + it == sent);
        let covered = self.covered(&block).filter(fits).ok_or(Stop::NoFrame)?;
        let decoded = Decoded::corrected(&block[self.dropped()..covered], correction);
        Ok(match self.crc {
            Some(crc) => decoded.and(crc.check(&block[..covered + crc.length()])),
            None if bits::is_lengthened(&block, &soft) => decoded.and(None),
            None => Decoded { is_unchecked: self.code.is_none(), ..decoded },
        })
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        self.field.iter().filter(|field| field.is_kept).for_each(|field| field.write(frame));
    }
}
