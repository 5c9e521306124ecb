//! Streams of changes.

use dself_client::{ErrorKind, Object, Watch};
use dself_tests::PATIENCE;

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
    counter.evaluate::<()>("add: 1. add: 2. count: 'many'. count: 4").await.unwrap();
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
