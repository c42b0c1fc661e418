use downrange_dsp::coding::Ambiguity;
use downrange_dsp::{Llr, soft_octet};

use crate::burst::Built;
use crate::{CODES, FRAMINGS, Framing, Key, Settings, Transmission};

/// Xorshift, so that the crate needs no generator of its own.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u8 {
        for (left, right) in [(13, 7), (17, 64 - 17)] {
            self.0 ^= self.0 << left;
            self.0 ^= self.0 >> right;
        }
        (self.0.wrapping_mul(0x2545_F491_4F6C_DD1D) >> 56) as u8
    }

    /// Nearly Gaussian, with this standard deviation.
    fn noise(&mut self, deviation: f32) -> f32 {
        ((0..6).map(|_| f32::from(self.next())).sum::<f32>() - 765.0) * deviation / 181.0
    }
}

fn build(kind: &str, text: &str) -> Built {
    let entry = FRAMINGS.iter().find(|entry| entry.names.contains(&kind)).unwrap();
    let keys = [entry.keys, &[Key::text("frame.kind")]].concat();
    (entry.build)(&Settings::parse(&keys, &format!("frame.kind = '{kind}'\n{text}"))?, CODES)
}

/// Each framing as it is by default, and then the other forms.
fn all() -> Vec<(String, std::sync::Arc<dyn Framing>)> {
    let named = FRAMINGS[4..].iter().flat_map(|entry| entry.names).filter(|&&it| it != "plain");
    let forms = [
        ("ax25", "coding.fx25 = 16"),
        ("ax25", "coding.fx25 = 32\ncoding.scrambler = 'g3ruh'"),
        ("ax100-asm", "coding.whitening = 'none'"),
        ("u482c", "frame.header_flags = 0x700"),
        ("u482c", "frame.header_flags = 0x300"),
        ("geoscan", "frame.length = 72"),
        ("s-net", "frame.bch = 0"),
        ("s-net", "frame.bch = 1"),
        ("salsat", "frame.bch = 3"),
        ("smog-1-ra", "frame.length = 256"),
        ("mobitex-nx", "frame.callsign = 'DP0TBA'"),
        ("ccsds-rs", "frame.length = 892\ncoding.interleave = 4\ncoding.line = 'nrzm'"),
        (
            "plain",
            "frame.sync = '2DD4AA55'\nframe.length_octets = 2\nframe.length_extra = -2\nframe.bit_order = 'lsb'\nframe.check = 'crc-32'\ncoding.parity = 8\ncoding.line = 'g3ruh'",
        ),
    ];
    let made = |(kind, text)| (format!("{kind} {text}"), build(kind, text).unwrap());
    named.map(|&kind| (kind, "")).chain(forms).map(made).collect()
}

fn sent(framing: &dyn Framing, frames: &[Vec<u8>], preamble: usize) -> Vec<u8> {
    let (mut framer, mut octets) =
        (framing.framer(Transmission::new(Ambiguity::Polarity, preamble)), vec![]);
    frames.iter().for_each(|frame| framer.push(frame, &mut octets).unwrap());
    framer.end(&mut octets);
    octets
}

/// The intact frames, each with whether it was checked.
fn received(framing: &dyn Framing, soft: &[Llr], cut: usize) -> Vec<(Vec<u8>, bool)> {
    let (mut deframer, mut found) =
        (framing.bit_deframer(Ambiguity::Polarity, true).unwrap(), vec![]);
    let mut keep = |it: crate::Deframed<'_>| {
        found.extend(it.intact.then(|| (it.bytes.to_vec(), !it.unchecked)))
    };
    soft.chunks(cut).for_each(|part| deframer.push(part, &mut keep));
    deframer.finish(&mut keep);
    found
}

fn test_frames(framing: &dyn Framing, count: usize, random: &mut Random) -> Vec<Vec<u8>> {
    let mut frame = |n| framing.test_frame(n, &mut |octets| octets.fill_with(|| random.next()));
    (0..count).map(&mut frame).collect()
}

