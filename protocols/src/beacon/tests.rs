use proptest::prelude::*;

use super::*;

/// Appendix B of the paper.
const KEY: &str = "1c195d64578ad0af88addd2fa452f37ee1d390728cf0258e316f1b732d2f5756";
const PLAIN: &str = "e9c534097001dd986abc34454aad50bb48376c3c0de7fe3fa5ab";
const FRAME: &str = "e8027e081a3d0eb894a953803d93\
    62ab5d2df4687b43755b53792f9f6c6ee27169e8f89b52128cb327d94586306bec73c04157efb2640c63";
const HEADER: Header =
    Header { asset: 0xE802, counter: 0x7E08_1A3D, timestamp: 0x0EB8_94A9_5380_3D93 };
const THEN: i64 = HEADER.timestamp as i64;

fn keys(assets: impl IntoIterator<Item = u16>) -> Keys {
    let mut keys = Keys::default();
    for asset in assets {
        hex::decode_to_slice(KEY, keys.add(asset).unwrap().octets_mut()).unwrap();
    }
    keys
}

fn build(line: &str) -> Result<Message, MessageError> {
    Message::build(&Vec::from_iter(line.split(' ').filter_map(|word| word.split_once('='))))
}

fn shown(message: Message) -> String {
    Vec::from_iter(message.fields().iter().map(|item| format!("{}={}", item.name, item.value)))
        .join(" ")
        .replace('"', "")
}

#[test]
fn the_papers_vector_is_sealed_and_opened() {
    let (keys, frame, message) =
        (keys([0xE802]), hex::decode(FRAME).unwrap(), PLAIN.parse().unwrap());
    assert_eq!(seal(keys.get(0xE802).unwrap(), HEADER, &message)[..], frame);
    assert_eq!(Header::parse(&frame), Some(HEADER));
    assert_eq!(keys.judge(&frame, None, 0, f64::INFINITY), Ok(message));
    assert_eq!(keys.judge(&frame, None, 1_800_000_000, 2.0), Err(Rejection::OutsideWindow));
}

#[test]
fn the_window_and_the_counter_have_sharp_edges() {
    let (keys, frame) = (keys([0xE802]), hex::decode(FRAME).unwrap());
    let timely = [-3, -2, 0, 2, 3].map(|late| keys.judge(&frame, None, THEN + late, 2.0).is_ok());
    assert_eq!(timely, [false, true, true, true, false]);
    let after = |last| keys.judge(&frame, Some(last), THEN, 2.0).err();
    assert_eq!(after(HEADER.counter - 1), None);
    assert_eq!([HEADER.counter, u32::MAX].map(after), [Some(Rejection::OldCounter); 2]);
}

#[test]
fn every_changed_bit_fails_the_tag_even_if_all_assets_share_the_key() {
    let (keys, frame) = (keys(0..=u16::MAX), hex::decode(FRAME).unwrap());
    for bit in 0..8 * FRAME_LENGTH {
        let mut changed = frame.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(keys.judge(&changed, None, THEN, 2.0), Err(Rejection::BadTag), "{bit}");
    }
    for length in (0..60).filter(|&length| length != FRAME_LENGTH) {
        let cut = Vec::from_iter(frame.iter().copied().cycle().take(length));
        assert_eq!(keys.judge(&cut, None, THEN, 2.0), Err(Rejection::WrongLength));
    }
}

