//! Key files: TOML with a table for each security scheme. No error repeats anything that one holds.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

use downrange_protocols::mission::Key;
use toml::de::{DeTable, DeValue};
use toml_parser::Source;
use toml_parser::lexer::TokenKind;
use zeroize::Zeroizing;

use crate::durable::{self, Outlasts, Readers};
use crate::text::{self, read_within};
use crate::{StateError, StateErrorKind};

/// The first line of a file with secret keys, by which no output overwrites one.
pub const SECRET: &str = "# Keep this file secret.\n";
/// Enough for a key for each of 65,536 assets.
const MAX_OCTETS: u64 = 16 << 20;
/// The parser takes hundreds of octets of memory for each of these, so a file may have only as many
/// as those keys need: words, spaces and signs; entries and items of lists; tables and lists.
const MAX_TOKENS: usize = 12 << 16;
const MAX_VALUES: usize = 2 << 16;
const MAX_TABLES: usize = 1 << 10;

/// The text of a file that holds secrets.
fn read_secret(path: &Path) -> Result<Zeroizing<String>, String> {
    let mut octets = read_octets(path)?;
    // TOML knows no line that ends in a carriage return alone.
    if !octets.contains(&b'\n') {
        octets.iter_mut().filter(|octet| **octet == b'\r').for_each(|octet| *octet = b'\n');
    }
    let text = text::decode(&octets);
    text.map(Zeroizing::new).map_err(|error| error.to_string())
}

pub(crate) fn read_octets(path: &Path) -> Result<Zeroizing<Vec<u8>>, String> {
    let read = || {
        let file = File::open(path)?;
        // A buffer that never grows leaves no copy behind. A pipe does not say how long it is.
        let known = Some(file.metadata()?).filter(|about| about.is_file()).map(|about| about.len());
        let room = known.unwrap_or(MAX_OCTETS).min(MAX_OCTETS) + 1;
        let mut bytes = Zeroizing::new(Vec::with_capacity(room as usize));
        read_within(file, MAX_OCTETS, &mut bytes).map(|()| bytes)
    };
    read().map_err(|error: std::io::Error| error.to_string())
}

/// The table in `text`. Its strings are borrowed, and so are wiped with the text.
pub(crate) fn parse(text: &str) -> Result<DeTable<'_>, String> {
    check_size(text)?;
    DeTable::parse(text).map(|table| table.into_inner()).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or(text);
        format!("line {} is not TOML", before.matches('\n').count() + 1)
    })
}

fn check_size(text: &str) -> Result<(), String> {
    let (mut values, mut tables, mut before) = (0, 0, "");
    for (n, token) in Source::new(text).lex().enumerate() {
        match token.kind() {
            TokenKind::Equals | TokenKind::Comma => values += 1,
            // All the keys may be written like `beacon.513`, which makes one table.
            TokenKind::Dot => tables += usize::from(before != "beacon"),
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => tables += 1,
            _ => {}
        }
        if n >= MAX_TOKENS || values > MAX_VALUES || tables > MAX_TABLES {
            return Err(
                "it has more entries than any key file, which holds 65,536 keys at most".into()
            );
        }
        before = text.get(token.span().start()..token.span().end()).unwrap_or_default();
    }
    Ok(())
}

pub(crate) fn entry<'a, 'b>(table: &'a DeTable<'b>, name: &str) -> Option<&'a DeValue<'b>> {
    table.iter().find(|(key, _)| key.get_ref() == name).map(|(_, value)| value.get_ref())
}

/// One scheme's table in a key file.
pub struct KeyTable<'a, 'b>(pub(crate) &'a DeTable<'b>);

impl KeyTable<'_, '_> {
    /// The 256-bit key under `name`, if there is such an entry.
    pub fn key(&self, name: &str) -> Result<Option<Key>, String> {
        let (Some(value), mut key) = (entry(self.0, name), Key::default()) else { return Ok(None) };
        let decoded = value.as_str().and_then(|text| decode_hex(text, key.octets_mut()));
        decoded.map(|()| Some(key)).ok_or_else(|| format!("{name} must be 64 hex digits in quotes"))
    }
}

/// What `read` makes of the table `scheme` in a key file, which is empty if there is none.
pub fn read<T>(
    path: &Path,
    scheme: &str,
    read: impl FnOnce(KeyTable<'_, '_>) -> Result<T, String>,
) -> Result<T, StateError> {
    let keys = read_secret(path).and_then(|text| {
        let table = parse(&text)?;
        read(KeyTable(entry(&table, scheme).and_then(DeValue::as_table).unwrap_or(&DeTable::new())))
    });
    keys.map_err(|cause| {
        StateError::new(StateErrorKind::Keys, format!("key file {}: {cause}", path.display()))
    })
}

/// Makes a key file with `entries` in the table `scheme`, for its owner alone. It must not exist.
pub fn create(path: &Path, scheme: &str, entries: &[(&str, &[u8])]) -> Result<(), StateError> {
    create_under(SECRET, path, scheme, entries)
}

pub(crate) fn create_under(
    remark: &str,
    path: &Path,
    scheme: &str,
    entries: &[(&str, &[u8])],
) -> Result<(), StateError> {
    let head = format!("{remark}version = 1\n\n[{scheme}]\n");
    // With this room the text is never moved, and so leaves no copy behind.
    let lines = entries.iter().map(|(name, octets)| name.len() + 2 * octets.len() + 8);
    let mut text = Zeroizing::new(String::with_capacity(head.len() + lines.sum::<usize>()));
    text.push_str(&head);
    entries.iter().for_each(|(name, octets)| add_hex_line(&mut text, name, octets));
    durable::create(path, text.as_bytes(), Readers::Owner, Outlasts::PowerLoss).map_err(|error| {
        let (kind, cause) = match error.kind() {
            ErrorKind::AlreadyExists => {
                (StateErrorKind::Keys, "it exists, and keys are never overwritten".into())
            }
            _ => (StateErrorKind::System, error.to_string()),
        };
        StateError::new(kind, format!("cannot create {}: {cause}", path.display()))
    })
}

/// Appends `name = "hex"` to `text`, which must have room for it.
pub(crate) fn add_hex_line(text: &mut String, name: &str, octets: &[u8]) {
    let mut digits = Zeroizing::new(vec![0; 2 * octets.len()]);
    hex::encode_to_slice(octets, &mut digits).ok();
    text.extend([name, " = \"", str::from_utf8(&digits).unwrap_or_default(), "\"\n"]);
}

/// Fills `octets` from hex as people type it, if it has just that many.
pub(crate) fn decode_hex(text: &str, octets: &mut [u8]) -> Option<()> {
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    let text = text.trim();
    let bare = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    digits.extend(bare.bytes().filter(|c| !c.is_ascii_whitespace()));
    hex::decode_to_slice(&*digits, octets).ok()
}
