//! What each encoder makes, its decoder gives back.

use std::time::Duration;

use downrange_protocols::ax25::{Address as CallSign, Ax25Frame, ui_frame};
use downrange_protocols::beacon::{Header, Keys, Message, seal};
use downrange_protocols::crc;
use downrange_protocols::mission::{AssembledCrc, GpsTime, Reassembler, Segmentation};
use downrange_protocols::packet::{self, SpacePacket};
use downrange_protocols::tc::clcw::Clcw;
use downrange_protocols::tc::cltu::{self, Content, Searcher};
use downrange_protocols::tc::frame::{Address, Payload, Variant};
use proptest::collection::vec;
use proptest::prelude::*;

const CALL_SIGN: &str = "[A-Z0-9]{1,6}(-[1-9]|-1[0-5])?";

fn variants() -> impl Strategy<Value = Variant> {
    let ccsds =
        |(crc, segment_header, randomized)| Variant::Ccsds { crc, segment_header, randomized };
    prop_oneof![Just(Variant::Pss), any::<(bool, bool, bool)>().prop_map(ccsds)]
}

fn payloads() -> impl Strategy<Value = Payload> {
    let data = || vec(any::<u8>(), 1..=249);
    prop_oneof![
        (any::<u8>(), data()).prop_map(|(sequence, data)| Payload::Ad(sequence, data)),
        data().prop_map(Payload::Bd),
        Just(Payload::Unlock),
        any::<u8>().prop_map(Payload::SetVr),
    ]
}

proptest! {
    #[test]
    fn a_space_packet(apid in 0..2048u16, count in 0..1u16 << 14, data in vec(any::<u8>(), 1..600)) {
        let octets = packet::emit(apid, count, &data).unwrap();
        let packet = SpacePacket::parse(&octets).unwrap();
        prop_assert_eq!((packet.apid(), packet.count(), packet.data()), (apid, count, &data[..]));
    }

    #[test]
    fn a_telecommand_in_its_cltu_either_way_up(
        variant in variants(),
        (spacecraft, virtual_channel) in (0..1024u16, 0..64u8),
        payload in payloads(),
        is_inverted: bool,
    ) {
        let address = Address { variant, spacecraft, virtual_channel };
        let line = [vec![cltu::IDLE; 4], cltu::encode(variant, &address.emit(&payload).unwrap())].concat();
        let bits = line.iter().flat_map(|octet| (0..8).map(move |n| (octet << n & 0x80 != 0) ^ is_inverted));
        let mut searcher = Searcher::new(variant);
        searcher.set_active(0, true);
        let cltus = bits.zip(0..).filter_map(|(bit, n)| searcher.push(0, bit, Duration::from_micros(250 * n)));
        let found = cltus.flat_map(|cltu| cltu.decode(variant)).map(|candidate| match candidate.content {
            Content::Clean(frame) => address.check(&frame).ok(),
            _ => None,
        });
        prop_assert_eq!(Vec::from_iter(found), [Some(payload)]);
    }

    #[test]
    fn a_clcw(virtual_channel in 0..64u8, flags: [bool; 5], farm_b in 0..4u8, report: u8) {
        let [no_rf, no_bit_lock, lockout, wait, retransmit] = flags;
        let clcw = Clcw { virtual_channel, no_rf, no_bit_lock, lockout, wait, retransmit, farm_b, report };
        prop_assert_eq!(Clcw::parse(clcw.to_bytes()), Some(clcw));
    }

    #[test]
    fn an_ax25_frame(from in CALL_SIGN, to in CALL_SIGN, information in vec(any::<u8>(), 0..300)) {
        let [source, destination] = [&from, &to].map(|text| text.parse::<CallSign>().unwrap());
        let octets = ui_frame(source, destination, &information);
        let frame = Ax25Frame::parse(&octets).unwrap();
        prop_assert_eq!((frame.source.to_string(), frame.destination.to_string()), (from, to));
        prop_assert_eq!(frame.information, information);
    }

    #[test]
    fn a_packet_in_segments_of_any_length(
        longest in 20..300usize,
        crc in prop_oneof![Just(AssembledCrc::Packet), Just(AssembledCrc::Data)],
        data in vec(any::<u8>(), 3..2000),
    ) {
        let mut packet = packet::emit(16, 0, &data).unwrap();
        packet.truncate(packet.len() - crc::LENGTH);
        crc::append(&mut packet);
        let segments = Segmentation::new(longest, crc).unwrap().cut(&packet).unwrap();
        prop_assert!(segments.iter().all(|segment| segment.len() <= longest));
        let mut reassembler = Reassembler::default();
        prop_assert_eq!(Vec::from_iter(segments.iter().filter_map(|it| reassembler.push(it))), [packet]);
    }

    #[test]
    fn a_gps_time(unix_ms in 946_684_800_000..4_000_000_000_000i64) {
        prop_assert_eq!(GpsTime::from_unix_ms(unix_ms).and_then(GpsTime::unix_ms), Some(unix_ms));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn a_beacon(asset: u16, counter in 1..=u32::MAX, timestamp in 0..1u64 << 40, key: [u8; 32], octets in any::<[u8; 26]>()) {
        let (mut keys, header) = (Keys::default(), Header { asset, counter, timestamp });
        *keys.add(asset).unwrap().octets_mut() = key;
        let frame = seal(keys.get(asset).unwrap(), header, &Message(octets));
        prop_assert_eq!(Header::parse(&frame), Some(header));
        prop_assert_eq!(keys.judge(&frame, None, timestamp as i64, 1.0).map(|message| message.0), Ok(octets));
    }
}
