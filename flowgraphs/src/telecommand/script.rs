//! Command files: one command a line, with options such as `lac=recovery` after its name.

use downrange_protocols::tc::auth::{AuStatus, Command, Lac};
use downrange_protocols::tc::{Order, cpdu};

use crate::profile::commanding::Commanding;

const NAMES: &str = "unlock, set-vr, data, segment, reset, pulse, dummy, select-fixed-key, \
    select-programmable-key, load-fixed-key, set-lac, change-key-block, reload-key, recover and assume";

/// One thing for the sender to do.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    Unlock,
    SetVr(u8),
    /// Takes the counts and the key in use from an AU status report.
    Assume(AuStatus),
    Send(Order, Manner),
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

/// The steps of `text`, each with its line number.
pub(super) fn parse(text: &str, link: &Commanding) -> Result<Vec<(usize, Step)>, String> {
    let text = text.replace("\r\n", "\n").to_lowercase();
    let lines = text.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or_default());
    let numbered = (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty());
    numbered
        .map(|(n, line)| {
            step(line, link).map(|step| (n, step)).map_err(|cause| format!("line {n}: {cause}"))
        })
        .collect()
}

fn step(line: &str, link: &Commanding) -> Result<Step, String> {
    let (mut manner, mut name, mut words) = (Manner::default(), 0, Vec::new());
    for word in line.split_whitespace() {
        match (word.split_once('='), word) {
            (Some(("lac", value)), _) => manner.lac = Some(lac(value)?),
            (Some(("name", value)), _) => name = number(value, 0x3FFF)? as u16,
            (Some(("expedited", value)), _) => {
                manner.blind_copies = (number(value, 255)? as u8).max(1)
            }
            (Some(_), _) => {
                return Err(format!(
                    "{word:?} is no option; there are expedited, lac=, name= and unsigned"
                ));
            }
            (None, "expedited") => manner.blind_copies = 1,
            (None, "unsigned") => manner.lac = None,
            (None, _) => words.push(word),
        }
    }
    let pulses = |pulses: &[(u8, u8)]| {
        let unit = link.decoder.cpdu.ok_or("this link has no CPDU; set decoder.cpdu_apid")?;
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

fn number(word: &str, most: u32) -> Result<u32, String> {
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
    let (unit, length) =
        (link.decoder.cpdu.map_or(10, |cpdu| cpdu.unit.as_millis() as u32), number(length, 1920)?);
    let power = (0..8).find(|power| unit << power == length);
    let power = power.ok_or_else(|| {
        format!("a pulse lasts {unit} ms times 1, 2, 4 and so on to 128, not {length} ms")
    })?;
    Ok((number(output, 255)? as u8, power))
}
