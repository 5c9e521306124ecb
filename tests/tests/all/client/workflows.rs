//! A client starts a workflow, finds it again by name, and waits for it.

use dself_client::workflows::Steering;
use dself_client::{ErrorKind, Object};

use super::{connect, one_node, until};

const DESK: &str = "desk <- (| parent* = traits oddball. verdict.
    file: id = ([[verdict] await] forkWorkflowNamed: id).
    tell: listener = ([[verdict] await. listener value: verdict] forkWorkflowNamed: 'told') |). desk";

#[tokio::test]
async fn a_workflow_outlasts_the_client_that_started_it() {
    let (alpha, lobby) = one_node().await;
    let desk: Object = lobby.evaluate(DESK).await.unwrap();
    let first = connect(&alpha).await;
    let started: Object = first.lobby().get("desk").send("file:", "claim 17").await.unwrap();
    assert_eq!(started.get("state").await, Ok("running".to_owned()));
    first.close().await;

    let found: Object = lobby.get("workflows").send("at:", "claim 17").await.unwrap();
    let groups = lobby.survey_workflows().await.unwrap().groups;
    assert_eq!((groups.len(), &*groups[0].wait, &*groups[0].names[0]), (1, "awaiting", "claim 17"));
    let (value, _) = tokio::join!(found.get("value"), desk.set("verdict", "approved"));
    assert_eq!(value, Ok("approved".to_owned()));
    assert_eq!(lobby.describe_workflow("claim 17").await.unwrap().result, "'approved'");
    let refusal = lobby.steer_workflows(Steering::Cancel, Some("claim 17")).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn a_workflow_does_not_wait_for_a_client_that_has_gone() {
    let (alpha, lobby) = one_node().await;
    let desk: Object = lobby.evaluate(DESK).await.unwrap();
    let leaver = connect(&alpha).await;
    let listener = leaver.callback(|verdict: i64| async move { Ok(verdict) });
    let _: Object = leaver.lobby().get("desk").send("tell:", listener).await.unwrap();
    leaver.close().await;

    desk.set("verdict", 1).await.unwrap();
    until("it stops", async || lobby.describe_workflow("told").await.unwrap().state == "stopped").await;
    let error = lobby.describe_workflow("told").await.unwrap().error;
    assert!(error.contains("client"), "{error}");
}
