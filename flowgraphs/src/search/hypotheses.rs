//! The framings that a search tries.

use std::sync::Arc;

use downrange_framings::{Deframe, FRAMINGS, SymbolStream};
use toml::Table;

use crate::profile::link::Link;
use crate::profile::value;
use crate::{Catalogue, Profile};

/// A framing with its coding, on no modem in particular.
#[derive(Debug)]
pub(super) struct Hypothesis {
    /// The sections of a profile, but for the modem.
    pub sections: Table,
    pub link: Link,
}

impl Hypothesis {
    pub fn new(mut sections: Table) -> Option<Arc<Self>> {
        sections.remove("modem");
        let text = format!("modem = {{ modulation = 'fsk', baud = 9600 }}\n{sections}");
        Some(Self { link: Profile::parse("search", &text, &[]).ok()?.link, sections }.into())
    }

    /// That of a link which may have parts of its own.
    pub fn of(profile: &Profile) -> Arc<Self> {
        let mut sections = profile.sections();
        sections.remove("modem");
        Self { sections, link: profile.link.clone() }.into()
    }

    /// Whether it is tried on BPSK. The other framings are those of radios that send only FSK.
    pub fn goes_on_psk(&self) -> bool {
        let kind =
            value(&self.sections, "frame.kind").and_then(|it| it.as_str()).unwrap_or_default();
        ["ax25", "ua01", "raw", "ccsds-rs", "ao40", "ax100-asm"]
            .iter()
            .any(|it| kind.starts_with(it))
    }

    /// Its deframer of the symbols of `modem`, and the symbols in each bit, if the two go together.
    pub fn deframer(&self, modem: &Link) -> Option<(Box<dyn Deframe>, f64)> {
        let Link { framing, stream, repairs, .. } = &self.link;
        let stream =
            SymbolStream::new(modem.stream.symbol_rate, modem.stream.ambiguity, stream.code);
        framing.check_stream(&stream).ok()?;
        Some((framing.deframer(&stream, *repairs)?, stream.symbols_per_bit()))
    }
}

/// `sections` without what tells two satellites with one framing apart.
pub(super) fn common_form(sections: &Table) -> Table {
    let mut sections = sections.clone();
    sections.remove("modem");
    let is_csp = value(&sections, "frame.payload").and_then(|it| it.as_str()) == Some("csp");
    if let Some(frame) = sections.get_mut("frame").and_then(|it| it.as_table_mut()) {
        frame.retain(|key, _| {
            key != "callsign" && !key.starts_with("kiss") && (is_csp || key != "payload")
        });
    }
    sections
}

/// Each of `items` once.
pub(super) fn commonest_first<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut counted = Vec::<(T, usize)>::new();
    for item in items {
        match counted.iter_mut().find(|(other, _)| *other == item) {
            Some((_, count)) => *count += 1,
            None => counted.push((item, 1)),
        }
    }
    counted.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counted.into_iter().map(|(item, _)| item).collect()
}

/// Each framing that has a check: as the satellites in the catalogue use it, commonest first, and
/// as it is by default.
pub(super) fn all(catalogue: &Catalogue) -> Vec<Arc<Hypothesis>> {
    let transmitters = catalogue.satellites().iter().flat_map(|it| &it.transmitters);
    let mut forms = commonest_first(transmitters.map(|it| common_form(&it.sections)));
    let has = |forms: &[Table], kind: &str| {
        forms.iter().any(|it| value(it, "frame.kind") == Some(&kind.into()))
    };
    for kind in FRAMINGS.iter().flat_map(|entry| entry.names) {
        // An uplink is not what a ground station hears.
        if !has(&forms, kind) && !kind.starts_with("tc-") {
            forms.extend(format!("frame.kind = {kind:?}").parse().ok());
        }
    }
    forms
        .into_iter()
        .filter_map(Hypothesis::new)
        .filter(|it| it.link.framing.is_checked())
        .collect()
}
