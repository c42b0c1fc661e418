use super::text::encodings;
use super::*;
use crate::Unit;

const PACKET: [u8; 8] = [8, 1, 0xC0, 0, 0, 1, 0xAA, 0xBB];

fn units(mut file: ByteFile, unit: Unit) -> Result<Vec<(String, Vec<u8>)>, CaptureError> {
    let (mut all, mut octets) = (Vec::new(), vec![9]);
    while file.next_unit(unit, &mut octets)? {
        all.push((file.place(), octets.clone()));
    }
    Ok(all)
}

fn pipe(bytes: impl AsRef<[u8]>, hex: bool) -> ByteFile {
    ByteFile::from_reader("f", trickle(bytes.as_ref(), 3), hex)
}

#[test]
fn hex_is_read_as_people_type_it() {
    let text = "# č 🛰\n1aCf\r\n\r\n 1A\tcf ; a\r0x1acf//b\n0X1a, 0xCF,\n0x1a0xcf;end\n0x 1a:cf";
    let expected = [2, 4, 5, 6, 7, 8].map(|line| (format!("f line {line}"), vec![0x1A, 0xCF]));
    for bytes in encodings(text) {
        for step in STEPS {
            let file = ByteFile::from_reader("f", trickle(&bytes, step), true);
            assert_eq!(units(file, Unit::Fixed(2)).unwrap(), expected);
        }
    }
    assert_eq!(units(pipe(b"01 # caf\xE9\n", true), Unit::Line).unwrap().len(), 1);
    assert_eq!(units(pipe("", true), Unit::SpacePacket).unwrap(), []);
}

#[test]
fn doubtful_hex_is_refused_with_its_place() {
    for (line, words) in [
        ("123", "f line 2, column 1 starts an odd"),
        ("1 2", "column 1 starts an odd"),
        ("01 0x2, 03", "column 6 starts an odd"),
        ("01 0g", "column 5 has 'g'"),
        ("01/02", "column 3 has '/'"),
        ("01é", "column 3 has 'é'"),
        ("01\x1B", r"column 3 has '\u{1b}'"),
        ("01\0", "column 3 is not text"),
        ("01 0x", "column 4 has 0x with no digits"),
        ("0x0x01", "column 4 has 'x'"),
        ("01;02;03", "column 3 has ';'"),
    ] {
        assert_refused(units(pipe(format!("00\n{line}\n"), true), Unit::Line), false, words);
    }
    assert_refused(units(pipe(b"0\x001\x002", true), Unit::Line), false, "column 3 is not text");
    let endless = ByteFile::from_reader("f", io::repeat(b'0'), true);
    assert_refused(units(endless, Unit::Line), false, "line 1 is longer than 16 MiB");
}

#[test]
fn a_hex_line_must_have_its_units_length() {
    let read = |text: &str, unit| units(pipe(text, true), unit);
    assert_eq!(read("0801c0000001aabb", Unit::SpacePacket).unwrap()[0].1, PACKET);
    assert_refused(read("\n0801c0000001aa", Unit::SpacePacket), false, "line 2 has 7 octets");
    assert_refused(read("0801", Unit::SpacePacket), false, "at least 7");
    assert_refused(read("0801", Unit::Fixed(3)), false, "has 2 octets and should have 3");
}

#[test]
fn binary_is_cut_by_length() {
    let expected = [0, 8].map(|at| (format!("f, octet {at}"), PACKET.to_vec()));
    for step in STEPS {
        for unit in [Unit::Fixed(8), Unit::SpacePacket] {
            let file = ByteFile::from_reader("f", trickle(&PACKET.repeat(2), step), false);
            assert_eq!(units(file, unit).unwrap(), expected);
        }
    }
    let read = |length, unit| units(pipe(&PACKET.repeat(2)[..length], false), unit);
    assert_refused(read(15, Unit::SpacePacket), false, "octet 8 has 7 of its 8");
    assert_refused(read(10, Unit::SpacePacket), false, "2 of its header's 6");
    assert_refused(read(16, Unit::Fixed(usize::MAX)), false, "cut short");
    assert_refused(read(16, Unit::Fixed(0)), true, "no octets");
    assert_refused(read(16, Unit::Line), true, ".hex");
}

#[test]
fn the_ending_says_whether_a_stream_is_hex() {
    let text = b"010203\n\n04\n";
    for (name, expected) in [("a.HEX", &[1, 2, 3, 4][..]), ("a.hex.bin", text)] {
        let (_directory, path) = file(name, text);
        let mut file = ByteFile::open(&path).unwrap();
        let (mut all, mut piece) = (Vec::new(), [0; 2]);
        while let count @ 1.. = file.read(&mut piece).unwrap() {
            all.extend_from_slice(&piece[..count]);
        }
        assert_eq!((&all[..], file.length(), file.position()), (expected, Some(11), 11));
    }
}

#[test]
fn a_unit_is_given_as_soon_as_it_has_arrived() {
    for (bytes, hex) in [(&b"0801c0000001aabb\r"[..], true), (&PACKET, false)] {
        let mut file = ByteFile::from_reader("f", bytes.chain(Stalled), hex);
        assert!(file.next_unit(Unit::SpacePacket, &mut Vec::new()).unwrap());
    }
}
