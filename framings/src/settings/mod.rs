//! The values of a profile, checked against the keys that the entries of the tables list.

mod key;

use toml::{Table, Value};

pub use key::Key;
use key::{LAST_CHANNEL, channel};

/// A profile's values, each under a known key and of that key's kind.
#[derive(Clone, Debug)]
pub struct Settings {
    keys: Vec<Key>,
    values: Vec<(&'static str, Value)>,
}

impl Settings {
    /// The values in the TOML `text`, which may have only `keys`.
    pub fn parse(keys: &[Key], text: &str) -> Result<Self, String> {
        let table = parse_toml(text)?;
        let mut values = Self { keys: keys.into(), values: Vec::new() };
        for (name, value) in table {
            match value {
                Value::Table(section)
                    if !section.is_empty()
                        || keys.iter().any(|key| section_of(key.name()) == name) =>
                {
                    for (key, value) in section {
                        values.insert(&format!("{name}.{key}"), value)?;
                    }
                }
                value => values.insert(&name, value)?,
            }
        }
        Ok(values)
    }

    /// Applies `KEY=VALUE`, where text needs no quotes.
    pub fn set(&mut self, assignment: &str) -> Result<(), String> {
        let form = || format!("--set takes KEY=VALUE, such as modem.baud=4800, not {assignment:?}");
        let (key, text) = assignment.split_once('=').ok_or_else(form)?;
        let text = text.trim();
        let scaled = [("k", "e3"), ("M", "e6")].into_iter().find_map(|(prefix, power)| {
            format!("{}{power}", text.strip_suffix(prefix)?).parse().ok().map(Value::Float)
        });
        let value = scaled.or(text.parse().ok()).unwrap_or_else(|| text.into());
        // Text such as a sync word may look like a number.
        let is_number = matches!(value, Value::Integer(_) | Value::Float(_));
        self.insert(key.trim(), value).or_else(|refusal| match is_number {
            true => self.insert(key.trim(), text.into()).map_err(|_| refusal),
            false => Err(refusal),
        })
    }

    fn insert(&mut self, name: &str, value: Value) -> Result<(), String> {
        let key = self
            .keys
            .iter()
            .map(Key::name)
            .find(|key| *key == name)
            .ok_or_else(|| unknown(name, &Vec::from_iter(self.names())))?;
        let value = key::admit(self.keys.iter().filter(|it| it.name() == key), &value)?;
        self.values.retain(|(other, _)| *other != key);
        self.values.push((key, value));
        Ok(())
    }

    /// The same, with the values of `defaults` where it has none.
    pub(crate) fn over(&self, defaults: Self) -> Self {
        let missing = defaults.values.into_iter().filter(|(key, _)| self.get(key).is_none());
        Self {
            keys: self.keys.clone(),
            values: self.values.iter().cloned().chain(missing).collect(),
        }
    }

    fn get(&self, key: &str) -> Option<&Value> {
        self.values.iter().find(|(other, _)| *other == key).map(|(_, value)| value)
    }

    /// The text or the choice under `key`.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    /// The flag under `key`.
    pub fn flag(&self, key: &str) -> Option<bool> {
        self.get(key)?.as_bool()
    }

    /// The number under `key`.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.get(key).and_then(|value| value.as_float().or(value.as_integer().map(|n| n as f64)))
    }

    /// The whole number under `key`.
    pub fn count(&self, key: &str) -> Option<usize> {
        self.get(key)?.as_integer()?.try_into().ok()
    }

    /// The virtual channels that `key` names.
    pub fn channels(&self, key: &str) -> Vec<u8> {
        match self.get(key) {
            Some(Value::Boolean(true)) => (0..=LAST_CHANNEL).collect(),
            Some(Value::Array(list)) => list.iter().filter_map(channel).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it has the same values as `other` in a whole `section`.
    pub fn agrees_with(&self, other: &Self, section: &str) -> bool {
        let mut keys = self.names().chain(other.names()).filter(|key| section_of(key) == section);
        keys.all(|key| self.get(key) == other.get(key))
    }

    /// Fails if a value is one that only another entry than the owner of `keys` takes.
    pub fn check(&self, keys: &[Key]) -> Result<(), String> {
        let given = keys.iter().filter_map(|key| Some((key, self.get(key.name())?)));
        given
            .into_iter()
            .try_for_each(|(key, value)| key::admit([key].into_iter(), value).map(drop))
    }

    /// What the one of `entries` that these settings ask for has made. `build` gives an entry's
    /// keys, and its part if it is asked for. It is an error to ask for two of one `kind`.
    pub fn choose<E, T>(
        &self,
        entries: &[E],
        kind: &str,
        build: impl Fn(&E) -> (&'static [Key], Result<Option<T>, String>),
    ) -> Result<Option<T>, String> {
        let mut chosen = None;
        for (keys, built) in entries.iter().map(build) {
            let Some(part) = built? else { continue };
            self.check(keys)?;
            if chosen.replace(part).is_some() {
                return Err(format!("a link can have only one {kind}"));
            }
        }
        Ok(chosen)
    }

    /// The name of each key once, section by section in the order in which they were listed.
    fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let mut names = Vec::new();
        for name in self.keys.iter().map(Key::name) {
            if !names.contains(&name) {
                let last = names.iter().rposition(|other| section_of(other) == section_of(name));
                names.insert(last.map_or(names.len(), |last| last + 1), name);
            }
        }
        names.into_iter()
    }

    /// The values as a profile's text.
    pub fn to_toml(&self) -> String {
        let (mut text, mut current) = (String::new(), "");
        for (key, value) in self.names().filter_map(|key| Some((key, self.get(key)?))) {
            let (section, name) = key.split_once('.').unwrap_or(("", key));
            if std::mem::replace(&mut current, section) != section {
                text += &format!("\n[{section}]\n");
            }
            text += &format!("{name} = {value}\n");
        }
        text.trim_start().into()
    }
}

/// The table in `text`, or else the line that is not TOML.
#[doc(hidden)]
pub fn parse_toml(text: &str) -> Result<Table, String> {
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or(text);
        let line = before.matches('\n').count() + 1;
        format!("line {line} is not TOML: {}", error.message())
    })
}

fn section_of(key: &str) -> &str {
    key.split_once('.').map_or("", |(section, _)| section)
}

fn unknown(name: &str, known: &[&str]) -> String {
    let lower = name.to_lowercase();
    let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_owned();
    // The right name in the wrong section is as likely as a slip of the finger.
    let likeness =
        |key: &str| strsim::jaro(&last(key), &last(&lower)) + strsim::jaro(key, &lower) / 4.0;
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(key) if likeness(key) > 0.92 => format!("{name:?} is not a key; did you mean {key}?"),
        _ => {
            format!("{name:?} is not a key; the keys are {}", known.join(", "))
        }
    }
}

/// The `value` of `key`, or else the advice to add a line with `example`.
pub fn required<T>(value: Option<T>, key: &str, example: &str) -> Result<T, String> {
    let (section, name) = key.split_once('.').unwrap_or_default();
    value.ok_or_else(|| {
        format!("{key} is missing; add a line such as `{name} = {example}` under [{section}]")
    })
}

/// Puts `key` before an error.
pub fn blame<E: std::fmt::Display>(key: &str) -> impl Fn(E) -> String {
    move |error| format!("{key}: {error}")
}
