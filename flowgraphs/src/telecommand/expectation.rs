//! The `expect` lines of a command file: conditions on the bits of a decoder's reports.

use std::time::Duration;

use downrange_protocols::tc::clcw::Clcw;
use downrange_protocols::tc::report::Status;

use super::script::{number, seconds};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Report {
    Clcw,
    Far,
    Au,
    Cpdu,
}

/// Some bits of a report (PSS-04-151 section 10), counted from its last.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Field {
    report: Report,
    shift: u32,
    width: u32,
}

const fn field(report: Report, shift: u32, width: u32) -> Field {
    Field { report, shift, width }
}

const ANALYSIS: Field = field(Report::Far, 28, 3);
const AUTHORISATION: Field = field(Report::Far, 1, 3);
const REFUSAL: Field = field(Report::Far, 3, 1);
const VERDICT: Field = field(Report::Cpdu, 14, 2);

/// Words that stand for a field's value, each with the reports that it may follow.
const STATES: &[(&[Report], &str, Field, u128)] = {
    use Report::{Au, Clcw, Cpdu, Far};
    &[
        (&[Far], "abandoned", ANALYSIS, 0),
        (&[Far], "dirty", ANALYSIS, 1),
        (&[Far], "illegal", field(Far, 29, 2), 1),
        (&[Far], "lockout", ANALYSIS, 4),
        (&[Far], "wait", ANALYSIS, 5),
        (&[Far], "sequence", ANALYSIS, 6),
        (&[Far], "accepted", ANALYSIS, 7),
        (&[Far, Au], "authorised", AUTHORISATION, 1),
        (&[Far, Au], "executed", AUTHORISATION, 2),
        (&[Far, Au], "dummy", AUTHORISATION, 3),
        (&[Far, Au], "wrong-signature", AUTHORISATION, 4),
        (&[Far, Au], "wrong-lac", AUTHORISATION, 5),
        (&[Far, Au], "not-executable", AUTHORISATION, 6),
        (&[Far, Au], "too-short", AUTHORISATION, 7),
        (&[Far, Au], "refused", REFUSAL, 1),
        (&[Au], "fixed-key", field(Au, 15, 1), 0),
        (&[Au], "programmable-key", field(Au, 15, 1), 1),
        (&[Cpdu], "cold-start", VERDICT, 0),
        (&[Cpdu], "legal", VERDICT, 1),
        (&[Cpdu], "not-legal", VERDICT, 2),
        (&[Cpdu], "not-clean", VERDICT, 3),
        (&[Clcw], "lockout", field(Clcw, 13, 1), 1),
        (&[Clcw], "no-lockout", field(Clcw, 13, 1), 0),
        (&[Clcw], "wait", field(Clcw, 12, 1), 1),
        (&[Clcw], "no-wait", field(Clcw, 12, 1), 0),
        (&[Clcw], "retransmit", field(Clcw, 11, 1), 1),
        (&[Clcw], "no-retransmit", field(Clcw, 11, 1), 0),
    ]
};

/// Fields that are given as `NAME=NUMBER`.
const COUNTS: &[(&str, Field)] = &[
    ("codeblocks", field(Report::Far, 19, 6)),
    ("corrected", field(Report::Far, 16, 3)),
    ("input", field(Report::Far, 11, 3)),
    ("map", field(Report::Far, 5, 6)),
    ("principal", field(Report::Au, 48, 30)),
    ("auxiliary", field(Report::Au, 16, 30)),
    ("recovery", field(Report::Au, 0, 8)),
    ("name", field(Report::Cpdu, 0, 14)),
    ("farm-b", field(Report::Clcw, 9, 2)),
    ("nr", field(Report::Clcw, 0, 8)),
];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Expectation {
    conditions: Vec<(Field, u128)>,
    /// How long the reports may take to meet them, if the line says.
    pub within: Option<Duration>,
}

impl Report {
    fn octets(self) -> usize {
        match self {
            Self::Clcw | Self::Cpdu => 2,
            Self::Far => 4,
            Self::Au => 10,
        }
    }

