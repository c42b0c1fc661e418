//! The receiver's output does not depend on how its input is cut, and is timed by the samples.

use num_complex::Complex32;

use super::*;
use crate::Demodulate;
use crate::channel::{Channel, Impairments};

#[test]
fn soft_symbols_are_the_bits_sent_however_the_input_is_cut() {
    let octets: Vec<u8> =
        (0u32..900).map(|n| (n.wrapping_mul(n).wrapping_mul(0x9E37_79B9) >> 24) as u8).collect();
    let bits: Vec<bool> =
        octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0)).collect();
    for waveform in [
        Waveform::Fsk { deviation_hz: 3000.0, bt: 0.5 },
        Waveform::Bpsk { pulse: Pulse::RootRaisedCosine { rolloff: 0.35 } },
    ] {
        let modem = Modem::new(waveform, 9600.0).unwrap();
        let (mut modulator, mut clean, mut samples) =
            (modem.modulator(50e3).unwrap(), Vec::new(), Vec::new());
        modulator.push(&octets, &mut clean);
        modulator.finish(&mut clean);
        let impairments = Impairments {
            ebn0_db: Some(13.0),
            offset_hz: -7e3,
            clock_ppm: 9000.0,
            ..Default::default()
        };
        let mut channel = Channel::new(impairments, 50e3, 9600.0).unwrap();
        channel.push(&clean, &mut samples);
        channel.finish(&mut samples);

        let receive = |step: usize, samples: &[Complex32]| {
            let form = Form::Iq { offset_hz: 0.0, search_hz: 12e3 };
            let (mut receiver, mut soft, mut spent) =
                (PacketDemodulator::new(modem, 50e3, form).unwrap(), Vec::new(), 0);
            for end in (0..samples.len()).step_by(step).chain([samples.len()]) {
                while let Some(more) =
                    receiver.demodulate(&samples[spent..end], end == samples.len(), &mut soft)
                {
                    spent += more;
                }
            }
            (soft, receiver.status(), receiver.time_s())
        };
        let (soft, status, time_s) = receive(usize::MAX, &samples);
        assert_eq!(receive(777, &samples).0, soft);
        let agrees = |window: &[i8], upright: bool| {
            window.iter().zip(&bits).all(|(&soft, &bit)| (soft > 0) == (bit == upright))
        };
        assert!(
            soft.windows(bits.len()).any(|window| agrees(window, true) || agrees(window, false)),
            "{waveform:?}"
        );
        assert!(
            (status.offset_hz.unwrap() + 7e3).abs() < 150.0
                && (status.clock_ppm.unwrap() - 9000.0).abs() < 100.0
        );
        assert!((status.esn0_db.unwrap() - 13.0).abs() < 1.5, "{status:?}");
        assert!((time_s - samples.len() as f64 / 50e3).abs() < 3e-4);
    }
}

#[test]
fn the_noise_after_a_strong_burst_leaves_its_measurements_alone() {
    let modem = Modem::new(Waveform::Fsk { deviation_hz: 3000.0, bt: 0.5 }, 9600.0).unwrap();
    for seed in 0..24 {
        let octet = |n: u64| ((n * n + seed).wrapping_mul(0x9E37_79B9) >> 24) as u8;
        let (mut modulator, mut clean) = (modem.modulator(48e3).unwrap(), Vec::new());
        modulator.push(&Vec::from_iter((0..300 + 7 * seed).map(octet)), &mut clean);
        modulator.finish(&mut clean);
        clean.resize(clean.len() + 12_000, Complex32::ZERO);
        let impairments =
            Impairments { ebn0_db: Some(38.0), offset_hz: 2200.0, seed, ..Default::default() };
        let (mut channel, mut samples) =
            (Channel::new(impairments, 48e3, 9600.0).unwrap(), Vec::new());
        channel.push(&clean, &mut samples);
        let form = Form::Iq { offset_hz: 0.0, search_hz: 12e3 };
        let mut receiver = PacketDemodulator::new(modem, 48e3, form).unwrap().prompt(true);
        let mut spent = 0;
        while let Some(more) = receiver.demodulate(&samples[spent..], true, &mut Vec::new()) {
            spent += more;
        }
        let status = receiver.status();
        assert!((status.offset_hz.unwrap() - 2200.0).abs() < 100.0, "seed {seed}: {status:?}");
    }
}
