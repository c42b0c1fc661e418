//! Each framing without a graph, and a code that no table has.

use std::sync::Arc;

use downrange_dsp::coding::{Ambiguity, Basis, BlockCode, ReedSolomon};
use downrange_dsp::{Llr, hard_octet, soft_octet};

use crate::*;

/// Sends the frame three times, and adds up the LLRs.
#[derive(Debug)]
struct Repetition(usize);

impl BlockCode for Repetition {
    fn data_length(&self) -> usize {
        self.0
    }

    fn block_length(&self) -> usize {
        3 * self.0
    }

    fn encode(&self, data: &[u8], output: &mut Vec<u8>) {
        output.extend(data.repeat(3));
    }

    fn decode(&self, llrs: &[Llr], data: &mut Vec<u8>) -> Option<usize> {
        let sum = |n| llrs[n..].iter().step_by(8 * self.0).map(|&it| it / 3).sum();
        *data = Vec::from_iter((0..8 * self.0).map(sum)).chunks(8).map(hard_octet).collect();
        Some(0)
    }
}

const REPETITION: CodeEntry = CodeEntry::new(&[Key::flag("coding.repeat")], |settings, length| {
    let is_asked = settings.flag("coding.repeat") == Some(true);
    Ok(is_asked.then(|| Arc::new(Repetition(length)) as _))
});

fn framing(kind: &str, text: &str) -> Result<Arc<dyn Framing>, String> {
    let entry = FRAMINGS.iter().find(|entry| entry.names.contains(&kind)).unwrap();
    let codes = [CODES, &[REPETITION]].concat();
    let own = [Key::choice("frame.kind", entry.names)];
    let keys = codes.iter().flat_map(|code| code.keys).chain(entry.keys).chain(&own);
    let text = format!("frame.kind = '{kind}'\n{text}");
    (entry.build)(&Settings::parse(&Vec::from_iter(keys.copied()), &text)?, &codes)
}

/// Five test frames, and their soft bits.
fn sent(framing: &dyn Framing, ambiguity: Ambiguity) -> (Vec<Vec<u8>>, Vec<Llr>) {
    let mut register = 1_u32;
    let mut random = |octets: &mut [u8]| {
        for octet in octets {
            register = register.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *octet = (register >> 24) as u8;
        }
    };
    let frames = Vec::from_iter((0..5).map(|n| framing.test_frame(n, &mut random)));
    let (mut framer, mut bits) = (framing.framer(Transmission::new(ambiguity, 32)), vec![0x55]);
    frames.iter().for_each(|frame| framer.push(frame, &mut bits).unwrap());
    framer.end(&mut bits);
    (frames, bits.into_iter().flat_map(soft_octet).collect())
}

fn received(framing: &dyn Framing, ambiguity: Ambiguity, soft: &[Llr]) -> Vec<Vec<u8>> {
    let stream = SymbolStream::new(9600.0, ambiguity, None);
    let (mut deframer, mut frames, mut end) = (framing.deframer(&stream, true).unwrap(), vec![], 0);
    let mut keep = |frame: Deframed<'_>| {
        assert!(frame.span.start >= end && frame.span.end > frame.span.start, "{:?}", frame.span);
        end = frame.span.start + 8 * frame.bytes.len() as u64;
        frames.extend(frame.intact.then(|| frame.bytes.to_vec()));
    };
    soft.chunks(77).for_each(|part| deframer.push(part, &mut keep));
    deframer.finish(&mut keep);
    frames
}

#[test]
fn test_frames_come_back_under_each_reading() {
    for (kind, text, ambiguity) in [
        ("tm", "frame.length = 100\ncoding.reed_solomon = 'dual'", Ambiguity::StaggeredRails),
        (
            "tm",
            "frame.length = 100\ncoding = { repeat = true, scrambler = 'ccsds' }",
            Ambiguity::StaggeredRails,
        ),
        ("tc-pss", "", Ambiguity::Rails),
        ("ax25", "coding.scrambler = 'g3ruh'", Ambiguity::Polarity),
    ] {
        let framing = framing(kind, text).unwrap();
        let (frames, upright) = sent(&*framing, ambiguity);
        for (reading, sign) in ambiguity.readings().iter().flat_map(|it| [(it, 1), (it, -1)]) {
            let mut soft = vec![Llr::MAX; upright.len() + 2];
            for place in 2..upright.len() as u64 {
                let sign = if reading.negates(place) { -sign } else { sign };
                soft[reading.source(place) as usize] = sign * upright[place as usize];
            }
            let found = received(&*framing, ambiguity, &soft);
            assert!(found == frames, "{kind} {text} {reading:?}: {} frames", found.len());
        }
    }
}

#[test]
fn a_new_code_gets_the_llrs_of_a_cadu_and_is_refused_where_it_cannot_apply() {
    let cadu = framing("tm", "frame.length = 100\ncoding.repeat = true").unwrap();
    let (frames, mut soft) = sent(&*cadu, Ambiguity::Polarity);
    // Two copies of three are wrong, and only their low confidence shows it.
    soft[40..][..1600].iter_mut().for_each(|llr| *llr = -9 * llr.signum());
    assert!(received(&*cadu, Ambiguity::Polarity, &soft) == frames);
    assert_eq!(cadu.overhead(0), 204);
    assert!(
        cadu.framer(Transmission::new(Ambiguity::Polarity, 0)).push(&[0; 99], &mut vec![]).is_err()
    );

    let both = "frame.length = 100\ncoding = { repeat = true, reed_solomon = 'dual' }";
    assert_eq!(framing("tm", both).unwrap_err(), "a link can have only one block code");
    assert!(framing("ax25", "coding.repeat = true").unwrap_err().starts_with("coding.repeat must"));
}

#[test]
fn reed_solomon_decodes_from_llrs_and_states_its_shortened_rate() {
    let (code, data) = (ReedSolomon::new(Basis::Dual, 2, 192).unwrap(), Vec::from_iter(0..192));
    let (mut block, mut decoded) = (Vec::new(), Vec::new());
    code.encode(&data, &mut block);
    for (errors, corrected) in [(32, Some(32)), (34, None)] {
        let damaged = block.iter().enumerate().map(|(n, octet)| octet ^ u8::from(n < errors));
        let llrs = Vec::from_iter(damaged.flat_map(soft_octet));
        assert_eq!(code.decode(&llrs, &mut decoded), corrected);
        assert_eq!(decoded == data, corrected.is_some());
    }
    assert_eq!(code.rate(), 0.75);
}

#[test]
fn a_shared_key_takes_the_values_of_all_its_owners_and_each_owner_only_its_own() {
    let keys = [["a", "b"].as_slice(), &["b", "c"]].map(|words| Key::choice("x.y", words));
    let settings = Settings::parse(&keys, "x.y = 'C'").unwrap();
    assert_eq!((settings.text("x.y"), settings.check(&keys[1..])), (Some("c"), Ok(())));
    assert_eq!(settings.check(&keys[..1]).unwrap_err(), r#"x.y must be one of "a", "b", not "c""#);
    let refusal = Settings::parse(&keys, "x.y = 1").unwrap_err();
    assert_eq!(refusal, r#"x.y must be one of "a", "b", "c", not 1"#);
}
