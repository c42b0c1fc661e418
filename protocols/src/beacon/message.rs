//! The 202-bit message of a COSPAS-SARSAT second-generation beacon.

use alloc::{format, string::String, vec::Vec};
use core::str::FromStr;

use super::fields::{Coding, Field};
use super::layout::{self, IDENTITY, LATITUDE, LONGITUDE, MAIN, ROTATING};
use crate::mission::{Item, Value};

/// Octets in a message: its 202 bits, and six zeros.
pub const MESSAGE_LENGTH: usize = 26;
/// Says why there is no position.
const POSITION: &str = "position";

/// A message. Any octets are one, and [`Self::fields`] says what they mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message(pub [u8; MESSAGE_LENGTH]);

/// Why a message cannot be made. The text says what would do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct MessageError(String);

fn all_fields(identity: u64, rotating: u64) -> impl Iterator<Item = &'static Field> + Clone {
    let identity = [&IDENTITY].into_iter().chain(layout::identity(identity));
    MAIN.iter().chain(identity).chain([&ROTATING]).chain(layout::rotating(rotating))
}

/// The code of a coordinate in a beacon that cannot locate itself.
fn incapable(coordinate: Field) -> u64 {
    coordinate.default | 1 << (coordinate.bits - 1)
}

impl Message {
    /// The message with each field of `given` as typed. The others say "none" or "unknown", and the
    /// test flag is set.
    pub fn build(given: &[(&str, &str)]) -> Result<Self, MessageError> {
        let text = |name: &str| given.iter().find(|(n, _)| *n == name).map(|(_, text)| *text);
        let refusal = |name: &str, form: &str, text: &str| {
            MessageError(format!("{name} must be {form}, not {text:.40}"))
        };
        let raw = |field: &Field| {
            let parse = |text| field.parse(text).map_err(|form| refusal(field.name, &form, text));
            text(field.name).filter(|_| !field.name.is_empty()).map(parse).transpose()
        };
        let implied = (1..=5).find(|&kind| text(layout::identity(kind)[0].name).is_some());
        let kinds = (raw(&IDENTITY)?.or(implied).unwrap_or(0), raw(&ROTATING)?.unwrap_or(0));
        let fields = all_fields(kinds.0, kinds.1);
        let names = fields.clone().filter(|field| !matches!(field.coding, Coding::Fixed));
        let names = Vec::from_iter(names.map(|field| field.name).chain([POSITION]));
        for (n, (name, _)) in given.iter().enumerate() {
            if !names.contains(name) {
                return Err(MessageError(format!(
                    "with this identity and rotating field there is no {name:.40}; choose from {}",
                    names.join(", ")
                )));
            }
            if given[..n].iter().any(|(other, _)| other == name) {
                return Err(MessageError(format!("{name} is given twice")));
            }
        }
        let mut octets = [0; MESSAGE_LENGTH];
        for field in fields {
            field.put(&mut octets, raw(field)?.unwrap_or(field.default));
        }
        IDENTITY.put(&mut octets, kinds.0);
        match (text(LATITUDE.name), text(LONGITUDE.name), text(POSITION)) {
            (Some(_), Some(_), None) | (None, None, None | Some("no_fix")) => {}
            (None, None, Some("incapable")) => {
                [LATITUDE, LONGITUDE].iter().for_each(|&c| c.put(&mut octets, incapable(c)));
            }
            (None, None, Some(other)) => {
                return Err(refusal(POSITION, "no_fix or incapable", other));
            }
            _ => return Err(MessageError("give both latitude and longitude, or position".into())),
        }
        if kinds.0 == 7 && layout::TEST.get(&octets) == 0 {
            return Err(MessageError("the identity system_test needs the test flag".into()));
        }
        Ok(Self(octets))
    }

    /// Its fields, without those that say "none" or "unknown".
    pub fn fields(&self) -> Vec<Item> {
        let read = |field: &Field| field.read(field.get(&self.0));
        let both = |code: fn(Field) -> u64| {
            [LATITUDE, LONGITUDE].iter().all(|&field| field.get(&self.0) == code(field))
        };
        let absence = match read(&LATITUDE).and(read(&LONGITUDE)) {
            Some(_) => None,
            None if both(|field| field.default) => Some("no_fix"),
            None if both(incapable) => Some("incapable"),
            None => Some("invalid"),
        };
        let item = |field: &Field| match absence {
            Some(why) if field.name == LATITUDE.name => {
                Some(Item::new(POSITION, Value::Name(why.into())))
            }
            Some(_) if field.name == LONGITUDE.name => None,
            _ => Some(Item::new(field.name, read(field)?)),
        };
        all_fields(IDENTITY.get(&self.0), ROTATING.get(&self.0)).filter_map(item).collect()
    }

    /// The beacon's identifier of 23 hex digits (T.018 appendix B.2).
    pub fn identifier(&self) -> String {
        let add = |bits: u128, field: Field| bits << field.bits | u128::from(field.get(&self.0));
        let start = add(1, layout::COUNTRY) << 3 | 0b101;
        let rest = [layout::TAC, layout::SERIAL, layout::TEST, layout::VESSEL];
        format!("{:023X}", rest.into_iter().fold(start, add))
    }
}

impl FromStr for Message {
    type Err = MessageError;

    /// Takes 52 hex digits, or the 63 of the ground segment: two zero bits, the message and its
    /// BCH parity, which must hold.
    fn from_str(text: &str) -> Result<Self, MessageError> {
        let error = |cause: &str| MessageError(cause.into());
        let digits = text.chars().filter(|c| !c.is_whitespace()).map(|c| c.to_digit(16));
        let digits = Option::<Vec<_>>::from_iter(digits).ok_or(error("a message is in hex"))?;
        let bits = digits.iter().flat_map(|digit| (0..4).rev().map(move |n| digit >> n & 1));
        let divide = |rest: u64, bit: u32| {
            let rest = rest << 1 | u64::from(bit);
            rest ^ ((rest >> 48) * 0x1_C7EB_85DF_3C97)
        };
        let (skipped, length) = match digits.len() {
            52 => (0, 208),
            63 if bits.clone().fold(0, divide) == 0 && digits[0] < 4 => (2, 202),
            63 => return Err(error("its BCH parity does not hold")),
            51 => {
                return Err(error(
                    "51 digits may have their two zero bits at either end; give 52 or 63",
                ));
            }
            _ => return Err(error("a message has 52 hex digits, or 63 with its BCH parity")),
        };
        let mut octets = [0; MESSAGE_LENGTH];
        for (n, bit) in bits.skip(skipped).take(length).enumerate() {
            octets[n / 8] |= (bit as u8) << (7 - n % 8);
        }
        Ok(Self(octets))
    }
}
