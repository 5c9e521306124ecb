//! Self code calls the client's own objects.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use dself_client::{Error, ErrorKind, Native, Object, Printed, Result};
use serde::Deserialize;
use tokio::sync::mpsc;

use super::{COUNTER, kind, one_node, two_nodes, until};

#[tokio::test]
async fn a_closure_stands_in_for_a_block_on_another_node() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let square = lobby.client().callback(|n: i64| async move { Ok(n * n) });
    let call = lobby.get("beta").evaluate("[| :f | (1 & 2 & 3) asVector copy mapBy: f]");
    assert_eq!(call.send("value:", &square).await, Ok(vec![1, 4, 9]));
    assert_eq!(square.send("value:", 5).await, Ok(25));
    assert_eq!(square.send("isNotNil", ()).await, Ok(true));
    assert_eq!(square.send("ifNil:", 0).await, Ok(square.clone()));
    assert_eq!(square.fetch().await, Ok(square.clone()));
    assert_eq!(kind(square.send::<i64>("value", ()).await), ErrorKind::NotUnderstood);
    assert_eq!(kind(square.send::<i64>("value:", "x").await), ErrorKind::PrimitiveFailed);
}

#[tokio::test]
async fn a_native_takes_structures_and_objects_and_may_call_back() {
    #[derive(Deserialize)]
    struct Step {
        by: Vec<i64>,
    }

    let (_alpha, lobby) = one_node().await;
    let native = Native::new("a stepper").method("move:By:", |counter: Object, step: Step| async move {
        let count: i64 = counter.send("add:", step.by.iter().sum::<i64>()).await?;
        Ok(std::collections::BTreeMap::from([("count", count)]))
    });
    let stepper = lobby.client().export(native);
    lobby.define("stepper", &stepper).await.unwrap();
    let source = format!("(stepper move: {COUNTER} By: (| by = (2 & 3) asVector |)) at: 'count'");
    assert_eq!(lobby.evaluate(&source).await, Ok(5));
    assert_eq!(lobby.get("stepper").await, Ok(Printed("a stepper(r)".into())));
    assert_eq!(lobby.get("stepper").await, Ok(dself_client::Value::Object(stepper.clone())));
    assert_eq!(stepper.describe().await.unwrap().slots[0].name, "move:By:");
    assert!(lobby.evaluate::<()>("stepper mvoe").await.unwrap_err().message().contains("move:By:"));
    assert_eq!(kind(stepper.lock().await), ErrorKind::PrimitiveFailed);
}

#[tokio::test]
async fn errors_and_panics_are_raised_in_the_caller() {
    let (_alpha, lobby) = one_node().await;
    let native = Native::new("a risk")
        .method("fail", || async { Err::<(), _>(Error::new(ErrorKind::User, "no luck")) })
        .method("panic", || async {
            Ok(None::<u8>.ok_or("on purpose").unwrap_or_else(|why| panic!("{why}")))
        });
    lobby.define("risk", lobby.client().export(native)).await.unwrap();
    let caught =
        async |send| lobby.evaluate::<String>(&format!("[{send}] onError: [| :e | e message]")).await;
    assert_eq!(caught("risk panic").await.unwrap(), "the callback panicked");
    assert_eq!(caught("risk fail").await.unwrap(), "no luck");
}

#[tokio::test]
async fn a_callback_is_aborted_when_its_caller_gives_up() {
    let (_alpha, lobby) = one_node().await;
    let (started, mut starts) = mpsc::unbounded_channel();
    let stuck = lobby.client().callback(move || {
        let (alive, watcher) = tokio::sync::oneshot::channel::<()>();
        started.send(watcher).unwrap();
        async move {
            let _alive = alive;
            pending::<Result<()>>().await
        }
    });
    let call = tokio::spawn(stuck.send::<()>("value", ()).into_future());
    let watcher = starts.recv().await.unwrap();
    call.abort();
    assert!(tokio::time::timeout(Duration::from_secs(90), watcher).await.unwrap().is_err());
}

#[tokio::test]
async fn an_export_lives_for_as_long_as_the_node_holds_it() {
    let (alpha, lobby) = one_node().await;
    let state = Arc::new(7);
    let witness = Arc::downgrade(&state);
    lobby.define("seven", lobby.client().callback(move || std::future::ready(Ok(*state)))).await.unwrap();
    alpha.collect_garbage().await;
    assert_eq!(lobby.evaluate("seven value").await, Ok(7));
    lobby.set("seven", ()).await.unwrap();
    until("the closure is dropped", async || {
        alpha.collect_garbage().await;
        witness.strong_count() == 0
    })
    .await;
}
