//! The answer to each request.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use downrange_station::json;
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use super::board::Shared;
use super::{metrics, page, state};

const TEXT: &str = "text/plain; charset=utf-8";
const NOTHING: &str = "default-src 'none'";
/// A page that has not asked for this long has been closed.
const ATTENTION: Duration = Duration::from_secs(2);

pub struct Routes {
    board: Shared,
    is_loopback: bool,
    /// Tells a page that another receiver has taken the port.
    run: String,
    polled: Mutex<Option<Instant>>,
    has_told_end: AtomicBool,
}

impl Routes {
    pub fn new(board: Shared, is_loopback: bool) -> Self {
        Self {
            board,
            is_loopback,
            run: page::token(),
            polled: Mutex::default(),
            has_told_end: false.into(),
        }
    }

    /// Whether a page is open.
    pub fn is_watched(&self) -> bool {
        let polled = self.polled.lock().unwrap_or_else(PoisonError::into_inner);
        polled.is_some_and(|at| at.elapsed() < ATTENTION)
    }

    pub fn has_told_end(&self) -> bool {
        self.has_told_end.load(Ordering::Relaxed)
    }

    pub fn answer<B>(&self, request: &Request<B>) -> Response<String> {
        let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
        // A web page can point its own name at this machine, and then read what it is sent.
        if self.is_loopback && !host.is_some_and(is_local) {
            let advice = "this dashboard answers only to localhost and loopback addresses";
            return refusal(StatusCode::FORBIDDEN, advice);
        }
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            let mut response =
                refusal(StatusCode::METHOD_NOT_ALLOWED, "this dashboard is read-only");
            response.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return response;
        }
        match request.uri().path() {
            "/" => {
                let (html, policy) = page::live();
                reply("text/html; charset=utf-8", &policy, html)
            }
            "/state" => self.state(request.uri().query().unwrap_or_default()),
            "/metrics" => {
                let text = metrics::text(&self.board.copy());
                reply("text/plain; version=0.0.4; charset=utf-8", NOTHING, text)
            }
            _ => refusal(StatusCode::NOT_FOUND, "there are only /, /state and /metrics"),
        }
    }

    fn state(&self, query: &str) -> Response<String> {
        let after = query.split('&').find_map(|pair| pair.strip_prefix("after="));
        let Ok(after) = after.map_or(Ok(0), str::parse) else {
            return refusal(
                StatusCode::BAD_REQUEST,
                "after must be the cursor of an earlier answer",
            );
        };
        *self.polled.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
        let board = self.board.copy();
        let text = json::line(&state::since(&board, after, &self.run));
        self.has_told_end.fetch_or(board.ending.is_some(), Ordering::Relaxed);
        reply("application/json", NOTHING, text)
    }
}

/// The port does not count, as a tunnel may change it.
fn is_local(host: &str) -> bool {
    let is_port = |text: &str| text.bytes().all(|octet| octet.is_ascii_digit());
    let name =
        host.rsplit_once(':').filter(|(_, port)| is_port(port)).map_or(host, |(name, _)| name);
    let address = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

fn refusal(status: StatusCode, cause: &str) -> Response<String> {
    let mut response = reply(TEXT, NOTHING, format!("{cause}\n"));
    *response.status_mut() = status;
    response
}

fn reply(kind: &str, policy: &str, body: String) -> Response<String> {
    Response::builder()
        .header(header::CONTENT_TYPE, kind)
        .header(header::CONTENT_SECURITY_POLICY, format!("{policy}; frame-ancestors 'none'"))
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .header(header::CACHE_CONTROL, "no-store")
        .header("cross-origin-resource-policy", "same-origin")
        .body(body)
        .expect("the headers are our own ASCII")
}
