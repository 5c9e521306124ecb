//! Values, chains, errors, deadlines and handles.

use std::collections::BTreeMap;
use std::time::Duration;

use dself_client::{BigInt, Client, Decimal, ErrorKind, Guard, Object, Printed, SlotKind, Value};
use dself_tests::limits;
use serde::{Deserialize, Serialize};

use super::{COUNTER, builder, connect, kind, one_node, two_nodes, until_status};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    customer: String,
    lines: Vec<(String, u32)>,
    weight: f64,
    note: Option<String>,
    payment: Payment,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Payment {
    Cash,
    Card { number: u128 },
}

#[tokio::test]
async fn the_type_of_a_result_chooses_its_form() {
    let (_alpha, lobby) = one_node().await;
    assert_eq!(lobby.evaluate("3 + 4").await, Ok(7));
    assert_eq!(lobby.evaluate("3 + 4").await, Ok(7.0));
    assert_eq!(lobby.evaluate("nil").await, Ok(None::<Object>));
    assert_eq!(lobby.evaluate("3 @ 4").await, Ok(Printed("3@4".into())));
    assert_eq!(lobby.evaluate("(list copyRemoveAll add: 1) add: 2").await, Ok(vec![1, 2]));
    assert_eq!(
        lobby.evaluate("(| x = 1. y <- 2. m = (x) |)").await,
        Ok(BTreeMap::from([('x', 1), ('y', 2)]))
    );
    assert_eq!(lobby.evaluate("2 power: 200").await, Ok(Value::from(BigInt::from(2).pow(200))));
    let price: Decimal = lobby.evaluate("'19.90' asDecimal").await.unwrap();
    assert_eq!(price.to_string(), "19.90");
    assert_eq!(lobby.evaluate("lobby").await, Ok(lobby.clone()));
    assert_eq!(kind(lobby.evaluate::<u8>("256").await), ErrorKind::Conversion);
    assert_eq!(kind(lobby.evaluate::<Object>("3").await), ErrorKind::Conversion);
}

#[tokio::test]
async fn a_structure_goes_to_another_node_and_back_in_one_round_trip_each() {
    let (alpha, _beta, lobby) = two_nodes().await;
    let beta: Object = lobby.get("beta").await.unwrap();
    let lines = (0..500).map(|index| (format!("itém {index}"), index)).collect();
    let payment = Payment::Card { number: u128::MAX };
    let order = Order { customer: "Ada".into(), lines, weight: 1.5, note: None, payment };

    lobby.define("order", &order).await.unwrap();
    lobby
        .evaluate::<()>("beta _AddSlots: (| order <- nil |). beta order: order _DeepCopyTo: beta")
        .await
        .unwrap();
    assert_eq!(beta.evaluate("(order at: 'lines') size").await, Ok(500));
    let before = alpha.traffic().questions_sent;
    assert_eq!(lobby.get("order").await.as_ref(), Ok(&order));
    let far: Object = beta.get("order").await.unwrap();
    assert_eq!(far.fetch().await.as_ref(), Ok(&order));
    assert_eq!(alpha.traffic().questions_sent - before, 2);
}

#[tokio::test]
async fn a_structure_sent_to_an_object_on_another_node_is_copied_to_it() {
    let (alpha, _beta, lobby) = two_nodes().await;
    let far: Object = lobby.get("beta").evaluate("(| held. isNear = (held _IsRemote not) |)").await.unwrap();
    let before = alpha.traffic().questions_sent;
    far.set("held", BTreeMap::from([("a", [1, 2])])).await.unwrap();
    assert_eq!(far.get("held").send("at:", "a").send("at:", 1).await, Ok(2));
    assert_eq!(alpha.traffic().questions_sent - before, 2);
    assert_eq!(far.get("isNear").await, Ok(true));
}

#[tokio::test]
async fn objects_travel_inside_structures() {
    #[derive(Deserialize)]
    struct Entry {
        name: String,
        counter: Object,
    }

    let (_alpha, lobby) = one_node().await;
    let counter: Object = lobby.evaluate(COUNTER).await.unwrap();
    lobby.define("all", [&counter, &lobby]).await.unwrap();
    assert_eq!(lobby.get("all").await, Ok(vec![counter.clone(), lobby.clone()]));

    let source = "(| name = 'first'. counter = all at: 0 |)";
    let entry: Entry = lobby.evaluate(source).depth(1).await.unwrap();
    assert_eq!((entry.name.as_str(), entry.counter), ("first", counter.clone()));
    assert!(lobby.evaluate::<Entry>(source).await.err().unwrap().message().contains("Call::depth"));
    assert!(serde_json::to_string(&counter).is_err());
}

#[tokio::test]
async fn arguments_and_slot_names_are_never_source() {
    let (_alpha, lobby) = one_node().await;
    let text = "'. error: 'run' \" \\ \0";
    assert_eq!(lobby.evaluate("[| :text | text, '!']").send("value:", text).await, Ok(format!("{text}!")));
    for slot in ["_Clone", "a b", "+", "", "at:"] {
        assert_eq!(kind(lobby.get::<()>(slot).await), ErrorKind::Invalid);
        assert_eq!(kind(lobby.set(slot, 1).await), ErrorKind::Invalid);
    }
    assert_eq!(kind(lobby.send::<()>("at:Put:", 1).await), ErrorKind::Invalid);
    assert_eq!(kind(lobby.send::<()>("size", 1).await), ErrorKind::Invalid);
    for selector in ["", "not a selector", "a:b", "_Nothing"] {
        assert!(lobby.send::<()>(selector, 1).await.is_err());
    }
}

