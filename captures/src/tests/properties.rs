//! What is written is read back, however the writes and the reads are cut.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::writer::target;
use super::*;
use crate::{Unit, kiss};

fn units(mut file: ByteFile) -> Vec<Vec<u8>> {
    let mut unit = Vec::new();
    std::iter::from_fn(|| file.next_unit(Unit::Line, &mut unit).unwrap().then(|| unit.clone()))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn samples_in_any_container(
        name in select(&["a", "a.wav", "a.sigmf", "a.zst"][..]),
        format in select(&["ci16_le", "cf32_le"][..]),
        values in vec(any::<(i16, i16)>(), 8..3000),
        (written, read) in (1..2000usize, prop_oneof![1..9usize, 1..9000usize]),
    ) {
        let scaled = |value: i16| f32::from(value) / 32768.0;
        let samples = Vec::from_iter(values.iter().map(|&(i, q)| Complex32::new(scaled(i), scaled(q))));
        let (_directory, path) = file(name, b"");
        let mut writer = RecordingWriter::create(&path, &target(format)).unwrap();
        samples.chunks(written).for_each(|piece| writer.write(piece).unwrap());
        writer.finish().unwrap();
        let pipe = trickle(&std::fs::read(path).unwrap(), read);
        let hints = Hints { rate: Some(48e3), ..hints(format) };
        let back = drain(&mut Recording::from_reader(name, pipe, &hints).unwrap());
        prop_assert!(back.into_iter().eq(samples.iter().map(|sample| (sample.re, sample.im))));
    }

    #[test]
    fn units_in_kiss_and_in_hex(
        sent in vec(vec(prop_oneof![any::<u8>(), 0xDB..=0xDDu8, Just(0xC0)], 1..60), 0..8),
        unix_ms: Option<u64>,
        ending in select(&["\n", "\r\n", "\r"][..]),
        step in 1..200usize,
    ) {
        let (mut framed, mut text) = (Vec::new(), String::new());
        for unit in &sent {
            kiss::encode(unit, unix_ms, &mut framed);
            text.extend(unit.iter().map(|octet| format!("{octet:02x}")).chain([ending.into()]));
        }
        prop_assert_eq!(&units(ByteFile::from_kiss_reader("a", trickle(&framed, step))), &sent);
        let wide = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        for octets in [text.as_bytes(), &wide] {
            prop_assert_eq!(&units(ByteFile::from_reader("a", trickle(octets, step), true)), &sent);
        }
    }
}
