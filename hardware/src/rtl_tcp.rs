//! A client of rtl_tcp. The server answers no command, so what it will set is worked out from
//! the tuner that its greeting names.

use std::io::{self, ErrorKind, Read, Write};
use std::mem;
use std::net::TcpStream;
use std::ops::RangeInclusive;
use std::time::Duration;

use downrange_captures::SampleFormat;

use crate::error::{RadioError, Result};
use crate::name::Endpoint;
use crate::plan;
use crate::presets::RTL_SDR;
use crate::receive::{Flow, Reading, Source, WAIT};
use crate::request::{Gain, RadioRequirements, Request};
use crate::settings::Settings;
use crate::text::{hertz, other_gain, per_second, spans};
use crate::tuners::{TUNERS, Tuner};

const PATIENCE: Duration = Duration::from_secs(5);
const LINGER: Duration = Duration::from_millis(200);
/// A dongle passes over any other rate, and keeps the one that it had.
const DONGLE_RATES: [RangeInclusive<f64>; 2] = [225_001.0..=300e3, 900_001.0..=3.2e6];
/// Those of any tuner, with direct sampling or a built-in converter.
const FREQUENCIES_HZ: [RangeInclusive<f64>; 1] = [0.0..=2.2e9];
const GAINS_DB: RangeInclusive<f64> = -10.0..=50.0;

#[derive(Clone, Copy)]
enum Command {
    Frequency = 1,
    Rate = 2,
    ManualGain = 3,
    TenthsOfGain = 4,
    Ppm = 5,
    DigitalAgc = 8,
    BiasTee = 14,
}

struct Client {
    socket: TcpStream,
    tuner: Option<&'static Tuner>,
    /// An I whose Q has not come yet.
    half_sample: Option<u8>,
    has_bias_tee: bool,
    warnings: Vec<String>,
}

pub fn receive(
    server: &Endpoint,
    need: RadioRequirements,
    request: &Request,
) -> Result<(Box<dyn Source>, Settings)> {
    let mut warnings = Vec::new();
    let mut settings = choose(server, need, request, &mut warnings)?;
    let (socket, tuner) = connect(server)?;
    let has_bias_tee = request.bias_tee;
    let mut client = Client { socket, tuner, half_sample: None, has_bias_tee, warnings };
    settings.centre_hz.map_or(Ok(()), |centre_hz| client.check_centre(centre_hz))?;
    let gain_db = settings.gain_db.map(|db| tuner.map_or(db, |tuner| tuner.nearest_gain_db(db)));
    settings.gain_db = tuner.and(gain_db);
    if let Some(Gain::Db(wanted_db)) = request.gain {
        client.warnings.extend(other_gain("the gain", settings.gain_db, wanted_db));
    }
    let commands = [
        (Command::Ppm, request.ppm),
        (Command::Rate, Some(settings.rate)),
        (Command::Frequency, settings.centre_hz),
        (Command::DigitalAgc, Some(0.0)),
        (Command::ManualGain, Some(f64::from(gain_db.is_some()))),
        (Command::TenthsOfGain, gain_db.map(|db| db * 10.0)),
        (Command::BiasTee, request.bias_tee.then_some(1.0)),
    ];
    let given: Vec<_> = commands.iter().filter_map(|&(code, value)| Some((code, value?))).collect();
    // A server that has closed already may have sent samples first. Reading will tell.
    client.send(&given).ok();
    Ok((Box::new(client), settings))
}

fn choose(
    server: &Endpoint,
    need: RadioRequirements,
    request: &Request,
    warnings: &mut Vec<String>,
) -> Result<Settings> {
    if request.antenna.is_some() || request.channel != 0 {
        return Err(RadioError::usage("it has one input; leave out --antenna and --channel"));
    }
    if request.format.is_some_and(|format| format != SampleFormat::CU8) {
        return Err(RadioError::usage("it always sends cu8; leave out --format"));
    }
    let rate = match request.rate {
        // Programs other than rtl_tcp serve narrow streams in its protocol.
        Some(rate) if rate < *DONGLE_RATES[0].start() => {
            warnings.push(format!(
                "a dongle takes {}, so only another kind of server will send {}",
                spans(&DONGLE_RATES, per_second),
                per_second(rate)
            ));
            plan::rate(&RTL_SDR, &[0.0..=*DONGLE_RATES[1].end()], need, request)?
        }
        _ => plan::rate(&RTL_SDR, &DONGLE_RATES, need, request)?,
    }
    .round();
    let usual_offset_hz = plan::off_spike(rate, need);
    let (centre_hz, offset_hz) = match request.frequency_hz {
        Some(hz) => {
            let centre_hz =
                plan::centre(&FREQUENCIES_HZ, hz, request.offset_hz, usual_offset_hz)?.round();
            (Some(centre_hz), hz - centre_hz)
        }
        None => {
            warnings.push("no --freq was given, so the server stays tuned as it is".into());
            (None, request.offset_hz.unwrap_or(0.0))
        }
    };
    let gain_db = match &request.gain {
        None => RTL_SDR.receive_gain_db,
        Some(Gain::Auto) => None,
        Some(Gain::Db(db)) if GAINS_DB.contains(db) => Some(*db),
        Some(_) => return Err(RadioError::usage("--gain must be auto, or from -10 to 50 dB")),
    };
    let (name, format) = (format!("rtl_tcp://{server}"), SampleFormat::CU8);
    Ok(Settings { name, rate, centre_hz, offset_hz, gain_db, format, is_half_duplex: false })
}

