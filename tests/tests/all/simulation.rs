//! A few seeds of the simulation. `campaign simulate` runs many.

use std::collections::BTreeSet;

use clap::ValueEnum;
use dself_tests::simulation::{Guarantee, Sabotage, Scenario, simulate};

fn guarantees() -> BTreeSet<Guarantee> {
    Guarantee::value_variants().iter().copied().collect()
}

fn every_guarantee_is_put_to_the_test_and_holds(scenario: Scenario) {
    let wanted: BTreeSet<_> = guarantees().into_iter().filter(|it| it.scenario() == scenario).collect();
    let mut covered = BTreeSet::new();
    // Any change to a node changes what each seed covers, so more are run if these leave a gap.
    for seed in 0..40 {
        let run = simulate(scenario, seed, None);
        assert_eq!(run.verdict.failures(), [""; 0], "seed {seed}:\n{}", run.history.join("\n"));
        covered.extend(run.verdict.covered.into_keys());
        if seed >= 7 && covered == wanted {
            break;
        }
    }
    assert_eq!(covered, wanted);
}

#[test]
fn a_network_keeps_its_guarantees() {
    every_guarantee_is_put_to_the_test_and_holds(Scenario::Network);
}

#[test]
fn a_node_with_standbys_keeps_its_guarantees() {
    every_guarantee_is_put_to_the_test_and_holds(Scenario::Failover);
}

#[test]
fn orders_are_never_lost_doubled_or_forgotten() {
    every_guarantee_is_put_to_the_test_and_holds(Scenario::Orders);
}

#[test]
fn objects_move_and_nothing_is_lost() {
    every_guarantee_is_put_to_the_test_and_holds(Scenario::Moves);
}

#[test]
fn workflows_go_on_and_pay_once() {
    every_guarantee_is_put_to_the_test_and_holds(Scenario::Workflows);
}

#[test]
fn a_seed_replays() {
    for &scenario in Scenario::value_variants() {
        let history = simulate(scenario, 8, None).history;
        assert!(history.len() > 100);
        assert_eq!(simulate(scenario, 8, None).history, history);
    }
}

#[test]
fn every_guarantee_has_a_sabotage() {
    let broken: BTreeSet<_> = Sabotage::value_variants().iter().map(|sabotage| sabotage.breaks()).collect();
    assert_eq!(broken, guarantees());
}

#[test]
fn each_sabotage_is_caught_by_the_check_that_it_is_aimed_at() {
    for &sabotage in Sabotage::value_variants() {
        let aim = sabotage.breaks();
        let is_caught =
            (0..60).any(|seed| simulate(aim.scenario(), seed, Some(sabotage)).verdict.is_broken(aim));
        assert!(is_caught, "{aim:?} lets {sabotage:?} pass");
    }
}
