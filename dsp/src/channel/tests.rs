use super::*;

/// One second of an unmodulated carrier at 100 kS/s and 10 kbit/s.
fn carrier(impairments: Impairments, cut: usize) -> Vec<Complex32> {
    let (mut channel, mut output) = (Channel::new(impairments, 1e5, 1e4).unwrap(), Vec::new());
    let input = vec![Complex32::from(TRANSMIT_RMS); 100_000];
    input.chunks(cut).for_each(|part| channel.push(part, &mut output));
    channel.finish(&mut output);
    output
}

#[test]
fn the_noise_has_the_density_asked_for() {
    let output = carrier(Impairments { ebn0_db: Some(7.0), ..Default::default() }, 4096);
    let mean = output.iter().sum::<Complex32>() / 1e5;
    let noise = output.iter().map(|sample| (sample - mean).norm_sqr()).sum::<f32>() / 1e5;
    assert!((10.0 * (mean.norm_sqr() / noise * 10.0).log10() - 7.0).abs() < 0.1);
}

#[test]
fn the_carrier_drifts_and_fades_as_asked() {
    let fades = Some(Fades { period_s: 1.0, length_s: 0.2, depth_db: 20.0 });
    let impairments =
        Impairments { offset_hz: 1e3, doppler_hz_per_s: 400.0, fades, ..Default::default() };
    let output = carrier(impairments, 4096);
    let hz = (output[75_001] / output[75_000]).arg() / std::f32::consts::TAU * 1e5;
    assert!((hz - 1300.0).abs() < 1.0);
    assert!((output[50_000].norm() / output[30_000].norm() - 0.1).abs() < 1e-4);
}

#[test]
fn phase_noise_spreads_as_its_line_width_says() {
    let output = carrier(Impairments { linewidth_hz: 5.0, ..Default::default() }, 4096);
    let steps: Vec<f32> =
        output.chunks_exact(65).map(|run| (run[64] / run[0]).arg().powi(2)).collect();
    let (mean, expected) = (steps.iter().sum::<f32>() / steps.len() as f32, 31.4 * 64e-5);
    // Between exact points the phase runs straight, which takes a third off at this lag.
    assert!((mean / expected - 2.0 / 3.0).abs() < 0.1, "{mean}");
}

#[test]
fn a_seed_gives_the_same_samples_however_they_are_cut() {
    let impairments =
        Impairments { ebn0_db: Some(3.0), clock_ppm: 1e4, seed: 5, ..Default::default() };
    let output = carrier(impairments, 77);
    assert!(output == carrier(impairments, 100_000));
    assert!(output != carrier(Impairments { seed: 6, ..impairments }, 77));
    assert!(output.len().abs_diff(99_010) < 40);
}

#[test]
fn interferers_have_their_levels_and_places_and_a_tilt_its_slope() {
    let mut given = Impairments { offset_hz: 500.0, ..Default::default() };
    given.carriers[0] = Some(Cw { offset_hz: 2e3, level_db: 10.0, ..Cw::default() });
    given.neighbours[0] = Some(Neighbour { offset_hz: -25e3, level_db: 20.0, width_hz: 10e3 });
    let mut bins = carrier(given, 999);
    assert!(bins == carrier(given, 100_000));
    crate::fft::Planner::new().forward(bins.len()).process(&mut bins);
    let db = |hz: std::ops::Range<usize>| {
        10.0 * (bins[hz].iter().map(Complex32::norm_sqr).sum::<f32>() / bins[500].norm_sqr())
            .log10()
    };
    assert!((db(2000..2001) - 10.0).abs() < 0.1 && (db(69_800..80_200) - 20.0).abs() < 0.2);
    assert!(db(3000..60_000) < -15.0);

    let impulses = Some(Impulses { per_s: 500.0, length_s: 1e-4, level_db: 30.0, jitter: 1.0 });
    let output = carrier(Impairments { impulses, ..Default::default() }, 999);
    let hits = Vec::from_iter(
        output.iter().map(|it| (it / TRANSMIT_RMS - 1.0).norm_sqr()).filter(|&it| it > 0.0),
    );
    assert!(hits.len().abs_diff(5000) <= 10 && (hits.iter().sum::<f32>() / 5e6 - 1.0).abs() < 0.05);

    let level_db = |hz: f64| {
        let tilt = Some(Tilt { rise_db: 6.0, width_hz: 1e4 });
        let mut channel =
            Channel::new(Impairments { tilt, ..Default::default() }, 1e5, 1e4).unwrap();
        let (tone, mut output) = (
            Vec::from_iter(
                (0..999).map(|n| Complex32::cis((TAU * hz * f64::from(n) / 1e5) as f32)),
            ),
            Vec::new(),
        );
        tone.chunks(70).for_each(|part| channel.push(part, &mut output));
        channel.finish(&mut output);
        assert!(output.len() == 999 && (output[500] / tone[500]).arg().abs() < 1e-3);
        20.0 * output[500].norm().log10()
    };
    assert!((level_db(5e3) - level_db(-5e3) - 6.0).abs() < 0.1);
}
