//! The modem on one bench, swept over its conditions.

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::channel::{Channel, Fades, Impairments};
use crate::coding::{Codeblock, Convention, ConvolutionalEncoder, DecodedFrame, Deframer, Viterbi};
use crate::{Demodulate, Modulate, SignalStatus};

const BAUD: f64 = 20e6;
const FRAMES: u8 = 12;
const BUTTERWORTH: Pulse = Pulse::Butterworth { bt: 0.5 };
const CONSTELLATIONS: [Constellation; 3] =
    [Constellation::Bpsk, Constellation::Qpsk, Constellation::Oqpsk];

#[derive(Clone, Copy, Debug)]
struct Bench {
    signal: Psk,
    sample_rate: f64,
    search_hz: f64,
    channel: Impairments,
}

fn code() -> Codeblock {
    Codeblock::new(1020).unwrap().with_randomizer(true).with_crc(true)
}

impl Bench {
    fn new(constellation: Constellation, pulse: Pulse, samples_per_symbol: f64) -> Self {
        let channel = Impairments {
            ebn0_db: Some(7.0),
            offset_hz: 250e3,
            clock_ppm: 50.0,
            ..Default::default()
        };
        let signal = Psk::new(constellation, BAUD, pulse).unwrap();
        Self { signal, sample_rate: BAUD * samples_per_symbol, search_hz: 300e3, channel }
    }

    fn bit_rate(&self) -> f64 {
        BAUD * self.signal.constellation.bits_per_symbol() as f64 / 2.0
    }

    fn samples_per_frame(&self) -> usize {
        (8192.0 / self.bit_rate() * self.sample_rate) as usize
    }

    /// Numbered frames with only 32 octets before them, and `silence` samples before those.
    fn transmit(&self, silence: usize) -> Vec<Complex32> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.channel.seed);
        let mut bits: Vec<u8> = (0..32).map(|_| rng.random()).collect();
        for number in 0..FRAMES {
            let mut frame: Vec<u8> = (0..1018).map(|_| rng.random()).collect();
            frame[0] = number;
            downrange_protocols::crc::append(&mut frame);
            code().encode(&frame, &mut bits).unwrap();
        }
        let mut encoder = ConvolutionalEncoder::new(Convention::Ccsds);
        let coded: Vec<u8> =
            bits.iter().chain(&[0x55; 2]).flat_map(|&b| encoder.encode(b)).collect();
        let mut modulator = PskModulator::new(self.signal, self.sample_rate).unwrap();
        let (mut clean, mut samples) = (vec![Complex32::ZERO; silence], Vec::new());
        modulator.push(&coded, &mut clean);
        modulator.finish(&mut clean);
        let mut channel = Channel::new(self.channel, self.sample_rate, self.bit_rate()).unwrap();
        channel.push(&clean, &mut samples);
        channel.finish(&mut samples);
        samples
    }

    fn demodulate(&self, mut samples: &[Complex32], drip: bool) -> (Vec<i8>, SignalStatus) {
        let mut demodulator =
            PskDemodulator::new(self.signal, self.sample_rate, 0.0, self.search_hz).unwrap();
        let (mut soft, most) =
            (Vec::new(), if drip { demodulator.look_ahead() } else { usize::MAX });
        loop {
            let offered = &samples[..samples.len().min(most)];
            match demodulator.demodulate(offered, offered.len() == samples.len(), &mut soft) {
                Some(spent) => samples = &samples[spent..],
                None => return (soft, demodulator.status()),
            }
        }
    }

    fn receive(&self, samples: &[Complex32]) -> Vec<u8> {
        let ambiguity = self.signal.constellation.ambiguity();
        let (mut viterbi, mut bits) =
            (Viterbi::new(Convention::Ccsds, ambiguity, BAUD), Vec::new());
        viterbi.push(&self.demodulate(samples, false).0, &mut bits);
        viterbi.finish(&mut bits);
        let (mut deframer, mut found) =
            (Deframer::new(code(), false, Ambiguity::Polarity), Vec::new());
        let mut keep =
            |_, frame: DecodedFrame| found.extend(frame.intact.then_some(frame.bytes[0]));
        deframer.push(&bits, &mut keep);
        deframer.finish(keep);
        found
    }

    fn loses_nothing(&self, samples: &[Complex32]) {
        assert_eq!(self.receive(samples), Vec::from_iter(0..FRAMES), "{self:?}");
    }
}

