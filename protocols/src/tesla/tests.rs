use proptest::prelude::*;

use super::chain::Chain;
use super::*;
use crate::mission::Key;

const T0: u64 = 1_900_000_000_000_000;
const TICK: u64 = 60_000;
const BOUND: u64 = 5000;

fn key(fill: u8) -> Key {
    let mut key = Key::default();
    key.octets_mut().fill(fill);
    key
}

fn plan(algorithm: Algorithm, chain_length: u32, delay: u8) -> Plan {
    let (interval_us, cycle) = ((TICK as u32).try_into().unwrap(), 1.try_into().unwrap());
    let schedule = Schedule {
        origin_us: T0,
        interval_us,
        cycle,
        pause_us: 0,
        delay: delay.try_into().unwrap(),
    };
    Plan { algorithm, schedule, chain_length: chain_length.try_into().unwrap(), is_timed: true }
}

/// The start of an interval.
fn at(interval: u32) -> u64 {
    T0 + u64::from(interval) * TICK
}

struct Link {
    sender: Sender,
    receiver: Receiver,
}

impl Link {
    fn of(plan: Plan, clock: Clock) -> Self {
        let receiver = Receiver::new(&public_key(&key(1)), clock, BOUND).unwrap();
        Self { sender: Sender::new(plan, &key(1), key(2)), receiver }
    }

    /// One that has been announced in interval 1.
    fn new() -> Self {
        let mut link = Self::of(plan(Algorithm::Cmac, 100_000, 1), Clock::Utc);
        link.announce(1);
        link.outcomes();
        link
    }

    fn announce(&mut self, interval: u32) {
        self.receiver.announcement(&self.sender.announce(at(interval)), at(interval) as i64);
    }

    fn seal(&mut self, data: &[u8], interval: u32) -> Vec<u8> {
        self.sender.seal(7, data, at(interval), at(interval) + BOUND).unwrap().0
    }

    fn send(&mut self, data: &[u8], interval: u32) {
        let packet = self.seal(data, interval);
        self.receiver.message(&packet, at(interval) as i64);
    }

    /// Discloses what may be at the start of `interval`.
    fn disclose(&mut self, interval: u32) {
        let latest = self.sender.plan().schedule.disclosed_at(at(interval)) as u32;
        let packets = self.sender.disclose(latest, at(interval));
        packets
            .iter()
            .for_each(|(packet, _)| self.receiver.disclosure(packet, at(interval) as i64));
    }

    fn outcomes(&mut self) -> Vec<Result<Vec<u8>, Refusal>> {
        let all = core::iter::from_fn(|| self.receiver.pop()).filter_map(|outcome| match outcome {
            Outcome::Authentic(message) => Some(Ok(message.data)),
            Outcome::Refused(refusal) => Some(Err(refusal)),
            Outcome::Chain { .. } => None,
        });
        all.collect()
    }
}

/// RFC 4493 example 1, NIST's KMAC sample 1, RFC 4231 case 2, and the first keyed BLAKE2s answer of its authors.
#[test]
fn each_algorithm_gives_its_published_vector() {
    let cmac_key = hex::decode("2b7e151628aed2a6abf7158809cf4f3c").unwrap();
    for (algorithm, key, data, expected) in [
        (Algorithm::Cmac, cmac_key, &b""[..], "bb1d6929e95937287fa37d129b756746"),
        (
            Algorithm::Kmac,
            (0x40..0x60).collect(),
            &[0, 1, 2, 3],
            "e5780b0d3ea6f7d3a429c5706aa43a00fadbd7d49628839e3187243f456ee14e",
        ),
        (
            Algorithm::Hmac,
            b"Jefe".into(),
            b"what do ya want for nothing?",
            "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
        ),
        (
            Algorithm::Blake2,
            (0..32).collect(),
            b"",
            "48a8997da407876b3d79c0d92325ad3b89cbb754d86ab71aee047ad345fd2c49",
        ),
    ] {
        let mut tag = vec![0; expected.len() / 2];
        algorithm.compute(&key, data, &mut tag);
        assert_eq!(hex::encode(tag), expected, "{algorithm:?}");
    }
}

