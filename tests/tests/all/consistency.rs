//! Keys, error codes and long atomic blocks, as clients and peers of a real process see them.

use dself_proto::v1::objects_client::ObjectsClient;
use dself_proto::v1::{self, value::Kind};
use dself_tests::{Folder, Node};
use tonic::{Code, Status};
use tonic_types::StatusExt;

const TILL: &str = "_AddSlots: (| sum <- 0.
    add: n = (sum: sum + n. sum).
    take: n = (sum: sum - n. error: 'too much' Code: 'overdrawn' Details: (dictionary copy at: 'by' Put: n)) |)";

/// Sends the lobby a message over unary gRPC, on a new connection.
async fn send(node: &Node, selector: &str, argument: i64, key: &str) -> Result<Kind, Status> {
    let arguments = vec![v1::Value { kind: Some(Kind::Integer(argument)) }];
    let request = v1::SendRequest {
        messages: vec![v1::Invocation { selector: selector.into(), arguments }],
        options: Some(v1::CallOptions { key: key.into(), ..Default::default() }),
        ..Default::default()
    };
    let channel = tonic::transport::Channel::from_shared(format!("http://{}", node.address())).unwrap();
    let response = ObjectsClient::new(channel.connect().await.unwrap()).send(request).await?;
    Ok(response.into_inner().value.unwrap().kind.unwrap())
}

#[tokio::test]
async fn a_unary_call_with_a_key_runs_once_across_a_kill() {
    let folder = Folder::default();
    let mut node =
        Node::start("alpha", &["--data", &folder.path("data"), "--load", &folder.file("till.self", TILL)]);
    assert_eq!(send(&node, "add:", 5, "first").await.unwrap(), Kind::Integer(5));
    assert_eq!(send(&node, "add:", 5, "second").await.unwrap(), Kind::Integer(10));
    // The same text is another key for another selector.
    let refusal = send(&node, "take:", 100, "first").await.unwrap_err();
    node.restart();
    assert_eq!(send(&node, "add:", 5, "first").await.unwrap(), Kind::Integer(5));
    let repeat = send(&node, "take:", 100, "first").await.unwrap_err();
    assert_eq!(send(&node, "add:", 0, "").await.unwrap(), Kind::Integer(-90));

    for status in [refusal, repeat] {
        assert_eq!((status.code(), status.message()), (Code::FailedPrecondition, "too much"));
        let info = status.get_details_error_info().unwrap();
        let found = [&info.reason, &info.metadata["code"], &info.metadata["details"]];
        assert_eq!(found, ["user", "overdrawn", r#"{"by":100}"#]);
    }
}

#[test]
fn heartbeats_go_on_during_an_atomic_block_of_several_leases() {
    let beta = Node::start("beta", &["--lease", "1", "--max-atomic-steps", "1000000000000"]);
    let alpha = Node::start("alpha", &["--lease", "1", "--connect", &format!("beta={}", beta.url())]);
    let mut console = alpha.console();
    console.value(
        "beta _AddSlots: (| busy = ([| end | end: _Clock + 4000. [_Clock < end] whileTrue. 'done'] atomically) |)",
    );
    // A broken link would end the call, and a lapsed lease the lock.
    assert_eq!(console.value("beta withLock: [beta busy]"), "'done'");
}