fn through_noise(octets: &[u8], level: f32, deviation: f32, random: &mut Random) -> Vec<Llr> {
    let soft = octets.iter().copied().flat_map(soft_octet);
    soft.map(|it| (f32::from(it.signum()) * level + random.noise(deviation)).round() as Llr)
        .collect()
}

#[test]
fn frames_are_sent_as_the_published_examples_are() {
    let counting = hex::encode(Vec::from_iter(0..64u8));
    for (kind, frame, start, end) in [
        (
            "ax100-asm",
            "01020304",
            "930b51de17c024fe4a0dc42fe50b8d037883570cb4324d55",
            "999ec6ba5c0d3f2f50b68db7dbd2044f862d0b",
        ),
        ("light-1", "01020304", "930b51defbe01f99e9bee3", ""),
        ("binar-2", "01020304", "d391d39104010203043bd0", ""),
        ("hades-r", "b3010203040506", "bf35b38106131c2f543ded", ""),
        ("geoscan", &counting, "930b51deffe01f99e9803523", "0e2ae1bcbcd9"),
        (
            "usp",
            "01020304",
            "5072f64b2d90b1f5719d83c953422dfa8cf58d826f046c4eb917743cf5624a5b",
            "42577fc68803a12c",
        ),
    ] {
        let octets = sent(&*build(kind, "").unwrap(), &[hex::decode(frame).unwrap()], 0);
        let text = hex::encode(&octets[..octets.len() - 16]);
        assert!(text.starts_with(start) && text.ends_with(end), "{kind}: {text}");
    }
}

#[test]
fn each_framing_gives_its_frames_back_in_either_polarity_however_the_input_is_cut() {
    let mut random = Random(1);
    for (name, framing) in all() {
        let frames = test_frames(&*framing, 4, &mut random);
        let octets = [vec![0x35; 4], sent(&*framing, &frames, 8)].concat();
        for (level, cut) in [(40.0, 1 << 20), (-40.0, 61)] {
            let found = received(&*framing, &through_noise(&octets, level, 6.0, &mut random), cut);
            assert!(found.iter().map(|it| &it.0).eq(&frames), "{name}: {} found", found.len());
            let has_none = ["signalling", "lilacsat", "smog-p", "0x300", "bch = 0"]
                .iter()
                .any(|it| name.contains(it));
            assert!(found.iter().all(|it| it.1 != has_none), "{name}");
        }
    }
}

#[test]
fn a_checked_frame_is_right_however_weak_the_signal() {
    let mut random = Random(2);
    for (name, framing) in all() {
        let (mut count, frames) = (0, test_frames(&*framing, 12, &mut random));
        for deviation in [7.0, 11.0, 14.0, 17.0, 20.0, 24.0, 30.0] {
            let soft = through_noise(&sent(&*framing, &frames, 8), 40.0, deviation, &mut random);
            for (frame, is_checked) in received(&*framing, &soft, 999) {
                // No CRC covers four octets of IDEASSat.
                let is_same = |it: &Vec<u8>| {
                    *it == frame || name.starts_with("ideassat") && it[19..] == frame[19..]
                };
                assert!(!is_checked || frames.iter().any(is_same), "{name} at {deviation}");
                count += 1;
            }
        }
        assert!(count >= 8, "{name}: {count} frames");
    }
}

#[test]
fn soft_values_give_more_frames_than_their_signs_under_each_code() {
    let (mut random, mut counts) = (Random(3), Vec::new());
    for (kind, text, deviation) in [
        ("usp", "", 28.0),
        ("ao40-fec", "", 30.0),
        ("aausat-4", "", 31.0),
        ("mobitex", "", 16.0),
        ("salsat", "", 22.0),
        ("openlst", "", 22.0),
        ("ax5043", "", 22.0),
        ("hsu-sat1", "", 22.0),
        ("mrc-100-ra", "", 28.0),
    ] {
        let framing = build(kind, text).unwrap();
        let frames = test_frames(&*framing, 40, &mut random);
        let soft = through_noise(&sent(&*framing, &frames, 8), 40.0, deviation, &mut random);
        let hard = Vec::from_iter(soft.iter().map(|&it| if it > 0 { 40 } else { -40 }));
        let [soft, hard] = [soft, hard].map(|it| received(&*framing, &it, 999).len());
        counts.push((kind, soft, hard));
    }
    assert!(counts.iter().all(|(_, soft, hard)| *soft >= hard + 4), "{counts:?}");
}

