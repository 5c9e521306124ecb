//! Peers that are down, silent, restarted or leaving.

use std::time::Duration;

use dself_proto::v1::{answer::Outcome, control};
use tokio::time::{Instant, sleep};

use super::rig::{LEASE, simulate, soon, url};

const COUNTER: &str = "counter <- (| parent* = traits clonable. n <- 0. \
    next = (n: n + 1. n). slowly = (n: n + 1. process this sleep: 2000. n) |)";

#[test]
fn a_send_that_never_left_is_unreachable_and_one_that_did_is_unknown() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(COUNTER).await;
        alpha.run("counter <- beta counter").await;
        let question = alpha.begin("counter slowly");
        sleep(Duration::from_secs(1)).await;
        rig.stall("beta");
        rig.cut("beta").await;
        assert_eq!(alpha.result(question).await, "error outcomeUnknown");
        let failure = alpha.fails("counter next", "unreachable").await;
        assert!(failure.message.contains("beta"), "{}", failure.message);
        alpha.is("counter _CloneIfFail: [| :why | why]", "'unreachable'").await;

        rig.heal("beta");
        sleep(LEASE * 2).await;
        alpha.is("counter n", "1").await;
    });
}

#[test]
fn a_silent_peer_is_noticed_within_a_lease_and_stalls_only_its_own_callers() {
    simulate(async |rig| {
        let [mut alpha, _beta, _gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
        rig.stall("beta");
        let began = Instant::now();
        let question = alpha.begin("beta thisNode name");
        rig.console("alpha").await.is("gamma thisNode name", "'gamma'").await;
        assert_eq!(began.elapsed(), Duration::ZERO);
        assert_eq!(alpha.result(question).await, "error outcomeUnknown");
        assert!(began.elapsed() <= LEASE, "{:?}", began.elapsed());
        assert_eq!(alpha.notices, ["beta, which does not answer"]);

        let began = Instant::now();
        alpha.fails("beta thisNode name", "unreachable").await;
        assert!(began.elapsed() <= LEASE / 2, "{:?}", began.elapsed());
    });
}

#[test]
fn cancelling_does_not_wait_for_a_silent_peer() {
    simulate(async |rig| {
        let [mut alpha, _beta] = rig.cluster(["alpha", "beta"]).await;
        rig.stall("beta");
        for _ in ["sent", "being dialled"] {
            let question = alpha.begin("beta thisNode name");
            sleep(Duration::from_millis(100)).await;
            let began = Instant::now();
            alpha.cancel(question);
            assert_eq!(alpha.result(question).await, "error cancelled");
            assert_eq!(began.elapsed(), Duration::ZERO);
            sleep(LEASE).await;
        }
    });
}

#[test]
fn links_come_back_by_themselves_and_references_outlive_them() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(COUNTER).await;
        alpha.run("counter <- beta counter").await;
        let is_linked = || rig.node("alpha").peers()[0].is_linked;
        rig.stall("beta");
        sleep(LEASE * 6).await;
        assert!(!is_linked());
        rig.heal("beta");
        soon("the link is back", async || is_linked()).await;
        for count in 1..=20 {
            rig.cut("beta").await;
            alpha.is("counter next", &count.to_string()).await;
        }
    });
}

#[test]
fn only_a_connected_slot_follows_to_a_restarted_node() {
    simulate(async |rig| {
        let mut alpha = rig.start("alpha", |node| node.connect("beta", url("beta"))).await;
        alpha.fails("beta thisNode name", "unreachable").await;
        sleep(LEASE * 3).await;
        rig.start("beta", |node| node.load("first", format!("{COUNTER}. _AddSlots: (| era = 1 |)"))).await;
        alpha.run("old <- beta counter. heir <- (| parent* = beta |)").await;
        alpha.is("heir era", "1").await;

        rig.crash("beta").await;
        alpha.fails("old next", "unreachable").await;
        rig.start("beta", |node| node.load("second", format!("{COUNTER}. _AddSlots: (| era = 2 |)"))).await;
        alpha.fails("old next", "staleReference").await;
        alpha.is("beta counter next + heir era", "3").await;
        alpha.fails("old next", "staleReference").await;
    });
}

#[test]
fn work_for_a_caller_that_has_gone_is_cancelled() {
    simulate(async |rig| {
        let [mut alpha, _beta] = rig.cluster(["alpha", "beta"]).await;
        alpha.begin("beta _Evaluate: 'process this sleep: 9999999'");
        soon("beta is at work", async || rig.status("beta").await.process_count == 1).await;
        rig.crash("alpha").await;
        soon("beta has stopped", async || rig.status("beta").await.process_count == 0).await;
    });
}

#[test]
fn shutting_down_finishes_what_has_begun_and_refuses_the_rest() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(COUNTER).await;
        alpha.run("counter <- beta counter").await;
        let (mut late, mut endless) = (rig.console("alpha").await, rig.console("alpha").await);
        let short = alpha.begin("counter slowly");
        let long = endless.begin("beta _Evaluate: 'process this sleep: 9999999'");
        sleep(Duration::from_millis(100)).await;
        let began = Instant::now();
        tokio::join!(rig.node("beta").shutdown(), async {
            sleep(Duration::from_millis(100)).await;
            late.fails("counter next", "unreachable").await;
        });
        assert!(began.elapsed() < LEASE);
        assert_eq!([alpha.result(short).await, endless.result(long).await], ["1", "error cancelled"]);
        alpha.fails("counter next", "staleReference").await;
    });
}

#[test]
fn an_operator_cancels_a_process_and_forgets_a_dead_node() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        let mut operator = rig.console("beta").await;
        let question = beta.begin("process this sleep: 9999999");
        sleep(Duration::from_millis(10)).await;
        operator.control(control::Kind::CancelProcess(rig.status("beta").await.processes[0].id)).await;
        assert_eq!(beta.result(question).await, "error cancelled");

        beta.run(COUNTER).await;
        alpha.run("kept <- beta counter copy").await;
        let forget = control::Kind::ForgetNode("alpha".into());
        assert!(matches!(operator.control(forget.clone()).await, Outcome::Failure(_)));
        rig.crash("alpha").await;
        assert!(matches!(operator.control(forget).await, Outcome::Value(_)));
        assert_eq!((rig.status("beta").await.exports, rig.node("beta").peers()), (0, Vec::new()));
    });
}
