//! Limits, and peers that break the protocol. After each, the node goes on serving.

use std::time::Duration;

use dself_node::Limits;
use dself_proto::LinkError;
use dself_proto::v1::{self, datum, frame, question};
use dself_tests::limits;
use tokio::time::sleep;

use super::rig::{Rig, simulate, url};
use super::terminal::Terminal;

/// `alpha` has the usual limits, and `beta` these.
async fn limited(rig: &mut Rig, limits: Limits) -> [Terminal; 2] {
    let beta = rig.start("beta", |node| node.limits(limits).connect("alpha", url("alpha"))).await;
    [rig.start("alpha", |node| node.connect("beta", url("beta"))).await, beta]
}

async fn is_refused(alpha: &mut Terminal, source: &str, limit: &str) {
    let failure = alpha.fails(source, "limit").await;
    assert!(failure.message.contains(limit), "{}", failure.message);
    alpha.is("beta _Evaluate: '3 + 4'", "7").await;
}

#[test]
fn a_message_over_the_limit_is_refused_in_either_direction() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = limited(rig, limits(|most| most.message_bytes = 1 << 20)).await;
        let big = "big <- '' copySize: 2000000 FillingWith: 'x'";
        tokio::join!(alpha.run(big), beta.run(big));
        is_refused(&mut alpha, "beta big: big", "message size").await;
        is_refused(&mut alpha, "beta big", "message size").await;
    });
}

#[test]
fn recursion_between_nodes_stops_at_the_call_depth() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = limited(rig, limits(|most| most.call_depth = 100)).await;
        alpha.run("_AddSlots: (| ping = (beta pong) |)").await;
        beta.run("_AddSlots: (| pong = (alpha ping) |)").await;
        is_refused(&mut alpha, "ping", "call depth").await;
    });
}

#[test]
fn a_peer_may_have_only_so_many_calls_in_flight() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = limited(rig, limits(|most| most.calls_per_peer = 10)).await;
        alpha
            .run("10 do: [[beta _Evaluate: 'process this sleep: 1000'] fork]. process this sleep: 100")
            .await;
        assert!(alpha.fails("beta thisNode", "limit").await.message.contains("calls in flight"));
        beta.is("3 + 4", "7").await;
        sleep(Duration::from_secs(1)).await;
        alpha.is("beta thisNode name", "'beta'").await;
    });
}

#[test]
fn a_peer_may_hold_only_so_many_exports() {
    simulate(async |rig| {
        let [mut alpha, _beta] = limited(rig, limits(|most| most.exports_per_peer = 100)).await;
        alpha.run("kept <- list copyRemoveAll").await;
        is_refused(&mut alpha, "200 do: [kept add: beta list copy]", "exports").await;
        assert!(rig.status("beta").await.exports <= 100);
        alpha.run("kept removeAll").await;
        rig.collect_garbage().await;
        alpha.run("beta list copy").await;
    });
}

#[test]
fn callers_wait_while_the_queue_to_their_peer_is_full() {
    simulate(async |rig| {
        let [_alpha, mut beta] = limited(rig, limits(|most| most.message_bytes = 1 << 20)).await;
        beta.run("big <- '' copySize: 500000 FillingWith: 'x'. jobs <- list copyRemoveAll").await;
        beta.run("alpha _AddSlots: (| sizeOf: s = (s size) |)").await;
        let before = rig.node("beta").traffic().questions_sent;
        rig.stall("alpha");
        beta.run("40 do: [jobs add: [alpha sizeOf: big] fork. process this sleep: 10]").await;
        assert!(rig.node("beta").traffic().questions_sent - before < 15);
        rig.heal("alpha");
        beta.is("[| sum <- 0 | jobs do: [| :job | sum: sum + job value]. sum] value", "20000000").await;
    });
}

