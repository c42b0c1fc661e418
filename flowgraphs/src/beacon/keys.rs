//! The `[beacon]` table of a key file.

use downrange_blocks::Failure;
use downrange_protocols::beacon::Keys;

use crate::secrets::{add_hex_line, decode_hex, fresh_key, read_keys};
use crate::{Error, Profile, parse_integer};

/// More than the line of one asset takes.
pub(crate) const LINE: usize = 80;

pub(crate) fn add_fresh(text: &mut String, assets: &[u16]) -> Result<(), Failure> {
    text.push_str("[beacon]\n");
    for asset in std::collections::BTreeSet::from_iter(assets) {
        add_hex_line(text, &asset.to_string(), fresh_key()?.octets());
    }
    Ok(())
}

pub(super) fn load(profile: &Profile) -> Result<Keys, Error> {
    let path = profile.keys.as_ref().ok_or_else(|| {
        let advice = "give --keys FILE (`downrange keygen beacon FILE` makes one)";
        Error::Options(format!("beacons are always encrypted: {advice}"))
    })?;
    Ok(read_keys(path, "beacon", |table| {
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
    })?)
}
