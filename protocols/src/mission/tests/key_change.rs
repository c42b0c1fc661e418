use super::*;

#[test]
fn the_old_key_is_useless_after_a_change() {
    for cipher in [Cipher::Cfb, Cipher::Gcm] {
        let mut bench = Bench::of(DEMO, cipher, Memory::in_orbit(key(1), start()));
        assert_eq!(bench.run("change_key\nping\nchange-key\nping"), ["done"; 4]);
        assert!(!bench.disk.has_candidate() && !bench.disk.to_text().contains(&"01".repeat(32)));
        bench.disk = Keyring::new(key(1), bench.now);
        assert_eq!(bench.run("ping"), ["Unconfirmed"]);
    }
}

#[test]
fn no_kill_or_loss_at_any_two_moments_leaves_the_ends_without_a_common_key() {
    use Mishap::*;
    let (all, mut endings) = ([Lost, GroundKilled, CraftKilled, CraftKilledEarly], Vec::new());
    let mut whole = Bench::new();
    whole.run("change_key");
    let first = (1..=whole.moments).flat_map(|moment| all.map(|mishap| (moment, mishap)));
    for (moment, mishap) in first {
        for (later, second) in (1..12).flat_map(|later| all.map(|second| (later, second))) {
            let mut bench = Bench::of(DEMO, Cipher::Gcm, Memory::in_orbit(key(1), start()));
            bench.mishap = Some((moment, mishap));
            bench.try_run("change_key").ok();
            let acting = bench.craft.memory().to_text().lines().last().unwrap()[7..71].to_owned();
            assert!(bench.disk.to_text().contains(&acting), "{moment} {mishap:?}");
            bench.mishap = Some((bench.moments + later, second));
            bench.try_run("ping").ok();
            bench.mishap = None;
            assert_eq!(bench.run("ping"), ["done"], "{moment} {mishap:?} {later} {second:?}");
            assert!(!bench.disk.has_candidate());
            endings.push(bench.disk.to_text().contains(&"01".repeat(32)));
        }
    }
    assert!(endings.contains(&true) && endings.contains(&false));
}

#[test]
fn heavy_loss_never_costs_the_key() {
    let mut changed = 0;
    for seed in 0..100 {
        let mut bench = Bench::of(DEMO, Cipher::Cfb, Memory::in_orbit(key(1), start()));
        (bench.dice, bench.loss) = (seed, [20 + seed % 60, 20 + seed / 2]);
        changed += usize::from(bench.run("change_key") == ["done"]);
        bench.loss = [0, 0];
        assert_eq!(bench.run("ping"), ["done"], "{seed}");
    }
    assert!(changed > 50, "{changed}");
}

#[test]
fn a_commit_needs_a_validated_candidate() {
    let mut bench = Bench::new();
    let (proof, base) = ("00".repeat(16), format!("09{}", "00".repeat(31)));
    let script = format!(
        "key_commit {proof}\nkey_offer {}\nkey_offer {base}\nkey_validate {proof}\nkey_commit {proof}\nping",
        "00".repeat(32)
    );
    let failure = "crypto_failure";
    assert_eq!(bench.run(&script), [failure, failure, "done", failure, failure, "done"]);
}