#[test]
fn reed_solomon_bridges_a_fade_of_more_octets_than_it_could_correct_from_signs() {
    let mut random = Random(11);
    for kind in ["ax100-asm", "ax100-rs", "u482c", "ccsds-rs", "3cat-1", "ax25"] {
        let framing = build(kind, if kind == "ax25" { "coding.fx25 = 32" } else { "" }).unwrap();
        let frames = test_frames(&*framing, 1, &mut random);
        let mut soft = through_noise(&sent(&*framing, &frames, 8), 40.0, 5.0, &mut random);
        soft[8 * 50..8 * 70].iter_mut().for_each(|value| *value = random.noise(5.0) as Llr);
        let hard = Vec::from_iter(soft.iter().map(|&it| if it > 0 { 40 } else { -40 }));
        assert_eq!(received(&*framing, &soft, 999), [(frames[0].clone(), true)], "{kind}");
        assert_eq!(received(&*framing, &hard, 999), [], "{kind}");
    }
}

#[test]
fn noise_and_a_bare_carrier_behind_a_sync_word_give_no_frame() {
    let mut random = Random(4);
    let noise = through_noise(&[0; 40_000], 0.0, 20.0, &mut random);
    for (name, framing) in all() {
        assert_eq!(received(&*framing, &noise, 4096), [], "{name}");
        let start = sent(&*framing, &test_frames(&*framing, 1, &mut random), 8);
        for (length, level) in [(10, 0), (12, 0), (12, 0xFF), (15, 0), (16, 0xFF)] {
            let soft =
                through_noise(&[&start[..length], &[level; 1400]].concat(), 40.0, 5.0, &mut random);
            assert!(received(&*framing, &soft, 4096).iter().all(|it| !it.1), "{name}");
        }
    }
}

#[test]
fn a_bare_carrier_is_no_frame_even_with_noise_for_the_code_to_erase() {
    let (framing, mut random) =
        (build("ax100-asm", "coding.whitening = 'none'").unwrap(), Random(7));
    let mut soft = through_noise(&sent(&*framing, &[vec![0; 10]], 8), 40.0, 5.0, &mut random);
    soft[8 * 15..8 * 37].iter_mut().for_each(|value| *value = random.noise(8.0) as Llr);
    assert_eq!(received(&*framing, &soft, 99), []);
}

/// A frame of `length` octets whose last octet on the air is zero, before any whitening.
fn ending_in_zero_parity(length: usize, random: &mut Random) -> Vec<u8> {
    let code = super::prelude::conventional();
    let frames = std::iter::repeat_with(|| Vec::from_iter((0..length).map(|_| random.next())));
    { frames }.find(|it| super::prelude::with_parity(&code, it).ends_with(&[0])).unwrap()
}

#[test]
fn a_wrong_bit_in_a_last_parity_octet_of_zero_leaves_the_frame_whole() {
    let mut random = Random(8);
    for (kind, length, header) in
        [("ax100-asm", 50, 3), ("foresail-1", 50, 3), ("ccsds-rs", 223, 0)]
    {
        let framing =
            build(kind, if header == 0 { "coding.reed_solomon = 'conventional'" } else { "" });
        let (framing, frame) = (framing.unwrap(), ending_in_zero_parity(length, &mut random));
        let mut octets = sent(&*framing, std::slice::from_ref(&frame), 8);
        octets[8 + 4 + header + length + 31] ^= 0x10;
        let soft = through_noise(&octets, 40.0, 5.0, &mut random);
        assert_eq!(received(&*framing, &soft, 99), [(frame, true)], "{kind}");
    }
}

