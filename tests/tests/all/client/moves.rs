//! Handles, watches and locks of objects that move, and what `status` says of them.

use std::collections::HashSet;

use dself_client::{ErrorKind, Object};
use dself_tests::Folder;

use super::watches::next;
use super::{COUNTER, builder, connect, kind, two_nodes, until, until_status};

async fn send_to(object: &Object, place: &Object) -> dself_client::Result<Object> {
    object.send("_MoveTo:", place).await
}

#[expect(clippy::mutable_key_type, reason = "a handle's hash must outlast its moves")]
#[tokio::test]
async fn a_handle_follows_its_object_and_needs_no_forwarder() {
    let (alpha, beta, lobby) = two_nodes().await;
    let gamma = builder("gamma").start().await.unwrap();
    let places = [lobby.client().lobby_at(gamma.url().unwrap()).unwrap(), lobby.clone()];
    let counter: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    let known = HashSet::from([counter.clone()]);
    for (round, (place, name)) in (1..).zip(places.iter().zip(["gamma", "alpha"]).cycle().take(4)) {
        assert!(known.contains(&send_to(&counter, place).await.unwrap()));
        for node in [&alpha, &beta, &gamma] {
            until_status(node, "its holders know", |status| status.forwarders == 0).await;
        }
        assert_eq!(counter.describe().await.unwrap().node, name);
        let adding =
            lobby.evaluate::<i64>("[| :counters | counters first add: 1]").send("value:", [&counter]);
        assert_eq!(adding.await, Ok(round));
    }
}

#[tokio::test]
async fn a_watch_goes_on_with_no_repeat_and_without_the_old_home() {
    let (_alpha, beta, lobby) = two_nodes().await;
    let gamma = builder("gamma").start().await.unwrap();
    let counter: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    let mut counts = counter.watch::<i64>("count").await.unwrap();
    assert_eq!(next(&mut counts).await, Ok((0, 0)));
    send_to(&counter, &lobby.client().lobby_at(gamma.url().unwrap()).unwrap()).await.unwrap();
    until_status(&beta, "it keeps nothing", |status| status.exports == 0).await;
    beta.shutdown().await;
    counter.send::<()>("add:", 1).await.unwrap();
    assert_eq!(next(&mut counts).await, Ok((1, 0)));
    send_to(&counter, &lobby).await.unwrap();
    counter.send::<()>("add:", 1).await.unwrap();
    assert_eq!(next(&mut counts).await, Ok((2, 0)));
}

#[tokio::test]
async fn a_holder_whose_lock_was_broken_cannot_write_at_a_later_home() {
    let (_alpha, beta, lobby) = two_nodes().await;
    let gamma = builder("gamma").start().await.unwrap();
    let counter: Object = lobby.evaluate(COUNTER).await.unwrap();
    send_to(&counter, &lobby.get("beta").await.unwrap()).await.unwrap();
    let guard = counter.lock().await.unwrap();
    counter.break_lock(guard.token()).await.unwrap();
    send_to(&counter, &lobby.client().lobby_at(gamma.url().unwrap()).unwrap()).await.unwrap();
    until_status(&beta, "it keeps nothing", |status| status.exports == 0).await;
    assert_eq!(kind(guard.send::<()>("add:", 1).await), ErrorKind::LockLost);
    assert!(counter.lock().await.unwrap().token() > guard.token());
}

#[tokio::test]
async fn a_durable_object_does_not_move_to_a_node_without_a_store() {
    let (folder, beta) = (Folder::default(), builder("beta").start().await.unwrap());
    let alpha = builder("alpha").data(folder.path("alpha")).connect("beta", beta.url().unwrap().to_string());
    let alpha = alpha.start().await.unwrap();
    let error = connect(&alpha).await.lobby().evaluate::<()>("(| |) _MoveTo: beta").await.unwrap_err();
    assert!(error.message().contains("beta has no store"), "{error}");
}

#[tokio::test]
async fn status_shows_a_cycle_that_only_a_peer_keeps_alive() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let source = "named <- vector copySize: 50000. beta _AddSlots: (| theirs = named |).
        [| ring | ring: (vector copySize: 2). ring at: 0 Put: (byteVector copySize: 100000).
            ring at: 1 Put: ((vector copyAddLast: ring) _MoveTo: beta). nil] value";
    lobby.evaluate::<()>(source).await.unwrap();
    until("only the ring is left", async || {
        let status = lobby.operators_status(0, true).await.unwrap();
        let beta = status.peers.iter().find(|peer| peer.name == "beta").unwrap();
        beta.kept_objects == 2 && (100_000..101_000).contains(&beta.kept_bytes)
    })
    .await;
}
