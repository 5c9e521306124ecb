//! A node whose address does not work from here is reached through the node that passed its reference on.

use std::collections::BTreeSet;
use std::sync::mpsc;
use std::time::Duration;

use dself_node::Builder;
use dself_proto::v1::answer::Outcome;
use dself_tests::SimulatedDisk;
use tokio::time::{Instant, sleep};

use super::rig::{Detour, LEASE, Rig, simulate, url};
use super::terminal::Terminal;

const COUNTER: &str = "counter <- (| parent* = traits clonable. n <- 0. next = (n: n + 1. n) |)";

/// The laptop reaches only `front`, and has `back`'s counter from there. Nobody can dial the laptop.
async fn behind_front(
    rig: &mut Rig,
    detour: Detour,
    laptop: impl FnOnce(Builder) -> Builder,
) -> [Terminal; 2] {
    rig.divert("laptop", "back", Some(detour));
    rig.divert("back", "laptop", Some(Detour::Refused));
    rig.divert("front", "laptop", Some(Detour::Refused));
    let back = rig.start("back", |node| node.seed(2).load("counter", COUNTER)).await;
    rig.start("front", |node| node.connect("back", url("back"))).await;
    let mut laptop = rig.start("laptop", laptop).await;
    laptop.run("_AddSlot: 'front' ConnectedTo: '//front'").await;
    laptop.run("counter <- front _Evaluate: 'back counter'").await;
    [laptop, back]
}

#[test]
fn sends_locks_lookups_and_callbacks_go_through_the_relay() {
    for detour in [Detour::Refused, Detour::Silent, Detour::To("front"), Detour::To("laptop")] {
        simulate(async move |rig| {
            let [mut laptop, _back] = behind_front(rig, detour, |node| node).await;
            let began = Instant::now();
            laptop.is("counter next", "1").await;
            assert!(began.elapsed() < Duration::from_secs(1), "{detour:?}: {:?}", began.elapsed());
            laptop.is("counter withLock: [(| parent* = counter |) next]", "2").await;
            laptop
                .is("(counter _Evaluate: '[| :block | block value]') value: [thisNode name]", "'laptop'")
                .await;
            sleep(LEASE * 3).await;
            rig.cut("front").await;
            sleep(LEASE).await;
            laptop.is("counter next", "3").await;
        });
    }
}

#[test]
fn with_no_way_at_all_the_failure_names_the_address() {
    simulate(async |rig| {
        let [mut laptop, _back] = behind_front(rig, Detour::Refused, |node| node).await;
        rig.crash("back").await;
        sleep(LEASE).await;
        let failure = laptop.fails("counter next", "unreachable").await;
        assert!(failure.message.contains("back at back:1099"), "{}", failure.message);
    });
}

#[test]
fn a_relayed_link_goes_direct_under_load_and_loses_no_call() {
    let mut orders = BTreeSet::new();
    for seed in [1, 3, 4] {
        let (told, order) = mpsc::channel();
        simulate(async move |rig| {
            let [mut laptop, mut back] = behind_front(rig, Detour::Silent, |node| node.seed(seed)).await;
            laptop
                .run("echo <- (| n <- 0. next = (n: n + 1) |) _AddSlots: (| parent* = traits clonable |)")
                .await;
            laptop.run("counter _AddSlots: (| echo <- nil |). counter echo: echo").await;
            told.send(rig.node("laptop").id() < rig.node("back").id()).unwrap();
            rig.slow_down(Duration::from_millis(20));
            let thrice = |body| {
                format!(
                    "[| jobs | jobs: list copyRemoveAll. 3 do: [jobs add: [300 do: [{body}]] fork]. \
                     jobs do: [| :job | job value]. 'done'] value"
                )
            };
            let (out, home) =
                (laptop.begin(&thrice("counter next")), back.begin(&thrice("counter echo next")));
            sleep(Duration::from_secs(1)).await;
            rig.divert("laptop", "back", None);
            sleep(LEASE).await;
            back.is("counter n < 900", "true").await;
            rig.crash("front").await;
            for outcome in [laptop.outcome(out).await, back.outcome(home).await] {
                assert!(matches!(outcome, Outcome::Value(_)), "seed {seed}: {outcome:#?}");
            }
            laptop.is("counter n + echo n", "1800").await;
        });
        orders.insert(order.recv().unwrap());
    }
    assert_eq!(orders.len(), 2, "each end should give the verdict once");
}

#[test]
fn a_durable_node_remembers_its_relay() {
    simulate(async |rig| {
        let disk = SimulatedDisk::default();
        let on = |disk| move |node: Builder| node.simulated_disk(disk, Duration::from_millis(1));
        let [mut laptop, _back] = behind_front(rig, Detour::Refused, on(disk.clone())).await;
        laptop.is("counter next", "1").await;
        rig.crash("laptop").await;
        let mut laptop = rig.start("laptop", on(disk.cut_power(|| true))).await;
        laptop.is("counter next", "2").await;
    });
}
