//! The `[beacon]` table of a key file.

use std::collections::BTreeSet;
use std::path::Path;

use downrange_protocols::beacon::Keys;

use crate::key_file::{self, KeyTable, decode_hex};
use crate::text::parse_integer;
use crate::{StateError, fresh_key};

/// Makes a key file with a fresh key for each of `assets`.
pub fn create_keys(path: &Path, assets: &[u16]) -> Result<(), StateError> {
    let assets = BTreeSet::from_iter(assets);
    // A list that grew would leave copies of its keys behind.
    let mut keys = Vec::with_capacity(assets.len());
    for asset in assets {
        keys.push((asset.to_string(), fresh_key()?));
    }
    let entries = Vec::from_iter(keys.iter().map(|(name, key)| (&name[..], &key.octets()[..])));
    key_file::create(path, "beacon", &entries)
}

pub fn read_keys(path: &Path) -> Result<Keys, StateError> {
    key_file::read(path, "beacon", |KeyTable(table)| {
        if table.is_empty() {
            let advice = "`downrange keygen beacon` makes a file that has";
            return Err(format!("it has no keys under [beacon]; {advice}"));
        }
        let mut keys = Keys::default();
        for (name, value) in table {
            let asset = parse_integer(name.get_ref())
                .ok_or("each name under [beacon] must be from 0 to 65535")?;
            let key = keys.add(asset).ok_or_else(|| format!("asset {asset} is there twice"))?;
            (value.get_ref().as_str().and_then(|text| decode_hex(text, key.octets_mut())))
                .ok_or_else(|| {
                    format!("the key of asset {asset} must be 64 hex digits in quotes")
                })?;
        }
        Ok(keys)
    })
}
