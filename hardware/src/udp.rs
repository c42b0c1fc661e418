//! Bare samples or audio in datagrams. They carry no count, so only the clock shows a loss.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::time::{Duration, Instant};
use std::{mem, thread};

use downrange_captures::SampleFormat;

use crate::error::{RadioError, Result};
use crate::name::Endpoint;
use crate::plan;
use crate::receive::{Flow, Reading, Source, WAIT};
use crate::request::{RadioRequirements, Request};
use crate::rtl_tcp::is_timeout;
use crate::settings::Settings;
use crate::transmit::{Outlet, Sink};

const GQRX_PORT: u16 = 7355;
const AUDIO_RATE: f64 = 48e3;
/// The longest datagram, after part of a sample from the one before.
const LONGEST: usize = (64 << 10) + 16;
/// The system grants less unless it is set up for more.
const SOCKET_BUFFER_BYTES: usize = 16 << 20;
/// Whole samples of any format, in one Ethernet frame.
const SENT_BYTES: usize = 1408;
const SENT_SECONDS: f64 = 0.01;
/// A sender that is later than this starts afresh, and does not flood the reader to catch up.
const MAX_LATE: Duration = Duration::from_millis(200);

fn choose(address: &Endpoint, need: RadioRequirements, request: &Request) -> Result<Settings> {
    let is_gqrx = address.port == GQRX_PORT;
    let format = request.format.or_else(|| "ri16".parse::<SampleFormat>().ok().filter(|_| is_gqrx));
    let rate = request.rate.or(format.filter(|format| !format.is_complex()).map(|_| AUDIO_RATE));
    let (Some(format), Some(rate)) = (format, rate) else {
        return Err(RadioError::usage(
            "datagrams do not say what they hold; give --format and --rate, such as --format cs16 \
             --rate 250k for IQ, or --format ri16 for audio at 48 kHz",
        ));
    };
    let offset_hz = request.offset_hz.unwrap_or(0.0);
    if format.is_complex() {
        plan::check_fit(rate, offset_hz, need)?;
    }
    Ok(Settings {
        name: format!("udp://{address}"),
        rate,
        centre_hz: request.frequency_hz.map(|hz| hz - offset_hz),
        offset_hz,
        gain_db: None,
        format,
        is_half_duplex: false,
    })
}

fn unused_options(request: &Request) -> Vec<String> {
    let options = [
        ("--gain", request.gain.is_some()),
        ("--ppm", request.ppm.is_some()),
        ("--bias-tee", request.bias_tee),
        ("--antenna", request.antenna.is_some()),
        ("--channel", request.channel != 0),
    ];
    let given = options.into_iter().filter(|(_, is_given)| *is_given);
    given.map(|(option, _)| format!("{option} has no effect on datagrams")).collect()
}

struct Listener {
    socket: UdpSocket,
    datagram: Vec<u8>,
    unread: Range<usize>,
    sample_bytes: usize,
    warnings: Vec<String>,
}

pub fn receive(
    address: &Endpoint,
    need: RadioRequirements,
    request: &Request,
) -> Result<(Box<dyn Source>, Settings)> {
    let mut settings = choose(address, need, request)?;
    let refuse = |error: io::Error| {
        let advice = match error.kind() {
            ErrorKind::AddrInUse => "stop the program that has the port, or choose another",
            ErrorKind::PermissionDenied => "choose a port above 1023",
            _ => "datagrams are sent to this program, so give an address of this machine",
        };
        RadioError::failure(format!("cannot listen: {error}; {advice}"))
    };
    let socket = UdpSocket::bind(address.resolve()?).map_err(refuse)?;
    socket.set_read_timeout(Some(WAIT)).map_err(refuse)?;
    socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER_BYTES).ok();
    settings.name = format!("udp://{}", socket.local_addr().map_err(refuse)?);
    let listener = Listener {
        socket,
        datagram: vec![0; LONGEST],
        unread: 0..0,
        sample_bytes: settings.format.size(),
        warnings: unused_options(request),
    };
    Ok((Box::new(listener), settings))
}