#[test]
fn every_constellation_and_pulse_works_at_any_sample_rate() {
    let rrc = |rolloff| Pulse::RootRaisedCosine { rolloff };
    for constellation in CONSTELLATIONS {
        for pulse in [BUTTERWORTH, rrc(0.2), rrc(0.5)] {
            for (seed, samples_per_symbol) in (0..).zip([1.5, 2.0, 2.37, 3.072, 3.39, 4.19, 7.1]) {
                let mut bench = Bench::new(constellation, pulse, samples_per_symbol);
                (bench.channel.seed, bench.channel.phase_rad) = (seed, seed as f64);
                bench.loses_nothing(&bench.transmit(0));
            }
        }
    }
}

#[test]
fn the_first_frame_is_kept_wherever_the_signal_starts_and_however_it_is_turned() {
    for constellation in CONSTELLATIONS {
        for case in 0..24 {
            let mut bench = Bench::new(constellation, BUTTERWORTH, 2.0);
            (bench.channel.seed, bench.channel.phase_rad) = (case, case as f64 * 0.7);
            let mut samples = bench.transmit(20_000 + 701 * case as usize);
            if case % 2 == 1 {
                samples.iter_mut().for_each(|sample| *sample = sample.conj());
            }
            bench.loses_nothing(&samples);
        }
    }
}

#[test]
fn a_receiver_that_dozes_through_noise_keeps_the_first_frame() {
    for (case, constellation) in (0..18).zip(CONSTELLATIONS.into_iter().cycle()) {
        let mut bench = Bench::new(constellation, BUTTERWORTH, [2.0, 4.9][case % 2]);
        bench.channel.seed = case as u64;
        let silence = ((60_000 + 4_099 * case) as f64 * bench.sample_rate / BAUD) as usize;
        let samples = bench.transmit(silence);
        bench.loses_nothing(&samples);
        let soft = bench.demodulate(&samples[..silence], false).0;
        assert!(soft.iter().filter(|&&value| value == 0).count() > soft.len() / 2, "{bench:?}");
    }
}

#[test]
fn a_signal_that_comes_with_no_rise_in_power_is_found_by_the_next_search() {
    let bench = Bench::new(Constellation::Oqpsk, BUTTERWORTH, 2.0);
    let mut samples = bench.transmit(200_000);
    let power = |samples: &[Complex32]| crate::series::power(&samples[..50_000]);
    let gain = (power(&samples[200_000..]) / power(&samples)).sqrt();
    samples[..200_000].iter_mut().for_each(|sample| *sample *= gain);
    // A search is due every 32 stretches, which are eight of these frames.
    assert!(bench.receive(&samples).ends_with(&[9, 10, 11]));
}

#[test]
fn es_n0_is_read_truly_with_each_filter() {
    for (ebn0_db, samples_per_symbol) in [(4.0, 2.0), (10.0, 3.072), (16.0, 1.536), (26.0, 2.5)] {
        let pulse = Pulse::RootRaisedCosine { rolloff: 0.5 };
        let mut bench = Bench::new(Constellation::Oqpsk, pulse, samples_per_symbol);
        bench.channel.ebn0_db = Some(ebn0_db);
        let status = bench.demodulate(&bench.transmit(0), false).1;
        assert!((status.esn0_db.unwrap() - ebn0_db).abs() < 0.4, "{ebn0_db}: {status:?}");
    }
}

#[test]
fn a_carrier_several_symbol_rates_away_is_found() {
    for constellation in CONSTELLATIONS {
        let mut bench = Bench::new(constellation, Pulse::RootRaisedCosine { rolloff: 0.6 }, 9.0);
        (bench.channel.offset_hz, bench.search_hz) = (-3.13 * BAUD, 3.5 * BAUD);
        bench.loses_nothing(&bench.transmit(0));
    }
}