#[test]
fn a_chain_is_whole_and_a_day_of_it_takes_little_memory() {
    let mut chain = Chain::new(Algorithm::Cmac, 1000, [9; 32].into());
    for place in (0..1000).chain([998, 3, 500]) {
        let above = chain.key(place + 1).clone();
        assert_eq!(*chain.key(place), Algorithm::Cmac.earlier(&above));
    }
    assert!(Chain::new(Algorithm::Cmac, 86_400_000 / 6, [9; 32].into()).keys_held() < 11_500);
}

#[test]
fn a_message_waits_for_its_key_and_is_safe_only_while_that_is_secret() {
    let mut link = Link::new();
    let [timely, late] = [b"timely", b"late.."].map(|data| link.seal(data, 5));
    assert!(link.sender.disclose(5, at(6) - 1).is_none());
    link.receiver.message(&timely, (at(6) - BOUND - 1) as i64);
    assert_eq!(link.outcomes(), []);
    link.receiver.message(&late, (at(6) - BOUND) as i64);
    link.receiver.message(&late, at(5) as i64);
    link.disclose(6);
    assert_eq!(link.outcomes(), [Err(Refusal::Unsafe), Err(Refusal::Unsafe), Ok(b"timely".into())]);
}

#[test]
fn no_changed_bit_of_any_packet_releases_anything_false() {
    let mut link = Link::of(plan(Algorithm::Kmac, 1000, 1), Clock::Utc);
    let changes = |packet: Vec<u8>| {
        (0..8 * packet.len()).map(move |bit| {
            let mut changed = packet.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            changed
        })
    };
    for changed in changes(link.sender.announce(at(1))) {
        link.receiver.announcement(&changed, at(1) as i64);
        assert_eq!(link.outcomes(), [Err(Refusal::BadSignature)]);
    }
    link.announce(1);
    let genuine = link.seal(b"genuine", 2);
    let flood = changes(genuine.clone()).chain([genuine.clone(), genuine.clone()]);
    flood.for_each(|packet| link.receiver.message(&packet, at(2) as i64));
    changes(link.sender.disclose(2, at(3)).unwrap().0)
        .for_each(|it| link.receiver.disclosure(&it, at(3) as i64));
    assert!(link.outcomes().iter().all(Result::is_err));
    link.disclose(3);
    link.receiver.message(&genuine, at(3) as i64);
    (4..700).for_each(|interval| link.disclose(interval));
    let outcomes = link.outcomes();
    assert_eq!(Vec::from_iter(outcomes.iter().flatten()), [b"genuine"]);
    assert!(
        [Refusal::Replayed, Refusal::Forged, Refusal::Unsafe]
            .iter()
            .all(|it| outcomes.contains(&Err(*it)))
    );
}

#[test]
fn a_disclosed_key_forges_nothing_for_a_receiver_that_missed_it_or_joins_late() {
    for is_announced in [true, false] {
        let mut link = Link::of(plan(Algorithm::Cmac, 1000, 1), Clock::Utc);
        (0..u32::from(is_announced)).for_each(|_| link.announce(1));
        let (disclosure, mut forged) =
            (link.sender.disclose(5, at(6)).unwrap().0, link.seal(b"true", 5));
        forged.truncate(forged.len() - 20);
        forged.extend(b"fake");
        let tag = Algorithm::Cmac.tag(&Algorithm::Cmac.read(&disclosure[6..]).unwrap(), &forged);
        forged.extend(&tag[..16]);
        link.receiver.message(&forged, at(6) as i64);
        link.announce(7);
        assert_eq!(link.outcomes(), [Err(Refusal::Unsafe)]);

        // It is a true forgery: with the clock wrong by more than its bound, it would pass.
        let mut fooled = Link::of(plan(Algorithm::Cmac, 1000, 1), Clock::Utc);
        fooled.receiver.message(&forged, at(5) as i64);
        fooled.announce(7);
        assert_eq!(fooled.outcomes(), [Ok(b"fake".into())]);
    }
}

