use downrange_protocols::ldacs::{Scheme, Slot};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::Modulate;
use crate::channel::{Channel, Echo, Fades, Impairments};

fn frames(scheme: Scheme, count: usize) -> Vec<Vec<u8>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let frame = |slot: Slot| {
        let payload = (1..slot.frame_length(scheme)).map(|_| rng.random());
        [slot.number()].into_iter().chain(payload).collect()
    };
    Slot::all().cycle().take(count).map(frame).collect()
}

fn air(scheme: Scheme, frames: &[Vec<u8>], rate: f64, impairments: Impairments) -> Vec<Complex32> {
    let (mut modulator, mut sent, mut heard) =
        (OfdmModulator::new(scheme, rate).unwrap(), Vec::new(), Vec::new());
    modulator.push(&frames.concat(), &mut sent);
    modulator.finish(&mut sent);
    let mut channel = Channel::new(impairments, rate, OfdmModulator::bit_rate(scheme)).unwrap();
    channel.push(&sent, &mut heard);
    channel.finish(&mut heard);
    heard
}

/// The intact frames, and when each started.
fn receive(samples: &[Complex32], rate: f64, cut: usize) -> (Vec<Vec<u8>>, Vec<f64>) {
    let (mut receiver, mut found) =
        (OfdmReceiver::new(rate, 0.0).unwrap(), (Vec::new(), Vec::new()));
    let mut keep = |heard: Heard<'_>| {
        found.extend(heard.corrected.map(|_| (heard.frame.to_vec(), heard.time_s)))
    };
    samples.chunks(cut).for_each(|part| receiver.push(part, &mut keep));
    receiver.finish(keep);
    found
}

/// The figures are those of the open implementation that the waveform follows.
#[test]
fn the_scrambler_and_the_grid_have_their_published_figures() {
    let sequence = block::scrambler(412);
    assert_eq!(sequence[..8], [0xBF, 0x03, 0x82, 0x09, 0x0C, 0x36, 0x28, 0xB4]);
    assert_eq!(sequence[408..], [0x8C, 0xD7, 0x2A, 0xF2]);
    let pilots =
        |length| grid::template(length)[2..].iter().flatten().filter(|it| it.norm() == 1.0).count();
    assert_eq!([15, 26, 54].map(pilots), [48, 80, 158]);
    let samples =
        air(Scheme::ROBUST, &frames(Scheme::ROBUST, 19), SAMPLE_RATE, Impairments::default());
    let power = samples[..150_000].iter().map(Complex32::norm_sqr).sum::<f32>() / 150e3;
    assert!((power.sqrt() - 0.3).abs() < 0.004 && samples.len() < 150_200, "{power}");
}

#[test]
fn every_scheme_is_found_and_comes_through_noise_offset_and_an_echo() {
    for (scheme, ebn0_db) in Scheme::all().zip([10.0, 12.0, 13.0, 13.0, 16.0, 16.5, 19.5, 21.5]) {
        let rate = [625e3, 1.25e6, 2.048e6][usize::from(scheme.number()) % 3];
        let echo = Some(Echo { delay_s: 3.2e-6, gain_db: -6.0, doppler_hz: 50.0 });
        let offset_hz = if scheme.number() % 2 == 0 { 5e3 } else { -15e3 };
        let channel = Impairments {
            ebn0_db: Some(ebn0_db),
            offset_hz,
            clock_ppm: 30.0,
            echo,
            ..Default::default()
        };
        let sent = frames(scheme, 60);
        let (heard, _) = receive(&air(scheme, &sent, rate, channel), rate, 5000);
        assert!(heard == sent, "{scheme:?}: {} frames", heard.len());
    }
}

#[test]
fn it_joins_anywhere_keeps_time_and_does_not_mind_how_the_input_is_cut() {
    let (scheme, rate) = (Scheme::all().last().unwrap(), 1e6);
    let sent = frames(scheme, 42);
    let samples =
        air(scheme, &sent, rate, Impairments { ebn0_db: Some(25.0), ..Default::default() });
    for skipped in [700, 7000, 123_457, 239_990] {
        let (heard, times) = receive(&samples[skipped..], rate, 1 << 20);
        assert!(heard == sent[19..], "{skipped}: {} frames", heard.len());
        assert!((times[19] + skipped as f64 / rate - 0.48).abs() < 2e-6, "{times:?}");
        assert!(receive(&samples[skipped..], rate, 77) == (heard, times));
    }
}

#[test]
fn it_comes_back_after_fades_lost_samples_and_nonsense() {
    let (scheme, sent) = (Scheme::ROBUST, frames(Scheme::ROBUST, 19 * 6));
    let fades = Some(Fades { period_s: 0.7, length_s: 0.03, depth_db: 40.0 });
    let mut samples = air(
        scheme,
        &sent,
        SAMPLE_RATE,
        Impairments { ebn0_db: Some(12.0), fades, ..Default::default() },
    );
    let heard = receive(&samples, SAMPLE_RATE, 999).0;
    assert!(heard.len() >= sent.len() - 8, "{}", heard.len());
    samples.drain(100_000..100_033);
    samples[310_000..310_003]
        .copy_from_slice(&[f32::NAN, f32::INFINITY, 1e30].map(Complex32::from));
    samples.splice(..0, (0..50_000).map(|n| Complex32::cis(0.1 * n as f32)));
    let heard = receive(&samples, SAMPLE_RATE, 999).0;
    assert!(heard.iter().all(|frame| sent.contains(frame)) && heard.ends_with(&sent[19 * 5..]));
    assert!(heard.len() > 19 * 4, "{}", heard.len());
}

#[test]
fn exact_silence_between_two_signals_costs_no_frame() {
    let sent = frames(Scheme::ROBUST, 38);
    let signal = air(Scheme::ROBUST, &sent, SAMPLE_RATE, Impairments::default());
    let samples = [&signal[..], &vec![Complex32::ZERO; 300_000], &signal].concat();
    assert!(receive(&samples, SAMPLE_RATE, 999).0 == [&sent[..], &sent].concat());
}
