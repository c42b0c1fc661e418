//! The receiver's verdicts. It works on all the events at hand, which then share one wait for the
//! disk and the other sites.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use downrange_blocks::{Beacon, Custody, Event, Failure, Handle, Meter, Verify};
use downrange_protocols::beacon::{Claim, Header, Keys, Rejection};
use downrange_state::StateError;
use downrange_state::beacon::{Accepted, LastCounter, LastCounters, Leftovers, Outbox};

use super::custody::{BeaconCustody, Kept};
use super::{Beacons, Sites, WITHOUT_A_CLOCK, keys, unix_s};
use crate::security::timebase::{Timebase, check_is_set};
use crate::{Error, Receiving};

/// Counters that the other sites are told of at a time, after they could not be reached.
const CATCH_UP: usize = 256;

pub(super) struct BeaconVerifier {
    beacons: Beacons,
    extractor: Option<Box<dyn Handle>>,
    keys: Keys,
    seen: LastCounters,
    custody: Option<Arc<BeaconCustody>>,
    /// What an earlier run has left in it, until the first pass.
    left: Option<Leftovers>,
    /// The asset and counter of each beacon that has been given from there, until it is heard
    /// again.
    redelivered: BTreeSet<(u16, u32)>,
    /// When `time_s` is zero, unless the system's clock decides.
    start_s: Option<f64>,
    sites: Option<Arc<dyn Sites>>,
    unshared: BTreeSet<u16>,
    has_failed: bool,
    meter: Meter,
}

impl BeaconVerifier {
    pub fn new(beacons: Beacons, receiving: &Receiving<'_>) -> Result<Self, Error> {
        let Receiving { profile, meter, arrival } = *receiving;
        let (keys, seen) = (keys(profile)?, LastCounters::open(profile.state.as_deref())?);
        let (sites, warn) =
            (profile.beaconing.sites.clone(), |it: &str| meter.log.warn(vec![it.into()]));
        if profile.state.is_none() {
            warn("without --state, a later run will accept the same beacons again");
        }
        let assume_now = || {
            if beacons.window_s.is_finite() {
                warn(
                    "the input does not say when it starts, so it is taken to start now; if it is \
                      older, give --start, or --set security.window_s=none",
                );
            }
            SystemTime::now()
        };
        let start = match arrival.timebase {
            Timebase::System => None,
            Timebase::From(start) => Some(start),
            Timebase::Unknown => Some(assume_now()),
        };
        if beacons.window_s.is_finite() && start.is_none() {
            check_is_set(SystemTime::now(), WITHOUT_A_CLOCK)?;
        }
        let (outbox, left) = profile.state.as_deref().map(Outbox::open).transpose()?.unzip();
        let is_unshared = |&asset: &u16| seen.get(asset).is_some_and(|last| !last.is_shared);
        Ok(Self {
            beacons,
            extractor: receiving.extractor(),
            unshared: keys.assets().filter(is_unshared).collect(),
            keys,
            seen,
            custody: outbox.map(|outbox| BeaconCustody::new(outbox).into()),
            left,
            redelivered: BTreeSet::new(),
            start_s: start.map(unix_s),
            sites,
            has_failed: false,
            meter: meter.clone(),
        })
    }

    fn commit(
        &mut self,
        kept: Option<&mut Kept>,
        batch: Vec<Accepted>,
        must_store: bool,
    ) -> Result<(), StateError> {
        match kept.filter(|_| must_store || !batch.is_empty()) {
            Some(kept) => kept.store(batch, || self.seen.commit()),
            None => self.seen.commit(),
        }
    }

    fn accepted(&self, event: &Event, now_s: f64) -> Option<Accepted> {
        let Event::Beacon(beacon) = event else { return None };
        let (header, message) = (beacon.header?, beacon.verdict.ok()?);
        let unix_s = match self.start_s {
            None if !beacon.is_redelivered => now_s,
            start_s => start_s.unwrap_or(now_s) + beacon.time_s,
        };
        Some(Accepted { header, message, unix_s, is_shared: beacon.is_shared })
    }

    /// The events of the beacons that an earlier run accepted and did not write.
    fn take_over(&mut self, left: Leftovers, now_s: f64) -> Vec<Event> {
        let Leftovers { unwritten, doubtful, damaged } = left;
        let doubt = |Accepted { header, message, .. }: &Accepted| {
            format!(
                "the last run was killed as it wrote beacon {} of asset {}, which is not given \
                 again; its message is {}",
                header.counter,
                header.asset,
                hex::encode(message.0)
            )
        };
        let damage = format!("beacons that the state folder kept are damaged, and lost: {damaged}");
        let warnings = (damaged > 0).then_some(damage).into_iter();
        self.meter.log.warn(warnings.chain(doubtful.iter().map(doubt)).collect());
        let event = |Accepted { header, message, unix_s, is_shared }| {
            // A kill may have come before its counter was stored.
            if self.seen.get(header.asset).is_none_or(|last| last.counter < header.counter) {
                self.seen.raise(header.asset, LastCounter { counter: header.counter, is_shared });
            }
            self.redelivered.insert((header.asset, header.counter));
            let time_s = unix_s - self.start_s.unwrap_or(now_s);
            let mut beacon = Beacon::new(time_s, Some(header), unix_s as i64, Ok(message));
            (beacon.is_shared, beacon.is_redelivered) = (is_shared, true);
            Event::Beacon(beacon.into())
        };
        unwritten.into_iter().map(event).collect()
    }

