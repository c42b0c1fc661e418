use num_complex::Complex32;

use super::*;
use crate::channel::{Channel, Cw, Impairments, Impulses, Neighbour};
use crate::packet::{Modem, Waveform};

const RATE: f64 = 96e3;
const LENGTH: usize = 30_720;
const FSK: Waveform = Waveform::Fsk { deviation_hz: 3000.0, bt: 0.5 };

fn cleaner() -> Cleaner {
    let (samples_per_symbol, reach, half_width) = (10.0, 0.2, 0.07);
    Cleaner::new(Wanted {
        sample_rate: RATE,
        samples_per_symbol,
        centre: 0.0,
        reach,
        half_width,
        fills_band: false,
    })
}

fn data(octets: u32) -> Vec<u8> {
    (0..octets).map(|n| (n.wrapping_mul(n).wrapping_mul(0x9E37_79B9) >> 24) as u8).collect()
}

fn sent(waveform: Waveform, baud: f64, data: &[u8]) -> Vec<Complex32> {
    let mut samples = Vec::new();
    Modem::new(waveform, baud).unwrap().modulator(RATE).unwrap().push(data, &mut samples);
    samples
}

fn through(samples: &[Complex32], impairments: Impairments) -> Vec<Complex32> {
    let mut output = Vec::new();
    Channel::new(impairments, RATE, 9600.0).unwrap().push(samples, &mut output);
    output
}

fn noisy(ebn0_db: f64) -> Impairments {
    Impairments { ebn0_db: Some(ebn0_db), ..Impairments::default() }
}

fn cleaned(samples: &[Complex32]) -> (Vec<Complex32>, Interference) {
    let (mut cleaner, mut output) = (cleaner(), samples.to_vec());
    let plan = cleaner.examine(samples);
    let removed = cleaner.clean(&plan, &|it| it.copy_from_slice(samples), &mut output);
    cleaner.note(&plan, &removed, 0..samples.len());
    (output, cleaner.report)
}

/// The signal's power over that of all else, in dB, once `impairments` have been cleaned away.
fn ratio_db(impairments: Impairments) -> (f32, Interference) {
    let signal = &sent(FSK, 9600.0, &data(400))[..LENGTH];
    let (output, report) = cleaned(&through(signal, impairments));
    let pairs = || output.iter().zip(signal).take(LENGTH - 200).skip(200);
    let power: f32 = pairs().map(|(_, sent)| sent.norm_sqr()).sum();
    let gain = pairs().map(|(got, sent)| got * sent.conj()).sum::<Complex32>() / power;
    let error: f32 = pairs().map(|(got, sent)| (got / gain - sent).norm_sqr()).sum();
    (10.0 * (power / error).log10(), report)
}

#[test]
fn carriers_go_whether_they_are_steady_drifting_keyed_or_close_together() {
    let cw = |offset_hz, level_db| Cw { offset_hz, level_db, ..Cw::default() };
    for carriers in [
        vec![cw(2500.0, 40.0)],
        vec![Cw { drift_hz_per_s: -1000.0, ..cw(-700.0, 20.0) }],
        vec![cw(1000.0, 20.0), cw(1150.0, 10.0), cw(-30e3, 30.0)],
    ] {
        let carriers = std::array::from_fn(|n| carriers.get(n).copied());
        let (ratio_db, report) = ratio_db(Impairments { carriers, ..noisy(30.0) });
        assert!(ratio_db > 15.0, "{ratio_db} dB with {carriers:?}: {report:?}");
        let (first, found) = (carriers[0].unwrap(), Vec::from_iter(report.carriers()));
        let is_it = |it: &Interferer| {
            (it.offset_hz - first.offset_hz).abs() < 200.0
                && (it.level_db - 30.0 - first.level_db).abs() < 2.0
        };
        assert!(found.iter().any(is_it), "{found:?}");
    }
    let carriers = [Some(Cw { period_s: Some(0.2), ..cw(2500.0, 20.0) }), None, None, None];
    let samples =
        through(&sent(FSK, 9600.0, &data(400))[..LENGTH], Impairments { carriers, ..noisy(20.0) });
    let edges = Vec::from_iter(
        cleaner().examine(&samples).doubtful_spells.iter().flat_map(|it| [it.start, it.end]),
    );
    assert!(
        edges.len() == 4 && edges.iter().zip(0..).all(|(edge, n)| edge.abs_diff(9600 * n) <= 1),
        "{edges:?}"
    );
}

