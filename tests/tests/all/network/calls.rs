//! Sends, callbacks, identity, routing and output, while nothing fails.

use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome, datum, question};
use tokio::time::{Instant, sleep};

use super::rig::{LEASE, Rig, simulate, soon, url};
use super::terminal::Terminal;

const BOX: &str = "box <- (| parent* = traits clonable. item. run: b = (b value) |)";

/// The round trips that all these nodes begin while a console evaluates something.
pub async fn round_trips(rig: &Rig, nodes: &[&str], console: &mut Terminal, source: &str) -> u64 {
    let total = || nodes.iter().map(|name| rig.node(name).traffic().questions_sent).sum::<u64>();
    let before = total();
    console.run(source).await;
    total() - before
}

#[test]
fn a_send_a_chain_of_sends_and_a_deep_copy_are_each_one_round_trip() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(&format!(
            "{BOX}. rows <- list copyRemoveAll. 500 do: [| :i | rows add: (box copy item: i)]"
        ))
        .await;
        alpha.run("box <- beta box. rows <- beta rows. sum <- 0").await;
        for source in ["box item: 3", "beta box copy item: 4", "rows: (rows _DeepCopyTo: lobby)"] {
            assert_eq!(round_trips(rig, &["alpha", "beta"], &mut alpha, source).await, 1, "{source}");
        }
        alpha.run("rows first item").await;
        let looping = "rows do: [| :row | sum: sum + row item]";
        assert!(round_trips(rig, &["alpha", "beta"], &mut alpha, looping).await < 5);
        alpha.is("sum", "124750").await;
    });
}

#[test]
fn a_deep_copy_keeps_sharing_and_cycles() {
    simulate(async |rig| {
        let [mut alpha, _] = rig.cluster(["alpha", "beta"]).await;
        alpha.run("ring <- (| parent* = traits clonable. a. b. me |). ring a: list copyRemoveAll").await;
        alpha.run("ring b: ring a. ring me: ring. far <- ring _DeepCopyTo: beta").await;
        alpha.is("(far a == far b) && [far me == far] && [far a _NodeName = 'beta']", "true").await;
        alpha.is("(ring _CopyTo: beta) a == ring a", "true").await;
    });
}

#[test]
fn calls_that_come_back_round_do_not_deadlock() {
    simulate(async |rig| {
        let mut consoles = rig.cluster(["alpha", "beta", "gamma"]).await;
        for (console, next) in consoles.iter_mut().zip(["beta", "gamma", "alpha"]) {
            console
                .run(&format!(
                    "_AddSlots: (| hop: n = (n = 0 ifTrue: [thisNode name] False: [{next} hop: n - 1]) |)"
                ))
                .await;
        }
        let questions = consoles.each_mut().map(|console| console.begin("hop: 301"));
        for ((console, question), last) in consoles.iter_mut().zip(questions).zip(["beta", "gamma", "alpha"])
        {
            assert_eq!(console.result(question).await, format!("'{last}'"));
        }
    });
}

#[test]
fn returns_errors_and_cancellation_unwind_through_every_node() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
        gamma.run("left <- 0. _AddSlots: (| last: b = ([b value] onReturn: [left: left + 1]) |)").await;
        beta.run("left <- 0. _AddSlots: (| middle: b = ([gamma last: b] onReturn: [left: left + 1]) |)")
            .await;
        alpha.run("_AddSlots: (| early = (beta middle: [^ 'early']. 'late') |)").await;
        alpha.is("early", "'early'").await;

        let failure = alpha.fails("beta middle: [error: 'deep']", "user").await;
        assert_eq!(failure.node, "alpha");
        let frame =
            |words: [&str; 2]| failure.trace.iter().position(|line| words.iter().all(|w| line.contains(w)));
        assert!(frame(["last:", "gamma"]).unwrap() < frame(["middle:", "beta"]).unwrap(), "{failure:#?}");

        alpha.fails("[beta middle: [process this sleep: 99999]] timeout: 50", "timeout").await;
        let question = alpha.begin("beta middle: [process this sleep: 99999]");
        sleep(Duration::from_secs(1)).await;
        alpha.cancel(question);
        assert_eq!(alpha.result(question).await, "error cancelled");
        for name in ["alpha", "beta", "gamma"] {
            soon("no process is left", async || rig.status(name).await.process_count == 0).await;
        }
        alpha.is("beta left + gamma left", "8").await;
    });
}

