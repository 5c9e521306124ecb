//! Keyed calls, and errors that carry codes.

use std::collections::BTreeMap;
use std::time::Duration;

use dself_client::{Error, ErrorKind, Object, Value};
use dself_node::Limits;

use super::relay::Relay;
use super::{COUNTER, builder, connect, kind, one_node, two_nodes, until};

#[tokio::test]
async fn a_key_belongs_to_its_target_and_selectors_whatever_the_type_of_the_result() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let near: Object = lobby.evaluate(COUNTER).await.unwrap();
    let far: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    for counter in [near, far] {
        assert_eq!(counter.send("add:", 5).once("first").await, Ok(5));
        assert_eq!(counter.send("add:", 7).once("second").await, Ok(12));
        assert_eq!(counter.send("add:", 5).once("first").await, Ok(5));
        assert_eq!(counter.send("add:", 5).once("first").depth(2).await, Ok(5));
        assert_eq!(counter.send("add:", 5).once("first").await, Ok(()));
        assert_eq!(counter.get("count").once("first").await, Ok(12));
    }
    assert_eq!(kind(lobby.evaluate::<()>("1").once("").await), ErrorKind::Invalid);
}

#[tokio::test]
async fn a_key_that_comes_with_another_request_is_a_conflict() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let callback = || lobby.client().callback(|| std::future::ready(Ok(1)));
    let near: Object =
        lobby.evaluate("(| runs <- 0. take: it And: f = (runs: runs + 1. runs) |)").await.unwrap();
    let far: Object = lobby
        .get("beta")
        .evaluate("(| runs <- 0. take: it And: f = (runs: runs + 1. runs) |)")
        .await
        .unwrap();
    for shop in [near, far] {
        let take = |order: &[(&str, i64)]| {
            let order =
                order.iter().map(|&(item, count)| (Value::String(item.into()), Value::Integer(count)));
            let arguments = vec![Value::Map(order.collect()), Value::Object(callback())];
            shop.perform::<i64>("take:And:", arguments).once("order")
        };
        assert_eq!(take(&[("tea", 1), ("milk", 2)]).await, Ok(1));
        assert_eq!(take(&[("milk", 2), ("tea", 1)]).await, Ok(1));
        assert_eq!(kind(take(&[("tea", 2), ("milk", 1)]).await), ErrorKind::Conflict);
        assert_eq!(shop.evaluate_file("a.self", 1, "runs").once("source").await, Ok(1));
        assert_eq!(shop.evaluate_file("b.self", 9, "runs").once("source").await, Ok(1));
        assert_eq!(kind(shop.evaluate::<()>("runs: 0").once("source").await), ErrorKind::Conflict);
    }
}

#[tokio::test]
async fn a_keyed_call_is_not_repeated_once_its_key_could_have_run_out() {
    let brief = Limits::default().with(|limits| limits.key_lifetime = Duration::from_millis(1));
    let beta = builder("beta").limits(brief).start().await.unwrap();
    let alpha = builder("alpha").connect("beta", beta.url().unwrap().to_string()).start().await.unwrap();
    let counter: Object =
        connect(&beta).await.lobby().evaluate(&format!("counter <- {COUNTER}. counter")).await.unwrap();

    // A client of the key's own node gives up by itself. Any other is told to.
    for (node, path, count) in [(&beta, "counter", 1), (&alpha, "beta counter", 2)] {
        let (relay, client) = Relay::client_of(node).await;
        let target: Object = client.lobby().evaluate(path).await.unwrap();
        relay.deafen();
        let call = tokio::spawn(target.send::<i64>("add:", 1).once(path).into_future());
        until("it has run", async || counter.get("count").await == Ok(count)).await;
        relay.cut(&client).await;
        super::until_status(&beta, "the key has run out", |status| status.keys == 0).await;
        if count == 2 {
            relay.mend();
        }
        assert_eq!(kind(call.await.unwrap()), ErrorKind::OutcomeUnknown);
        assert_eq!(counter.get("count").await, Ok(count));
    }
}

