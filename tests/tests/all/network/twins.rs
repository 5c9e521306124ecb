//! Two nodes that run on copies of one world, and two worlds of one name.

use std::time::Duration;

use dself_node::Builder;
use dself_proto::v1::{answer::Outcome, control};
use dself_tests::SimulatedDisk;
use tokio::time::{Instant, sleep};

use super::rig::{Detour, LEASE, Rig, simulate, soon, url};
use super::terminal::Terminal;

const COUNTER: &str = "counter <- (| parent* = traits clonable. n <- 0. next = (n: n + 1. n) |)";

fn on(disk: SimulatedDisk) -> impl FnOnce(Builder) -> Builder {
    |node| node.simulated_disk(disk, Duration::ZERO).connect("peer", url("peer"))
}

/// `peer` holds the counter of `first`. Each order of the seeds lets another end give the verdict.
async fn holder_and_disk(rig: &mut Rig, seeds: [u64; 2]) -> (Terminal, SimulatedDisk) {
    let disk = SimulatedDisk::default();
    let mut peer = rig.start("peer", |node| node.seed(seeds[0])).await;
    peer.run("counter <- nil. calls <- 0").await;
    let mut first = rig.start("first", |node| on(disk.clone())(node).seed(seeds[1])).await;
    first.run(&format!("{COUNTER}. peer counter: counter")).await;
    (peer, disk)
}

#[test]
fn a_twin_is_refused_and_stops_while_the_first_answers() {
    for seeds in [[1, 2], [2, 1]] {
        simulate(async move |rig| {
            let (mut peer, disk) = holder_and_disk(rig, seeds).await;
            rig.divert("twin", "peer", Some(Detour::Refused));
            rig.start("twin", on(disk.copy())).await;
            rig.divert("twin", "peer", None);
            for count in 1..=20 {
                sleep(Duration::from_millis(70)).await;
                peer.is("counter next", &count.to_string()).await;
            }
            rig.node("twin").stopped().await;
            peer.is("counter next", "21").await;
        });
    }
}

#[test]
fn a_node_whose_old_link_is_silent_waits_only_for_the_ping() {
    for seeds in [[1, 2], [2, 1]] {
        simulate(async move |rig| {
            let (mut peer, disk) = holder_and_disk(rig, seeds).await;
            rig.stall("first");
            let began = Instant::now();
            let mut moved = rig.start("moved", on(disk.copy())).await;
            moved.is("peer calls", "0").await;
            assert!(began.elapsed() < Duration::from_millis(1100), "{:?}", began.elapsed());
            peer.is("counter next", "1").await;
        });
    }
}

#[test]
fn a_peer_that_dials_a_twin_stops_it() {
    simulate(async |rig| {
        let (mut peer, disk) = holder_and_disk(rig, [1, 2]).await;
        rig.divert("twin", "peer", Some(Detour::Refused));
        rig.start("twin", on(disk.copy())).await;
        let dialled = peer.fails("_AddSlot: 'twin' ConnectedTo: '//twin'", "unreachable").await;
        assert!(dialled.message.contains("copies of one world"), "{}", dialled.message);
        rig.node("twin").stopped().await;
        peer.is("counter next", "1").await;
    });
}

#[test]
fn of_two_twins_that_meet_the_younger_stops() {
    simulate(async |rig| {
        let disk = SimulatedDisk::default();
        let mut first = rig.start("first", on(disk.clone())).await;
        sleep(LEASE).await;
        rig.start("twin", on(disk.copy())).await;
        first.fails("_AddSlot: 'twin' ConnectedTo: '//twin'", "unreachable").await;
        rig.node("twin").stopped().await;
        first.is("3 + 4", "7").await;
    });
}

#[test]
fn an_earlier_copy_frees_nothing_and_gives_way_to_the_later_world() {
    for seeds in [[1, 2], [2, 1]] {
        simulate(async move |rig| {
            let (mut peer, disk) =
                (rig.start("peer", |node| node.seed(seeds[0])).await, SimulatedDisk::default());
            let mut first = rig.start("first", |node| on(disk.clone())(node).seed(seeds[1])).await;
            first.run("early <- peer _Evaluate: '(| n = 1 |) _Clone'").await;
            let backup = disk.copy();
            first.run("late <- peer _Evaluate: '(| n = 2 |) _Clone'").await;
            rig.crash("first").await;

            let mut copy = rig.start("copy", on(backup)).await;
            copy.is("early n", "1").await;
            copy.run("early: nil. 100 do: [process this sleep: 10. lobby _AddSlots: (| busy = 1 |)]").await;
            rig.node("copy").collect_garbage().await;
            sleep(LEASE).await;
            rig.node("peer").collect_garbage().await;
            assert_eq!(rig.node("copy").status().await.unwrap().contradicted_by, ["peer"]);
            assert!(rig.node("peer").status().await.unwrap().peers.iter().any(|it| it.has_gone_back));

            let mut first = rig.start("first", on(disk)).await;
            first.is("early n + late n", "3").await;
            rig.node("copy").stopped().await;
            assert!(!rig.node("peer").status().await.unwrap().peers.iter().any(|it| it.has_gone_back));
            peer.is("3 + 4", "7").await;
        });
    }
}

#[test]
fn forgetting_a_name_that_two_nodes_have_is_refused_with_their_uuids() {
    simulate(async |rig| {
        let mut peer = rig.start("peer", |node| node).await;
        let mut ids = Vec::new();
        for _ in 0..2 {
            let mut shop = rig.start("shop", on(SimulatedDisk::default())).await;
            shop.run("kept <- peer _Evaluate: 'list copy'").await;
            ids.push(rig.node("shop").id().to_string());
            rig.crash("shop").await;
        }
        sleep(LEASE).await;
        let Outcome::Failure(refusal) = peer.control(control::Kind::ForgetNode("shop".into())).await else {
            panic!("it forgot a name that two nodes have")
        };
        assert!(ids.iter().all(|id| refusal.message.contains(id)), "{}", refusal.message);
        assert_eq!(rig.node("peer").peers().len(), 2);

        assert!(matches!(peer.control(control::Kind::ForgetNode(ids[0].clone())).await, Outcome::Value(_)));
        soon("one is left", async || rig.node("peer").peers().len() == 1).await;
        assert!(matches!(peer.control(control::Kind::ForgetNode("shop".into())).await, Outcome::Value(_)));
    });
}
