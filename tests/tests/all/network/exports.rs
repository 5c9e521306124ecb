//! Exports go when nobody holds them, and never before.

use std::time::Duration;

use dself_proto::v1::{self, frame, question};
use tokio::time::sleep;

use super::rig::{LEASE, REFERENCE_LEASE, Rig, simulate, soon};
use super::terminal::Terminal;

const MAKER: &str =
    "thing <- (| parent* = traits clonable. n <- 0 |). _AddSlots: (| make: n = (thing copy n: n) |)";

async fn exports(rig: &Rig, name: &str) -> u64 {
    rig.collect_garbage().await;
    rig.status(name).await.exports
}

#[test]
fn a_million_objects_made_and_dropped_leave_nothing_behind() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(MAKER).await;
        beta.run("_AddSlots: (| batch = (| v | v: (vector copySize: 1000). 1000 do: [| :i | v at: i Put: (make: i)]. v) |)").await;
        alpha.run("kept <- beta make: 7. some <- nil. (beta batch _CopyTo: lobby) last n").await;
        let sizes = async || {
            rig.collect_garbage().await;
            sleep(LEASE).await;
            [rig.status("alpha").await, rig.status("beta").await]
        };
        let before = sizes().await;

        alpha.run("1000 do: [some: (beta batch _CopyTo: lobby)]").await;
        alpha.is("some last _IsRemote && [some last n = 999]", "true").await;
        assert!(rig.status("beta").await.exports >= 1000);
        alpha.run("some: nil").await;

        for (before, after) in before.iter().zip(sizes().await) {
            assert_eq!((after.exports, after.imports), (before.exports, before.imports), "{}", after.name);
            assert!(after.heap_bytes < before.heap_bytes + (256 << 10), "{before:?} {after:?}");
        }
        alpha.is("kept n", "7").await;
    });
}

#[test]
fn a_reference_in_flight_is_pinned_until_its_owner_has_heard_of_the_new_holder() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
        alpha.run(MAKER).await;
        let before = exports(rig, "alpha").await;
        gamma.run("kept <- nil").await;
        beta.run("passing <- alpha make: 7").await;

        rig.stall("gamma");
        beta.fails("[gamma kept: passing] timeout: 10", "timeout").await;
        beta.run("passing: nil").await;
        assert_eq!(exports(rig, "alpha").await, before + 1);
        rig.heal("gamma");
        assert_eq!(
            exports(rig, "alpha").await,
            before + u64::from(gamma.value("kept isNil").await == "false")
        );

        beta.run("gamma kept: (alpha make: 8). nil").await;
        assert_eq!(exports(rig, "alpha").await, before + 1);
        rig.crash("beta").await;
        gamma.is("kept n", "8").await;
        gamma.run("kept: nil").await;
        assert_eq!(exports(rig, "alpha").await, before);
    });
}

#[test]
fn a_reference_in_flight_outlasts_an_introducer_that_is_replaced_or_leaves() {
    for is_replaced in [true, false] {
        simulate(async move |rig| {
            let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
            alpha.run(MAKER).await;
            gamma.run("kept <- nil").await;
            beta.run("passing <- alpha make: 7").await;
            rig.stall("alpha");
            beta.run("gamma kept: passing. nil").await;
            rig.stall("gamma");
            rig.heal("alpha");

            if is_replaced {
                rig.crash("beta").await;
                rig.start("beta", |node| node).await;
            } else {
                rig.node("beta").shutdown().await;
            }
            sleep(LEASE).await;
            rig.heal("gamma");
            sleep(LEASE).await;
            gamma.is("kept n", "7").await;
        });
    }
}

#[test]
fn a_release_that_crosses_a_new_mention_frees_nothing() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(MAKER).await;
        alpha.run("kept <- beta thing").await;
        alpha.run("kept: nil").await;
        rig.stall("alpha");
        let question = beta.begin("alpha kept: thing. nil");
        rig.collect_garbage().await;
        rig.heal("alpha");
        assert_eq!(beta.result(question).await, "nil");
        rig.collect_garbage().await;
        alpha.is("kept == beta thing", "true").await;
    });
}

#[test]
fn counts_lost_with_a_link_are_made_good_on_the_next() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(MAKER).await;
        let before = exports(rig, "beta").await;
        alpha.run("kept <- beta make: 1. dropped <- beta make: 2").await;
        rig.stall("alpha");
        alpha.run("dropped: nil").await;
        let question = beta.begin("alpha dropped: (make: 3)");
        rig.collect_garbage().await;
        rig.cut("alpha").await;
        rig.heal("alpha");
        assert_eq!(beta.result(question).await, "error outcomeUnknown");

        soon("only one export is left", async || exports(rig, "beta").await == before + 1).await;
        alpha.is("kept n", "1").await;
        alpha.run("kept: nil").await;
        assert_eq!(exports(rig, "beta").await, before);
    });
}

#[test]
fn a_silent_holder_keeps_its_references_for_the_reference_lease() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(MAKER).await;
        let before = exports(rig, "beta").await;
        alpha.run("kept <- beta make: 1").await;
        rig.stall("alpha");
        sleep(REFERENCE_LEASE - LEASE).await;
        assert_eq!(exports(rig, "beta").await, before + 1);
        sleep(LEASE * 2).await;
        assert_eq!(exports(rig, "beta").await, before);

        rig.heal("alpha");
        alpha.is("(beta make: 2) n", "2").await;
        alpha.fails("kept n", "staleReference").await;
    });
}

#[test]
fn a_client_keeps_references_across_links_until_it_releases_them_or_leaves() {
    simulate(async |rig| {
        let [_alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(MAKER).await;
        let before = exports(rig, "beta").await;
        let mut client = Terminal::greet(rig.dial("alpha").await).await;
        let (first, second) =
            (client.reference("beta make: 1").await, client.reference("beta make: 2").await);
        client.reference("beta make: 3").await;
        rig.cut("client").await;
        sleep(LEASE * 2).await;
        assert_eq!(exports(rig, "beta").await, before + 3);

        client.resume(rig.dial("alpha").await).await;
        client.ask(
            client.lobby,
            question::Kind::Hold(v1::Hold {
                references: vec![first, second],
                is_complete: true,
                ..Default::default()
            }),
        );
        let question = client.message(second, "n", Vec::new());
        assert_eq!(client.result(question).await, "2");
        let mentions = vec![v1::Mentions { reference: Some(first), count: 1 }];
        client.send(frame::Kind::Release(v1::Release { mentions }));
        assert_eq!(exports(rig, "beta").await, before + 1);
        client.link.leave(Duration::from_secs(1)).await;
        assert_eq!(exports(rig, "beta").await, before);
    });
}

#[test]
fn a_client_of_another_node_is_remembered_only_while_its_objects_are_held() {
    simulate(async |rig| {
        let [_alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run("kept <- nil").await;
        let known = async || {
            rig.collect_garbage().await;
            sleep(LEASE * 5).await;
            rig.status("beta").await.peers.len()
        };
        let before = known().await;
        let client = rig.node("alpha").client().await.unwrap();
        for _ in 0..2 {
            let double = client.callback(|n: i64| async move { Ok(2 * n) });
            client.lobby().get::<()>("beta").send("kept:", double).await.unwrap();
            assert_eq!(known().await, before + 1);
            beta.is("kept value: 21", "42").await;
            beta.run("kept: nil").await;
            assert_eq!(known().await, before);
        }
    });
}