#[tokio::test]
async fn a_call_that_did_work_does_not_end_as_unreachable() {
    let (_alpha, beta, lobby) = two_nodes().await;
    lobby.evaluate::<()>("count <- 0. beta _NodeName").await.unwrap();
    beta.shutdown().await;
    until("beta is gone", async || kind(lobby.evaluate::<()>("beta foo").await) == ErrorKind::Unreachable)
        .await;
    assert_eq!(kind(lobby.evaluate::<()>("count + 1. beta foo").once("a").await), ErrorKind::Unreachable);
    let work = || lobby.evaluate::<()>("count: count + 1. beta foo");
    assert_eq!(kind(work().await), ErrorKind::OutcomeUnknown);
    assert_eq!(kind(work().at_console().await), ErrorKind::Unreachable);

    let callback = lobby
        .client()
        .callback(|| std::future::ready(Err::<(), _>(Error::new(ErrorKind::Unreachable, "no"))));
    assert_eq!(
        kind(lobby.evaluate::<()>("[| :f | f value]").send("value:", callback).await),
        ErrorKind::OutcomeUnknown
    );
}

#[tokio::test]
async fn a_keyed_call_whose_answer_is_lost_is_sent_again_and_runs_once() {
    let (alpha, other) = one_node().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    other.define("count", 0).await.unwrap();
    let add = |key| client.lobby().evaluate::<i64>("count: count + 1. count").once(key);
    relay.deafen();
    let lost = tokio::spawn(add("lost").into_future());
    until("it has run", async || other.get("count").await == Ok(1)).await;
    relay.cut(&client).await;
    let unsent = tokio::spawn(add("unsent").into_future());
    assert_eq!(kind(add("late").timeout(Duration::from_millis(100)).await), ErrorKind::Timeout);
    relay.mend();
    assert_eq!(lost.await.unwrap(), Ok(1));
    assert_eq!(unsent.await.unwrap(), Ok(2));
    assert_eq!(client.lobby().get("count").await, Ok(2));
}

#[tokio::test]
async fn a_keyed_call_that_may_have_run_is_not_sent_to_a_new_world() {
    let (first, other) = one_node().await;
    let (relay, client) = Relay::client_of(&first).await;
    other.define("count", 0).await.unwrap();
    relay.deafen();
    let call = tokio::spawn(client.lobby().set("count", 1).once("key").into_future());
    until("it has run", async || other.get("count").await == Ok(1)).await;
    relay.cut(&client).await;
    first.shutdown().await;
    let second = builder("alpha").listen(first.url().unwrap().address()).load("count", "count <- 0");
    let _second = second.start().await.unwrap();
    relay.mend();
    assert_eq!(kind(call.await.unwrap()), ErrorKind::OutcomeUnknown);
    assert_eq!(client.lobby().get("count").await, Ok(0));
}

#[tokio::test]
async fn a_keyed_call_waits_for_a_node_beyond_the_clients_own() {
    let folder = tempfile::tempdir().unwrap();
    let beta = builder("beta").data(folder.path()).start().await.unwrap();
    let alpha = builder("alpha").connect("beta", beta.url().unwrap().to_string()).start().await.unwrap();
    let far = connect(&alpha).await.lobby().get("beta");
    let counter: Object = far.evaluate(&format!("counter <- {COUNTER}. counter")).await.unwrap();
    beta.shutdown().await;

    let call = tokio::spawn(counter.send::<i64>("add:", 1).once("key").into_future());
    until("others fail", async || kind(counter.get::<i64>("count").await) == ErrorKind::Unreachable).await;
    let again = builder("beta").data(folder.path()).listen(beta.url().unwrap().address());
    let _beta = again.start().await.unwrap();
    assert_eq!(call.await.unwrap(), Ok(1));
}

#[tokio::test]
async fn codes_and_details_go_both_ways_across_nodes() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let details = BTreeMap::from([("tea".to_owned(), vec![1, 2])]);
    let raise = "error: 'none' Code: 'outOfStock' Details: (| tea = (1 & 2) asVector |)";
    let error = lobby.get::<()>("beta").evaluate(raise).await.unwrap_err();
    assert_eq!((error.code(), error.details()), (Some("outOfStock"), Ok(details.clone())));

    let error = Error::new(ErrorKind::User, "no rate").with_code("noRate").with_details(details);
    let fail = lobby.client().callback(move || std::future::ready(Err::<(), _>(error.clone())));
    let source = "[| :f | [f value] onError: [| :e | e code, (e details at: 'tea') last printString]]";
    assert_eq!(lobby.get("beta").evaluate(source).send("value:", fail).await, Ok("noRate2".to_owned()));
}