#[test]
fn a_client_cannot_use_an_object_that_it_was_never_given() {
    simulate(async |rig| {
        let [mut alpha] = rig.cluster(["alpha"]).await;
        let secret = alpha.reference("secret <- (| parent* = traits clonable. n = 1 |)").await;
        let mut other = rig.console("alpha").await;
        other.ask(
            other.lobby,
            question::Kind::Hold(v1::Hold { references: vec![secret], ..Default::default() }),
        );
        let mentions = vec![v1::Mentions { reference: Some(secret), count: u64::MAX }];
        other.send(frame::Kind::Release(v1::Release { mentions }));
        let nowhere = v1::Reference { node: Some(v1::Id { high: 1, low: 2 }), object: 0 };
        for question in [
            other.message(secret, "n", Vec::new()),
            other.message(other.lobby, "==", vec![secret.into()]),
            other.message(v1::Reference { object: u64::MAX, ..secret }, "n", Vec::new()),
            other.message(nowhere, "n", Vec::new()),
        ] {
            assert_eq!(other.result(question).await, "error staleReference");
        }
        let question = other.message(other.lobby, "==", vec![datum::Kind::Part(9).into()]);
        assert!(other.result(question).await.starts_with("error "));
        let question = alpha.message(secret, "n", Vec::new());
        assert_eq!(alpha.result(question).await, "1");
    });
}

#[test]
fn a_frame_out_of_order_ends_only_its_own_link_and_says_why() {
    simulate(async |rig| {
        let [mut alpha] = rig.cluster(["alpha"]).await;
        let question = |id| frame::Kind::Question(Box::new(v1::Question { id, ..Default::default() }));
        for (frame, cause) in [
            (frame::Kind::Hello(Box::default()), "greeted twice"),
            (
                frame::Kind::Answer(Box::new(v1::Answer { question: 1 << 40, ..Default::default() })),
                "never asked",
            ),
            (frame::Kind::EndClaims(v1::EndClaims { entries: vec![1] }), "only nodes"),
            (frame::Kind::Chunk(v1::Chunk { bytes: vec![255; 9].into(), is_last: true }), "decode"),
            (question(1), "in use"),
        ] {
            let mut client = Terminal::greet(rig.dial("alpha").await).await;
            client.begin("process this sleep: 99999");
            client.send(frame);
            let ending = loop {
                if let Err(ending) = client.listen().await {
                    break ending;
                }
            };
            assert!(
                matches!(&ending, LinkError::Refused(why) if why.message.contains(cause)),
                "{cause}: {ending:?}"
            );
            alpha.is("3 + 4", "7").await;
        }
        let mut ungreeted = rig.dial("alpha").await;
        ungreeted.sender().send(question(1)).unwrap();
        while ungreeted.receive().await.is_ok() {}
        assert_eq!(rig.status("alpha").await.process_count, 0);
    });
}

#[test]
fn only_a_local_console_reads_scripts_outside_the_scripts_folder() {
    simulate(async |rig| {
        let folder = tempfile::tempdir().unwrap();
        let (scripts, private) = (folder.path().join("scripts"), folder.path().join("private.self"));
        std::fs::create_dir(&scripts).unwrap();
        std::fs::write(scripts.join("open.self"), "x <- 1").unwrap();
        std::fs::write(&private, "x <- 2").unwrap();
        std::os::unix::fs::symlink(&private, scripts.join("link.self")).unwrap();
        let mut local = rig.start("alpha", |node| node.scripts(&scripts)).await;
        let mut guest = Terminal::greet(rig.node("alpha").guest_link()).await;

        guest.is("'open.self' _RunScript. x", "1").await;
        for path in ["../private.self", "link.self", private.to_str().unwrap()] {
            let failure = guest.fails(&format!("'{path}' _RunScript"), "primitiveFailed").await;
            assert!(failure.message.contains("not under"), "{}", failure.message);
        }
        local.is(&format!("'{}' _RunScript. x", private.display()), "2").await;
    });
}