    fn bits(self, clcw: Clcw, status: Option<Status>) -> Option<u128> {
        Some(match self {
            Self::Clcw => join(&clcw.to_bytes()[2..]),
            Self::Far => join(&status?.far.to_bytes()),
            Self::Au => join(&status?.au.to_bytes()),
            Self::Cpdu => join(&status?.cpdu.to_bytes()),
        })
    }
}

impl Field {
    fn mask(self) -> u128 {
        (1 << self.width) - 1
    }

    fn covers(self, other: Self) -> bool {
        self.report == other.report
            && self.shift <= other.shift
            && self.shift + self.width >= other.shift + other.width
    }
}

impl Expectation {
    /// Reads the words after `expect`.
    pub fn parse(words: &[&str]) -> Result<Self, String> {
        let report = match words.first().copied() {
            Some("clcw") => Report::Clcw,
            Some("far") => Report::Far,
            Some("au") => Report::Au,
            Some("cpdu") => Report::Cpdu,
            _ => return Err("expect must go on with a report: clcw, far, au or cpdu".into()),
        };
        let mut expectation = Self { conditions: Vec::new(), within: None };
        for word in &words[1..] {
            match word.strip_prefix("within=") {
                Some(time) => expectation.within = Some(seconds(time)?),
                None => expectation.conditions.push(condition(report, word)?),
            }
        }
        match expectation.conditions.is_empty() {
            true => Err(format!("expect {} needs a condition; {}", words[0], choices(report))),
            false => Ok(expectation),
        }
    }

    /// Whether it is about more than the CLCW, and so needs the report packet.
    pub fn needs_status(&self) -> bool {
        self.conditions.iter().any(|(field, _)| field.report != Report::Clcw)
    }

    /// Whether it has a condition on `report`.
    pub fn is_about(&self, report: Report) -> bool {
        self.conditions.iter().any(|(field, _)| field.report == report)
    }

    pub fn is_met(&self, clcw: Clcw, status: Option<Status>) -> bool {
        self.conditions.iter().all(|&(field, value)| {
            let bits = field.report.bits(clcw, status);
            bits.is_some_and(|bits| bits >> field.shift & field.mask() == value)
        })
    }

    /// Whether it says that `unit`, the AU or the CPDU, refuses what it was sent.
    pub fn foresees_refusal(&self, unit: Report) -> bool {
        let refusal = if unit == Report::Cpdu { field(Report::Cpdu, 15, 1) } else { REFUSAL };
        self.conditions.iter().any(|&(field, value)| {
            field.covers(refusal) && value >> (refusal.shift - field.shift) & 1 == 1
        })
    }
}

fn condition(report: Report, word: &str) -> Result<(Field, u128), String> {
    let is_state = |it: &&(&[Report], &str, _, _)| it.0.contains(&report) && it.1 == word;
    if let Some(&(_, _, field, value)) = STATES.iter().find(is_state) {
        return Ok((field, value));
    }
    if let Some((name, value)) = word.split_once('=')
        && let Some(&(_, field)) = COUNTS.iter().find(|it| it.0 == name && it.1.report == report)
    {
        return Ok((field, number(value, field.mask() as u32)?.into()));
    }
    match hex::decode(word.strip_prefix("0x").unwrap_or(word)) {
        Ok(octets) if octets.len() == report.octets() => {
            // The first bit of a FAR only says whether it has been read out before.
            let whole =
                field(report, 0, 8 * octets.len() as u32 - u32::from(report == Report::Far));
            Ok((whole, join(&octets) & whole.mask()))
        }
        _ => Err(format!("{word:?} is no condition of that report; {}", choices(report))),
    }
}

fn join(octets: &[u8]) -> u128 {
    octets.iter().fold(0, |bits, &it| bits << 8 | u128::from(it))
}

fn choices(report: Report) -> String {
    let states = STATES.iter().filter(|it| it.0.contains(&report)).map(|it| it.1.to_owned());
    let counts = COUNTS.iter().filter(|it| it.1.report == report).map(|it| format!("{}=N", it.0));
    let all: Vec<_> = states.chain(counts).collect();
    format!("there are {}, and its {} octets in hex", all.join(", "), report.octets())
}