#[test]
fn impulses_are_found_under_a_neighbour_that_is_stronger_than_they() {
    let neighbours = [Some(Neighbour { offset_hz: -28e3, level_db: 50.0, width_hz: 10e3 }), None];
    let impulses = Some(Impulses { per_s: 100.0, length_s: 30e-6, level_db: 35.0, jitter: 0.5 });
    let (ratio_db, report) = ratio_db(Impairments { neighbours, impulses, ..noisy(30.0) });
    assert!(ratio_db > 15.0 && report.impulses == 32, "{ratio_db} dB, {report:?}");
    assert!(report.neighbours().map(|it| (it.offset_hz / 1e3).round()).eq([-28.0]));
}

#[test]
fn what_is_ours_stays_exactly_as_it_was() {
    let afsk = Waveform::Afsk { mark_hz: 1200.0, space_hz: 2200.0, deviation_hz: 1500.0 };
    let pm = Waveform::Pm { subcarrier_hz: 16e3, index_rad: 0.8 };
    let burst = |data: &[u8]| {
        [vec![Complex32::ZERO; 9000], sent(FSK, 9600.0, data), vec![Complex32::ZERO; LENGTH]]
            .concat()
    };
    for (name, signal) in [
        (
            "the tones of an index of one",
            sent(Waveform::Fsk { deviation_hz: 4800.0, bt: 2.0 }, 9600.0, &data(400)),
        ),
        ("the carrier of AFSK", sent(afsk, 1200.0, &data(50))),
        ("a residual carrier", sent(pm, 4000.0, &data(200))),
        ("a long preamble", burst(&[vec![0x55; 100], data(100)].concat())),
        ("a long run", burst(&[data(40), vec![0; 120], data(40)].concat())),
        ("a short burst", burst(&data(12))),
    ] {
        for ebn0_db in [10.0, 25.0, 60.0] {
            let samples = through(&signal[..LENGTH], noisy(ebn0_db));
            let (output, report) = cleaned(&samples);
            assert!(output == samples && report.is_empty(), "{name} at {ebn0_db} dB: {report:?}");
        }
    }
}

#[test]
fn a_block_of_any_length_and_any_values_comes_through() {
    let neighbours = [Some(Neighbour { offset_hz: 30e3, level_db: 50.0, width_hz: 10e3 }), None];
    let carriers = [
        Some(Cw { offset_hz: 1e3, level_db: 20.0, period_s: Some(0.1), ..Cw::default() }),
        None,
        None,
        None,
    ];
    let impulses = Some(Impulses { per_s: 200.0, length_s: 2e-4, level_db: 60.0, jitter: 1.0 });
    let dirty = through(
        &sent(FSK, 9600.0, &data(400)),
        Impairments { neighbours, carriers, impulses, ..noisy(9.0) },
    );
    let mut cleaner = cleaner();
    let plan = cleaner.examine(&dirty);
    let plan = plan.with_doubtful_lines().unwrap_or(plan);
    assert!(!plan.is_empty());
    for length in (0..700).chain((700..9000).step_by(97)) {
        for scale in [1.0, 0.0, 1e-25, 1e25] {
            let samples = Vec::from_iter(dirty[length..2 * length].iter().map(|it| it * scale));
            for plan in [plan.clone(), cleaner.examine(&samples)] {
                let mut output = vec![Complex32::ZERO; length];
                cleaner.clean(&plan, &|it| it.copy_from_slice(&samples), &mut output);
                assert!(output.iter().all(|it| it.is_finite()), "{length} samples times {scale}");
            }
        }
    }
}
