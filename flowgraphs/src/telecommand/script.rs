//! Command files: one command a line, with options such as `lac=recovery` after its name.

use std::time::Duration;

use downrange_protocols::duration::parse_seconds;
use downrange_protocols::tc::auth::{AuStatus, Command, Lac};
use downrange_protocols::tc::{Order, cpdu};

use super::commanding::Commanding;
use super::damage::Damage;
use super::expectation::{Expectation, Report};

const NAMES: &str = "unlock, set-vr, data, segment, reset, pulse, dummy, select-fixed-key, \
    select-programmable-key, load-fixed-key, set-lac, change-key-block, reload-key, recover, assume, wait and expect";
const NO_CPDU: &str = "this link has no CPDU; set decoder.cpdu_apid";
/// The longest wait.
const MOST_SECONDS: f64 = 86_400.0;
/// The characters of a line that are kept, to be shown with its reports.
const SHOWN: usize = 72;

/// A step, and where it stands in the input.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Line {
    /// Its number in a command file.
    pub number: Option<u64>,
    /// Its words there, and otherwise where it comes from.
    pub text: String,
    pub step: Step,
    pub damage: Option<Damage>,
}

impl Line {
    /// A step that is from no command file.
    pub fn at(place: impl Into<String>, step: Step) -> Self {
        Self { number: None, text: place.into(), step, damage: None }
    }

    pub fn place(&self) -> String {
        self.number.map_or_else(|| self.text.clone(), place)
    }
}

/// How a message names a line of a command file.
pub(super) fn place(number: u64) -> String {
    format!("the commands, line {number}")
}

/// One thing for the sender to do.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    Unlock,
    SetVr(u8),
    /// Takes the counts and the key in use from an AU status report.
    Assume(AuStatus),
    Send(Order, Manner),
    Wait(Duration),
    Expect(Expectation),
}

/// How an order is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Manner {
    /// `None` leaves it unsigned.
    pub lac: Option<Lac>,
    /// How many BD frames carry each segment. Zero is one AD frame.
    pub blind_copies: u8,
}

impl Default for Manner {
    fn default() -> Self {
        Self { lac: Some(Lac::Principal), blind_copies: 0 }
    }
}

/// `None` if `text` has only a comment, or nothing.
pub(super) fn parse(number: u64, text: &str, link: &Commanding) -> Result<Option<Line>, String> {
    let text = text.split('#').next().unwrap_or_default().to_lowercase();
    let mut words: Vec<_> = text.split_whitespace().collect();
    let mut shown = words.join(" ");
    if let Some((end, _)) = shown.char_indices().nth(SHOWN) {
        shown.replace_range(end.., "...");
    }
    let damages: Vec<_> = words.extract_if(.., |word| word.starts_with("damage=")).collect();
    let damage = match damages[..] {
        [] => None,
        [word] => Some(Damage::parse(&word["damage=".len()..])?),
        _ => return Err("a line takes one damage=".into()),
    };
    let step = match words[..] {
        [] if damage.is_none() => return Ok(None),
        ["wait", time] => Step::Wait(seconds(time)?),
        ["wait", ..] => return Err("wait takes one time, written as 1.5 or 1500ms".into()),
        ["expect", ref rest @ ..] => Step::Expect(expectation(rest, link)?),
        _ => step(&words, link)?,
    };
    Ok(Some(Line { number: Some(number), text: shown, step, damage }))
}

fn expectation(words: &[&str], link: &Commanding) -> Result<Expectation, String> {
    match Expectation::parse(words)? {
        it if it.is_about(Report::Au) && !link.authenticated => {
            Err("this link has no authentication unit to report".into())
        }
        it if it.is_about(Report::Cpdu) && link.decoder.cpdu.is_none() => Err(NO_CPDU.into()),
        it => Ok(it),
    }
}

