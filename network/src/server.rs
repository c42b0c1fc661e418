//! Which server and feed, and how to be let in.

use std::fs::File;
use std::path::{Path, PathBuf};

use async_nats::{ConnectOptions, ServerAddr};
use downrange_captures::disk::read_within;
use toml::de::DeTable;
use zeroize::Zeroizing;

use crate::NetworkError;

const MAX_CREDENTIALS: u64 = 1 << 16;

/// A NATS server, and a feed on it: the frames of one link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Server {
    pub(crate) address: ServerAddr,
    pub(crate) feed: String,
    /// A NATS `.creds` file, or TOML with `user` and `password`, `token` or `nkey`.
    pub credentials: Option<PathBuf>,
    /// The certificate that the server's must come from, in place of the system's.
    pub authority: Option<PathBuf>,
    /// Our own certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// `text` as one token of a subject or a file's name.
pub(crate) fn token(text: &str) -> String {
    text.chars().take(64).map(|c| if is_plain(c) { c } else { '_' }).collect()
}

pub(crate) fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '-' || c == '_'
}

impl Server {
    /// Whether `text` starts like `nats://` or `tls://`.
    pub fn is_named_by(text: &str) -> bool {
        let scheme = text.split_once("://").map_or(String::new(), |(it, _)| it.to_lowercase());
        scheme == "nats" || scheme == "tls"
    }

    /// Reads `nats://HOST:PORT/FEED`, in which the port and the feed may be left out.
    pub fn parse(text: &str, usual_feed: &str) -> Result<Self, NetworkError> {
        let refuse = |cause: &str| NetworkError::Options(cause.into());
        let form = "write the network as nats://HOST:PORT or tls://HOST:PORT, and then any /FEED";
        if text.contains('@') {
            return Err(refuse("other users can see a password in an address; put it in a file"));
        }
        let (scheme, rest) =
            text.split_once("://").filter(|_| Self::is_named_by(text)).ok_or(refuse(form))?;
        let (host, feed) = rest.split_once('/').unwrap_or((rest, ""));
        let address = format!("{scheme}://{host}").parse().ok().filter(|_| !host.is_empty());
        if token(feed) != feed {
            return Err(refuse("a feed's name has up to 64 letters, digits, - and _"));
        }
        Ok(Self {
            address: address.ok_or(refuse(form))?,
            feed: token(if feed.is_empty() { usual_feed } else { feed }),
            credentials: None,
            authority: None,
            identity: None,
        })
    }

    /// Its host and port, in a form that suits a file's name.
    pub fn label(&self) -> String {
        format!("{}-{}", token(self.address.host()), self.address.port())
    }

    /// The files that it reads.
    pub fn files(&self) -> Vec<PathBuf> {
        let identity = self.identity.iter().flat_map(|(certificate, key)| [certificate, key]);
        self.credentials.iter().chain(&self.authority).chain(identity).cloned().collect()
    }

    /// The files are read for each connection, so they can be renewed while a station runs.
    pub(crate) fn options(&self) -> Result<ConnectOptions, NetworkError> {
        let unreadable = |path: &Path, cause: &dyn std::fmt::Display| {
            NetworkError::Failed(format!("cannot use {}: {cause}", path.display()))
        };
        for path in self.files() {
            path.metadata().map_err(|error| unreadable(&path, &error))?;
        }
        let mut options = match &self.credentials {
            Some(path) => authenticated(path).map_err(|cause| unreadable(path, &cause))?,
            None => ConnectOptions::new(),
        };
        if let Some(path) = &self.authority {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = self.identity.clone() {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        Ok(options)
    }
}

impl std::fmt::Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { address, feed, .. } = self;
        write!(f, "{}://{}:{}/{feed}", address.scheme(), address.host(), address.port())
    }
}

fn authenticated(path: &Path) -> Result<ConnectOptions, String> {
    let mut octets = Zeroizing::new(Vec::with_capacity(MAX_CREDENTIALS as usize + 1));
    let read = File::open(path).and_then(|file| read_within(file, MAX_CREDENTIALS, &mut octets));
    read.map_err(|error| error.to_string())?;
    let text = downrange_captures::decode_text(&octets).map_err(|error| error.to_string())?;
    let text = Zeroizing::new(text);
    if text.contains("BEGIN NATS USER JWT") {
        return ConnectOptions::with_credentials(&text)
            .map_err(|_| "it is no whole .creds file".into());
    }
    let form =
        "it must be a NATS .creds file, or TOML with user and password, token or nkey, in quotes";
    let table = DeTable::parse(&text).map_err(|_| form)?.into_inner();
    let entry = |name: &str| {
        let (_, value) = table.iter().find(|(key, _)| key.get_ref() == name)?;
        value.get_ref().as_str().map(String::from)
    };
    match (["user", "password", "token", "nkey"].map(entry), table.len()) {
        ([Some(user), Some(password), ..], 2) => {
            Ok(ConnectOptions::with_user_and_password(user, password))
        }
        ([.., Some(token), _], 1) => Ok(ConnectOptions::with_token(token)),
        ([.., Some(seed)], 1) => Ok(ConnectOptions::with_nkey(seed)),
        _ => Err(form.into()),
    }
}
