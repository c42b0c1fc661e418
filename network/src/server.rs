//! Which servers and feed, and how to be let in.

use std::fs::File;
use std::path::{Path, PathBuf};

use async_nats::{ConnectOptions, ServerAddr, ServerInfo};
use downrange_state::text::read_within;
use toml::de::DeTable;
use zeroize::Zeroizing;

use crate::NetworkError;

const MAX_CREDENTIALS: u64 = 1 << 16;

/// A NATS server or cluster, and a feed on it: the frames of one link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Server {
    /// Those that the user has named, of which there is at least one.
    pub(crate) nodes: Vec<Node>,
    pub(crate) feed: String,
    /// A NATS `.creds` file, or TOML with `user` and `password`, `token` or `nkey`.
    pub credentials: Option<PathBuf>,
    /// The certificate that the server's must come from, in place of the system's.
    pub authority: Option<PathBuf>,
    /// Our own certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// One server of a cluster, or the only one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node {
    pub address: ServerAddr,
    /// The name that its certificate must have, if that is not its host.
    tls_name: Option<String>,
}

impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.address.host(), self.address.port()) {
            (host, port) if host.contains(':') => write!(f, "[{host}]:{port}"),
            (host, port) => write!(f, "{host}:{port}"),
        }
    }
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

    /// Reads `nats://HOST:PORT/FEED`, in which the port and the feed may be left out. The nodes of
    /// a cluster have commas between them, as in `nats://a,b:4223/FEED` or
    /// `nats://a,nats://b/FEED`.
    pub fn parse(text: &str, usual_feed: &str) -> Result<Self, NetworkError> {
        let refuse = |cause: &str| NetworkError::Options(cause.into());
        let form = "write the network as nats://HOST:PORT or tls://HOST:PORT, with a comma before \
                    each further HOST:PORT, and then any /FEED";
        if text.contains('@') {
            return Err(refuse("other users can see a password in an address; put it in a file"));
        }
        let (scheme, _) =
            text.split_once("://").filter(|_| Self::is_named_by(text)).ok_or(refuse(form))?;
        let (mut nodes, mut feed) = (Vec::new(), None);
        for part in text.split(',').map(str::trim) {
            let (own_scheme, rest) = part.split_once("://").unwrap_or((scheme, part));
            if !own_scheme.eq_ignore_ascii_case(scheme) {
                return Err(refuse("the addresses must all be nats:// or all be tls://"));
            }
            // In nats://hub/a,b the comma is more likely a part of the feed.
            if feed.is_some() && rest == part && !part.contains('/') {
                return Err(refuse("a feed's name has no comma; put /FEED after the last address"));
            }
            let (host, own_feed) = rest.split_once('/').unwrap_or((rest, ""));
            if token(own_feed) != own_feed {
                return Err(refuse("a feed's name has up to 64 letters, digits, - and _"));
            }
            if !own_feed.is_empty() && *feed.get_or_insert(own_feed) != own_feed {
                return Err(refuse("the addresses name different feeds"));
            }
            let address = format!("{scheme}://{host}").parse().ok().filter(|_| !host.is_empty());
            nodes.push(Node { address: address.ok_or(refuse(form))?, tls_name: None });
        }
        let feed = token(feed.unwrap_or(usual_feed));
        Ok(Self { nodes, feed, credentials: None, authority: None, identity: None })
    }

    /// The host and port of its first address, in a form that suits a file's name.
    pub fn label(&self) -> String {
        let address = &self.nodes[0].address;
        format!("{}-{}", token(address.host()), address.port())
    }

    /// The nodes that `node` names in its greeting. That comes before TLS, and anyone on the way
    /// can change it. So if `node` has TLS, they must prove the same name as it.
    pub(crate) fn peers(&self, node: &Node, greeting: &ServerInfo) -> Vec<Node> {
        let has_files = self.authority.is_some() || self.identity.is_some();
        let has_tls = has_files || node.address.tls_required() || greeting.tls_required;
        let tls_name = node.tls_name.clone().or(has_tls.then(|| node.address.host().into()));
        let peer = |host: &String| {
            let address = format!("{}://{host}", node.address.scheme()).parse().ok()?;
            (!host.contains(['@', '/'])).then(|| Node { address, tls_name: tls_name.clone() })
        };
        greeting.connect_urls.iter().filter_map(peer).collect()
    }

    /// The files that it reads.
    pub fn files(&self) -> Vec<PathBuf> {
        let identity = self.identity.iter().flat_map(|(certificate, key)| [certificate, key]);
        self.credentials.iter().chain(&self.authority).chain(identity).cloned().collect()
    }

    /// The files are read for each connection, so they can be renewed while a station runs.
    pub(crate) fn options(&self, node: &Node) -> Result<ConnectOptions, NetworkError> {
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
        if let Some(name) = &node.tls_name {
            options = options.tls_server_name(name);
        }
        Ok(options)
    }
}

impl std::fmt::Display for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let hosts = Vec::from_iter(self.nodes.iter().map(Node::to_string)).join(",");
        write!(f, "{}://{hosts}/{}", self.nodes[0].address.scheme(), self.feed)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_addresses_may_share_their_scheme_and_feed() {
        let read =
            |text| Server::parse(text, "x").map_or_else(|it| it.to_string(), |it| it.to_string());
        for text in ["nats://a,b:1/f", "nats://a:4222,nats://b:1/f", "nats://a/f, NATS://b:1/f"] {
            assert_eq!(read(text), "nats://a:4222,b:1/f");
        }
        assert_eq!(read("tls://[::1],b"), "tls://[::1]:4222,b:4222/x");
        for (text, words) in [
            ("tls://a,nats://b", "all be tls://"),
            ("nats://a/f,nats://b/g", "different feeds"),
            ("nats://a/f,g", "has no comma"),
            ("nats://a,", "write the network"),
            ("nats://a,b:c", "write the network"),
            ("nats://a,u:p@b", "password"),
        ] {
            assert!(read(text).contains(words), "{text}");
        }
    }

    #[test]
    fn the_peers_of_a_node_with_tls_must_prove_its_name() {
        let greeting = ServerInfo { connect_urls: vec!["other:1".into()], ..Default::default() };
        for (url, name) in [("tls://hub", Some("hub")), ("nats://hub", None)] {
            let server = Server::parse(url, "x").unwrap();
            let first = server.peers(&server.nodes[0], &greeting).remove(0);
            assert_eq!(server.peers(&first, &greeting)[0].tls_name.as_deref(), name);
        }
    }
}