#[test]
fn an_object_has_one_identity_by_every_route() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
        beta.run(BOX).await;
        gamma.run(&format!("{BOX}. box item: beta box")).await;
        alpha.is("gamma box item == beta box", "true").await;
        alpha.is("gamma box item _NodeName", "'beta'").await;
        alpha.run("mine <- (| x = 1 |). gamma box item: mine").await;
        beta.run("box item: gamma box item").await;
        alpha.is("(beta box item _Eq: mine) && [beta box item _IsRemote not]", "true").await;
    });
}

#[test]
fn a_reference_passed_on_outlives_the_node_that_passed_it() {
    simulate(async |rig| {
        let mut alpha = rig.start("alpha", |node| node).await;
        let mut beta = rig.start("beta", |node| node.connect("alpha", url("alpha"))).await;
        let mut gamma = rig.start("gamma", |node| node.connect("beta", url("beta"))).await;
        alpha.run(BOX).await;
        beta.run("_AddSlots: (| make = (alpha box copy item: 7) |)").await;
        gamma.run("kept <- beta make").await;
        rig.node("beta").shutdown().await;
        rig.collect_garbage().await;
        gamma.is("kept item", "7").await;
    });
}

#[test]
fn a_node_with_no_port_is_reached_through_the_node_that_it_is_linked_to() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        let mut laptop = rig.embed("laptop", |node| node.connect("alpha", url("alpha"))).await;
        let mut phone = rig.embed("phone", |node| node.connect("alpha", url("alpha"))).await;
        alpha.run(BOX).await;
        laptop
            .run("mine <- (| parent* = traits clonable. place = (thisNode name) |). alpha box item: mine")
            .await;
        for (console, name) in [(&mut beta, "'beta'"), (&mut phone, "'phone'")] {
            console.run("heir <- (| parent* = alpha box item |)").await;
            console.is("heir parent place", "'laptop'").await;
            console.is("heir place", name).await;
            console.is("heir parent withLock: [3]", "3").await;
        }
        laptop.run("mine _AddSlots: (| place = ('changed') |)").await;
        beta.is("heir place", "'changed'").await;

        rig.cut("laptop").await;
        sleep(LEASE * 2).await;
        phone.is("heir parent place", "'changed'").await;
    });
}

#[test]
fn a_clients_object_is_called_back_through_its_node_until_it_leaves() {
    simulate(async |rig| {
        let [mut alpha, mut beta, mut gamma] = rig.cluster(["alpha", "beta", "gamma"]).await;
        beta.run(BOX).await;
        let mut client = rig.console("alpha").await;
        let (far, own) =
            (client.reference("beta box").await, v1::Reference { node: Some(client.id), object: 1 });
        let question = client.message(far, "item:", vec![own.into()]);
        client.outcome(question).await;
        gamma.run("callback <- beta box item").await;
        beta.run("box item: nil").await;
        rig.collect_garbage().await;
        tokio::select! {
            () = gamma.is("callback hello", "'hello'") => {}
            () = async { while client.listen().await.is_ok() {} } => panic!("the client lost its link"),
        }
        client.link.leave(LEASE).await;
        gamma.fails("callback hello", "staleReference").await;
        alpha.is("3 + 4", "7").await;
    });
}

#[test]
fn a_url_may_lead_home_or_be_spelled_twice() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        alpha
            .run("x <- 1. _AddSlot: 'me' ConnectedTo: '//alpha'. _AddSlot: 'other' ConnectedTo: 'beta:1099'")
            .await;
        alpha.is("me x + (| parent* = me |) x", "2").await;
        alpha.is("me withLock: [me thisNode name]", "'alpha'").await;
        beta.run(BOX).await;
        alpha.is("other box == beta box", "true").await;

        let wrong = alpha.fails("_AddSlot: 'b' ConnectedTo: '//beta/gamma'", "unreachable").await;
        assert!(wrong.message.contains("named 'beta', not 'gamma'"), "{}", wrong.message);
        let malformed = alpha.fails("_AddSlot: 'b' ConnectedTo: 'http://beta'", "unreachable").await;
        assert!(malformed.message.contains("scheme"), "{}", malformed.message);
    });
}

