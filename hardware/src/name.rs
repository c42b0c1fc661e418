//! Radios by name.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};

use crate::error::{RadioError, Result};
use crate::text::printable;

/// Nothing is offered to other machines unless the operator names an address for them.
const USUAL_HOST: &str = "127.0.0.1";
const RTL_TCP_PORT: u16 = 1234;

/// The name of a radio: `soapy:ARGS`, `rtl_tcp://HOST[:PORT]` or `udp://[HOST]:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Radio(pub(crate) Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Soapy(String),
    RtlTcp(Endpoint),
    Udp(Endpoint),
}

impl Radio {
    /// `None` if `text` has none of the three schemes, and so names a file.
    pub fn parse(text: &str) -> Result<Option<Self>, RadioError> {
        let Some((scheme, rest)) = text.split_once(':') else { return Ok(None) };
        let kind = match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
            ("soapy", bare) => soapy_arguments(bare.unwrap_or(rest)).map(Kind::Soapy),
            ("rtl_tcp", Some(rest)) => Endpoint::parse(rest, Some(RTL_TCP_PORT)).map(Kind::RtlTcp),
            ("udp", Some(rest)) => Endpoint::parse(rest, None).map(Kind::Udp),
            _ => return Ok(None),
        };
        kind.map(|kind| Some(Self(kind))).map_err(|error| error.of(&text))
    }

    /// Whether it is a stream of datagrams, which cannot be tuned.
    pub fn is_udp(&self) -> bool {
        matches!(self.0, Kind::Udp(_))
    }
}

impl fmt::Display for Radio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&match &self.0 {
            Kind::Soapy(arguments) => format!("soapy:{arguments}"),
            Kind::RtlTcp(endpoint) => format!("rtl_tcp://{endpoint}"),
            Kind::Udp(endpoint) => format!("udp://{endpoint}"),
        }))
    }
}

/// A word without `=` would be passed over, and so open whichever radio comes first.
pub(crate) fn soapy_arguments(text: &str) -> Result<String> {
    let is_pair = |part: &str| part.trim().is_empty() || part.contains('=');
    if text.contains('\0') || !text.split(',').all(is_pair) {
        return Err(RadioError::usage(
            "write KEY=VALUE with commas between, as in soapy:driver=rtlsdr,serial=00000001",
        ));
    }
    Ok(text.into())
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    host: String,
    pub port: u16,
}

impl Endpoint {
    fn parse(text: &str, usual_port: Option<u16>) -> Result<Self> {
        let text = text.trim_end_matches('/');
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !text.ends_with(']') => (host, port.parse().ok()),
            _ if text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains('.') => {
                ("", text.parse().ok())
            }
            _ => (text, usual_port),
        };
        let port = port.ok_or_else(|| {
            RadioError::usage(format!(
                "it must end in a port up to 65535, as {USUAL_HOST}:7355 does"
            ))
        })?;
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(literal) => literal,
            None if host.is_empty() => USUAL_HOST,
            None if host.contains([':', '[', ']']) => {
                return Err(RadioError::usage("write an IPv6 host in brackets, as in [::1]:7355"));
            }
            None => host,
        };
        Ok(Self { host: host.into(), port })
    }

    /// Prefers IPv4, because many programs that say `localhost` use nothing else.
    pub fn resolve(&self) -> Result<SocketAddr> {
        let refuse = |cause: &dyn fmt::Display| {
            RadioError::failure(format!(
                "cannot find the host: {cause}; check its name, or give its address"
            ))
        };
        let found = (self.host.as_str(), self.port).to_socket_addrs().map_err(|e| refuse(&e))?;
        found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| refuse(&"it has no address"))
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_and_ports_have_defaults() {
        for (text, meant) in [
            ("soapy:", "soapy:"),
            ("soapy:driver=rtlsdr", "soapy:driver=rtlsdr"),
            ("rtl_tcp://mast", "rtl_tcp://mast:1234"),
            ("rtl_tcp://10.0.0.2", "rtl_tcp://10.0.0.2:1234"),
            ("rtl_tcp://[::1]", "rtl_tcp://[::1]:1234"),
            ("UDP://:7355/", "udp://127.0.0.1:7355"),
            ("udp://7355", "udp://127.0.0.1:7355"),
        ] {
            assert_eq!(Radio::parse(text).unwrap().unwrap().to_string(), meant);
        }
    }

    #[test]
    fn files_are_no_radios_and_broken_names_are_refused() {
        for text in ["pass.cs16", "-", "./soapy:x", "C:\\pass.wav", "udp:x"] {
            assert_eq!(Radio::parse(text), Ok(None));
        }
        for text in ["soapy:rtlsdr", "soapy:a=\0", "udp://mast", "udp://:70000", "rtl_tcp://::1"] {
            assert!(Radio::parse(text).unwrap_err().is_usage(), "{text}");
        }
    }
}
