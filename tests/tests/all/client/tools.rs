//! What tools such as the console need: chains, events, cancelling, descriptions and orders.

use dself_client::{Client, ErrorKind, Event, Events, Object, Value};
use dself_node::Node;

use super::relay::Relay;
use super::{builder, kind, one_node, two_nodes, until_status};

async fn client_with_events(node: &Node) -> (Client, Events) {
    let (builder, events) = Client::builder().with_events();
    (builder.connect(node.url().unwrap()).await.unwrap(), events)
}

fn output(tag: Option<u64>, text: &str) -> Option<Event> {
    Some(Event::Output { tag, text: text.into() })
}

#[tokio::test]
async fn a_chain_keeps_its_locks_between_calls_and_links_until_one_is_broken() {
    let (alpha, other) = one_node().await;
    let (relay, client) = Relay::client_of(&alpha).await;
    let lobby = client.chain().with(&client.lobby());
    let token: u64 = lobby.evaluate("_Lock: lobby").await.unwrap();
    relay.cut(&client).await;
    relay.mend();
    assert_eq!(lobby.evaluate("withLock: [3]").await, Ok(3));
    lobby.lock().await.unwrap().unlock().await.unwrap();
    assert_eq!(other.status().await.unwrap().locks[0].token, token);

    other.break_lock(token).await.unwrap();
    assert_eq!(kind(lobby.evaluate::<()>("4").await), ErrorKind::LockLost);
    assert_eq!(lobby.evaluate("5").await, Ok(5));
}

#[tokio::test]
async fn events_tell_a_call_from_a_fork_and_end_with_the_session() {
    let alpha = builder("alpha").start().await.unwrap();
    let (client, mut events) = client_with_events(&alpha).await;
    client.lobby().evaluate::<()>("['forked' print] fork value. 'own' print").tag(7).await.unwrap();
    assert_eq!(events.next().await, output(None, "forked"));
    assert_eq!(events.next().await, output(Some(7), "own"));
    assert_eq!(events.next().await, Some(Event::Ended { tag: 7 }));
    assert_eq!(kind(client.lobby().get::<()>("not a slot").tag(8).await), ErrorKind::Invalid);
    assert_eq!(events.take_ready(), [Event::Ended { tag: 8 }]);

    alpha.shutdown().await;
    assert!(matches!(events.next().await, Some(Event::Unlinked { .. })));
    let _second = builder("alpha").listen(alpha.url().unwrap().address()).start().await.unwrap();
    assert_eq!(events.next().await, Some(Event::Relinked { is_new_world: true }));
    client.close().await;
    assert_eq!(events.next().await, None);
}

#[tokio::test]
async fn a_program_waits_until_its_output_is_read() {
    let alpha = builder("alpha").start().await.unwrap();
    let (client, mut events) = client_with_events(&alpha).await;
    let call =
        tokio::spawn(client.lobby().evaluate::<()>("100000 do: ['0123456789' print]").tag(1).into_future());
    until_status(&alpha, "it waits", |status| status.processes.iter().any(|it| it.state == "waiting")).await;
    assert!(!call.is_finished());
    let mut bytes = 0;
    while let Some(Event::Output { text, .. }) = events.next().await {
        bytes += text.len();
    }
    assert_eq!((bytes, call.await.unwrap()), (1_000_000, Ok(())));
}

#[tokio::test]
async fn a_cancelled_call_is_answered_after_its_cleanup_which_can_be_cancelled_too() {
    let alpha = builder("alpha").start().await.unwrap();
    let (client, mut events) = client_with_events(&alpha).await;
    let source = "['in' print. semaphore copy wait] onReturn: ['out' print. semaphore copy wait]";
    let call = tokio::spawn(client.lobby().evaluate::<()>(source).tag(1).into_future());
    for text in ["in", "out"] {
        assert_eq!(events.next().await, output(Some(1), text));
        client.cancel(1);
    }
    assert_eq!(kind(call.await.unwrap()), ErrorKind::Cancelled);
}

#[tokio::test]
async fn a_description_has_up_to_ten_thousand_slots_and_elements() {
    let (_alpha, lobby) = one_node().await;
    let slots: String = (0..10_500).map(|number| format!("slot{number} = 0. ")).collect();
    let object: Object = lobby.evaluate(&format!("(| {slots} |)")).await.unwrap();
    assert_eq!(object.describe_page(0..20_000).await.unwrap().slots.len(), 10_000);
    let vector = lobby.evaluate::<()>("vector copySize: 10500").describe_page(0..20_000).await.unwrap();
    assert_eq!((vector.elements.len(), vector.element_count), (10_000, 10_500));
}

#[tokio::test]
async fn lobbies_and_primitives_are_receivers_and_source_has_its_place() {
    let (_alpha, beta, lobby) = two_nodes().await;
    let client = lobby.client();
    for far in [client.lobby_at(beta.url().unwrap()).unwrap(), client.lobby_of(beta.id())] {
        assert!(far.is_lobby());
        assert_eq!(far.evaluate_file("a.self", 1, "thisNode").get("name").await, Ok("beta".to_owned()));
        let error = far.evaluate_file::<()>("a.self", 40, "\n1 / 0").await.unwrap_err();
        assert!(error.excerpt().unwrap().starts_with("a.self:41:"), "{error:?}");
    }
    assert_eq!(client.receiver(Value::Integer(5)).unwrap().get("factorial").await, Ok(120));
    assert_eq!(kind(client.receiver(Value::List(Vec::new()))), ErrorKind::Invalid);
}