    fn judge(&mut self, event: &Event, now_s: f64) -> Option<Box<Beacon>> {
        let (unit, time_s) = match event {
            Event::Frame(frame) if frame.intact && !self.beacons.is_in_packets => {
                (&frame.bytes, frame.time_s)
            }
            Event::Packet(packet) => (&packet.bytes, packet.time_s),
            _ => return None,
        };
        let frame = self.beacons.unwrap(unit)?;
        let now = self.start_s.map_or(now_s, |start_s| start_s + time_s).floor() as i64;
        let header = Header::parse(frame);
        let last = header.and_then(|header| self.seen.get(header.asset)).map(|last| last.counter);
        let verdict = self.keys.judge(frame, last, now, self.beacons.window_s);
        // A run that is repeated on the same input has just given this beacon.
        if let Some(Header { asset, counter, .. }) = header
            && verdict.is_err_and(Rejection::is_replay)
            && self.redelivered.remove(&(asset, counter))
        {
            return None;
        }
        if let Some(Header { asset, counter, .. }) = header.filter(|_| verdict.is_ok()) {
            self.seen.raise(asset, LastCounter { counter, is_shared: false });
            self.unshared.insert(asset);
        }
        Some(Box::new(Beacon::new(time_s, header, now, verdict)))
    }

    /// Asks the other sites about the beacons that have passed here.
    fn claim(&mut self, events: &mut [Event]) {
        let Some(sites) = self.sites.clone() else { return };
        let passed = Vec::from_iter(events.iter_mut().filter_map(|event| match event {
            Event::Beacon(beacon) if beacon.verdict.is_ok() => Some((beacon.header?, beacon)),
            _ => None,
        }));
        let counters = Vec::from_iter(passed.iter().map(|(h, _)| (h.asset, h.counter)));
        for ((header, beacon), claim) in passed.into_iter().zip(sites.claim(&counters, &self.keys))
        {
            self.settle(header.asset, header.counter, claim);
            beacon.is_shared = claim != Claim::Unknown;
            if let Claim::Lost(_) = claim {
                beacon.verdict = Err(Rejection::OldCounter);
            }
        }
    }

    /// Tells them of some counters that they have missed, and says whether that has worked.
    fn catch_up(&mut self) -> bool {
        let Some(sites) = self.sites.clone() else { return false };
        let last = |&asset: &u16| Some((asset, self.seen.get(asset)?.counter));
        let counters = Vec::from_iter(self.unshared.iter().take(CATCH_UP).filter_map(last));
        let claims = sites.claim(&counters, &self.keys);
        for (&(asset, counter), &claim) in counters.iter().zip(&claims) {
            self.settle(asset, counter, claim);
            if claim == Claim::Lost(counter) {
                self.meter.log.warn(vec![format!(
                    "beacon {counter} of asset {asset}, which was checked only here, may have been \
                     accepted at another site too"
                )]);
            }
        }
        !claims.is_empty() && !claims.contains(&Claim::Unknown)
    }

    fn settle(&mut self, asset: u16, counter: u32, claim: Claim) {
        let counter = match claim {
            Claim::Won => counter,
            Claim::Lost(theirs) => theirs.max(counter),
            Claim::Unknown => return,
        };
        self.seen.raise(asset, LastCounter { counter, is_shared: true });
        if self.seen.get(asset).is_some_and(|last| last.is_shared) {
            self.unshared.remove(&asset);
        }
    }
}

impl Verify for BeaconVerifier {
    /// Follows each unit that holds a beacon with its verdict, and drops the packets, for which
    /// nothing vouches. After a failure there are no more verdicts.
    fn verify(&mut self, events: &mut Vec<Event>, is_last: bool) -> Result<(), Failure> {
        self.extractor.iter_mut().try_for_each(|extractor| extractor.verify(events, is_last))?;
        let custody = self.custody.clone();
        let mut kept = custody.as_deref().map(BeaconCustody::lock);
        if self.has_failed || kept.as_ref().is_some_and(|kept| kept.is_closed()) {
            events.retain(|event| !matches!(event, Event::Packet(_)));
            return Ok(());
        }
        let (now_s, left) = (unix_s(SystemTime::now()), self.left.take());
        let must_store = left.as_ref().is_some_and(|left| *left != Leftovers::default());
        let mut passed = left.map_or(Vec::new(), |left| self.take_over(left, now_s));
        let earlier = passed.len();
        for event in events.drain(..) {
            let beacon = self.judge(&event, now_s).map(Event::Beacon);
            passed.extend(
                Some(event).filter(|e| !matches!(e, Event::Packet(_))).into_iter().chain(beacon),
            );
        }
        self.claim(&mut passed[earlier..]);
        while self.catch_up() && is_last {}
        let batch = Vec::from_iter(passed.iter().filter_map(|event| self.accepted(event, now_s)));
        let committed = self.commit(kept.as_deref_mut(), batch, must_store);
        self.has_failed = committed.is_err();
        for event in passed {
            match &event {
                Event::Beacon(_) if self.has_failed => {}
                Event::Beacon(beacon) => {
                    self.meter.update(|totals| totals.beacons.add(beacon, self.sites.is_some()));
                    let verdict = beacon.to_verdict().into();
                    events.extend([event, verdict]);
                }
                _ => events.push(event),
            }
        }
        Ok(committed?)
    }

    fn custody(&self) -> Option<Arc<dyn Custody>> {
        self.custody.clone().map(|custody| custody as _)
    }
}
