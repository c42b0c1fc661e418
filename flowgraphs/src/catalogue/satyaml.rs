//! SatYAML, in which gr-satellites describes a satellite, as profiles.

use toml::{Table, Value};

use super::yaml::{self, Node};
use super::{Satellite, Transmitter};

/// Each framing's name there, and the `frame.kind` of ours.
const FRAMINGS: &[(&str, &str)] = &[
    ("3CAT-1", "3cat-1"),
    ("AALTO-1", "aalto-1"),
    ("AAUSAT-4", "aausat-4"),
    ("AISTECHSAT-2", "aistechsat-2"),
    ("AO-40 FEC", "ao40-fec"),
    ("AO-40 FEC CRC-16-ARC", "ao40-fec-arc"),
    ("AO-40 FEC CRC-16-ARC short", "ao40-fec-arc-short"),
    ("AO-40 FEC short", "ao40-fec-short"),
    ("AO-40 uncoded", "ao40-uncoded"),
    ("Astrocast FX.25 NRZ", "astrocast-nrz"),
    ("Astrocast FX.25 NRZ-I", "astrocast-nrzi"),
    ("AX.25", "ax25"),
    ("AX.25 G3RUH", "ax25"),
    ("AX100 ASM+Golay", "ax100-asm"),
    ("AX100 Reed Solomon", "ax100-rs"),
    ("AX5043", "ax5043"),
    ("BEESAT-1", "beesat-1"),
    ("BEESAT-9", "beesat-9"),
    ("BINAR-1", "binar-1"),
    ("BINAR-2", "binar-2"),
    ("CCSDS Concatenated", "raw"),
    ("CCSDS Reed-Solomon", "ccsds-rs"),
    ("CCSDS Uncoded", "raw"),
    ("DIY-1", "diy-1"),
    ("Endurosat", "endurosat"),
    ("ESEO", "eseo"),
    ("FORESAIL-1", "foresail-1"),
    ("FOSSASAT", "fossasat"),
    ("GEOSCAN", "geoscan"),
    ("Grizu-263A", "grizu-263a"),
    ("HADES-R", "hades-r"),
    ("HSU-SAT1", "hsu-sat1"),
    ("IDEASSat", "ideassat"),
    ("Light-1", "light-1"),
    ("LilacSat-1", "lilacsat-1"),
    ("Lucky-7", "lucky-7"),
    ("Mobitex", "mobitex"),
    ("Mobitex-NX", "mobitex-nx"),
    ("MRC-100 RA", "mrc-100-ra"),
    ("NGHam no Reed Solomon", "ngham"),
    ("NuSat", "nusat"),
    ("OpenLST", "openlst"),
    ("OPS-SAT", "ops-sat"),
    ("QUBIK", "qubik"),
    ("Reaktor Hello World", "reaktor"),
    ("S-NET", "s-net"),
    ("SALSAT", "salsat"),
    ("SanoSat", "sanosat"),
    ("SMOG-1 RA", "smog-1-ra"),
    ("SMOG-1 Signalling", "smog-1-signalling"),
    ("SMOG-P RA", "smog-p-ra"),
    ("SMOG-P Signalling", "smog-p-signalling"),
    ("SPINO", "spino"),
    ("Swiatowid", "swiatowid"),
    ("TT-64", "tt-64"),
    ("U482C", "u482c"),
    ("UA01", "ua01"),
    ("USP", "usp"),
    ("YUSAT", "yusat"),
];
/// The framings whose frames are CSP packets as a rule.
const CSP_FRAMINGS: [&str; 5] = ["ax100-asm", "ax100-rs", "u482c", "ops-sat", "aausat-4"];
/// A transmitter's keys that say what to do with its frames, and nothing of its signal.
const FOR_FRAMES: [&str; 3] = ["data", "additional_data", "transports"];

pub(super) fn parse(text: &str) -> Result<Satellite, String> {
    let file = yaml::parse(text)?;
    let name =
        file.get("name").and_then(Node::text).ok_or("it has no name, so it is no SatYAML file")?;
    let other_names = file.get("alternative_names").map_or(Some(Vec::new()), Node::texts);
    let other_names = other_names.ok_or("alternative_names must be a list of names")?;
    let norad = file
        .get("norad")
        .map(|it| it.text().and_then(|it| it.parse().ok()).ok_or("norad must be a whole number"));
    let transmitter = |(name, node): &(String, std::rc::Rc<Node>)| {
        let reader = Reader { file: &file, node, read: FOR_FRAMES.into(), sections: Table::new() };
        reader.transmitter(name).map_err(|cause| format!("transmitter {name:?}: {cause}"))
    };
    let listed = file.get("transmitters").map_or(&[][..], Node::entries);
    let satellite = Satellite {
        name: name.into(),
        other_names: other_names.into_iter().map(Into::into).collect(),
        norad: norad.transpose()?,
        transmitters: listed.iter().map(transmitter).collect::<Result<_, _>>()?,
        file: None,
    };
    satellite.with_names()
}

