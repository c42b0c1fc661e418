//! A profile as bare TOML sections, as the catalogue and the search have it.

use toml::{Table, Value};

/// What stands under `key`, which is `section.name`.
pub(crate) fn value<'a>(sections: &'a Table, key: &str) -> Option<&'a Value> {
    let (section, name) = key.split_once('.')?;
    sections.get(section)?.get(name)
}

/// `value`, if it is a number.
pub(crate) fn number(value: Option<&Value>) -> Option<f64> {
    value.and_then(|it| it.as_float().or(it.as_integer().map(|it| it as f64)))
}

fn bare(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// A few words on a link, such as `9600 baud FSK ax25 g3ruh`.
pub(crate) fn describe(sections: &Table) -> String {
    let word = |key| value(sections, key).map(bare).filter(|it| it != "none" && it != "false");
    let kind = word("frame.kind").map(|kind| match (&*kind, word("coding.convolutional")) {
        ("raw", Some(_)) => "ccsds concatenated".into(),
        ("raw", None) => "ccsds".into(),
        _ => kind,
    });
    let words = [
        word("modem.baud").map(|baud| baud + " baud"),
        word("modem.modulation").map(|it| it.to_uppercase()),
        word("modem.manchester").map(|_| "Manchester".into()),
        kind,
        word("coding.scrambler").filter(|it| it == "g3ruh"),
        word("frame.length"),
    ];
    Vec::from_iter(words.into_iter().flatten()).join(" ")
}

/// Each `KEY=VALUE` of `sections` that `base` does not have.
pub(crate) fn assignments(sections: &Table, base: &Table) -> Vec<String> {
    let mut all = Vec::new();
    for (section, keys) in sections {
        for (name, own) in keys.as_table().into_iter().flatten() {
            let key = format!("{section}.{name}");
            if value(base, &key).map(bare) != Some(bare(own)) {
                all.push(format!("{key}={}", bare(own)));
            }
        }
    }
    all.sort_by_key(|it| !it.starts_with("modem."));
    all
}
