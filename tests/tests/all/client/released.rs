//! Programs and nodes of the first release.

use std::time::Duration;

use dself_client::{
    Call, Client, Error, ErrorKind, Guard, Handler, Native, Object, Result, Uuid, Value, Watch,
};
use dself_proto::Link;
use dself_proto::v1::{Failure, Hello, Status};

fn is_shared<T: Clone + Send + Sync + Unpin + std::fmt::Debug + 'static>() {}

fn is_sent<T: Send + std::fmt::Debug + 'static>() {}

fn as_block<Arguments>(client: &Client, handler: impl Handler<Arguments>) -> Object {
    client.callback(handler)
}

/// What no other test spells out.
#[tokio::test]
async fn the_types_are_as_they_were() {
    let _ = [is_shared::<Client>, is_shared::<Object>, is_shared::<Error>, is_shared::<Value>];
    let _ = [is_sent::<Call<()>>, is_sent::<Guard>, is_sent::<Native>, is_sent::<Watch<i64>>];

    let (_alpha, lobby) = super::one_node().await;
    let status: Result<Status> = lobby.status().await;
    assert_eq!(status.unwrap().name, "alpha");
    let block = as_block(lobby.client(), || async { Err::<(), _>(Error::new(ErrorKind::User, "no")) });
    let call: Call<()> = block.send("value", ()).on_output(|_: &str| {}).timeout(Duration::MAX);
    let failure: Failure = call.answering::<Value>().await.unwrap_err().into();
    assert_eq!(Error::from(failure).to_string(), "error (user): no");
}

#[tokio::test]
async fn a_keyed_call_is_never_sent_to_a_node_that_would_ignore_the_key() {
    let (near, mut node) = Link::pair();
    let hello =
        Hello { id: Some(Uuid::new_v4().into()), name: "old".into(), is_node: true, ..Hello::default() };
    let (client, _) = tokio::join!(Client::builder().over(near), node.greet(hello));
    let client = client.unwrap();

    let error = client.lobby().send::<()>("pay:", 5).once("order-17").await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotUnderstood);
    assert!(error.message().contains("old runs a release of dself that has no keys"), "{error}");
    drop(client);
    assert!(node.receive().await.is_err(), "only the goodbye is sent");
}
