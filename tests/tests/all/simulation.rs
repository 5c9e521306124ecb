//! A few seeds of the simulation. `campaign simulate` runs many.

use std::collections::BTreeSet;

use dself_tests::simulation::{Guarantee, Sabotage, simulate};

#[test]
fn every_guarantee_is_put_to_the_test_and_holds() {
    let mut judged = BTreeSet::new();
    for seed in 0..8 {
        let run = simulate(seed, None);
        assert_eq!(run.verdict.violations, [], "seed {seed}:\n{}", run.history.join("\n"));
        judged.extend(run.verdict.judged.into_keys());
    }
    assert_eq!(judged.len(), 9, "{judged:?}");
}

#[test]
fn a_seed_replays() {
    let history = simulate(8, None).history;
    assert!(history.len() > 100);
    assert_eq!(simulate(8, None).history, history);
}

fn is_caught(sabotage: Sabotage, guarantee: Guarantee) -> bool {
    (0..60)
        .any(|seed| simulate(seed, Some(sabotage)).verdict.violations.iter().any(|(it, _)| *it == guarantee))
}

#[test]
fn unchecked_tokens_are_caught() {
    assert!(is_caught(Sabotage::Tokens, Guarantee::Exclusion));
}

#[test]
fn caches_that_are_not_invalidated_are_caught() {
    assert!(is_caught(Sabotage::Invalidation, Guarantee::Freshness));
}