/// Makes the sections of a profile of one transmitter's keys.
struct Reader<'a> {
    file: &'a Node,
    node: &'a Node,
    /// The keys that have been asked for. Any other is refused, as it might change the signal.
    read: Vec<&'static str>,
    sections: Table,
}

impl<'a> Reader<'a> {
    fn transmitter(mut self, name: &str) -> Result<Transmitter, String> {
        let frequency_hz = self.number("frequency")?.filter(|&hz| hz > 0.0);
        self.modem()?;
        self.framing()?;
        self.transport()?;
        match self.node.entries().iter().find(|(key, _)| !self.read.contains(&&**key)) {
            Some((key, _)) => Err(format!("{key:?} is not known for this modulation and framing")),
            None => Ok(Transmitter { name: name.into(), frequency_hz, sections: self.sections }),
        }
    }

    fn text(&mut self, key: &'static str) -> Result<Option<&'a str>, String> {
        self.read.push(key);
        self.node
            .get(key)
            .map(|it| it.text().ok_or_else(|| format!("{key} must be one value")))
            .transpose()
    }

    fn number(&mut self, key: &'static str) -> Result<Option<f64>, String> {
        let read = |text: &str| {
            let number = text.replace('_', "").parse().ok().filter(|it: &f64| it.is_finite());
            number.ok_or_else(|| format!("{key} must be a number, not {text:?}"))
        };
        self.text(key)?.map(read).transpose()
    }

    /// What stands beside the value of `key` in `words`, or beside the first if there is none.
    fn choice<T: Copy>(&mut self, key: &'static str, words: &[(&str, T)]) -> Result<T, String> {
        let text = self.text(key)?.unwrap_or(words[0].0);
        let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        found.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let known = Vec::from_iter(words.iter().map(|(word, _)| *word)).join(", ");
            format!("{key} {text:?} is not supported; it may be {known}")
        })
    }

    fn required(&self, key: &str) -> Result<(), String> {
        self.node.get(key).map(drop).ok_or_else(|| format!("{key} is missing"))
    }

    fn set(&mut self, key: &str, value: impl Into<Value>) {
        let (section, name) = key.split_once('.').unwrap_or_default();
        if let Value::Table(section) = self.sections.entry(section).or_insert(Table::new().into()) {
            section.insert(name.into(), value.into());
        }
    }

    fn set_number(&mut self, key: &str, number: f64) {
        match number.fract() == 0.0 && number.abs() < 1e15 {
            true => self.set(key, number as i64),
            false => self.set(key, number),
        }
    }

    fn modem(&mut self) -> Result<(), String> {
        ["modulation", "baudrate"].into_iter().try_for_each(|key| self.required(key))?;
        let (modulation, is_manchester) = self.choice(
            "modulation",
            &[
                ("FSK", ("fsk", false)),
                ("FSK subaudio", ("fsk-subaudio", false)),
                ("AFSK", ("afsk", false)),
                ("BPSK", ("bpsk", false)),
                ("BPSK Manchester", ("bpsk", true)),
                ("DBPSK", ("dbpsk", false)),
                ("DBPSK Manchester", ("dbpsk", true)),
            ],
        )?;
        self.set("modem.modulation", modulation);
        self.number("baudrate")?.into_iter().for_each(|baud| self.set_number("modem.baud", baud));
        // Manchester DBPSK sends a one as a change of phase.
        let mut is_inverted = is_manchester && modulation == "dbpsk";
        if modulation == "afsk" {
            let (centre, deviation) = (self.number("af_carrier")?, self.number("deviation")?);
            let (centre, deviation) =
                centre.zip(deviation).ok_or("AFSK needs af_carrier and deviation")?;
            self.set_number("modem.mark_hz", centre + deviation);
            self.set_number("modem.space_hz", centre - deviation);
            self.number("fm_deviation")?
                .into_iter()
                .for_each(|hz| self.set_number("modem.deviation_hz", hz));
        } else if modulation.starts_with("fsk")
            && let Some(hz) = self.number("deviation")?
        {
            self.set_number("modem.deviation_hz", hz.abs());
            is_inverted = hz < 0.0;
        }
        for (key, is_set) in [("modem.manchester", is_manchester), ("modem.inverted", is_inverted)]
        {
            if is_set {
                self.set(key, true);
            }
        }
        Ok(())
    }

    fn framing(&mut self) -> Result<(), String> {
        self.required("framing")?;
        let (kind, name) =
            (self.choice("framing", FRAMINGS)?, self.text("framing")?.unwrap_or_default());
        self.set("frame.kind", kind);
        match kind {
            "ax25" if name.to_uppercase().ends_with("G3RUH") => {
                self.set("coding.scrambler", "g3ruh")
            }
            "raw" | "ccsds-rs" => self.ccsds(kind, name.to_lowercase().ends_with("uncoded"))?,
            "ax100-asm" | "foresail-1" if !self.is_scrambled()? => {
                self.set("coding.whitening", "none")
            }
            "lilacsat-1" => self.set("coding.convolutional", "ccsds"),
            // Its size counts the CRC, which is not part of a frame.
            "geoscan" => self
                .number("frame size")?
                .into_iter()
                .for_each(|it| self.set_number("frame.length", it - 2.0)),
            "smog-p-ra" | "smog-1-ra" | "mrc-100-ra" => {
                self.number("frame size")?
                    .into_iter()
                    .for_each(|it| self.set_number("frame.length", it));
            }
            "mobitex-nx" | "beesat-9" | "beesat-1" => {
                self.text("callsign")?.into_iter().for_each(|it| self.set("frame.callsign", it));
            }
            _ => {}
        }
        // The other framings have one size, which some files repeat.
        self.read.push("frame size");
        if CSP_FRAMINGS.contains(&kind) {
            self.set("frame.payload", "csp");
        }
        Ok(())
    }

    fn is_scrambled(&mut self) -> Result<bool, String> {
        self.choice("scrambler", &[("CCSDS", true), ("none", false)])
    }

    fn ccsds(&mut self, kind: &str, is_uncoded: bool) -> Result<(), String> {
        let length = self.number("frame size")?.unwrap_or(223.0);
        self.set_number("frame.length", length);
        let scrambler = if self.is_scrambled()? { "ccsds" } else { "none" };
        self.set(if kind == "raw" { "coding.scrambler" } else { "coding.whitening" }, scrambler);
        match self.choice("precoding", &[("none", false), ("differential", true)])? {
            true if kind == "raw" => self.set("coding.differential", true),
            true => self.set("coding.line", "nrzm"),
            false => {}
        }
        if is_uncoded {
            return Ok(());
        }
        let basis =
            self.choice("RS basis", &[("dual", "dual"), ("conventional", "conventional")])?;
        self.set("coding.reed_solomon", basis);
        self.number("RS interleaving")?
            .into_iter()
            .for_each(|it| self.set_number("coding.interleave", it));
        if kind == "raw" {
            let convention = self.choice(
                "convolutional",
                &[
                    ("CCSDS", "ccsds"),
                    ("CCSDS uninverted", "ccsds-uninverted"),
                    ("NASA-DSN", "nasa-dsn"),
                    ("NASA-DSN uninverted", "nasa-dsn-uninverted"),
                ],
            )?;
            self.set("coding.convolutional", convention);
        }
        Ok(())
    }

    fn transport(&mut self) -> Result<(), String> {
        let names = self.node.get("transports").map_or(Some(Vec::new()), Node::texts);
        let name = match names.as_deref() {
            Some([]) => return Ok(()),
            Some([name]) => name,
            _ => return Err("it may have one transport".into()),
        };
        let node = self.file.get("transports").and_then(|all| all.get(name));
        let node = node.ok_or_else(|| format!("the file has no transport {name:?}"))?;
        let mut transport = Reader { node, read: Vec::new(), sections: Table::new(), ..*self };
        transport.required("protocol")?;
        let (header, has_control) = transport.choice(
            "protocol",
            &[
                ("KISS", (None, true)),
                ("KISS no control byte", (None, false)),
                ("KISS KS-1Q", (Some("ks-1q"), false)),
                ("TM KISS", (Some("tm"), false)),
                ("TM short KISS", (Some("tm-short"), false)),
            ],
        )?;
        self.set("frame.payload", "kiss");
        header.into_iter().for_each(|header| self.set("frame.kiss_header", header));
        if has_control {
            self.set("frame.kiss_control", true);
        }
        if let Some(channels) = node.get("virtual_channels") {
            let numbers: Option<Vec<i64>> =
                channels.texts().and_then(|all| all.iter().map(|it| it.parse().ok()).collect());
            self.set(
                "frame.kiss_channels",
                numbers.ok_or("virtual_channels must be a list of numbers")?,
            );
        }
        Ok(())
    }
}
