//! Lock guards.

use std::time::Duration;

use dself_client::{ErrorKind, Object};
use dself_tests::PATIENCE;
use tokio::task::JoinSet;

use super::{COUNTER, builder, connect, kind, one_node, two_nodes, until, until_status};

#[tokio::test]
async fn sixty_four_tasks_on_one_client_lose_no_update() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let counter: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    let add_ten = |counter: Object| async move {
        let mut turns = Vec::new();
        for _ in 0..10 {
            let guard = counter.lock().await.unwrap();
            let count: u32 = guard.get("count").await.unwrap();
            guard.set("count", count + 1).await.unwrap();
            turns.push((count, guard.token()));
        }
        turns
    };
    let mut turns =
        (0..64).map(|_| add_ten(counter.clone())).collect::<JoinSet<_>>().join_all().await.concat();
    assert_eq!(counter.get("count").await, Ok(640));
    turns.sort();
    assert!(turns.is_sorted_by(|earlier, later| earlier.1 < later.1), "tokens must grow");
}

#[tokio::test]
async fn a_guard_excludes_others_and_lets_its_own_chain_in() {
    let (alpha, lobby) = one_node().await;
    let guard = lobby.lock_timeout(Duration::ZERO).await.unwrap();
    assert_eq!(kind(lobby.lock_timeout(Duration::from_millis(20)).await), ErrorKind::Timeout);
    assert_eq!(guard.evaluate("withLock: [3]").await, Ok(3));
    guard.lock().await.unwrap().unlock().await.unwrap();
    assert_eq!(guard.evaluate("4").await, Ok(4));
    assert_eq!(alpha.status().await.unwrap().lock_count, 1);

    let outlasting = guard.clone();
    guard.unlock().await.unwrap();
    assert_eq!(kind(outlasting.evaluate::<()>("5").await), ErrorKind::LockLost);
    assert_eq!(alpha.status().await.unwrap().lock_count, 0);
}

#[tokio::test]
async fn a_guard_outlasts_many_leases() {
    let alpha = builder("alpha").lease(Duration::from_secs(2)).start().await.unwrap();
    let guard = connect(&alpha).await.lobby().lock().await.unwrap();
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert_eq!(guard.evaluate("1").await, Ok(1));
    guard.unlock().await.unwrap();
}

#[tokio::test]
async fn a_wait_that_is_dropped_at_any_moment_leaves_nothing_locked() {
    let (alpha, lobby) = one_node().await;
    for turns in 0..200 {
        let locking = tokio::spawn({
            let lobby = lobby.clone();
            async move { lobby.lock().await }
        });
        for _ in 0..turns {
            tokio::task::yield_now().await;
        }
        locking.abort();
    }
    lobby.lock().await.unwrap().unlock().await.unwrap();
    until_status(&alpha, "nothing is locked", |status| status.lock_count == 0).await;
}

#[tokio::test]
async fn the_lock_passes_on_only_when_a_cancelled_call_has_unwound() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    for object in [lobby.get("beta").await.unwrap(), lobby] {
        object.define("stage", "new").await.unwrap();
        let guard = object.lock().await.unwrap();
        let source =
            "[stage: 'begun'. process this sleep: 90000] onReturn: [process this sleep: 200. stage: 'tidy']";
        let call = tokio::spawn(guard.evaluate::<()>(source).into_future());
        until("the call runs", async || object.get("stage").await == Ok("begun".to_owned())).await;
        call.abort();
        assert!(call.await.unwrap_err().is_cancelled());
        drop(guard);
        assert_eq!(object.lock().await.unwrap().get("stage").await, Ok("tidy".to_owned()));
    }
}

#[tokio::test]
async fn nested_guards_that_wait_for_each_other_get_one_deadlock() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let near: Object = lobby.evaluate(COUNTER).await.unwrap();
    let far: Object = lobby.get("beta").evaluate(COUNTER).await.unwrap();
    let cross = async |first: dself_client::Guard, second: &Object| {
        first.with(second).lock_timeout(PATIENCE).await.err().map(|error| error.kind())
    };
    let (one, other) = (near.lock().await.unwrap(), far.lock().await.unwrap());
    let outcomes = tokio::join!(cross(one, &far), cross(other, &near));
    assert_eq!(outcomes.0.xor(outcomes.1), Some(ErrorKind::Deadlock));
}
