//! The value of `rx --link`.

use std::path::Path;
use std::str::FromStr;

use downrange_flowgraphs::Tuning;

use super::Link;
use crate::number::{parse, parse_positive};

/// `LINK[@OFFSET][,KEY=VALUE]...`
#[derive(Clone, Debug)]
pub struct FurtherLink {
    pub link: Link,
    pub name: String,
    pub tuning: Tuning,
}

impl FromStr for FurtherLink {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A list such as [0, 5] has commas of its own.
        let mut depth = 0;
        let mut parts = text.split(|c| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            c == ',' && depth <= 0
        });
        let (head, mut tuning) = (parts.next().unwrap_or_default().trim(), Tuning::default());
        let (link, offset) = match head.rsplit_once('@').filter(|_| !Path::new(head).is_file()) {
            Some((link, offset)) => (link, Some(offset)),
            None => (head, None),
        };
        if link.is_empty() {
            return Err("write LINK@OFFSET, such as ax25-bpsk@-25k".into());
        }
        // The dot in a name such as Astrocast 0.1 starts no ending.
        let path = Path::new(link);
        let stem = if path.is_file() || link.ends_with(".toml") {
            path.file_stem()
        } else {
            path.file_name()
        };
        let stem = stem.unwrap_or_default().to_string_lossy();
        let mut name = [&*stem].into_iter().chain(offset).collect::<Vec<_>>().join("@");
        let mut link =
            Link { link: link.into(), transmitter: None, set: Vec::new(), keys: None, state: None };
        let of_offset = |text| parse(text).map_err(|advice| format!("its offset: {advice}"));
        tuning.offset_hz = offset.map(of_offset).transpose()?;
        for part in parts {
            match part.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
                None | Some((_, "")) => {
                    return Err(format!("write KEY=VALUE after a comma, not {part:?}"));
                }
                Some(("offset", hz)) => tuning.offset_hz = Some(of_offset(hz)?),
                Some(("freq", hz)) => tuning.frequency_hz = Some(parse_positive(hz)?),
                Some(("name", given)) => name = given.into(),
                Some(("transmitter", which)) => link.transmitter = Some(which.into()),
                Some(("keys", path)) => link.keys = Some(path.into()),
                Some(("state", path)) => link.state = Some(path.into()),
                Some(_) => link.set.push(part.into()),
            }
        }
        if tuning.offset_hz.is_some() && tuning.frequency_hz.is_some() {
            return Err("give the link an offset or a frequency, not both".into());
        }
        Ok(Self { link, name, tuning })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_takes_its_place_its_own_options_and_profile_keys() {
        let read = |text: &str| text.parse::<FurtherLink>();
        let it =
            read("links/my.toml@-25k,frame.control_field=[0, 5],keys=k,modem.baud=4800").unwrap();
        assert_eq!((&*it.name, it.tuning.offset_hz), ("my@-25k", Some(-25e3)));
        assert_eq!((it.link.link, it.link.keys), ("links/my.toml".into(), Some("k".into())));
        assert_eq!(it.link.set, ["frame.control_field=[0, 5]", "modem.baud=4800"]);
        let it = read("beacon, freq=406.05M, name=sar").unwrap();
        assert_eq!((&*it.name, it.tuning.frequency_hz), ("sar", Some(406.05e6)));
        for text in ["", "@5k", "a@", "a@fast", "a,b", "a,name=", "a@1k,freq=1M", "a,freq=-1"] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
