//! The messages of several services into the frames of a cell.

use std::num::NonZeroU32;
use std::sync::mpsc::{self, TryRecvError};
use std::task::Poll;
use std::time::SystemTime;

use downrange_blocks::{Failure, Frames, Meter};
use downrange_captures::{ByteFile, Unit};
use downrange_protocols::ldacs::GroundStation;
use downrange_protocols::mission::Key;
use downrange_protocols::tesla::{MAX_MESSAGE, Plan, Sender};
use downrange_state::fresh_key;

use super::{Cell, keys, unix_us};
use crate::security::timebase::check_is_set;
use crate::{Error, Plaintext, Sending, Tap};

/// Where a signal that has no UTC starts: late enough for its schedule to begin after 1970.
const UNTIMED_US: u64 = 1_000_000;

/// The next message of a service, if it is at hand.
type Feed = Box<dyn FnMut() -> Poll<Option<Result<Vec<u8>, Failure>>> + Send>;

struct Service {
    number: u8,
    feed: Feed,
    due_us: u64,
}

/// The frames for the messages in `plaintext`, and in the further files of the profile.
pub(super) fn frames(
    cell: Cell,
    sending: &Sending<'_>,
    plaintext: Plaintext,
) -> Result<Frames, Error> {
    let Sending { profile, meter, is_live, .. } = *sending;
    let lacking = "the key file has only the public key, and a sender needs the private one";
    let private = keys(profile)?.1.ok_or_else(|| Failure::Input(lacking.into()))?;

    let mut feeds = vec![feed(plaintext, cell, is_live, meter)];
    for path in &profile.services {
        feeds.push(feed(
            Plaintext::of_file(ByteFile::open(path)?, Tap::Packets),
            cell,
            is_live,
            &meter.aside(),
        ));
    }
    let start = if is_live { Some(SystemTime::now()) } else { profile.start };
    if let Some(now) = start
        && is_live
    {
        check_is_set(now, "set it")?;
    }
    broadcast(cell, &private, start.map(unix_us), is_live, feeds)
}

fn feed(plaintext: Plaintext, cell: Cell, is_live: bool, meter: &Meter) -> Feed {
    let file = plaintext.file();
    let unit =
        if file.is_some_and(ByteFile::marks_units) { Unit::Line } else { Unit::Fixed(cell.length) };
    let may_wait = is_live && file.is_some_and(|file| file.length().is_none());
    let mut messages = plaintext.units(unit, meter).map(|unit| match unit? {
        (message, _) if message.len() <= MAX_MESSAGE => Ok(message),
        (_, place) => {
            Err(Failure::Input(format!("{place}: a message has at most {MAX_MESSAGE} octets")))
        }
    });
    if !may_wait {
        return Box::new(move || Poll::Ready(messages.next()));
    }
    // The cell stays on the air while a pipe has nothing.
    let (sender, receiver) = mpsc::sync_channel(0);
    std::thread::spawn(move || messages.try_for_each(|message| sender.send(message)));
    Box::new(move || match receiver.try_recv() {
        Err(TryRecvError::Empty) => Poll::Pending,
        next => Poll::Ready(next.ok()),
    })
}

/// The frames of a signal that starts at `start_us`, or has no UTC. They go on until the last
/// message can be verified, also if a feed has failed.
fn broadcast(
    cell: Cell,
    private: &Key,
    start_us: Option<u64>,
    is_live: bool,
    feeds: Vec<Feed>,
) -> Result<Frames, Error> {
    let (is_timed, start_us, refuse) =
        (start_us.is_some(), start_us.unwrap_or(UNTIMED_US), |it: &str| Error::Options(it.into()));
    let schedule = cell.placement.schedule(start_us).filter(|_| start_us < 1 << 55);
    let schedule = schedule.ok_or_else(|| refuse("the start must lie between 1970 and 3000"))?;
    let intervals = schedule.interval_at(schedule.origin_us + cell.chain_us) as u32;
    let chain_length = NonZeroU32::new(intervals).unwrap_or(NonZeroU32::MIN);
    let sender = Sender::new(
        Plan { algorithm: cell.algorithm, schedule, chain_length, is_timed },
        private,
        fresh_key()?,
    );
    // A live signal starts when the chain is ready.
    let now_us = || if is_live { unix_us(SystemTime::now()).max(start_us) } else { start_us };
    let sender = sender.prepared(|| schedule.origin_us + (now_us() - start_us));
    let start_us = start_us + (sender.plan().schedule.origin_us - schedule.origin_us);
    let mut station = GroundStation::new(
        sender,
        cell.scheme,
        cell.placement,
        start_us,
        cell.bound_us + cell.path_us,
    );
    let numbers = cell.service.unwrap_or(1)..=u8::MAX;
    if feeds.len() > numbers.len() {
        return Err(refuse("there are more services than numbers up to 255"));
    }
    let service = |(number, feed)| Service { number, feed, due_us: start_us };
    let (mut services, mut failure) = (Vec::from_iter(numbers.zip(feeds).map(service)), None);
    Ok(Box::new(std::iter::from_fn(move || {
        if services.is_empty() && station.is_settled() {
            return failure.take().map(Err);
        }
        let frame = station.frame(|now_us| {
            services.sort_by_key(|service| service.due_us);
            let mut place = 0;
            while let Some(service) = services.get_mut(place).filter(|it| it.due_us <= now_us) {
                match (service.feed)() {
                    Poll::Ready(Some(Ok(message))) => {
                        service.due_us += cell.period_us.max(1);
                        return Some((service.number, message));
                    }
                    Poll::Ready(Some(Err(cause))) => {
                        (services, failure) = (Vec::new(), Some(cause))
                    }
                    Poll::Ready(None) => drop(services.remove(place)),
                    Poll::Pending => (service.due_us, place) = (now_us, place + 1),
                }
            }
            None
        });
        Some(frame.ok_or_else(|| {
            Failure::Interrupted("the intervals are used up; start the sender again".into())
        }))
    })))
}
