//! Watches of slots and of queries.

use dself_client::{ErrorKind, Object, Value, Watch};
use dself_tests::PATIENCE;
use serde_json::json;

use super::relay::Relay;
use super::{COUNTER, kind, one_node, two_nodes, until_status};

pub async fn next<T>(watch: &mut Watch<T>) -> dself_client::Result<(T, u64)> {
    let change = tokio::time::timeout(PATIENCE, watch.next()).await.unwrap().unwrap();
    change.map(|change| (change.value, change.missed))
}

#[tokio::test]
async fn a_watch_gives_the_value_and_then_each_change() {
    let (_alpha, beta, lobby) = two_nodes().await;
    let counter: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    let mut counts = counter.watch::<i64>("count").await.unwrap();
    for change in ["add: 1", "add: 0", "add: 2", "count: 'many'", "count: 4"] {
        counter.evaluate::<()>(change).await.unwrap();
    }
    for count in [0, 1, 3] {
        assert_eq!(next(&mut counts).await, Ok((count, 0)));
    }
    assert_eq!(kind(next(&mut counts).await), ErrorKind::Conversion);
    assert_eq!(next(&mut counts).await, Ok((4, 0)));
    assert_eq!(kind(counter.watch::<i64>("absent").await), ErrorKind::NotUnderstood);
    drop((counts, counter));
    until_status(&beta, "the counter is let go", |status| status.exports == 0).await;
}

#[tokio::test]
async fn a_slow_reader_is_told_exactly_how_many_changes_it_missed() {
    let (_alpha, lobby) = one_node().await;
    let counter: Object = lobby.evaluate(COUNTER).await.unwrap();
    let mut counts = counter.watch::<u64>("count").await.unwrap();
    counter.evaluate::<()>("20000 do: [add: 1]").await.unwrap();
    let (mut last, mut all_missed) = next(&mut counts).await.unwrap();
    while last < 20_000 {
        let (count, missed) = next(&mut counts).await.unwrap();
        assert_eq!(count, last + missed + 1);
        (last, all_missed) = (count, all_missed + missed);
    }
    assert!(all_missed > 0);
}

#[tokio::test]
async fn a_watch_copies_structures_and_goes_on_after_a_break() {
    let (alpha, other) = one_node().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    other.define("primes", [2]).await.unwrap();
    let mut primes = client.lobby().watch::<Vec<u8>>("primes").await.unwrap();
    assert_eq!(next(&mut primes).await, Ok((vec![2], 0)));
    relay.cut(&client).await;
    other.set("primes", [2, 3]).await.unwrap();
    relay.mend();
    assert_eq!(next(&mut primes).await, Ok((vec![2, 3], 1)));
    client.close().await;
    assert_eq!(kind(next(&mut primes).await), ErrorKind::Unreachable);
    assert!(primes.next().await.is_none());
}

const DESK: &str = "(| parent* = traits clonable. claims = list copyRemoveAll.
    of: tenant = (claims copyFilteredBy: [| :each | each x = tenant]).
    amountsOf: tenant = ((of: tenant) copyMappedBy: [| :each | each y]).
    owed: tenant = ((amountsOf: tenant) isEmpty ifTrue: [error: 'none' Code: 'notFound']. (amountsOf: tenant) sum).
    owedTo: tenants = (tenants copyMappedBy: [| :each | (amountsOf: each) size]).
    file: amount For: tenant = (claims add: (| x. y |) _Clone. claims last x: tenant. claims last y: amount. nil) |)";

async fn file(desk: &Object, amount: i64, tenant: &str) {
    desk.send("file:For:", (amount, tenant)).await.unwrap()
}

#[tokio::test]
async fn a_query_answers_whenever_its_answer_differs_and_outlasts_its_errors() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let desk: Object = lobby.get("beta").evaluate(DESK).await.unwrap();
    let mut owed = desk.send::<i64>("owed:", "acme").watch().await.unwrap();
    assert_eq!(next(&mut owed).await.unwrap_err().code(), Some("notFound"));
    for (amount, tenant) in [(1, "other"), (5, "acme"), (0, "acme"), (2, "acme")] {
        file(&desk, amount, tenant).await;
    }
    assert_eq!((next(&mut owed).await, next(&mut owed).await), (Ok((5, 0)), Ok((7, 0))));
    desk.evaluate::<()>("_AddSlots: (| amountsOf: tenant = (100 & 1) |)").await.unwrap();
    assert_eq!(next(&mut owed).await, Ok((101, 0)));
    assert_eq!(kind(desk.send::<()>("file:For:", (1, "acme")).watch().await), ErrorKind::NotAtomic);
}