impl Source for Listener {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        if self.unread.len() < self.sample_bytes {
            self.datagram.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
            match self.socket.recv(&mut self.datagram[self.unread.end..]) {
                Ok(count) => self.unread.end += count,
                // A program that was stopped wakes with this, though datagrams may be waiting.
                Err(error) if error.kind() == ErrorKind::Interrupted => return self.read(room),
                Err(error) if is_timeout(&error) => {}
                Err(error) => return Err(RadioError::failure(format!("lost: {error}"))),
            }
        }
        let bytes = room.len().min(self.unread.len() / self.sample_bytes * self.sample_bytes);
        room[..bytes].copy_from_slice(&self.datagram[self.unread.start..][..bytes]);
        self.unread.start += bytes;
        Ok(Reading::of(bytes))
    }

    fn retune(&mut self, _: f64) -> Result<f64> {
        Err(RadioError::usage("only the program that sends the datagrams can tune"))
    }

    fn take_warnings(&mut self) -> Vec<String> {
        mem::take(&mut self.warnings)
    }

    fn flow(&self) -> Flow {
        Flow::Fitful
    }

    fn local_address(&self) -> Option<SocketAddr> {
        self.socket.local_addr().ok()
    }
}

struct Sender {
    /// Not connected, so that a reader that is not there yet is no error.
    socket: UdpSocket,
    reader: SocketAddr,
    datagram_bytes: usize,
    bytes_per_second: f64,
    /// When the burst began, and the bytes sent since.
    burst: Option<(Instant, u64)>,
    underflows: u64,
    warnings: Vec<String>,
}

pub fn transmit(address: &Endpoint, need: RadioRequirements, request: &Request) -> Result<Outlet> {
    if address.port == 0 {
        return Err(RadioError::usage("give the port that the reader listens on"));
    }
    let (settings, reader) = (choose(address, need, request)?, address.resolve()?);
    let local: IpAddr = match reader.ip() {
        IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(ip) if ip.is_loopback() => ip.into(),
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let size = settings.format.size();
    let sender = Sender {
        socket: UdpSocket::bind((local, 0)).map_err(cannot_send)?,
        reader,
        datagram_bytes: SENT_BYTES.min((settings.rate * SENT_SECONDS).ceil() as usize * size),
        bytes_per_second: settings.rate * size as f64,
        burst: None,
        underflows: 0,
        warnings: unused_options(request),
    };
    Ok(Outlet { sink: Box::new(sender), settings, scale: 1.0 })
}

fn cannot_send(error: io::Error) -> RadioError {
    RadioError::failure(format!("cannot send: {error}; check the address and the network"))
}

impl Sender {
    /// Waits until the bytes sent so far have had their time, and says how late it is.
    fn keep_pace(&self) -> Duration {
        let Some((start, sent)) = self.burst else { return Duration::ZERO };
        let due = start + Duration::from_secs_f64(sent as f64 / self.bytes_per_second);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        due.elapsed()
    }
}

impl Sink for Sender {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.keep_pace() > MAX_LATE {
            self.underflows += 1;
            self.burst = None;
        }
        let datagram = &bytes[..bytes.len().min(self.datagram_bytes)];
        self.socket.send_to(datagram, self.reader).map_err(cannot_send)?;
        self.burst.get_or_insert_with(|| (Instant::now(), 0)).1 += datagram.len() as u64;
        Ok(datagram.len())
    }

    fn end_burst(&mut self) -> Result<bool> {
        self.keep_pace();
        self.burst = None;
        Ok(true)
    }

    fn rest(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn underflows(&self) -> u64 {
        self.underflows
    }

    fn take_warnings(&mut self) -> Vec<String> {
        mem::take(&mut self.warnings)
    }
}