/// Connects, and gives the tuner that the greeting names, if we know it.
fn connect(server: &Endpoint) -> Result<(TcpStream, Option<&'static Tuner>)> {
    let refuse = |error: io::Error| {
        RadioError::failure(format!(
            "cannot connect: {error}; start rtl_tcp there, with -a if that is another machine"
        ))
    };
    let mut socket = TcpStream::connect_timeout(&server.resolve()?, PATIENCE).map_err(refuse)?;
    socket.set_nodelay(true).map_err(refuse)?;
    socket.set_write_timeout(Some(PATIENCE)).map_err(refuse)?;
    socket.set_read_timeout(Some(PATIENCE)).map_err(refuse)?;
    let mut greeting = [0; 12];
    socket.read_exact(&mut greeting).map_err(|error| {
        let cause = if is_timeout(&error) { "it stays silent" } else { "it closed the connection" };
        RadioError::failure(format!(
            "no greeting came: {cause}; rtl_tcp serves one client at a time, so close any other"
        ))
    })?;
    if !greeting.starts_with(b"RTL0") {
        return Err(RadioError::failure("its greeting is not rtl_tcp's RTL0; check the port"));
    }
    socket.set_read_timeout(Some(WAIT)).map_err(refuse)?;
    Ok((socket, TUNERS.iter().find(|tuner| greeting[4..8] == tuner.code.to_be_bytes())))
}

pub fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}

impl Client {
    /// Refuses a centre that no dongle reaches, and warns of one that this tuner does not.
    fn check_centre(&mut self, centre_hz: f64) -> Result<()> {
        plan::check_centre(&FREQUENCIES_HZ, centre_hz)?;
        let Some(Tuner { name, frequencies_hz, .. }) = self.tuner else { return Ok(()) };
        if !frequencies_hz.contains(&centre_hz) {
            let reach = spans(std::slice::from_ref(frequencies_hz), hertz);
            self.warnings.push(format!(
                "its {name} tuner reaches {reach}, so {} needs direct sampling, a converter or \
                 another kind of server, and the server will not say if it fails",
                hertz(centre_hz)
            ));
        }
        Ok(())
    }

    fn send(&mut self, commands: &[(Command, f64)]) -> io::Result<()> {
        let encode = |&(command, value): &(Command, f64)| {
            // Negative values go in two's complement.
            let [a, b, c, d] = (value.round() as i64 as u32).to_be_bytes();
            [command as u8, a, b, c, d]
        };
        self.socket.write_all(&commands.iter().flat_map(encode).collect::<Vec<_>>())
    }
}

impl Source for Client {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        let kept = usize::from(self.half_sample.is_some());
        let count = match self.socket.read(&mut room[kept..]) {
            Ok(0) => return Err(RadioError::failure("lost: the server closed the connection")),
            Ok(count) => kept + count,
            Err(error) if is_timeout(&error) => return Ok(Reading::default()),
            Err(error) => return Err(RadioError::failure(format!("lost: {error}"))),
        };
        room[0] = self.half_sample.unwrap_or(room[0]);
        self.half_sample = (count % 2 == 1).then(|| room[count - 1]);
        Ok(Reading::of(count & !1))
    }

    fn retune(&mut self, centre_hz: f64) -> Result<f64> {
        self.check_centre(centre_hz)?;
        self.send(&[(Command::Frequency, centre_hz)]).map_err(RadioError::failure)?;
        Ok(centre_hz.round())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        mem::take(&mut self.warnings)
    }

    fn flow(&self) -> Flow {
        Flow::Patient
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        vec![("tuner", self.tuner.map_or("unknown", |tuner| tuner.name).into())]
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // The server would leave the power on for its next client.
        if self.has_bias_tee && self.send(&[(Command::BiasTee, 0.0)]).is_ok() {
            // Closing on unread samples resets the connection, and the server then drops the
            // command.
            std::thread::sleep(LINGER);
        }
    }
}