#[tokio::test]
async fn collections_come_and_go_as_copies() {
    let (_alpha, lobby) = one_node().await;
    let desk: Object = lobby.evaluate(DESK).await.unwrap();
    let mut amounts = desk.send::<Value>("amountsOf:", "acme").depth(0).watch().await.unwrap();
    let mut sizes = desk.send::<Vec<u8>>("owedTo:", ["acme", "other"]).watch().await.unwrap();
    let mut claims = desk.watch::<serde_json::Value>("claims").await.unwrap();
    let mut handles = desk.watch::<Object>("claims").await.unwrap();
    file(&desk, 5, "acme").await;
    desk.evaluate::<()>("claims first y: 6").await.unwrap();
    for expected in [vec![], vec![Value::Integer(5)], vec![Value::Integer(6)]] {
        assert_eq!(next(&mut amounts).await, Ok((Value::List(expected), 0)));
    }
    assert_eq!((next(&mut sizes).await, next(&mut sizes).await), (Ok((vec![0, 0], 0)), Ok((vec![1, 0], 0))));
    for expected in [json!([]), json!([{"x": "acme", "y": 5}]), json!([{"x": "acme", "y": 6}])] {
        assert_eq!(next(&mut claims).await, Ok((expected, 0)));
    }
    assert_eq!(next(&mut handles).await.unwrap().0, desk.get::<Object>("claims").await.unwrap());
}

#[tokio::test]
async fn a_query_follows_a_remote_parents_methods_but_not_its_data() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let rules = "(| rate <- 1. fee = 1. price = (cost + fee). rated = (cost * rate) |)";
    let rules: Object = lobby.get("beta").evaluate(rules).await.unwrap();
    let item: Object = lobby.evaluate("(| rules* <- nil. cost <- 10 |)").await.unwrap();
    item.set("rules", &rules).await.unwrap();
    let mut prices = item.watch::<i64>("price").await.unwrap();
    assert_eq!(next(&mut prices).await, Ok((11, 0)));
    for (change, price) in [("fee = 2", 12), ("price = (cost * fee)", 20)] {
        rules.evaluate::<()>(&format!("_AddSlots: (| {change} |)")).await.unwrap();
        assert_eq!(next(&mut prices).await, Ok((price, 0)));
    }
    assert_eq!(kind(item.watch::<i64>("rated").await), ErrorKind::NotAtomic);
}

#[tokio::test]
async fn a_query_keeps_its_arguments_through_a_move_and_a_break() {
    let (alpha, _beta, lobby) = two_nodes().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    let desk: Object = lobby.evaluate(&format!("desk <- {DESK}")).await.unwrap();
    let seen: Object = client.lobby().get("desk").await.unwrap();
    let mut sizes = seen.send::<Vec<u8>>("owedTo:", ["acme"]).watch().await.unwrap();
    assert_eq!(next(&mut sizes).await, Ok((vec![0], 0)));
    lobby.evaluate::<()>("desk _DeepMoveTo: beta").await.unwrap();
    file(&desk, 5, "acme").await;
    assert_eq!(next(&mut sizes).await, Ok((vec![1], 0)));
    relay.cut(&client).await;
    file(&desk, 5, "acme").await;
    relay.mend();
    assert_eq!(next(&mut sizes).await, Ok((vec![2], 1)));
}

#[tokio::test]
async fn a_change_of_code_is_signed_though_the_query_that_it_wakes_is_long() {
    let (_alpha, lobby) = one_node().await;
    lobby.evaluate::<()>("_AddSlots: (| report = (0 + 0) |)").await.unwrap();
    let mut reports = lobby.watch::<i64>("report").await.unwrap();
    lobby.evaluate::<()>("_AddSlots: (| report = (500000 do: [nil]. 1) |)").await.unwrap();
    assert_eq!((next(&mut reports).await, next(&mut reports).await), (Ok((0, 0)), Ok((1, 0))));
    let history = lobby.history(2).await.unwrap();
    assert!(!history[0].who.is_empty() && history[0].who == history[1].who, "{history:?}");
}
