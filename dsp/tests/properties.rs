//! Codes and modems give back what went in, however their input is cut into buffers.

use downrange_dsp::coding::{Ambiguity, Basis, Codeblock, Convention, ConvolutionalEncoder};
use downrange_dsp::coding::{DecodedFrame, Deframer, NrzmEncoder, PuncturedEncoder};
use downrange_dsp::coding::{PuncturedViterbi, Rate, Viterbi};
use downrange_dsp::packet::{Form, Modem, PacketDemodulator, Waveform};
use downrange_dsp::psk::{Constellation, Psk, PskModulator};
use downrange_dsp::{Demodulate, Modulate, Pulse, Tuner};
use downrange_protocols::crc;
use num_complex::Complex32;
use proptest::prelude::*;
use proptest::sample::select;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const PULSE: Pulse = Pulse::RootRaisedCosine { rolloff: 0.35 };
const WAVEFORMS: &[(Waveform, f64)] = &[
    (Waveform::Fsk { deviation_hz: 3000.0, bt: 0.5 }, 9600.0),
    (Waveform::Bpsk { pulse: PULSE }, 9600.0),
    (Waveform::Afsk { mark_hz: 1200.0, space_hz: 2200.0, deviation_hz: 3000.0 }, 1200.0),
];

/// The lengths of buffers, to be gone through again and again.
fn cuts() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(prop_oneof![1..4usize, 1..300usize, 1..20_000usize], 1..6)
}

fn pieces<'a, T>(mut all: &'a [T], cuts: &'a [usize]) -> impl Iterator<Item = &'a [T]> {
    cuts.iter().cycle().map_while(move |&length| {
        all.split_off(..length.min(all.len())).filter(|piece| !piece.is_empty())
    })
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    Xoshiro256PlusPlus::seed_from_u64(seed).random_iter().take(length).collect()
}

fn bits(octets: &[u8]) -> impl Iterator<Item = bool> {
    octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0))
}

fn soft(octets: &[u8], is_upright: bool) -> Vec<i8> {
    bits(octets).map(|bit| if bit == is_upright { 40 } else { -40 }).collect()
}

/// Whether `sent` is somewhere in `found`, either way up.
fn holds(found: impl Iterator<Item = bool>, sent: &[u8]) -> bool {
    let changes = |bits: Vec<bool>| {
        String::from_iter(bits.windows(2).map(|pair| if pair[0] == pair[1] { '0' } else { '1' }))
    };
    changes(found.collect()).contains(&changes(bits(sent).collect()))
}

fn modulated(mut modulator: Box<dyn Modulate>, octets: &[u8], cuts: &[usize]) -> Vec<Complex32> {
    let mut samples = Vec::new();
    pieces(octets, cuts).for_each(|piece| modulator.push(piece, &mut samples));
    modulator.finish(&mut samples);
    samples
}

