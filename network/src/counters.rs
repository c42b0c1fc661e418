//! The last beacon counter of each asset, in a bucket that all sites change by compare-and-set.

use std::collections::BTreeMap;
use std::future::Future;
use std::time::Duration;

use async_nats::jetstream::kv::{Store, UpdateErrorKind};
use async_nats::jetstream::{Context, stream};
use downrange_protocols::beacon::{Claim, Keys};
use futures_util::future::join_all;
use subtle::ConstantTimeEq;

use crate::Connection;

const BUCKET: &str = "downrange-beacons";
/// Beacons that wait behind a request must still be within their window after it.
const PATIENCE: Duration = Duration::from_secs(1);
/// Each try that is lost is another site's gain, so only a fault uses them all.
const TRIES: usize = 1000;

async fn promptly<T>(request: impl Future<Output = T>) -> Result<T, String> {
    tokio::time::timeout(PATIENCE, request).await.map_err(|_| "no answer within a second".into())
}

/// The client's own way to create a bucket cannot read the account of a 2.9 server.
async fn open(context: &Context) -> Result<Store, String> {
    let config = stream::Config {
        name: format!("KV_{BUCKET}"),
        subjects: vec![format!("$KV.{BUCKET}.>")],
        max_messages_per_subject: 1,
        discard: stream::DiscardPolicy::New,
        allow_rollup: true,
        allow_direct: true,
        deny_delete: true,
        ..Default::default()
    };
    // Of several sites that create it at once, some may be refused or find it half made.
    let mut cause = String::new();
    for _ in 0..3 {
        let created = context.get_or_create_stream(config.clone()).await;
        match context.get_key_value(BUCKET).await {
            Ok(store) => return Ok(store),
            Err(error) => cause = created.map_or_else(|it| it.to_string(), |_| error.to_string()),
        }
    }
    Err(cause)
}

impl Connection {
    /// Opens the bucket, so that the first claim need not.
    pub fn prepare_claims(&self) {
        self.with(async |session| {
            session.counters.get_or_try_init(|| open(&session.context)).await.map(drop)
        });
    }

    /// Tries to make each counter the last of its asset, in order.
    pub fn claim(&self, counters: &[(u16, u32)], keys: &Keys) -> Vec<Claim> {
        let (mut claims, mut assets) =
            (vec![Claim::Unknown; counters.len()], BTreeMap::<_, Vec<_>>::new());
        for (&(asset, counter), claim) in counters.iter().zip(&mut claims) {
            assets.entry(asset).or_default().push((counter, claim));
        }
        if !assets.is_empty() {
            self.with(async |session| {
                let open = || open(&session.context);
                let (store, token) =
                    (promptly(session.counters.get_or_try_init(open)).await??, &self.token);
                let each = |(asset, wanted)| Entry { store, keys, token, asset }.claim_all(wanted);
                join_all(assets.into_iter().map(each)).await.into_iter().collect::<Result<(), _>>()
            });
        }
        claims
    }
}

/// The value for one asset: `1 COUNTER TOKEN RECEIPT`, where 1 is the format's version.
struct Entry<'a> {
    store: &'a Store,
    keys: &'a Keys,
    token: &'a str,
    asset: u16,
}

impl Entry<'_> {
    async fn claim_all(self, wanted: Vec<(u32, &mut Claim)>) -> Result<(), String> {
        let mut known = self.read().await?;
        for (counter, claim) in wanted {
            *claim = self.claim(counter, &mut known).await?;
        }
        Ok(())
    }

    async fn claim(&self, counter: u32, known: &mut Reading) -> Result<Claim, String> {
        for _ in 0..TRIES {
            match known.last {
                // An earlier try has arrived after all.
                Some((last, true)) if last == counter => return Ok(Claim::Won),
                Some((last, _)) if last >= counter => return Ok(Claim::Lost(last)),
                _ => {}
            }
            let value = format!("1 {counter} {} {}", self.token, self.receipt(counter));
            let update = self.store.update(self.name(), value.into(), known.revision);
            *known = match promptly(update).await? {
                Ok(revision) => Reading { revision, last: Some((counter, true)) },
                Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => {
                    self.read().await?
                }
                Err(error) => return Err(error.to_string()),
            };
        }
        Err(format!("the counter of asset {} keeps changing", self.asset))
    }

    /// A value without a good receipt counts for nothing, or anyone with an account could silence an
    /// asset.
    async fn read(&self) -> Result<Reading, String> {
        let entry = promptly(self.store.entry(self.name())).await?;
        let Some(entry) = entry.map_err(|error| error.to_string())? else {
            return Ok(Reading { revision: 0, last: None });
        };
        let text = String::from_utf8_lossy(&entry.value);
        let last = match Vec::from_iter(text.split(' '))[..] {
            ["1", counter, token, receipt, ..] => (counter.parse().ok())
                .filter(|&counter| {
                    self.receipt(counter).as_bytes().ct_eq(receipt.as_bytes()).into()
                })
                .map(|counter| (counter, token == self.token)),
            _ => None,
        };
        Ok(Reading { revision: entry.revision, last })
    }

    /// Two missions may have the same number for an asset.
    fn name(&self) -> String {
        let print = self.keys.get(self.asset).map(|key| hex::encode(&key.fingerprint()[..8]));
        format!("{}.{}", self.asset, print.unwrap_or_default())
    }

    fn receipt(&self, counter: u32) -> String {
        self.keys.receipt(self.asset, counter).map_or(String::new(), hex::encode)
    }
}

struct Reading {
    revision: u64,
    /// The counter, and whether this run has put it there.
    last: Option<(u32, bool)>,
}
