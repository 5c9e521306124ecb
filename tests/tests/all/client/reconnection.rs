//! What survives a broken link, and what is reported.

use std::time::Duration;

use dself_client::{Client, ErrorKind, Object};

use super::relay::Relay;
use super::{COUNTER, builder, connect, kind, one_node, until, until_status};

#[tokio::test]
async fn handles_exports_and_guards_outlive_a_link() {
    let (alpha, other) = one_node().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    let [counter, dropped]: [Object; 2] =
        [client.lobby().evaluate(COUNTER).await.unwrap(), client.lobby().evaluate(COUNTER).await.unwrap()];
    client.lobby().define("echo", client.callback(|n: i64| async move { Ok(n) })).await.unwrap();
    let guard = counter.lock().await.unwrap();

    relay.cut(&client).await;
    drop(dropped);
    assert_eq!(kind(counter.send::<()>("add:", 100).await), ErrorKind::Unreachable);
    relay.mend();
    assert_eq!(guard.send("add:", 1).await, Ok(1));
    assert_eq!(other.evaluate("echo value: 9").await, Ok(9));
    guard.unlock().await.unwrap();
    until_status(&alpha, "only the counter is kept", |status| status.exports == 1).await;
    drop(counter);
    until_status(&alpha, "nothing is kept", |status| status.exports == 0).await;
}

#[tokio::test]
async fn a_call_whose_answer_is_lost_is_not_sent_again() {
    let (alpha, other) = one_node().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    other.define("count", 0).await.unwrap();
    relay.deafen();
    let call = tokio::spawn(client.lobby().evaluate::<()>("count: count + 1").into_future());
    until("it has run", async || other.get("count").await == Ok(1)).await;
    relay.cut(&client).await;
    relay.mend();
    assert_eq!(kind(call.await.unwrap()), ErrorKind::OutcomeUnknown);
    assert_eq!(client.lobby().get("count").await, Ok(1));
}

#[tokio::test]
async fn a_lost_grant_and_a_lost_unlock_leave_nothing_locked() {
    let alpha = builder("alpha").lease(Duration::from_secs(3600)).start().await.unwrap();
    let (relay, client) = Relay::client_of(&alpha).await;
    let guard = client.lobby().evaluate::<Object>(COUNTER).await.unwrap().lock().await.unwrap();
    relay.deafen();
    let lobby = client.lobby();
    let locking = tokio::spawn(async move { lobby.lock().await });
    until_status(&alpha, "both are locked", |status| status.lock_count == 2).await;
    relay.cut(&client).await;
    assert_eq!(kind(locking.await.unwrap()), ErrorKind::Unreachable);
    assert_eq!(kind(guard.unlock().await), ErrorKind::Unreachable);
    relay.mend();
    until_status(&alpha, "neither is locked", |status| status.lock_count == 0).await;
    assert!(client.is_linked());
}

#[tokio::test]
async fn a_holder_that_was_away_for_a_lease_cannot_write_after_its_successor() {
    let alpha =
        builder("alpha").lease(Duration::from_secs(2)).load("count", "count <- 0").start().await.unwrap();
    let (relay, client) = Relay::client_of(&alpha).await;
    let guard = client.lobby().lock().await.unwrap();
    relay.cut(&client).await;
    let successor = alpha.client().await.unwrap().lobby().lock().await.unwrap();
    successor.set("count", 2).await.unwrap();
    relay.mend();
    assert_eq!(kind(guard.set("count", 1).await), ErrorKind::LockLost);
    assert_eq!(kind(guard.unlock().await), ErrorKind::LockLost);
    assert_eq!(successor.get("count").await, Ok(2));
}

#[tokio::test]
async fn only_the_lobby_follows_to_a_new_world() {
    let first = builder("alpha").start().await.unwrap();
    let lobby = connect(&first).await.lobby();
    let counter: Object = lobby.evaluate(COUNTER).await.unwrap();
    let guard = lobby.lock().await.unwrap();
    first.shutdown().await;
    until("the client notices", async || !lobby.client().is_linked()).await;

    let _second = builder("alpha").listen(first.url().unwrap().address()).start().await.unwrap();
    let fresh: Object = lobby.evaluate(COUNTER).await.unwrap();
    assert_eq!(kind(counter.send::<()>("add:", 1).await), ErrorKind::StaleReference);
    assert_eq!(kind(guard.evaluate::<()>("1").await), ErrorKind::LockLost);
    assert_eq!(fresh.get("count").await, Ok(0));
}

#[tokio::test]
async fn a_node_is_found_at_whichever_of_its_hosts_is_up() {
    let first = builder("alpha").start().await.unwrap();
    let second = builder("alpha").start().await.unwrap();
    let [one, two] = [&first, &second].map(|node| node.url().unwrap().address());
    second.shutdown().await;
    let client = Client::connect(format!("//{two},{one}/alpha")).await.unwrap();
    assert_eq!(client.lobby().evaluate("3 + 4").await, Ok(7));

    first.shutdown().await;
    until("the client notices", async || !client.is_linked()).await;
    let error = client.lobby().evaluate::<()>("1").await.unwrap_err();
    assert!(error.message().contains(&format!("cannot reach //{two},{one}/alpha")), "{error}");
    let _second = builder("alpha").listen(two).start().await.unwrap();
    assert_eq!(client.lobby().evaluate("3 + 4").await, Ok(7));
}