/// Rounding may differ with the cut.
fn are_alike(a: &[Complex32], b: &[Complex32]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).norm() < 1e-3)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn frames_of_any_codeblock_come_back(
        (words, interleave) in (16..=223usize, 1..=5usize),
        basis in select(&[None, Some(Basis::Conventional), Some(Basis::Dual)][..]),
        (is_randomized, is_nrzm, is_inverted, seed) in any::<(bool, bool, bool, u64)>(),
        cuts in cuts(),
    ) {
        let length = words * interleave;
        let code = Codeblock::new(length).unwrap().with_randomizer(is_randomized).with_crc(true);
        let code = basis.map_or(code, |basis| code.with_reed_solomon(basis, interleave).unwrap());
        let mut frames = Vec::from_iter(noise(seed, 4 * (length - 2)).chunks(length - 2).map(Vec::from));
        let (mut line, mut nrzm) = (noise(!seed, 9), NrzmEncoder::default());
        for frame in &mut frames {
            crc::append(frame);
            code.encode(frame, &mut line).unwrap();
        }
        for octet in &mut line {
            *octet = if is_nrzm { nrzm.encode(*octet) } else { *octet } ^ (0xFF * u8::from(is_inverted));
        }
        let (mut deframer, mut found) = (Deframer::new(code, is_nrzm, Ambiguity::Polarity), Vec::new());
        let mut keep = |_, it: DecodedFrame| found.extend(it.intact.then(|| it.bytes.to_vec()));
        pieces(&line, &cuts).for_each(|piece| deframer.push(piece, &mut keep));
        deframer.finish(keep);
        prop_assert!(found == frames);
    }

    #[test]
    fn bits_come_back_through_the_convolutional_code_at_any_rate(
        rate in select(&[Rate::Half, Rate::TwoThirds, Rate::ThreeQuarters, Rate::FiveSixths, Rate::SevenEighths][..]),
        bit_rate in select(&[9600.0, 20e6][..]),
        (length, skipped) in (600..3000usize, 0..8usize),
        (is_upright, seed) in any::<(bool, u64)>(),
        cuts in cuts(),
    ) {
        let (data, mut coded) = (noise(seed, length), Vec::new());
        let (mut plain, mut punctured) = (ConvolutionalEncoder::new(Convention::Ccsds), PuncturedEncoder::new(rate));
        for &octet in &data {
            match rate {
                Rate::Half => coded.extend(plain.encode(octet)),
                _ => punctured.encode(octet, |it| coded.push(it)),
            }
        }
        let symbols = &soft(&coded, is_upright)[skipped..];
        let decode = |cuts: &[usize]| {
            let mut found = Vec::new();
            if rate == Rate::Half {
                let mut decoder = Viterbi::new(Convention::Ccsds, Ambiguity::Polarity, bit_rate);
                pieces(symbols, cuts).for_each(|piece| decoder.push(piece, &mut found));
                decoder.finish(&mut found);
            } else {
                let mut decoder = PuncturedViterbi::new(rate, Ambiguity::Polarity, bit_rate);
                pieces(symbols, cuts).for_each(|piece| decoder.push(piece, &mut found));
                decoder.finish(&mut found);
            }
            found
        };
        let found = decode(&cuts);
        prop_assert!(found == decode(&[usize::MAX]));
        prop_assert!(holds(bits(&found), &data[8..length - 10]));
    }

    #[test]
    fn psk_samples_do_not_depend_on_the_cut(
        constellation in select(&[Constellation::Bpsk, Constellation::Qpsk, Constellation::Oqpsk][..]),
        samples_per_symbol in 1.5..9.0,
        seed: u64,
        cuts in cuts(),
    ) {
        let psk = Psk::new(constellation, 1e6, PULSE).unwrap();
        let [cut, whole] = [&cuts[..], &[usize::MAX]].map(|cuts| {
            let modulator = PskModulator::new(psk, 1e6 * samples_per_symbol).unwrap();
            modulated(Box::new(modulator), &noise(seed, 700), cuts)
        });
        prop_assert!(are_alike(&cut, &whole));
    }

    #[test]
    fn tuned_samples_do_not_depend_on_the_cut(
        (offset_hz, half_band_hz) in (-2e5..2e5, 5e3..2e5),
        seed: u64,
        cuts in cuts(),
    ) {
        let phases = noise(seed, 30_000);
        let samples = Vec::from_iter(phases.iter().map(|&it| Complex32::from_polar(0.5, it.into())));
        let [cut, whole] = [&cuts[..], &[usize::MAX]].map(|cuts| {
            let (mut tuner, mut tuned) = (Tuner::new(1e6, offset_hz, half_band_hz).unwrap(), Vec::new());
            pieces(&samples, cuts).for_each(|piece| tuner.push(piece, &mut tuned));
            tuner.finish(&mut tuned);
            tuned
        });
        prop_assert!(!whole.is_empty() && cut == whole);
    }

    #[test]
    fn bits_come_back_through_each_packet_modem(
        (waveform, baud) in select(WAVEFORMS),
        rate in 44e3..100e3,
        seed: u64,
        cuts in cuts(),
    ) {
        let (modem, data) = (Modem::new(waveform, baud).unwrap(), noise(seed, 160));
        let [samples, whole] =
            [&cuts[..], &[usize::MAX]].map(|cuts| modulated(modem.modulator(rate).unwrap(), &data, cuts));
        prop_assert!(are_alike(&samples, &whole));
        let [cut, whole] = [&cuts[..], &[usize::MAX]].map(|cuts| {
            let form = Form::Iq { offset_hz: 0.0, search_hz: 5e3 };
            let mut receiver = PacketDemodulator::new(modem, rate, form).unwrap();
            let (mut soft, mut spent, mut end) = (Vec::new(), 0, 0);
            for piece in pieces(&samples, cuts) {
                end += piece.len();
                let is_last = end == samples.len();
                while let Some(more) = receiver.demodulate(&samples[spent..end], is_last, &mut soft) {
                    spent += more;
                }
            }
            soft
        });
        prop_assert!(cut == whole);
        prop_assert!(holds(cut.iter().map(|&soft| soft > 0), &data[16..156]));
    }
}
