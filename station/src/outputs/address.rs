//! Network destinations by name: `SCHEME://HOST:PORT`.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};

use crate::error::{Error, Result, usage};

/// Nothing is offered to other machines unless the operator names an address for them.
const USUAL_HOST: &str = "127.0.0.1";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Udp,
    Tcp,
    Kiss,
    /// We connect, and the other program is the server.
    TcpClient,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Kiss => "kiss",
            Self::TcpClient => "tcp-client",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub scheme: Scheme,
    host: String,
    port: u16,
}

impl Address {
    /// `None` if `text` has no scheme, and so names a file.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        match Self::read(text)? {
            Some(Self { scheme: Scheme::Udp | Scheme::TcpClient, port: 0, .. }) => {
                Err(usage(format!("{text} has port 0; give the port that the reader listens on")))
            }
            address => Ok(address),
        }
    }

    /// The same for an address at which datagrams are to arrive.
    pub fn parse_source(text: &str) -> Result<Option<Self>> {
        match Self::read(text)? {
            Some(address) if address.scheme != Scheme::Udp => Err(usage(format!(
                "{text} cannot be an input; use udp://, or for a radio rtl_tcp:// or soapy:"
            ))),
            address => Ok(address),
        }
    }

    /// The address of a TCP server of ours, from `PORT` or `HOST:PORT`.
    pub fn parse_server(text: &str) -> Result<Self> {
        let bare = text.strip_prefix("tcp://").unwrap_or(text);
        Self::read(&format!("tcp://{bare}"))?.ok_or_else(|| usage(format!("{text} is no address")))
    }

    fn read(text: &str) -> Result<Option<Self>> {
        let is_scheme =
            |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        let Some((word, rest)) = text.split_once("://").filter(|(word, _)| is_scheme(word)) else {
            return Ok(None);
        };
        let refuse = |cause: &str| usage(format!("{text} {cause}"));
        let scheme = [Scheme::Udp, Scheme::Tcp, Scheme::Kiss, Scheme::TcpClient]
            .into_iter()
            .find(|scheme| word.eq_ignore_ascii_case(scheme.name()))
            .ok_or_else(|| {
                refuse("has an unknown scheme; use udp://, tcp:// or kiss://, or tcp-client:// to connect")
            })?;
        let rest = rest.trim_end_matches('/');
        let (host, port) = rest.rsplit_once(':').unwrap_or(("", rest));
        let port = port.parse().map_err(|_| {
            refuse(&format!("must end in a port up to 65535, as in {word}://{USUAL_HOST}:8100"))
        })?;
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(literal) => literal,
            None if host.is_empty() => USUAL_HOST,
            None if host.contains([':', '[', ']']) => {
                return Err(refuse(&format!(
                    "has an unclear host; write IPv6 in brackets, as in {word}://[::1]:8100"
                )));
            }
            None => host,
        };
        Ok(Some(Self { scheme, host: host.into(), port }))
    }

    /// Prefers IPv4, because many programs that say `localhost` use nothing else.
    pub fn resolve(&self) -> Result<SocketAddr> {
        let refuse = |cause: &dyn fmt::Display| {
            Error::Connection(format!(
                "cannot find the host of {self}: {cause}; check its name, or give its address"
            ))
        };
        let found = (self.host.as_str(), self.port).to_socket_addrs().map_err(|e| refuse(&e))?;
        found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| refuse(&"it has no address"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scheme, host, port } = self;
        match host.contains(':') {
            true => write!(f, "{}://[{host}]:{port}", scheme.name()),
            false => write!(f, "{}://{host}:{port}", scheme.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_may_be_left_out_or_be_ipv6() {
        for (text, meant) in [
            ("tcp://:8100", "tcp://127.0.0.1:8100"),
            ("KISS://8100/", "kiss://127.0.0.1:8100"),
            ("udp://[::1]:7", "udp://[::1]:7"),
            ("udp://localhost:7", "udp://localhost:7"),
        ] {
            assert_eq!(Address::parse(text).unwrap().unwrap().to_string(), meant);
        }
        assert_eq!(Address::parse("./tcp://a.hex").unwrap(), None);
    }
}