#[test]
fn nodes_that_dial_each_other_at_once_lose_no_call() {
    simulate(async |rig| {
        rig.slow_down(Duration::from_millis(5));
        let mut alpha = rig.start("alpha", |node| node).await;
        let mut beta = rig.start("beta", |node| node).await;
        let call = |other| {
            format!(
                "_AddSlot: 'other' ConnectedTo: '//{other}'. 20 do: [other thisNode]. other thisNode name"
            )
        };
        let (from_alpha, from_beta) = (alpha.begin(&call("beta")), beta.begin(&call("alpha")));
        assert_eq!([alpha.result(from_alpha).await, beta.result(from_beta).await], ["'beta'", "'alpha'"]);
    });
}

#[test]
fn output_goes_to_the_console_that_began_the_work() {
    simulate(async |rig| {
        let mut gamma = rig.start("gamma", |node| node).await;
        let mut beta = rig.start("beta", |node| node.connect("gamma", url("gamma"))).await;
        let mut alpha = rig.start("alpha", |node| node.connect("beta", url("beta"))).await;
        gamma.run("done <- false. _AddSlots: (| say = ('c' print. ['d' print. process this sleep: 5000. 'e' print. done: true] fork. nil) |)").await;
        beta.run("_AddSlots: (| say = ('b' print. gamma say) |)").await;
        alpha.run("'a' print. beta say. process this sleep: 1000").await;
        assert_eq!(alpha.output, "abcd");
        alpha.link.leave(LEASE).await;
        soon("the fork outlives its console", async || gamma.value("done").await == "true").await;
        assert_eq!([beta.output, gamma.output], ["", ""]);
    });
}

#[test]
fn a_process_that_prints_waits_for_its_console() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run("lines <- 0. _AddSlots: (| talk = (| line | line: ('' copySize: 1000 FillingWith: 'x'). 5000 do: [line print. lines: lines + 1]) |)").await;
        let question = alpha.begin("beta talk");
        sleep(Duration::from_secs(5)).await;
        beta.is("lines < 5000", "true").await;
        alpha.outcome(question).await;
        assert_eq!(alpha.output.len(), 5_000_000);
    });
}

#[test]
fn a_large_string_holds_up_neither_heartbeats_nor_other_calls() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run("_AddSlots: (| sizeOf: s = (s size) |)").await;
        alpha.run("big <- '' copySize: 50000000 FillingWith: 'x'").await;
        rig.slow_down(Duration::from_millis(40));
        let began = Instant::now();
        let question = alpha.begin("beta sizeOf: big");
        sleep(Duration::from_secs(2)).await;
        rig.console("alpha").await.is("beta sizeOf: 'small'", "5").await;
        assert!(began.elapsed() < LEASE / 2, "{:?}", began.elapsed());
        assert_eq!(alpha.result(question).await, "50000000");
        assert!(began.elapsed() > LEASE * 2, "{:?}", began.elapsed());
    });
}

#[test]
fn a_client_describes_and_watches_an_object_on_another_node() {
    simulate(async |rig| {
        let [mut alpha, mut beta] = rig.cluster(["alpha", "beta"]).await;
        beta.run(BOX).await;
        let far = alpha.reference("beta box").await;
        let question = alpha.ask(far, question::Kind::Describe(v1::Describe { first: 0, count: u64::MAX }));
        let Outcome::Description(description) = alpha.outcome(question).await else { panic!() };
        assert_eq!(description.node, "beta");
        assert!(description.slots.iter().any(|slot| slot.name == "item"));

        let messages = vec![v1::Message { selector: "item".into(), ..Default::default() }];
        let watch = alpha.ask(far, question::Kind::Watch(v1::Run { messages, ..Default::default() }));
        sleep(Duration::from_millis(10)).await;
        beta.run("box item: 5").await;
        while alpha.changes.len() < 2 {
            alpha.listen().await.unwrap();
        }
        let values: Vec<_> =
            alpha.changes.drain(..).map(|change| change.value.unwrap().root.unwrap().kind).collect();
        assert_eq!(values, [None, Some(datum::Kind::Integer(5))]);
        alpha.cancel(watch);
        assert_eq!(alpha.result(watch).await, "error cancelled");
    });
}
