//! The decoder on a plain channel, under each convention and pairing.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::coding::ConvolutionalEncoder;
use crate::kernels::trellis::tests::plain_twin;

fn bits(octets: &[u8]) -> Vec<bool> {
    octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0)).collect()
}

fn transmit(convention: Convention, octets: usize, ebn0_db: f32) -> (Vec<u8>, Vec<i8>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let data: Vec<u8> = (0..octets).map(|_| rng.random()).collect();
    let mut encoder = ConvolutionalEncoder::new(convention);
    let coded: Vec<u8> = data.iter().flat_map(|&octet| encoder.encode(octet)).collect();
    let sigma = 10f32.powf(-ebn0_db / 20.0);
    let noisy = |bit: bool| {
        let noise: f32 = rng.sample(StandardNormal);
        (25.0 * (if bit { 1.0 } else { -1.0 } + sigma * noise)).round().max(-127.0) as i8
    };
    (data, bits(&coded).into_iter().map(noisy).collect())
}

fn decode(mut decoder: Viterbi, soft: &[i8], cut: usize) -> Vec<u8> {
    let mut output = Vec::new();
    soft.chunks(cut).for_each(|part| decoder.push(part, &mut output));
    decoder.finish(&mut output);
    output
}

fn errors(a: &[bool], b: &[bool]) -> usize {
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

#[test]
fn each_convention_decodes_to_the_last_bit_however_the_input_is_cut() {
    use Convention::*;
    for convention in [Ccsds, CcsdsUninverted, NasaDsn, NasaDsnUninverted] {
        let (data, soft) = transmit(convention, 9001, 8.0);
        for (bit_rate, cut) in [(1200.0, 1), (20e6, 777), (20e6, usize::MAX)] {
            let decoder = Viterbi::new(convention, Ambiguity::Polarity, bit_rate);
            assert!(decode(decoder, &soft, cut) == data, "{convention:?}, cut at {cut}");
        }
    }
}

#[test]
fn segments_lose_nothing_against_one_unbroken_decoding() {
    let (data, soft) = transmit(Convention::CcsdsUninverted, 60_000, 2.0);
    let pairs: Vec<_> = soft.chunks(2).map(|pair| (pair[0], pair[1])).collect();
    let unbroken = errors(&plain_twin(&pairs), &bits(&data));
    assert!(unbroken > 1000);
    for bit_rate in [9600.0, 20e6] {
        let decoder =
            Viterbi::new(Convention::CcsdsUninverted, Ambiguity::StaggeredRails, bit_rate);
        let ours = errors(&bits(&decode(decoder, &soft, 5000)), &bits(&data));
        assert!(ours < unbroken * 105 / 100, "{ours} errors against {unbroken}");
    }
}

#[test]
fn decoding_from_the_signs_loses_nothing_at_any_level_or_among_erasures() {
    for ebn0_db in [6.0, 7.0, 8.0, 10.0] {
        let (data, mut soft) = transmit(Convention::Ccsds, 100_000, ebn0_db);
        // An impulse has blanked a few symbols now and then.
        soft.chunks_mut(3001).for_each(|run| run[..6].fill(0));
        let decoder = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, 20e6);
        assert!(decode(decoder, &soft, 5000)[1..] == data[1..], "{ebn0_db}");
    }
}

#[test]
fn every_pairing_is_found_also_when_it_changes_midway() {
    let (data, soft) = transmit(Convention::Ccsds, 4000, 7.0);
    let sent = bits(&data);
    for change in 1..16 {
        let mut changed = soft.clone();
        let later = &mut changed[32_000..];
        if change & 1 != 0 {
            later.iter_mut().step_by(2).for_each(|value| *value = -*value);
        }
        if change & 2 != 0 {
            later.rotate_left(1);
        }
        if change & 4 != 0 {
            later.chunks_mut(2).for_each(|pair| pair.swap(0, 1));
        }
        if change & 8 != 0 {
            later.iter_mut().for_each(|value| *value = -*value);
        }
        let decoder = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, 20e6);
        let found = bits(&decode(decoder, &changed, 999));
        assert_eq!(found[..15_000], sent[..15_000], "change {change}");
        let fits = |shift: usize| {
            let wrong = errors(&found[17_000..31_000], &sent[17_000 + shift..]);
            wrong == 0 || wrong == 14_000
        };
        assert!(fits(0) || fits(1), "change {change}");
    }
}

#[test]
fn the_pairing_of_data_that_is_far_from_random_is_found() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(9);
    let data = Vec::from_iter((0..30_000).map(|n| if n % 8 < 5 { 0 } else { rng.random() }));
    let mut encoder = ConvolutionalEncoder::new(Convention::Ccsds);
    let coded = bits(&Vec::from_iter(data.iter().flat_map(|&octet| encoder.encode(octet))));
    for change in 1..8 {
        let mut soft = Vec::from_iter(coded.iter().map(|&one| if one { 40 } else { -40 }));
        soft.iter_mut().step_by(2).filter(|_| change & 1 != 0).for_each(|value| *value = -*value);
        soft.rotate_right(change >> 1 & 1);
        soft.chunks_mut(2).filter(|_| change & 4 != 0).for_each(|pair| pair.swap(0, 1));
        let decoder = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, 20e6);
        let (found, sent) = (bits(&decode(decoder, &soft, 9999)), bits(&data));
        let wrong = [0, 1].map(|late| errors(&found[1000 + late..200_000 + late], &sent[1000..]));
        assert!(wrong.contains(&0) || wrong.contains(&199_000), "change {change}: {wrong:?}");
    }
}
