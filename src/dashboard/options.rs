//! The dashboard's part of the command line.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::anyhow;
use clap::Args;
use downrange_station::outputs::Address;

#[derive(Debug, Args)]
pub struct DashboardOptions {
    /// Serve a live page, and Prometheus metrics at /metrics, on PORT or HOST:PORT [default:
    /// 127.0.0.1:8437]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "8437", value_parser = Site::parse)]
    pub(super) dashboard: Option<Site>,
    /// Save that page, for the whole run, as one HTML file
    #[arg(long, value_name = "FILE")]
    pub(super) report: Option<PathBuf>,
}

impl DashboardOptions {
    pub fn is_asked(&self) -> bool {
        self.dashboard.is_some() || self.report.is_some()
    }

    /// The files that will be written.
    pub fn files(&self) -> Vec<PathBuf> {
        self.report.iter().cloned().collect()
    }
}

/// Where to serve.
#[derive(Clone, Debug)]
pub struct Site {
    given: String,
    address: Address,
}

impl Site {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let rest = match text.split_once("://") {
            Some((scheme, rest)) => scheme.eq_ignore_ascii_case("http").then_some(rest),
            None => Some(text),
        };
        let address = rest.and_then(|rest| Address::parse_server(rest).ok());
        address.map(|address| Self { given: text.into(), address }).ok_or(
            "write PORT, HOST:PORT or http://HOST:PORT; if that is the link or the input, put \
             --dashboard after it",
        )
    }

    pub fn resolve(&self) -> anyhow::Result<SocketAddr> {
        self.address.resolve().map_err(|_| {
            anyhow!("cannot find the host of {}; check its name, or give its address", self.given)
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use crate::args::{Arguments, Command};

    #[test]
    fn the_host_is_loopback_unless_another_is_named() {
        for (given, meant) in [
            ("--json", "127.0.0.1:8437"),
            ("9000", "127.0.0.1:9000"),
            ("HTTP://:9000/", "127.0.0.1:9000"),
            ("[::1]:9000", "[::1]:9000"),
        ] {
            let words = ["downrange", "rx", "xband", "-", "--dashboard", given];
            let Command::Rx(rx) = Arguments::parse_from(words).command else { panic!() };
            assert_eq!(rx.dashboard.dashboard.unwrap().resolve().unwrap().to_string(), meant);
        }
    }
}
