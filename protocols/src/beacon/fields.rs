//! The ways in which a field of a message holds its value.

use alloc::{format, string::String, string::ToString, vec::Vec};

use crate::mission::Value;

/// Modified Baudot (T.018 table 3.2): each character stands at its code.
const BAUDOT: &[u8; 64] = b"?5?9??????4?80??3????6?/-2??71???T?O HNM?LRGIPCVEZDBSYFXAWJ?UQK?";
const LETTER: u64 = 0b10_0000;
const SPACE: u64 = 0b10_0100;

#[derive(Clone, Copy)]
pub(super) enum Coding {
    /// A whole number up to this.
    Number(u64),
    /// One that stops at this.
    Saturating(u64),
    Flag,
    Names(&'static [(u64, &'static str)]),
    /// The first class whose upper limit holds the number, or the one after the last.
    Classes(&'static [u8]),
    /// Steps of 16 m from -400 m.
    Altitude,
    /// A sign, and units of 2^-15 degree up to so many degrees.
    Degrees(u8),
    /// Characters of six bits, with the spaces at the end or at the start.
    Text {
        is_left: bool,
    },
    /// Letters of five bits.
    Letters,
    Hex,
    /// Bits that always hold the default.
    Fixed,
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub name: &'static str,
    /// Counted from 1, as in the standard.
    pub first: usize,
    pub bits: usize,
    pub coding: Coding,
    /// What it holds unless it is given.
    pub default: u64,
    /// The default says that there is no value.
    pub is_optional: bool,
}

impl Field {
    pub fn get(&self, octets: &[u8]) -> u64 {
        let bit = |n: usize| u64::from(octets[n / 8] >> (7 - n % 8) & 1);
        (self.first - 1..).take(self.bits).fold(0, |raw, n| raw << 1 | bit(n))
    }

    pub fn put(&self, octets: &mut [u8], raw: u64) {
        for (n, shift) in (self.first - 1..).zip((0..self.bits).rev()) {
            octets[n / 8] &= !(0x80 >> (n % 8));
            octets[n / 8] |= ((raw >> shift & 1) as u8) << (7 - n % 8);
        }
    }

    /// What `raw` says, if anything. A code that the standard does not assign is shown as such.
    pub fn read(&self, raw: u64) -> Option<Value> {
        let unassigned = || Value::Name(format!("code_{raw}"));
        let characters = |width: usize, shift: u64| {
            let code = |n: usize| raw >> (n * width) & ((1 << width) - 1) | shift;
            let all = (0..self.bits / width).rev().map(|n| char::from(BAUDOT[code(n) as usize]));
            Value::Text(String::from_iter(all).trim().into())
        };
        Some(match self.coding {
            Coding::Fixed => return None,
            _ if self.is_optional && raw == self.default => return None,
            Coding::Number(_) | Coding::Saturating(_) => Value::Integer(raw as i64),
            Coding::Flag => Value::Flag(raw == 1),
            Coding::Names(names) => (names.iter().find(|(code, _)| *code == raw))
                .map_or_else(unassigned, |(_, name)| Value::Name(name.to_string())),
            Coding::Classes(limits) => match (limits.get(raw as usize), limits.last()) {
                (Some(&limit), _) => Value::Integer(limit.into()),
                (None, Some(&last)) if last < 100 => Value::Name(format!("above_{last}")),
                _ => unassigned(),
            },
            Coding::Altitude => Value::Integer(16 * raw as i64 - 400),
            Coding::Degrees(most) => {
                let (sign, size) = (raw >> (self.bits - 1), raw & ((1 << (self.bits - 1)) - 1));
                let degrees = libm::round(size as f64 / 32768.0 * 1e6) / 1e6;
                let signed = if sign == 1 { 0.0 - degrees } else { degrees };
                (degrees <= most.into()).then_some(Value::Real(signed))?
            }
            Coding::Text { .. } => characters(6, 0),
            Coding::Letters => characters(5, LETTER),
            Coding::Hex => Value::Text(format!("{raw:00$x}", self.bits.div_ceil(4))),
        })
    }

    /// The bits for `text`, or what should have been typed.
    pub fn parse(&self, text: &str) -> Result<u64, String> {
        let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
        let lower = text.to_lowercase().replace('-', "_");
        let code = |c: char| {
            let found = BAUDOT.iter().position(|&known| char::from(known) == c && c != '?');
            found.map(|code| code as u64)
        };
        let codes = Option::<Vec<_>>::from_iter(text.to_uppercase().chars().map(code));
        match self.coding {
            Coding::Number(most) => (text.parse().ok().filter(|&raw| raw <= most))
                .ok_or(format!("a whole number from 0 to {most}")),
            Coding::Saturating(most) => (number.filter(|&number| number >= 0.0))
                .map(|number| (number as u64).min(most))
                .ok_or("a number from 0 up".into()),
            Coding::Flag => match &*lower {
                "true" | "yes" | "on" | "1" => Ok(1),
                "false" | "no" | "off" | "0" => Ok(0),
                _ => Err("true or false".into()),
            },
            Coding::Names(names) => {
                let all = Vec::from_iter(names.iter().map(|(_, name)| *name)).join(", ");
                let found = names.iter().find(|(_, name)| *name == lower);
                found.map(|(code, _)| *code).ok_or(format!("one of {all}"))
            }
            Coding::Classes(limits) => {
                let is_share = limits.last() == Some(&100);
                let number = number.filter(|&n| n >= 0.0 && (n <= 100.0 || !is_share));
                let class = |n: f64| limits.iter().filter(|&&limit| n > limit.into()).count();
                let form = if is_share { "a number from 0 to 100" } else { "a number from 0 up" };
                number.map(|number| class(number) as u64).ok_or(form.into())
            }
            Coding::Altitude => number
                .map(|metres| libm::round((metres + 400.0) / 16.0).clamp(0.0, 1022.0) as u64)
                .ok_or("a number of metres".into()),
            Coding::Degrees(most) => (number.filter(|degrees| degrees.abs() <= most.into()))
                .map(|degrees| {
                    let size = libm::round(degrees.abs() * 32768.0) as u64;
                    u64::from(degrees < 0.0) << (self.bits - 1) | size
                })
                .ok_or(format!("degrees from -{most} to {most}, with north and east positive")),
            Coding::Text { is_left } => (codes.filter(|codes| codes.len() <= self.bits / 6))
                .map(|mut codes| {
                    let spaces = self.bits / 6 - codes.len();
                    codes.resize(self.bits / 6, SPACE);
                    codes.rotate_right(if is_left { 0 } else { spaces });
                    codes.iter().fold(0, |raw, code| raw << 6 | code)
                })
                .ok_or("up to seven letters, digits, spaces, - and /".into()),
            Coding::Letters => codes
                .filter(|codes| codes.len() == 3 && text.bytes().all(|c| c.is_ascii_alphabetic()))
                .map(|codes| codes.iter().fold(0, |raw, code| raw << 5 | code & !LETTER))
                .ok_or("three letters".into()),
            Coding::Hex | Coding::Fixed => {
                let raw = u64::from_str_radix(lower.strip_prefix("0x").unwrap_or(&lower), 16);
                let fits = raw.ok().filter(|raw| raw >> self.bits == 0);
                fits.ok_or(format!("{} bits in hex", self.bits))
            }
        }
    }
}