#[test]
fn level_dc_and_phase_noise_do_not_matter() {
    let mut bench = Bench::new(Constellation::Oqpsk, BUTTERWORTH, 2.0);
    (bench.channel.linewidth_hz, bench.channel.doppler_hz_per_s) = (100.0, 4e3);
    let samples = bench.transmit(0);
    for level in [1e-12, 1.0, 1e12] {
        bench.loses_nothing(
            &samples.iter().map(|sample| (sample + 0.03) * level).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn dropped_samples_cost_at_most_two_frames() {
    for constellation in CONSTELLATIONS {
        for dropped in [1, 2, 3, 5, 20, 41, 333, 1000] {
            let bench = Bench::new(constellation, BUTTERWORTH, 2.37);
            let mut samples = bench.transmit(0);
            let at = bench.samples_per_frame() * 11 / 2;
            samples.drain(at..at + dropped);
            let found = bench.receive(&samples);
            let kept = (0..FRAMES).all(|n| found.contains(&n) || n == 5 || n == 6);
            assert!(kept, "{constellation:?} without {dropped} samples gave {found:?}");
        }
    }
}

#[test]
fn a_fade_costs_only_the_frames_that_it_touches() {
    for constellation in CONSTELLATIONS {
        let mut bench = Bench::new(constellation, BUTTERWORTH, 2.0);
        let frame_s = 8192.0 / bench.bit_rate();
        bench.channel.fades =
            Some(Fades { period_s: 12.0 * frame_s, length_s: 3.4 * frame_s, depth_db: 40.0 });
        assert_eq!(bench.receive(&bench.transmit(0)), [0, 1, 2, 3, 8, 9, 10, 11]);
    }
}

#[test]
fn the_measurements_are_right_and_do_not_depend_on_how_the_input_is_cut() {
    for constellation in CONSTELLATIONS {
        let bench = Bench::new(constellation, Pulse::RootRaisedCosine { rolloff: 0.5 }, 2.37);
        let samples = bench.transmit(0);
        let (soft, status) = bench.demodulate(&samples, false);
        assert!(soft == bench.demodulate(&samples, true).0);
        let stray = |(n, sample): (usize, &Complex32)| {
            sample + Complex32::cis(0.5 * (n % 88) as f32 * std::f32::consts::TAU / 4.4)
        };
        let hit = Vec::from_iter(samples.iter().enumerate().map(stray));
        let (soft, beside_carrier) = bench.demodulate(&hit, false);
        assert!(soft == bench.demodulate(&hit, true).0 && !beside_carrier.interference.is_empty());
        let esn0_db = 7.0 + 10.0 * (bench.bit_rate() / BAUD).log10();
        assert!((status.esn0_db.unwrap() - esn0_db).abs() < 0.3, "{status:?}");
        assert!((status.offset_hz.unwrap() - 250e3).abs() < 1000.0, "{status:?}");
        assert!((status.clock_ppm.unwrap() - 50.0).abs() < 5.0, "{status:?}");
    }
}

#[test]
fn the_noise_after_a_signal_does_not_move_the_reported_offset() {
    // At this rate the offset is that of one stretch, with no mean to hide a wild one.
    let (baud, offset_hz) = (19_200.0, 3000.0);
    let signal = Psk::new(Constellation::Bpsk, baud, BUTTERWORTH).unwrap();
    for seed in 0..24 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let octets = Vec::from_iter((0..2048 + 11 * seed).map(|_| rng.random()));
        let mut modulator = PskModulator::new(signal, 4.0 * baud).unwrap();
        let (mut clean, mut samples) = (Vec::new(), Vec::new());
        modulator.push(&octets, &mut clean);
        modulator.finish(&mut clean);
        clean.resize(clean.len() + 40_000, Complex32::ZERO);
        let channel = Impairments { ebn0_db: Some(30.0), offset_hz, seed, ..Default::default() };
        Channel::new(channel, 4.0 * baud, baud).unwrap().push(&clean, &mut samples);
        let bench = Bench { signal, sample_rate: 4.0 * baud, search_hz: 5e3, channel };
        let status = bench.demodulate(&samples, false).1;
        assert!((status.offset_hz.unwrap() - offset_hz).abs() < 10.0, "{seed}: {status:?}");
    }
}

#[test]
fn noise_silence_and_nan_give_no_lock() {
    for constellation in CONSTELLATIONS {
        let mut bench = Bench::new(constellation, BUTTERWORTH, 2.0);
        bench.channel.ebn0_db = Some(-60.0);
        let flat = |value: f32| vec![Complex32::new(value, value); 50_000];
        for samples in [bench.transmit(0), flat(0.0), flat(f32::NAN), flat(f32::MAX), Vec::new()] {
            assert_eq!(bench.demodulate(&samples, false).1.locked_s, 0.0);
        }
    }
}
