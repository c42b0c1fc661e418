//! One key of a profile, and what it may hold.

use toml::Value;

/// A key that an entry reads. Its name is `section.key`. Several entries may list the same one,
/// each with the values that it takes.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    name: &'static str,
    kind: Kind<'static>,
}

impl Key {
    /// A key for any text.
    pub const fn text(name: &'static str) -> Self {
        Self { name, kind: Kind::Text }
    }

    /// For one of some words, in any case.
    pub const fn choice(name: &'static str, words: &'static [&'static str]) -> Self {
        Self { name, kind: Kind::Choice(words) }
    }

    /// For true or false.
    pub const fn flag(name: &'static str) -> Self {
        Self { name, kind: Kind::Flag }
    }

    /// For any number.
    pub const fn number(name: &'static str) -> Self {
        Self { name, kind: Kind::Number }
    }

    /// For a whole number from 0 to `most`.
    pub const fn count(name: &'static str, most: i64) -> Self {
        Self { name, kind: Kind::Count(most) }
    }

    /// For a number from 0 up, or `"none"`.
    pub const fn limit(name: &'static str) -> Self {
        Self { name, kind: Kind::Limit }
    }

    /// For a flag that stands for all virtual channels, or a list of some.
    pub const fn channels(name: &'static str) -> Self {
        Self { name, kind: Kind::Channels }
    }

    /// Its name.
    pub const fn name(&self) -> &'static str {
        self.name
    }
}

/// `value` in its plain form if any of `keys`, which have one name, admits it.
pub(super) fn admit<'a>(
    keys: impl Iterator<Item = &'a Key>,
    value: &Value,
) -> Result<Value, String> {
    let (mut name, mut words, mut most, mut wanted) = ("", Vec::new(), None, String::new());
    for key in keys {
        match (key.kind.admit(value), key.kind) {
            (Ok(plain), _) => return Ok(plain),
            (_, Kind::Choice(more)) => {
                words.extend(Vec::from_iter(more.iter().filter(|it| !words.contains(*it))))
            }
            (_, Kind::Count(more)) => most = most.max(Some(more)),
            (Err(other), _) => wanted = other,
        }
        name = key.name;
    }
    let widest = [(!words.is_empty()).then(|| Kind::Choice(&words)), most.map(Kind::Count)];
    let refusal = widest.into_iter().flatten().find_map(|kind| kind.admit(value).err());
    Err(format!("{name} must be {}", refusal.unwrap_or(wanted)))
}

/// What a key may hold.
#[derive(Clone, Copy, Debug)]
enum Kind<'a> {
    Text,
    Choice(&'a [&'a str]),
    Flag,
    Number,
    Count(i64),
    Limit,
    Channels,
}

pub(super) const LAST_CHANNEL: u8 = 63;

impl Kind<'_> {
    /// The value in its plain form, or what it should have been.
    fn admit(self, value: &Value) -> Result<Value, String> {
        let wanted = match (self, value) {
            (Self::Text, Value::String(_))
            | (Self::Flag | Self::Channels, Value::Boolean(_))
            | (Self::Number, Value::Integer(_) | Value::Float(_)) => return Ok(value.clone()),
            (Self::Count(most), Value::Integer(n)) if (0..=most).contains(n) => {
                return Ok(value.clone());
            }
            (Self::Channels, Value::Array(list)) if list.iter().all(|it| channel(it).is_some()) => {
                return Ok(value.clone());
            }
            (Self::Limit, Value::Integer(0..)) => return Ok(value.clone()),
            (Self::Limit, Value::Float(number)) if *number >= 0.0 => return Ok(value.clone()),
            (Self::Limit, _) => match Self::Choice(&["none"]).admit(value) {
                Err(_) => "a number from 0 up, or \"none\"".into(),
                none => return none,
            },
            (Self::Choice(names), Value::Boolean(false)) if names.contains(&"none") => {
                return Ok("none".into());
            }
            (Self::Choice(names), _) => {
                let text = value.as_str().unwrap_or_default();
                if let Some(&name) = names.iter().find(|name| name.eq_ignore_ascii_case(text)) {
                    return Ok(name.into());
                }
                format!("one of \"{}\"", names.join("\", \""))
            }
            (Self::Text, _) => "text in quotes".into(),
            (Self::Flag, _) => "true or false".into(),
            (Self::Channels, _) => {
                "true, false, or a list of virtual channels such as [0, 5]".into()
            }
            (Self::Number, _) => "a number such as 9600 or 2.5e6".into(),
            (Self::Count(most), _) => format!("a whole number up to {most}"),
        };
        Err(format!("{wanted}, not {value}"))
    }
}

pub(super) fn channel(value: &Value) -> Option<u8> {
    value.as_integer()?.try_into().ok().filter(|&channel| channel <= LAST_CHANNEL)
}
