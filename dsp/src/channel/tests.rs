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