#[test]
fn a_wrong_length_octet_never_gives_an_ax100_frame_of_another_length() {
    let (framing, mut random) = (build("ax100-rs", "").unwrap(), Random(5));
    let mut count = 0;
    for (place, following) in (0..8).flat_map(|place| [(place, 0x00), (place, 0x5B)]) {
        let frame = Vec::from_iter((0..63).map(|_| random.next()));
        let block = super::prelude::with_parity(&super::prelude::conventional(), &frame);
        let octets = [&[0xAA; 8][..], &[0x93, 0x0B, 0x51, 0xDE, 96], &block, &[following; 200]];
        let mut soft = through_noise(&octets.concat(), 40.0, 9.0, &mut random);
        soft[96 + place] = -3 * soft[96 + place].signum();
        let format = super::ax100::LengthOctet;
        let decoded =
            crate::burst::Format::decode(&format, &mut crate::burst::Body::new(&soft, 96));
        if let Some(it) = decoded.ok().filter(|it| it.evidence.is_some()) {
            assert_eq!(it.bytes, frame, "bit {place}, before {following:02x}");
            count += 1;
        }
        let frame = ending_in_zero_parity(40, &mut random);
        let octets = [vec![0x35; 4], sent(&*framing, std::slice::from_ref(&frame), 8)].concat();
        let soft = through_noise(&octets, 40.0, 6.0, &mut random);
        assert_eq!(received(&*framing, &soft, 99), [(frame, true)]);
    }
    assert!(count >= 14, "{count}");
}

#[test]
fn loud_noise_in_an_s_net_frame_never_gives_a_wrong_one_as_checked() {
    let mut random = Random(9);
    for coding in 0..4 {
        let framing = build("s-net", &format!("frame.bch = {coding}")).unwrap();
        for length in (1..120).chain(1..120) {
            let frames = test_frames(&*framing, 1, &mut random);
            let mut soft = through_noise(&sent(&*framing, &frames, 8), 40.0, 4.0, &mut random);
            let noise = soft.iter_mut().skip(400 + usize::from(random.next())).take(length);
            noise.for_each(|value| *value = if random.next() < 128 { 40 } else { -40 });
            let found = received(&*framing, &soft, 999);
            assert!(found.iter().all(|it| !it.1 || it.0 == frames[0]), "{coding}, {length}");
        }
    }
}

#[test]
fn an_unchecked_frame_may_repeat_one_octet() {
    let framing = build("smog-p-signalling", "").unwrap();
    let soft = through_noise(&sent(&*framing, &[vec![0; 64]], 8), 40.0, 5.0, &mut Random(10));
    assert_eq!(received(&*framing, &soft, 99), [(vec![0; 64], false)]);
}

#[test]
fn what_cannot_be_described_or_sent_is_refused_with_its_cause() {
    for (kind, text, cause) in [
        ("plain", "frame.length = 9", "frame.sync is missing"),
        ("plain", "frame.sync = '2DD4'", "frame.length is missing"),
        ("geoscan", "frame.sync = '2DD'", "4 to 16 hex digits"),
        ("geoscan", "frame.length = 0", "cannot be 0"),
        ("geoscan", "frame.check = 'crc'", "frame.check must be"),
        ("geoscan", "coding.whitening = 'pn8'", "coding.whitening must be"),
        ("lucky-7", "frame.sync_errors = 5", "at most 4"),
        ("3cat-1", "frame.length = 224", "cannot be 224"),
        ("ccsds-rs", "coding.interleave = 4", "divides"),
        ("spino", "frame.pad_to = 10", "cannot be"),
        ("ax25", "coding.fx25 = 8", "16, 32 or 64"),
    ] {
        let refusal = build(kind, text).unwrap_err();
        assert!(refusal.contains(cause), "{text}: {refusal}");
    }
    let mut random = Random(6);
    for (name, framing) in all() {
        for length in [0, 1, 2, 7, 31, 48, 126, 128, 200, 223, 256, 592, 5000] {
            let (frame, mut octets) =
                (Vec::from_iter((0..length).map(|_| random.next())), vec![0x35; 4]);
            let mut framer = framing.framer(Transmission::new(Ambiguity::Polarity, 8));
            if framer.push(&frame, &mut octets).is_ok() && length > 2 {
                framer.end(&mut octets);
                let found =
                    received(&*framing, &through_noise(&octets, 40.0, 4.0, &mut random), 999);
                assert!(
                    found.len() == 1 && found[0].0.starts_with(&frame),
                    "{name}, {length} octets"
                );
            }
        }
    }
}
