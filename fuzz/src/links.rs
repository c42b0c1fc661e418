//! What comes off the air.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::beacon::{Keys, Message};
use downrange_protocols::encapsulation::EncapsulationPacket;
use downrange_protocols::frame::{Counting, FrameLayout, Standard};
use downrange_protocols::ldacs::{Aircraft, GroundStation, Placement, Scheme};
use downrange_protocols::mission::craft::{Craft, Memory, Output};
use downrange_protocols::mission::ground::{Keyring, Reader};
use downrange_protocols::mission::{AssembledCrc, Cipher, Dictionary, Downlink, Segmentation};
use downrange_protocols::mission::{GpsTime, Key, Reassembler, Uplink};
use downrange_protocols::packet::{self, SpacePacket};
use downrange_protocols::tc::auth::{self, KnapsackUnit};
use downrange_protocols::tc::cltu::{self, Searcher};
use downrange_protocols::tc::farm::Window;
use downrange_protocols::tc::frame::{Address, Payload, Variant};
use downrange_protocols::tc::{Decoder, Settings, cpdu, telemetry};
use downrange_protocols::tesla::{Algorithm, Clock, Outcome, Plan, Receiver, Sender, public_key};
use downrange_protocols::{Demultiplexer, Extracted, hdlc};

use crate::{Target, joined, parts, with_crc};

pub const TARGETS: &[Target] = &[
    ("frames", frames, || vec![[&[1, 20][..], &[0; 60]].concat()]),
    ("telecommand", telecommand, telecommand_seeds),
    ("ax25", ax25, || vec![vec![0x82; 60]]),
    ("mission", mission, || Vec::from_iter((0..96).map(|n| vec![0x10, n / 6, 0xC0, 0, n % 6, 1]))),
    ("beacon", beacon, || vec![vec![0; 56]]),
    ("ldacs", ldacs, || vec![joined(&slots())]),
];

const START_US: u64 = 1_900_000_000_000_000;
const MESSAGE: &[u8] = b"the only message that is ever sent";

/// Two octets choose the layout. A frame that ends in an odd octet counts as damaged.
fn frames(input: &[u8]) {
    let [kind, length, ref rest @ ..] = *input else { return };
    let standard = match kind & 1 {
        1 => Standard::Tm { merged_count: kind & 2 != 0 },
        _ => Standard::Aos { insert_zone: usize::from(kind >> 5), header_check: kind & 2 != 0 },
    };
    let Ok(layout) = FrameLayout::new(standard, length.into(), kind & 4 != 0, kind & 8 != 0) else {
        return;
    };
    let counting = [Counting::Channel, Counting::Master, Counting::None][rest.len() % 3];
    let mut demultiplexer = Demultiplexer::new(layout.with_counting(counting)).with_salvage();
    let reports = telemetry::Downlink::new(64, Default::default(), 1).unwrap();
    let check = |item: Extracted<'_>| {
        if let Extracted::Packet(_, packet) | Extracted::Salvaged(_, packet) = item {
            assert!(
                SpacePacket::parse(packet).is_ok() || EncapsulationPacket::parse(packet).is_some()
            );
        }
    };
    for frame in rest.chunks(length.into()) {
        reports.read(&with_crc(frame));
        demultiplexer.skip(u64::from(kind >> 4 & 1) << (frame[0] & 31));
        match frame[frame.len() - 1] & 1 {
            0 => drop(demultiplexer.push(frame, check)),
            _ => demultiplexer.push_damaged(frame, check),
        }
    }
    demultiplexer.flush(check);
}

fn address(kind: u8) -> Address {
    let [crc, segment_header, randomized] = [1, 2, 4].map(|bit| kind & bit != 0);
    let ccsds = Variant::Ccsds { crc, segment_header, randomized };
    Address {
        variant: if kind & 8 == 0 { Variant::Pss } else { ccsds },
        spacecraft: 1,
        virtual_channel: 0,
    }
}

fn telecommand_seeds() -> Vec<Vec<u8>> {
    let pulse = [&[0, 0xC5][..], &cpdu::packet(1, 0, &[(1, 0)])].concat();
    let frame = address(0).emit(&Payload::Unlock).unwrap();
    let cltu = [&[3][..], &cltu::encode(Variant::Pss, &frame)].concat();
    Vec::from(
        [0, 11].map(|kind| joined(&[vec![kind], pulse.clone(), vec![1, 0x46, 1], cltu.clone()])),
    )
}

