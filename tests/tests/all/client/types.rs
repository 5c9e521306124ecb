//! The shapes of the public types, which programs rely on.

use std::time::Duration;

use dself_client::{Call, Client, Error, ErrorKind, Guard, Handler, Native, Object, Result, Value, Watch};
use dself_proto::v1::{Failure, Status};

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