#[tokio::test]
async fn an_error_has_its_kind_node_source_and_trace() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    lobby.get::<()>("beta").evaluate("_AddSlots: (| explode = (3 frobnicate) |)").await.unwrap();
    let error = lobby.evaluate::<()>("beta explode").await.unwrap_err();
    assert_eq!((error.kind(), error.node()), (ErrorKind::NotUnderstood, Some("beta")));
    assert!(error.excerpt().unwrap().contains("3 frobnicate"));
    let trace = error.trace().join("\n");
    assert!(trace.contains("explode") && trace.contains("beta") && trace.contains("alpha"), "{trace}");
    assert_eq!(kind(lobby.evaluate::<()>("3 +").await), ErrorKind::Syntax);
    assert_eq!(
        kind(lobby.evaluate::<Value>("[| v | v: vector copySize: 1. v at: 0 Put: v] value").await),
        ErrorKind::Limit
    );
}

#[tokio::test]
async fn a_deadline_and_a_drop_each_cancel_on_every_node() {
    let (_alpha, beta, lobby) = two_nodes().await;
    let endless = || lobby.get::<()>("beta").evaluate("[process this sleep: 5] loop");
    assert_eq!(kind(endless().timeout(Duration::from_millis(200)).await), ErrorKind::Timeout);
    until_status(&beta, "the first has ended", |status| status.process_count == 0).await;

    let running = tokio::spawn(endless().into_future());
    until_status(&beta, "the second runs", |status| status.process_count == 1).await;
    running.abort();
    until_status(&beta, "the second has ended", |status| status.process_count == 0).await;
}

#[tokio::test]
async fn output_comes_before_the_result() {
    let (_alpha, lobby) = one_node().await;
    let (sender, printed) = std::sync::mpsc::channel();
    let call = lobby.evaluate::<()>("100000 do: ['abc' printLine]");
    call.on_output(move |text| sender.send(text.to_owned()).unwrap()).await.unwrap();
    assert!(printed.try_iter().collect::<String>() == "abc\n".repeat(100_000));
}

#[tokio::test]
async fn a_description_lists_slots_with_handles_on_what_they_hold() {
    let (_alpha, _beta, lobby) = two_nodes().await;
    let object: Object = lobby.get("beta").evaluate("(| p* = lobby. x <- 3. m = (x + 1) |)").await.unwrap();
    let description = object.describe().await.unwrap();
    let slot = |name| description.slots.iter().find(|slot| slot.name == name).unwrap();
    assert_eq!((description.node.as_str(), description.slot_count), ("beta", 4));
    assert_eq!(slot("x").contents.as_ref().unwrap().value, Value::Integer(3));
    assert!(slot("m").kind == SlotKind::Method && slot("m").source.contains("x + 1"));
    let parent: Object = slot("p").contents.clone().unwrap().value.decode().unwrap();
    assert_eq!(parent.status().await.unwrap().name, "beta");
    assert_eq!(object.describe_page(1..2).await.unwrap().slots.len(), 1);
}

#[tokio::test]
async fn a_reference_is_released_with_its_last_handle() {
    let (alpha, lobby) = one_node().await;
    let many: Vec<Object> =
        lobby.evaluate("(vector copySize: 5000) mapBy: [(| x = 1 |) _Clone]").await.unwrap();
    let kept = many[17].clone();
    assert_eq!(alpha.status().await.unwrap().exports, 5000);
    drop(many);
    until_status(&alpha, "one is left", |status| status.exports == 1).await;
    for _ in 0..200 {
        drop(kept.fetch::<Object>().await.unwrap());
    }
    assert_eq!(kept.get("x").await, Ok(1));
    drop(kept);
    until_status(&alpha, "none is left", |status| status.exports == 0).await;
    drop(lobby);
    until_status(&alpha, "the client has left", |status| status.peers.is_empty()).await;
}

#[tokio::test]
async fn handles_work_from_any_thread_until_the_client_is_closed() {
    fn is_shareable<T: Send + Sync + 'static>() {}
    is_shareable::<(Client, Object, Guard)>();

    let (alpha, lobby) = one_node().await;
    let counter: Object = lobby.evaluate(COUNTER).await.unwrap();
    let add = |counter: Object| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        (0..100).for_each(|_| runtime.block_on(counter.send::<()>("add:", 1).into_future()).unwrap());
    };
    for thread in [(); 4].map(|()| counter.clone()).map(|own| tokio::task::spawn_blocking(move || add(own))) {
        thread.await.unwrap();
    }
    assert_eq!(counter.get("count").await, Ok(400));
    assert_eq!(kind(connect(&alpha).await.lobby().define("x", &counter).await), ErrorKind::Invalid);
    lobby.client().close().await;
    assert_eq!(kind(counter.get::<i64>("count").await), ErrorKind::Unreachable);
}

#[tokio::test]
async fn a_large_value_goes_and_one_over_the_limit_is_refused() {
    let alpha = builder("alpha").limits(limits(|most| most.message_bytes = 6 << 20));
    let alpha = alpha.start().await.unwrap();
    let (lobby, text) = (connect(&alpha).await.lobby(), "x".repeat(5 << 20));
    lobby.define("text", &text).await.unwrap();
    assert_eq!(kind(lobby.set("text", text.repeat(2)).await), ErrorKind::Limit);
    assert!(lobby.get("text").await == Ok(text));
}

#[tokio::test]
async fn a_failure_to_connect_names_its_cause() {
    let (alpha, _lobby) = one_node().await;
    let address = alpha.url().unwrap().address();
    assert_eq!(kind(Client::connect("http://alpha").await), ErrorKind::Invalid);
    let error = Client::connect(format!("//{address}/beta")).await.unwrap_err();
    assert!(error.message().contains("named 'alpha', not 'beta'"), "{error}");
    alpha.shutdown().await;
    let error = Client::connect(&address).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Unreachable && error.message().contains(&address), "{error}");
}
