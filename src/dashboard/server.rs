//! The HTTP server, on a thread of its own.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use super::board::Shared;
use super::options::Site;
use super::routes::Routes;
use crate::console;

const MAX_CONNECTIONS: usize = 32;
/// A browser sends the cookies of every other server on localhost too.
const MAX_HEAD_OCTETS: usize = 32 << 10;
const HEAD_TIME: Duration = Duration::from_secs(5);
/// For the request and its answer together.
const CONNECTION_TIME: Duration = Duration::from_secs(30);
/// The wait after a failure to accept, which may last as long as descriptors are short.
const RETRY: Duration = Duration::from_millis(100);
const LONGEST_LEAVE: Duration = Duration::from_millis(1500);
/// For the last answer to go out, and any other page to ask, which it does three times a second.
const LAST_CALL: Duration = Duration::from_millis(400);

/// It serves until the program ends.
pub struct Server(Arc<Routes>);

impl Server {
    /// Binds, and says where.
    pub fn start(site: &Site, board: Shared) -> anyhow::Result<Self> {
        let address = site.resolve()?;
        let refuse = |error: io::Error| {
            let advice = match error.kind() {
                ErrorKind::AddrInUse => "give another port, or --dashboard 0 for any free one",
                ErrorKind::PermissionDenied => "choose a port above 1023",
                _ => "give an address of this machine",
            };
            anyhow!("cannot serve the dashboard on {address}: {error}; {advice}")
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(address)).map_err(refuse)?;
        let bound = listener.local_addr().map_err(refuse)?;
        let is_loopback = bound.ip().to_canonical().is_loopback();
        let routes = Arc::new(Routes::new(board, is_loopback));
        let serving = accept(listener, routes.clone());
        thread::Builder::new().name("dashboard".into()).spawn(move || runtime.block_on(serving))?;
        console::say(&format!("dashboard: listening on http://{bound}"));
        if !is_loopback {
            console::say("warning: the dashboard has no password, and other machines can read it");
        }
        Ok(Self(routes))
    }

    /// Waits a little for an open page to fetch the last state.
    pub fn take_leave(&self) {
        if !self.0.is_watched() {
            return;
        }
        let deadline = Instant::now() + LONGEST_LEAVE;
        while !self.0.has_told_end() && Instant::now() < deadline {
            thread::sleep(RETRY);
        }
        thread::sleep(LAST_CALL);
    }
}

async fn accept(listener: TcpListener, routes: Arc<Routes>) {
    let mut connections = VecDeque::<JoinHandle<()>>::new();
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            tokio::time::sleep(RETRY).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        // A sound client is done in a moment, so the oldest is the likeliest to be stuck.
        if connections.len() == MAX_CONNECTIONS {
            connections.pop_front().inspect(JoinHandle::abort);
        }
        connections.push_back(tokio::spawn(serve(socket, routes.clone())));
        tokio::task::yield_now().await;
    }
}

async fn serve(socket: TcpStream, routes: Arc<Routes>) {
    let service =
        service_fn(|request| std::future::ready(Ok::<_, Infallible>(routes.answer(&request))));
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIME)
        .max_buf_size(MAX_HEAD_OCTETS)
        .keep_alive(false)
        .half_close(true)
        .serve_connection(TokioIo::new(socket), service);
    // A client's failure is its own affair.
    tokio::time::timeout(CONNECTION_TIME, connection).await.ok();
}
