//! The channel of each cell, from the pilots: first along time, and then across the carriers.
//!
//! Nothing is assumed of the Doppler spread, the echoes or the noise. Several filters are kept for each
//! direction, and the one that has lately predicted known cells best is used.

use num_complex::Complex32;

use super::grid::{CARRIERS, FFT, PILOTED, Row, carrier, column, template};
use super::wiener::Wiener;

const SYMBOL_S: f64 = 120e-6;
/// Doppler spreads in Hz, each with the noise on a pilot.
const SPREADS: [(f64, f64); 7] = [
    (5.0, 0.2),
    (40.0, 0.1),
    (40.0, 0.002),
    (160.0, 0.1),
    (160.0, 0.002),
    (550.0, 0.05),
    (550.0, 0.001),
];
/// The earliest and the latest path, in samples from their mean, and the noise after the first filter.
const ECHOES: [(f64, f64); 4] = [(-1.5, 1.5), (-4.0, 4.0), (-7.0, 7.0), (-2.5, 10.0)];
const NOISES: [f64; 3] = [0.06, 0.005, 0.0002];
/// The share of a frame in the record of each filter.
const LEARNING: f32 = 0.1;

/// The pilots of one carrier in one length of frame.
struct Track {
    column: usize,
    symbols: Vec<usize>,
    filters: Vec<Wiener>,
}

pub(super) struct Equaliser {
    frames: Vec<(Vec<Row>, Vec<Track>)>,
    across: Vec<Wiener>,
    errors_along: [f32; SPREADS.len()],
    errors_across: [f32; ECHOES.len() * NOISES.len()],
}

/// Adds `errors`, each as a share of the least, to their `record`, and gives the best of that.
fn learn(record: &mut [f32], errors: impl Iterator<Item = f32>, weight: f32) -> usize {
    let errors = Vec::from_iter(errors);
    let least = errors.iter().copied().fold(f32::MAX, f32::min).max(f32::MIN_POSITIVE);
    for (old, new) in record.iter_mut().zip(errors) {
        *old += weight * ((new / least).min(100.0) - *old);
    }
    (0..record.len()).min_by(|&a, &b| record[a].total_cmp(&record[b])).unwrap_or(0)
}

impl Equaliser {
    pub fn new() -> Self {
        let frame = |length: usize| {
            let known = template(length);
            let track = |carrier: i32| {
                let column = column(carrier);
                let symbols =
                    Vec::from_iter((2..length).filter(|&n| known[n][column] != Complex32::ZERO));
                let times = Vec::from_iter(symbols.iter().map(|&n| n as f64));
                let filter = |(hz, noise): (f64, f64)| {
                    Wiener::new(
                        &times,
                        (0..length).map(|n| n as f64),
                        (-hz * SYMBOL_S, hz * SYMBOL_S),
                        noise,
                    )
                };
                Track { column, symbols, filters: SPREADS.map(filter).into() }
            };
            let tracks = PILOTED.map(track).into();
            (known, tracks)
        };
        let across = ECHOES.iter().flat_map(|&(early, late)| {
            let (places, band) = (
                || (0..CARRIERS).map(|it| carrier(it).into()),
                (-late / FFT as f64, -early / FFT as f64),
            );
            NOISES.map(|noise| Wiener::new(&PILOTED.map(f64::from), places(), band, noise))
        });
        let (errors_along, errors_across) = Default::default();
        Self {
            frames: [15, 26, 54].map(frame).into(),
            across: across.collect(),
            errors_along,
            errors_across,
        }
    }

    /// Takes the cells of a frame. Appends each data cell times the conjugate of its channel to `cells`,
    /// with that channel's power. Returns the turn of the carrier that was left, in radians a symbol.
    pub fn equalise(&mut self, rows: &mut [Row], cells: &mut Vec<(Complex32, f32)>) -> f32 {
        let length = rows.len();
        let (known, tracks) = self
            .frames
            .iter()
            .find(|(known, _)| known.len() == length)
            .expect("a length of the standard");
        let seen = |rows: &[Row], track: &Track| {
            Vec::from_iter(
                track
                    .symbols
                    .iter()
                    .map(|&n| rows[n][track.column] * known[n][track.column].conj()),
            )
        };
        let turns = tracks.iter().flat_map(|track| {
            let seen = seen(rows, track);
            let pairs = (1..seen.len()).filter(|&n| track.symbols[n] - track.symbols[n - 1] == 5);
            pairs.map(move |n| seen[n] * seen[n - 1].conj())
        });
        let turn = turns.sum::<Complex32>().arg() / 5.0;
        for (n, row) in rows.iter_mut().enumerate() {
            let back = Complex32::cis(-turn * n as f32);
            row.iter_mut().for_each(|cell| *cell *= back);
        }

        let seen = Vec::from_iter(tracks.iter().map(|track| seen(rows, track)));
        let error = |n: usize| {
            tracks.iter().zip(&seen).map(|(track, seen)| track.filters[n].error(seen)).sum()
        };
        let along = learn(
            &mut self.errors_along,
            (0..SPREADS.len()).map(error),
            LEARNING * length as f32 / 54.0,
        );
        let mut piloted = vec![[Complex32::ZERO; PILOTED.len()]; length];
        for (n, (track, seen)) in tracks.iter().zip(&seen).enumerate() {
            piloted
                .iter_mut()
                .zip(track.filters[along].estimate(seen))
                .for_each(|(row, it)| row[n] = it);
        }
        // The second symbol has the even carriers, and so tests what a filter makes of the odd ones.
        let error = |filter: &Wiener| {
            let tested = filter.estimate(&piloted[1]).into_iter().zip(known[1]).zip(rows[1]);
            tested
                .map(|((channel, sent), heard)| {
                    sent.norm_sqr() * (heard - channel * sent).norm_sqr()
                })
                .sum()
        };
        let across =
            &self.across[learn(&mut self.errors_across, self.across.iter().map(error), LEARNING)];
        for ((row, known), piloted) in rows.iter().zip(known).zip(&piloted).skip(2) {
            let all = row.iter().zip(across.estimate(piloted)).zip(known);
            let data = all.filter(|(_, known)| **known == Complex32::ZERO);
            cells.extend(
                data.map(|((cell, channel), _)| (cell * channel.conj(), channel.norm_sqr())),
            );
        }
        turn
    }
}