/// Each part is a segment, a frame or a CLTU, as its first octet says.
fn telecommand(input: &[u8]) {
    let address = address(input.first().copied().unwrap_or(0));
    let mut settings = Settings::new(address, Window { positive: 10, negative: 10 });
    (settings.starts_locked, settings.switches) = (false, (Some(1), Some(2)));
    let unit = Duration::from_millis(10);
    settings.cpdu = Some(cpdu::Settings { map: 5, apid: 1, unit, capacity: 248 });
    let unit = KnapsackUnit::new(auth::Key::from_random(&[7; auth::KEY_LENGTH]), 0, |_| true);
    let mut decoder = Decoder::new(&settings, Some(Box::new(unit)));
    let (mut searcher, mut now) = (Searcher::new(address.variant), Duration::ZERO);
    searcher.set_active(0, true);
    for (&kind, rest) in parts(input).iter().filter_map(|part| part.split_first()) {
        let frame = match kind & 3 {
            0 => address.emit(&Payload::Bd(rest.into())),
            1 => address.emit(&Payload::Ad(kind >> 2, rest.into())),
            2 => Some(with_crc(rest)),
            _ => None,
        };
        let octets = frame.map_or(rest.into(), |frame| cltu::encode(address.variant, &frame));
        for bit in octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0)) {
            now += Duration::from_micros(250);
            for candidate in
                searcher.push(0, bit, now).iter().flat_map(|it| it.decode(address.variant))
            {
                decoder.advance(Some(now));
                assert!(!decoder.receive(&candidate).status.far.to_string().is_empty());
            }
        }
    }
    decoder.advance(None);
}

fn ax25(input: &[u8]) {
    let show = |frame: &[u8]| {
        let text = Ax25Frame::parse(frame).map(|it| it.to_string()).unwrap_or_default();
        assert!(text.bytes().all(|octet| (b' '..=b'~').contains(&octet)));
    };
    show(input);
    let mut decoder = hdlc::Decoder::new(input.len() % 2 == 1);
    for bit in input.iter().flat_map(|octet| (0..8).map(move |n| octet >> n & 1)) {
        decoder.push(if bit == 1 { 60 } else { -60 });
    }
}

fn mission(input: &[u8]) {
    static DEMO: LazyLock<Arc<Dictionary>> =
        LazyLock::new(|| Dictionary::parse(Dictionary::DEMO).unwrap().into());
    fly(DEMO.clone(), input);
}

/// Each part is a packet without its length and CRC. The spacecraft gets it under the right key,
/// and the ground gets it and all that the spacecraft sends.
pub fn fly(dictionary: Arc<Dictionary>, input: &[u8]) {
    let (cutting, mut now) =
        (Segmentation::new(200, AssembledCrc::Packet).unwrap(), GpsTime::from_ms(1 << 40));
    let links = (Uplink { cipher: Cipher::Cfb, cutting }, Downlink { cutting, copies: 1 });
    let (memory, mut keyring) =
        (Memory::in_orbit(Key::default(), now), Keyring::new(Key::default(), now));
    let mut craft = Craft::new(dictionary.clone(), links, memory, Key::default(), now);
    let (mut reader, mut reassembler) =
        (Reader::new(dictionary, Some(links.1)), Reassembler::default());
    let mut hear = |payload: &[u8]| {
        reassembler.push(payload).inspect(|packet| reader.read(packet, &mut Vec::new()));
    };
    for (part, n) in parts(input).into_iter().zip(0..40_u128) {
        if let Some((head, data)) = part.split_at_checked(4)
            && let Some(whole) = packet::emit(0, 0, &with_crc(data))
        {
            let packet = with_crc(&[head, &whole[4..whole.len() - 2]].concat());
            craft.receive(&keyring.seal(Cipher::Cfb, n.to_le_bytes(), &packet));
            hear(&packet);
        }
        now = now.after(Duration::from_secs(2));
        craft.advance(now);
        while let Some((_, output)) = craft.pop() {
            let Output::Frames(payloads) = output else { continue };
            payloads.iter().for_each(|payload| hear(payload));
        }
    }
}

fn beacon(input: &[u8]) {
    static KEYS: LazyLock<Keys> = LazyLock::new(|| {
        let mut keys = Keys::default();
        keys.add(0);
        keys
    });
    assert!(KEYS.judge(input, None, 0, f64::INFINITY).is_err());
    if let Some(&octets) = input.last_chunk() {
        assert!(Message(octets).fields().iter().all(|item| item.to_string().is_ascii()));
    }
}

fn slots() -> Vec<Vec<u8>> {
    let (placement, chain_length) = (Placement::Control, 100.try_into().unwrap());
    let schedule = placement.schedule(START_US).unwrap();
    let plan = Plan { algorithm: Algorithm::Cmac, schedule, chain_length, is_timed: true };
    let sender = Sender::new(plan, &Key::default(), Key::default());
    let mut station = GroundStation::new(sender, Scheme::ROBUST, placement, START_US, 1000);
    let mut message = Some((1, MESSAGE.to_vec()));
    (0..10).map(|_| station.frame(|_| message.take()).unwrap()).collect()
}

/// Whatever is done to the slots, no other message is ever released.
fn ldacs(input: &[u8]) {
    static PUBLIC: LazyLock<[u8; 32]> = LazyLock::new(|| public_key(&Key::default()));
    let clock = if input.len().is_multiple_of(4) { Clock::Signal } else { Clock::Utc };
    let mut aircraft = Aircraft::new(Receiver::new(&PUBLIC, clock, 500).unwrap());
    let check = |outcome| assert!(!matches!(outcome, Outcome::Authentic(it) if it.data != MESSAGE));
    let mut now_us = START_US;
    for (frame, slot) in
        parts(input).into_iter().zip(downrange_protocols::ldacs::Slot::all().cycle())
    {
        now_us += slot.length_us();
        aircraft.push(frame, now_us as i64, check);
    }
    aircraft.finish(check);
}
