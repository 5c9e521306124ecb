//! The Rust client, against nodes in this process over loopback.

mod callbacks;
mod calls;
mod keys;
mod locks;
mod moves;
mod reconnection;
mod relay;
mod tools;
mod types;
mod watches;
mod workflows;

use std::fmt::Debug;
use std::time::Duration;

use dself_client::{Client, ErrorKind, Object, Result};
use dself_node::{Builder, Node};
use dself_tests::PATIENCE;

pub const COUNTER: &str = "(| count <- 0. add: n = (count: count + n. count) |)";

pub fn builder(name: &str) -> Builder {
    Node::builder(name).listen("127.0.0.1:0").lease(PATIENCE)
}

pub async fn connect(node: &Node) -> Client {
    Client::builder().timeout(PATIENCE).connect(node.url().unwrap()).await.unwrap()
}

/// A node named alpha, and its lobby.
pub async fn one_node() -> (Node, Object) {
    let alpha = builder("alpha").start().await.unwrap();
    let lobby = connect(&alpha).await.lobby();
    (alpha, lobby)
}

/// Alpha, beta, and the lobby of alpha, which has a slot for beta.
pub async fn two_nodes() -> (Node, Node, Object) {
    let beta = builder("beta").start().await.unwrap();
    let alpha = builder("alpha").connect("beta", beta.url().unwrap().to_string()).start().await.unwrap();
    let lobby = connect(&alpha).await.lobby();
    (alpha, beta, lobby)
}

pub async fn until(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let polling = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    assert!(tokio::time::timeout(PATIENCE, polling).await.is_ok(), "gave up waiting until {what}");
}

pub async fn until_status(node: &Node, what: &str, holds: impl Fn(dself_proto::v1::Status) -> bool) {
    until(what, async || holds(node.status().await.unwrap())).await;
}

#[track_caller]
pub fn kind<T: Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}
