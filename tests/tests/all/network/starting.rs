//! Starting nodes on real ports.

use dself_node::{Builder, Node, StartError};

fn refusal(builder: Builder) -> String {
    builder.start_blocking().unwrap_err().to_string()
}

#[test]
fn a_node_that_cannot_start_says_why() {
    let running = Node::builder("alpha").listen("127.0.0.1:0").start_blocking().unwrap();
    let beta = || Node::builder("beta");
    for (builder, cause) in [
        (beta().listen(running.url().unwrap().address()), "in use"),
        (beta().listen("0.0.0.0:0").insecure(true), "--advertise"),
        (beta().listen("127.0.0.1:0").advertise("[::]:1099"), "--advertise"),
        (beta().listen("0.0.0.0:0").advertise("beta:1099"), "--insecure"),
        (beta().connect("alpha", "alpha"), "not a node's URL"),
        (beta().load("broken.self", "3 +"), "error (syntax)"),
        (Node::builder("two words"), "cannot be a name"),
    ] {
        let refusal = refusal(builder);
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[tokio::test]
async fn references_carry_the_advertised_address_and_a_stopped_node_frees_its_port() -> Result<(), StartError>
{
    let alpha = Node::builder("alpha").listen("127.0.0.1:0").advertise("localhost:0").start().await?;
    let url = alpha.url().unwrap();
    let beta = Node::builder("beta").connect("alpha", format!("127.0.0.1:{}", url.port));
    let beta = beta.load("call.self", "alpha thisNode").start().await?;
    assert_eq!(beta.peers()[0].address, format!("localhost:{}", url.port));
    alpha.shutdown().await;
    Node::builder("alpha").listen(format!("127.0.0.1:{}", url.port)).start().await?;
    Ok(())
}