fn step(line: &[&str], link: &Commanding) -> Result<Step, String> {
    let (mut manner, mut name, mut words) = (Manner::default(), 0, Vec::new());
    for &word in line {
        match (word.split_once('='), word) {
            (Some(("lac", value)), _) => manner.lac = Some(lac(value)?),
            (Some(("name", value)), _) => name = number(value, 0x3FFF)? as u16,
            (Some(("expedited", value)), _) => {
                manner.blind_copies = (number(value, 255)? as u8).max(1)
            }
            (Some(_), _) => {
                return Err(format!(
                    "{word:?} is no option; there are damage=, expedited, lac=, name= and unsigned"
                ));
            }
            (None, "expedited") => manner.blind_copies = 1,
            (None, "unsigned") => manner.lac = None,
            (None, _) => words.push(word),
        }
    }
    let pulses = |pulses: &[(u8, u8)]| {
        let unit = link.decoder.cpdu.ok_or(NO_CPDU)?;
        let packet = cpdu::packet(unit.apid, name, pulses);
        let fits = packet.len() <= unit.capacity;
        fits.then_some(Order::Data(unit.map, packet))
            .ok_or("the CPDU takes fewer pulses in a packet".to_owned())
    };
    let control = |command: Command| Order::Segment(command.to_segment());
    let order = match words[..] {
        ["unlock"] => return Ok(Step::Unlock),
        ["set-vr", value] => return Ok(Step::SetVr(number(value, 255)? as u8)),
        ["assume", report] => return Ok(Step::Assume(AuStatus::parse(fixed(report)?))),
        ["data", map, ref data @ ..] => Order::Data(number(map, 63)? as u8, octets(data)?),
        ["segment", ref data @ ..] => Order::Segment(octets(data)?),
        ["reset", map] => {
            Order::Segment(vec![0xE0 | number(map, 31 - u32::from(link.authenticated))? as u8])
        }
        ["pulse", ref list @ ..] if !list.is_empty() => {
            pulses(&list.iter().map(|word| pulse(word, link)).collect::<Result<Vec<_>, _>>()?)?
        }
        ["dummy"] => control(Command::Dummy),
        ["select-fixed-key"] => control(Command::SelectFixedKey),
        ["select-programmable-key"] => control(Command::SelectProgrammableKey),
        ["load-fixed-key"] => control(Command::LoadFixedKey),
        ["set-lac", which, count] => {
            control(Command::SetLac(lac(which)?, number(count, (1 << 30) - 1)?))
        }
        ["change-key-block", "a", start, pattern] => {
            control(Command::ChangeKeyBlock(number(start, 255)? as u16, fixed(pattern)?))
        }
        ["change-key-block", "b", start, pattern] => {
            control(Command::ChangeKeyBlock(256 + number(start, 111)? as u16, fixed(pattern)?))
        }
        ["reload-key"] | ["reload-key", "programmable"] => Order::ReloadKey { fixed: false },
        ["reload-key", "fixed"] => Order::ReloadKey { fixed: true },
        ["recover", "power-loss"] => Order::RecoverFromPowerLoss,
        ["recover", "corrupt-key"] => Order::RecoverFromCorruptKey,
        ["recover", "blind"] => {
            manner = Manner { lac: Some(Lac::Recovery), blind_copies: manner.blind_copies.max(3) };
            pulses(&[(
                link.decoder
                    .switches
                    .0
                    .ok_or("no pulse disables the unit; set decoder.disable_output")?,
                0,
            )])?
        }
        [name, ..] if NAMES.split([',', ' ']).any(|known| known == name) => {
            return Err(format!(
                "{name} has the wrong arguments; the telecommand manual lists them"
            ));
        }
        _ => {
            return Err(format!(
                "{:?} is no command; there are {NAMES}",
                words.first().unwrap_or(&"")
            ));
        }
    };
    if !["segment", "reset"].contains(&words[0])
        && matches!(&order, Order::Segment(octets) if octets[0] == 0xFF)
        && !link.authenticated
    {
        return Err("it is for the authentication unit, and this link has none".into());
    }
    Ok(Step::Send(order, manner))
}

pub(super) fn seconds(word: &str) -> Result<Duration, String> {
    let seconds = parse_seconds(word).filter(|&seconds| seconds <= MOST_SECONDS);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        format!("{word:?} must be from 0 to {MOST_SECONDS} seconds, written as 1.5 or 1500ms")
    })
}

pub(super) fn number(word: &str, most: u32) -> Result<u32, String> {
    crate::parse_integer(word)
        .filter(|&value| value <= most)
        .ok_or_else(|| format!("{word:?} must be a number from 0 to {most}"))
}

fn octets(words: &[&str]) -> Result<Vec<u8>, String> {
    let decode = |word: &&str| {
        hex::decode(word.strip_prefix("0x").unwrap_or(word))
            .map_err(|_| format!("{word:?} must be whole octets in hex"))
    };
    Ok(words.iter().map(decode).collect::<Result<Vec<_>, _>>()?.concat())
}

fn fixed<const N: usize>(word: &str) -> Result<[u8; N], String> {
    octets(&[word])?.try_into().map_err(|_| format!("{word:?} must be {N} octets in hex"))
}

fn lac(word: &str) -> Result<Lac, String> {
    match word {
        "principal" => Ok(Lac::Principal),
        "auxiliary" => Ok(Lac::Auxiliary),
        "recovery" => Ok(Lac::Recovery),
        _ => Err(format!("{word:?} must be principal, auxiliary or recovery")),
    }
}

/// Reads `OUTPUT:MILLISECONDS`.
fn pulse(word: &str, link: &Commanding) -> Result<(u8, u8), String> {
    let (output, length) =
        word.split_once(':').ok_or_else(|| format!("{word:?} must be OUTPUT:MILLISECONDS"))?;
    let unit = link.decoder.cpdu.map_or(10, |cpdu| cpdu.unit.as_millis() as u32);
    let length = number(length.strip_suffix("ms").unwrap_or(length), 128 * unit)?;
    let power = (0..8).find(|power| unit << power == length);
    let power = power.ok_or_else(|| {
        format!("a pulse lasts {unit} ms times 1, 2, 4 and so on to 128, not {length} ms")
    })?;
    Ok((number(output, 255)? as u8, power))
}
