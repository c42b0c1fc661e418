//! rigctld's commands, a line at a time.

const DONE: &str = "RPRT 0\n";
const INVALID: &str = "RPRT -1\n";
const NOT_AVAILABLE: &str = "RPRT -11\n";
/// gpredict asks for the squelch with this octet.
const GET_DCD: u8 = 0x8B;

/// What Hamlib's client reads when it connects, in version 0 of that layout: the model and region,
/// one receiving and one transmitting range, a tuning step, a filter, and no extras.
const STATE: &str = "0\n2\n0\n\
    1.000000 1000000000000.000000 0x1ff -1 -1 0x3 0x0\n0 0 0 0 0 0 0\n\
    1.000000 1000000000000.000000 0x1ff -1 -1 0x3 0x0\n0 0 0 0 0 0 0\n\
    0x1ff 1\n0 0\n0x1ff 15000\n0 0\n\
    0\n0\n0\n0\n\n\n0x0\n0x0\n0x0\n0x0\n0x0\n0x0\n";

/// What all clients share.
#[derive(Debug)]
pub struct Dials {
    pub frequency_hz: f64,
    pub uplink_hz: Option<f64>,
    is_split: bool,
}

impl Dials {
    pub fn new(frequency_hz: f64) -> Self {
        Self { frequency_hz, uplink_hz: None, is_split: false }
    }
}

pub enum Reply {
    Say(String),
    /// Say this, and hang up.
    Close(&'static str),
}

#[derive(Default)]
pub struct Session {
    /// The client has asked to name a VFO in each command. One is passed over either way.
    names_vfos: bool,
}

impl Session {
    pub fn answer(&mut self, line: &[u8], dials: &mut Dials) -> Reply {
        let line = match line.strip_prefix(&[GET_DCD]) {
            Some(_) => "\\get_dcd",
            None => str::from_utf8(line).unwrap_or("\0"),
        };
        // A web page can make a browser send commands here, but only after a request line or a
        // binary header.
        if line.contains(" HTTP/") || line.contains(|c: char| c.is_control() && !c.is_whitespace())
        {
            return Reply::Close("");
        }
        let mut words = line.split_whitespace();
        let Some(command) = words.next() else { return Reply::Say(String::new()) };
        let values: Vec<_> = words.skip_while(|word| is_vfo(word)).collect();
        let frequency_hz = match values[..] {
            [word] => word.parse().ok().filter(|hz| (1.0..=1e12).contains(hz)),
            _ => None,
        };
        let switch = values.first().and_then(|word| word.parse::<u8>().ok()).map(|on| on != 0);
        let set = |outcome: Option<()>| outcome.map_or(INVALID, |()| DONE).into();
        Reply::Say(match command.trim_start_matches('\\') {
            "F" | "set_freq" => set(frequency_hz.map(|hz| dials.frequency_hz = hz)),
            "f" | "get_freq" => format!("{:.0}\n", dials.frequency_hz),
            "I" | "set_split_freq" => set(frequency_hz.map(|hz| dials.uplink_hz = Some(hz))),
            "i" | "get_split_freq" => {
                format!("{:.0}\n", dials.uplink_hz.unwrap_or(dials.frequency_hz))
            }
            "S" | "set_split_vfo" => set(switch.map(|on| dials.is_split = on)),
            "s" | "get_split_vfo" => format!("{}\nVFOB\n", u8::from(dials.is_split)),
            "set_vfo_opt" => set(switch.map(|on| self.names_vfos = on)),
            "chk_vfo" => format!("{}\n", u8::from(self.names_vfos)),
            // Were `t` ever to say 1, gpredict would send the uplink's frequency with `F`.
            "T" | "set_ptt" => set(switch.map(drop)),
            "t" | "get_ptt" | "get_dcd" | "get_lock_mode" => "0\n".into(),
            "V" | "set_vfo" | "M" | "set_mode" | "X" | "set_split_mode" | "AOS" | "LOS" => {
                DONE.into()
            }
            "v" | "get_vfo" => "VFOA\n".into(),
            "m" | "get_mode" | "x" | "get_split_mode" => "FM\n15000\n".into(),
            "get_powerstat" => "1\n".into(),
            "_" | "get_info" => "downrange\n".into(),
            "dump_state" => STATE.into(),
            "q" | "Q" => return Reply::Close(DONE),
            _ => NOT_AVAILABLE.into(),
        })
    }
}

fn is_vfo(word: &str) -> bool {
    ["VFO", "currVFO", "Main", "Sub", "TX", "RX"].iter().any(|start| word.starts_with(start))
}
