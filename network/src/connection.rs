//! A connection that is made anew whenever it fails.
//!
//! The client's own reconnection is kept short: it would hold requests back, and send them when they
//! have long been given up.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_nats::connection::State as Health;
use async_nats::jetstream::{self, Context, kv, stream};
use async_nats::{ConnectErrorKind, ConnectOptions};
use futures_util::TryFutureExt;
use tokio::runtime::{self, Runtime};
use tokio::sync::OnceCell;

use crate::{NetworkError, Server};

const RETRY: Duration = Duration::from_millis(250);
const CONNECTING: Duration = Duration::from_secs(3);
/// Enough for a batch of frames on a slow line.
const PATIENCE: Duration = Duration::from_secs(15);
/// How long a stream that we create keeps frames.
const KEPT: Duration = Duration::from_secs(7 * 86_400);

/// One successful connection.
pub(crate) struct Session {
    pub context: Context,
    pub frames: stream::Stream,
    pub counters: OnceCell<kv::Store>,
}

#[derive(Default)]
struct State {
    session: Option<Arc<Session>>,
    /// Why the last thing tried has failed.
    cause: Option<String>,
    warnings: Vec<String>,
    is_stopped: bool,
}

struct Shared {
    server: Server,
    /// What it means for the user to be cut off.
    meanwhile: String,
    state: Mutex<State>,
}

/// A way to a server. Clones share it.
#[derive(Clone)]
pub struct Connection {
    shared: Arc<Shared>,
    runtime: Arc<Background>,
    /// Tells this run from all others.
    pub(crate) token: String,
}

/// It does not wait for a name lookup when it is dropped.
struct Background(Option<Runtime>);

impl Drop for Background {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl std::fmt::Debug for Connection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Connection({})", self.shared.server)
    }
}

impl Connection {
    /// Tries `server` once, and goes on trying in the background. It fails only if the server will
    /// not have us. `meanwhile` ends each warning that the server is out of reach.
    pub fn open(server: Server, meanwhile: &str) -> Result<Self, NetworkError> {
        let failed = |error: &dyn ToString| NetworkError::Failed(error.to_string());
        let runtime = runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let (runtime, options) = (runtime.map_err(|error| failed(&error))?, server.options()?);
        let shared =
            Arc::new(Shared { server, meanwhile: meanwhile.into(), state: Mutex::default() });
        match runtime.block_on(shared.connect(options)) {
            Err((cause, true)) => return Err(failed(&format!("{}: {cause}", shared.server))),
            Err((cause, false)) => shared.cut(None, cause),
            Ok(()) => {}
        }
        runtime.spawn(shared.clone().keep());
        let token = format!("{:016x}", getrandom::u64().map_err(|error| failed(&error))?);
        Ok(Self { shared, runtime: Arc::new(Background(Some(runtime))), token })
    }

    /// Its server.
    pub fn server(&self) -> &Server {
        &self.shared.server
    }

    /// What there has been to say since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.shared.state().warnings)
    }

    /// Gives up any request that is under way, and makes no more. A collector then ends.
    pub fn stop(&self) {
        self.shared.state().is_stopped = true;
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.shared.state().is_stopped
    }

    pub(crate) fn warn(&self, warning: String) {
        self.shared.state().warnings.push(warning);
    }

    /// Why the server is out of reach, if it is.
    pub(crate) fn cause(&self) -> Option<String> {
        self.shared.state().cause.clone()
    }

    /// What `work` gives, unless there is no connection or it fails, which ends the connection.
    pub(crate) fn with<T>(
        &self,
        work: impl AsyncFnOnce(&Session) -> Result<T, String>,
    ) -> Option<T> {
        let session = self.shared.state().session.clone();
        let session = session.filter(|_| !self.is_stopped())?;
        let outcome = self.runtime.0.as_ref()?.block_on(async {
            // A request that is under way when the server goes would wait for all its patience.
            let lost = async {
                while session.is_up() && !self.is_stopped() {
                    tokio::time::sleep(RETRY / 5).await;
                }
            };
            let (work, lost) = (std::pin::pin!(work(&session)), std::pin::pin!(lost));
            match futures_util::future::select(work, lost).await {
                futures_util::future::Either::Left((outcome, _)) => outcome,
                futures_util::future::Either::Right(_) => Err("the connection has ended".into()),
            }
        });
        let done = outcome.map_err(|cause| self.shared.cut(Some(&session), cause)).ok()?;
        let mut state = self.shared.state();
        if state.session.is_some() && state.cause.take().is_some() {
            state.warnings.push(format!("{} is in reach again", self.shared.server));
        }
        Some(done)
    }
}

impl Session {
    fn is_up(&self) -> bool {
        self.context.client().connection_state() == Health::Connected
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends `session`, unless another has followed it already.
    fn cut(&self, session: Option<&Arc<Session>>, cause: String) {
        let mut state = self.state();
        if state.is_stopped || state.session.as_ref().map(Arc::as_ptr) != session.map(Arc::as_ptr) {
            return;
        }
        state.session = None;
        let warning = format!("cut off from {} ({cause}); {}", self.server, self.meanwhile);
        if state.cause.replace(cause).is_none() {
            state.warnings.push(warning);
        }
    }

    async fn keep(self: Arc<Self>) {
        loop {
            tokio::time::sleep(RETRY).await;
            let session = self.state().session.clone();
            let cause = match &session {
                Some(session) => (!session.is_up()).then(|| "the connection has ended".into()),
                None => match self.server.options() {
                    Ok(options) => self.connect(options).await.err().map(|(cause, _)| cause),
                    Err(error) => Some(error.to_string()),
                },
            };
            cause.into_iter().for_each(|cause| self.cut(session.as_ref(), cause));
        }
    }

    /// A failure says whether trying again is pointless.
    async fn connect(&self, options: ConnectOptions) -> Result<(), (String, bool)> {
        let options = (options.name("downrange").max_reconnects(1).ignore_discovered_servers())
            .reconnect_delay_callback(|_| Duration::ZERO)
            .connection_timeout(CONNECTING)
            .request_timeout(Some(PATIENCE));
        let client = options.connect(self.server.address.clone()).await.map_err(|error| {
            use ConnectErrorKind::{Dns, Io, TimedOut};
            // A certificate that is refused shows as bad data.
            let io = std::error::Error::source(&error)
                .and_then(|it| it.downcast_ref::<std::io::Error>());
            let is_refusal = io.is_some_and(|io| io.kind() == std::io::ErrorKind::InvalidData);
            (error.to_string(), is_refusal || !matches!(error.kind(), Dns | Io | TimedOut))
        })?;
        let (mut context, feed) = (jetstream::new(client), &self.server.feed);
        context.set_timeout(PATIENCE);
        let config = stream::Config {
            name: format!("downrange-{feed}"),
            subjects: vec![format!("downrange.{feed}.*")],
            max_age: KEPT,
            allow_direct: true,
            ..Default::default()
        };
        // Of several that create it at once, some may be refused.
        let open = || context.get_or_create_stream(config.clone());
        let opened = tokio::time::timeout(CONNECTING, open().or_else(|_| open())).await;
        let opened = opened.map_err(|e| e.to_string()).and_then(|it| it.map_err(|e| e.to_string()));
        let frames = opened.map_err(|cause| {
            (format!("no stream: {cause}; check that JetStream is on for this account"), false)
        })?;
        self.state().session =
            Some(Arc::new(Session { context, frames, counters: OnceCell::new() }));
        Ok(())
    }
}
