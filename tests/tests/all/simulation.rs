//! A few seeds of the simulation. `campaign simulate` runs many.

use std::collections::BTreeSet;

use clap::ValueEnum;
use dself_tests::simulation::{Guarantee, Sabotage, simulate};

fn guarantees() -> BTreeSet<Guarantee> {
    Guarantee::value_variants().iter().copied().collect()
}

#[test]
fn every_guarantee_is_put_to_the_test_and_holds() {
    let mut covered = BTreeSet::new();
    // Any change to a node changes what each seed covers, so more are run if these leave a gap.
    for seed in 0..40 {
        let run = simulate(seed, None);
        assert_eq!(run.verdict.failures(), [""; 0], "seed {seed}:\n{}", run.history.join("\n"));
        covered.extend(run.verdict.covered.into_keys());
        if seed >= 7 && covered == guarantees() {
            break;
        }
    }
    assert_eq!(covered, guarantees());
}

#[test]
fn a_seed_replays() {
    let history = simulate(8, None).history;
    assert!(history.len() > 100);
    assert_eq!(simulate(8, None).history, history);
}

#[test]
fn every_guarantee_has_a_sabotage() {
    let broken: BTreeSet<_> = Sabotage::value_variants().iter().map(|sabotage| sabotage.breaks()).collect();
    assert_eq!(broken, guarantees());
}

#[test]
fn each_sabotage_is_caught_by_the_check_that_it_is_aimed_at() {
    for &sabotage in Sabotage::value_variants() {
        let is_caught =
            (0..60).any(|seed| simulate(seed, Some(sabotage)).verdict.is_broken(sabotage.breaks()));
        assert!(is_caught, "{:?} lets {sabotage:?} pass", sabotage.breaks());
    }
}