/// C/S T.018 appendix B. Its test flag is clear, so it must never be radiated.
#[test]
fn the_standards_example_is_built_and_read() {
    let built = build(
        "tac=230 serial=573 country=201 homing=true test=false latitude=48.7931535 \
         longitude=69.0087587 hours_active=1.45 fix_age_min=6.4 altitude_m=430.24 hdop=0.9 vdop=1.7 \
         battery_percent=80 gnss=3D",
    );
    let message = built.unwrap();
    assert_eq!(
        hex::encode_upper(message.0),
        "00E608F4C986196188A047C000000000000FFFC0100C1A009600"
    );
    assert_eq!(message.identifier(), "9934039823D000000000000");
    assert_eq!(
        shown(message),
        "tac=230 serial=573 country=201 homing=true rls=false test=false latitude=48.793152 \
         longitude=69.008759 beacon_type=elt identity=none rotating=objective hours_active=1 \
         fix_age_min=6 altitude_m=432 hdop=1 vdop=2 activation=manual battery_percent=100 gnss=3d"
    );
    let ground = "0039823D32618658622811F0000000000003FFF004030680258492A4FC57A49";
    assert_eq!(ground.parse(), Ok(message));
    assert!(ground.replace("823", "822").parse::<Message>().is_err());
}

#[test]
fn identities_and_rotating_fields_have_their_bits() {
    let bits = |line: &str, first: usize, expected: &str| {
        let all = String::from_iter(build(line).unwrap().0.map(|octet| format!("{octet:08b}")));
        let expected = expected.replace(' ', "");
        assert_eq!(all[first - 1..][..expected.len()], expected, "{line}");
    };
    bits("", 43, "1 0 1111111 000001111100000 0 11111111 111110000011111");
    bits("position=incapable", 44, "1 1111111 000001111100000 1 11111111 111110000011111");
    bits("latitude=-0.5 longitude=-179.99999", 44, "1 0000000 100000000000000 1 10110100 000000");
    bits("call_sign=q0a-", 91, "010 111101 001101 111000 011000 100100 100100 100100 00");
    bits("registration=Z9/K", 91, "011 100100 100100 100100 110001 000011 010111 111110 00");
    bits(
        "operator=ABC operator_serial=5",
        91,
        "101 11000 10011 01110 000000000101 11111111111111111",
    );
    bits("aircraft_address=800001 operator=TEZ", 114, "0001 00001 10000 10001 00000");
    bits("mmsi=1", 123, "1 10101010101010");
    bits("rotating=cancellation", 141, &format!("{} 1111 {} 10", "0".repeat(14), "1".repeat(42)));
    bits("rotating=in_flight trigger=avionics battery_percent=50", 185, "1 1000 00 01 000000000");
    bits(
        "rotating=rls provider=bds echo=fffff",
        155,
        "0010 00 00 0000 011 00 11111111111111111111 0",
    );
    bits("rotating=two_way question_3=1 answer_3=15", 192, "0000001 1111 000000");
    bits(
        "altitude_m=99999 hdop=51 vdop=50 hours_active=99",
        159,
        "111111 11111111111 1111111110 1110 1101",
    );
}

#[test]
fn what_is_built_reads_back_as_it_was_typed() {
    for line in [
        "call_sign=ABCDEFG",
        "call_sign=HIJKLMN",
        "registration=OPQRSTU",
        "registration=VWXYZ-/",
        "call_sign=0123456 rotating=national rotating_data=0123456789a",
        "registration=789 rotating=cancellation cancelled_by=external",
        "mmsi=999999999 ais_digits=42 rotating=in_flight fix_second=86399",
        "latitude=-90 longitude=180",
    ] {
        assert!(shown(build(line).unwrap()).contains(line), "{}", shown(build(line).unwrap()));
    }
    for (line, words) in [
        ("latitude=91 longitude=0", "from -90 to 90"),
        ("latitude=1", "both"),
        ("country=1000", "0 to 999"),
        ("call_sign=a?", "seven letters"),
        ("mmsi=1 call_sign=A", "there is no call_sign"),
        ("trigger=crew", "there is no trigger"),
        ("tac=1 tac=2", "twice"),
        ("identity=system_test test=0", "test flag"),
    ] {
        assert!(build(line).unwrap_err().to_string().contains(words), "{line}");
    }
}

proptest! {
    #[test]
    fn any_octets_read_as_plain_text(octets: [u8; MESSAGE_LENGTH]) {
        let text = shown(Message(octets)) + &Message(octets).identifier();
        prop_assert!(text.bytes().all(|c| c.is_ascii_graphic() || c == b' '));
    }
}