#[test]
fn announcements_of_another_time_or_sender_start_nothing() {
    let mut link = Link::new();
    link.send(b"lost", 2);
    link.receiver.announcement(&link.sender.announce(at(3)), (at(3) - BOUND - 1) as i64);
    assert_eq!(link.outcomes(), [Err(Refusal::Unverified), Err(Refusal::ClockBehind)]);
    link.announce(4);
    assert_eq!(link.outcomes(), [Err(Refusal::ClockBehind)]);
    let mut link = Link::new();
    link.receiver.announcement(&link.sender.announce(at(4)), at(600) as i64);
    let stranger = Sender::new(*link.sender.plan(), &key(3), key(2)).announce(at(600));
    link.receiver.announcement(&stranger, at(600) as i64);
    assert_eq!(link.outcomes(), [Err(Refusal::Stale), Err(Refusal::BadSignature)]);
    for (is_timed, clock, passes) in [
        (true, Clock::None, false),
        (false, Clock::Utc, false),
        (false, Clock::None, true),
        (true, Clock::Signal, true),
    ] {
        let mut link = Link::of(Plan { is_timed, ..plan(Algorithm::Cmac, 1000, 1) }, clock);
        link.announce(1);
        assert_eq!(link.outcomes().is_empty(), passes);
    }
}

#[test]
fn a_flood_stays_within_its_memory_and_a_far_key_waits_for_an_announcement() {
    let mut link = Link::new();
    for length in [0, 900, MAX_MESSAGE] {
        let mut forged = link.seal(&vec![0; length], 90_000);
        *forged.last_mut().unwrap() ^= 1;
        for _ in 0..20_000 {
            link.receiver.message(&forged, at(2) as i64);
            link.outcomes();
        }
        assert!(link.receiver.held() < receiver::WAITING_OCTETS * 3 / 2);
    }
    link.send(b"through", 2);
    link.disclose(3);
    assert!(link.outcomes().contains(&Ok(b"through".into())));
    let mut false_key = link.sender.disclose(1500, at(1501)).unwrap().0;
    false_key[9] ^= 1;
    (0..100).for_each(|_| link.receiver.disclosure(&false_key, at(1501) as i64));
    assert_eq!(link.outcomes().iter().filter(|it| **it == Err(Refusal::BadKey)).count(), 2);
    link.send(b"far", 5000);
    link.disclose(5001);
    assert!(link.outcomes().iter().all(Result::is_err));
    link.announce(5002);
    assert_eq!(link.outcomes(), [Ok(b"far".into())]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn every_message_comes_through_renewals_lost_keys_and_a_late_start(
        algorithm in prop::sample::select(&Algorithm::ALL[..]),
        (chain_length, delay, joins) in (34..80_u32, 1..4_u8, 1..100_u32),
        is_lost in prop::collection::vec(any::<bool>(), 250),
    ) {
        let mut link = Link::of(plan(algorithm, chain_length, delay), Clock::Utc);
        for interval in joins..250 {
            if interval < 220 {
                link.send(&interval.to_be_bytes(), interval);
            }
            if !is_lost[interval as usize] {
                link.disclose(interval);
            }
            if interval % 4 == 0 {
                link.announce(interval);
            }
        }
        let mut outcomes = link.outcomes();
        outcomes.sort_by_key(|outcome| outcome.clone().ok());
        prop_assert_eq!(outcomes, Vec::from_iter((joins..220).map(|n| Ok(n.to_be_bytes().into()))));
    }
}
