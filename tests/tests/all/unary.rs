//! The `Objects` service, health and reflection, through generated gRPC clients.

use std::time::Duration;

use dself_node::Node;
use dself_proto::v1::objects_client::ObjectsClient;
use dself_proto::v1::{self, Reply, value::Kind};
use dself_tests::limits;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1 as reflection;
use tonic_types::StatusExt;

use crate::client::{COUNTER, builder, one_node, two_nodes, until_status};

async fn channel(node: &Node) -> Channel {
    Channel::from_shared(format!("http://{}", node.url().unwrap().address()))
        .unwrap()
        .connect()
        .await
        .unwrap()
}

#[derive(Clone)]
struct Caller(ObjectsClient<Channel>);

impl Caller {
    async fn of(node: &Node) -> Self {
        Self(ObjectsClient::new(channel(node).await))
    }

    async fn run(&mut self, target: &str, source: &str, options: v1::CallOptions) -> Result<Kind, Status> {
        let (target, source) = (target.into(), source.into());
        let request = v1::EvaluateRequest { target, source, arguments: Vec::new(), options: Some(options) };
        Ok(self.0.evaluate(request).await?.into_inner().value.unwrap().kind.unwrap())
    }

    async fn evaluate(&mut self, target: &str, source: &str) -> Result<Kind, Status> {
        self.run(target, source, v1::CallOptions::default()).await
    }

    async fn handle(&mut self, target: &str, source: &str) -> v1::Handle {
        match self.evaluate(target, source).await.unwrap() {
            Kind::Object(handle) => handle,
            other => panic!("{other:?} is no handle"),
        }
    }

    async fn lock(&mut self, lease_millis: u64) -> v1::LockResponse {
        self.0.lock(v1::LockRequest { lease_millis, ..Default::default() }).await.unwrap().into_inner()
    }
}

fn value(kind: Kind) -> v1::Value {
    v1::Value { kind: Some(kind) }
}

fn form(reply: Reply, depth: u32) -> v1::CallOptions {
    v1::CallOptions { reply: reply.into(), depth, ..Default::default() }
}

fn under(lock: &v1::LockResponse) -> v1::CallOptions {
    v1::CallOptions { lock: lock.lock.clone(), ..Default::default() }
}

#[tokio::test]
async fn a_call_needs_no_set_up_and_takes_values() {
    let (alpha, _lobby) = one_node().await;
    let mut caller = Caller::of(&alpha).await;
    assert_eq!(caller.evaluate("", "3 + 4").await.unwrap(), Kind::Integer(7));
    assert_eq!(caller.run("", "3 @ 4", form(Reply::Printed, 0)).await.unwrap(), Kind::String("3@4".into()));

    let items =
        [Kind::Float(0.5), Kind::Bytes(vec![0, 255]), Kind::BigInteger(vec![1; 20]), Kind::Boolean(true)];
    let list = value(Kind::List(v1::ValueList { items: items.map(value).into() }));
    let entry = v1::ValueEntry { key: Some(value(Kind::String("'".into()))), value: Some(list) };
    let map = value(Kind::Map(v1::ValueMap { entries: vec![entry] }));
    let request = v1::EvaluateRequest {
        source: "[| :text. :data | text print. data]".into(),
        arguments: vec![value(Kind::String("it's".into())), map.clone()],
        options: Some(form(Reply::Structure, 0)),
        ..Default::default()
    };
    let response = caller.0.evaluate(request).await.unwrap().into_inner();
    assert_eq!(response, v1::CallResponse { value: Some(map), output: "it's".into() });

    let twice = |text: &str| v1::EvaluateRequest {
        source: "[| :amount | amount * 2]".into(),
        arguments: vec![value(Kind::Decimal(text.into()))],
        ..Default::default()
    };
    let response = caller.0.evaluate(twice("-1990E-2")).await.unwrap().into_inner();
    assert_eq!(response.value, Some(value(Kind::Decimal("-39.80".into()))));
    for (text, cause) in [("1,5", "digits with a point"), ("1e999999999", "exponent")] {
        assert!(caller.0.evaluate(twice(text)).await.unwrap_err().message().contains(cause), "{text}");
    }
}

#[tokio::test]
async fn handles_are_sent_to_described_and_released_one_by_one() {
    let (alpha, beta, _lobby) = two_nodes().await;
    let mut caller = Caller::of(&alpha).await;
    let counter = caller.handle("", &format!("beta _Evaluate: '{COUNTER}'")).await;
    let twin = caller.handle(&counter.id, "self").await;
    assert!(twin.id != counter.id && twin.identity == counter.identity);

    let message = |selector: &str| v1::Invocation {
        selector: selector.into(),
        arguments: vec![value(Kind::Integer(3))],
    };
    let request = v1::SendRequest {
        target: counter.id.clone(),
        messages: vec![message("add:"), message("*")],
        options: None,
    };
    assert_eq!(caller.0.send(request).await.unwrap().into_inner().value, Some(value(Kind::Integer(9))));
    let request = v1::DescribeRequest { target: counter.id.clone(), ..Default::default() };
    let description = caller.0.describe(request).await.unwrap().into_inner();
    let count = description.slots.iter().find(|slot| slot.name == "count").unwrap();
    assert_eq!((description.node.as_str(), count.label.as_str()), ("beta", "3"));

    caller.0.release(v1::ReleaseRequest { handles: vec![counter.id.clone()] }).await.unwrap();
    assert_eq!(caller.evaluate(&counter.id, "count").await.unwrap_err().code(), Code::NotFound);
    assert_eq!(caller.evaluate(&twin.id, "count").await.unwrap(), Kind::Integer(3));
    caller.0.release(v1::ReleaseRequest { handles: vec![twin.id, "unknown".into()] }).await.unwrap();
    crate::client::until("beta lets it go", async || {
        alpha.collect_garbage().await;
        beta.status().await.unwrap().exports == 0
    })
    .await;
}

#[tokio::test]
async fn a_handle_lapses_unless_it_is_renewed() {
    let alpha = builder("alpha").reference_lease(Duration::from_secs(3)).start().await.unwrap();
    let mut caller = Caller::of(&alpha).await;
    let (kept, forgotten) = (caller.handle("", COUNTER).await, caller.handle("", COUNTER).await);
    crate::client::until("one has lapsed", async || {
        let renewed = caller.0.renew(v1::RenewRequest { ids: vec![kept.id.clone()] }).await.unwrap();
        assert!(renewed.into_inner().lapsed.is_empty());
        alpha.status().await.unwrap().exports == 1
    })
    .await;
    let renewed =
        caller.0.renew(v1::RenewRequest { ids: vec![kept.id, forgotten.id.clone()] }).await.unwrap();
    assert_eq!(renewed.into_inner().lapsed, [forgotten.id]);
}

#[tokio::test]
async fn a_lock_that_lapses_passes_on_and_fences_its_holder() {
    let (alpha, lobby) = one_node().await;
    let mut caller = Caller::of(&alpha).await;
    let first = caller.lock(50).await;
    let second = caller.lock(0).await;
    assert!(second.token > first.token);
    assert_eq!(caller.run("", "1", under(&first)).await.unwrap_err().code(), Code::Aborted);
    assert_eq!(caller.run("", "withLock: [2]", under(&second)).await.unwrap(), Kind::Integer(2));
    assert!(lobby.lock_timeout(Duration::from_millis(10)).await.is_err());

    let unlock = |lock: &v1::LockResponse| v1::UnlockRequest { lock: lock.lock.clone() };
    assert_eq!(caller.0.unlock(unlock(&first)).await.unwrap_err().code(), Code::Aborted);
    caller.0.unlock(unlock(&second)).await.unwrap();
    assert_eq!(alpha.status().await.unwrap().lock_count, 0);
}

#[tokio::test]
async fn failures_have_codes_and_details() {
    let alpha = builder("alpha").limits(limits(|most| most.exports_per_peer = 3));
    let alpha = alpha.start().await.unwrap();
    let mut caller = Caller::of(&alpha).await;
    for (source, code, kind) in [
        ("3 +", Code::InvalidArgument, "syntax"),
        ("3 frobnicate", Code::Unimplemented, "notUnderstood"),
        ("error: 'no'", Code::FailedPrecondition, "user"),
        ("(| m = (m + 1) |) m", Code::ResourceExhausted, "stackOverflow"),
        ("[process this sleep: 90000] timeout: 1", Code::DeadlineExceeded, "timeout"),
    ] {
        let status = caller.evaluate("", source).await.unwrap_err();
        let (info, debug) =
            (status.get_details_error_info().unwrap(), status.get_details_debug_info().unwrap());
        assert_eq!(
            (status.code(), info.reason.as_str(), info.metadata["node"].as_str()),
            (code, kind, "alpha")
        );
        assert_eq!(status.metadata().get("dself-error-kind").unwrap(), kind);
        assert!(debug.detail.contains(source), "{debug:?}");
    }

    let deep = "[| v | v: 1. 40 do: [v: (vector copySize: 1 FillingWith: v)]. v] value";
    assert_eq!(
        caller.run("", deep, form(Reply::Structure, 0)).await.unwrap_err().code(),
        Code::ResourceExhausted
    );
    let many = "vector copySize: 4 FillingWith: lobby";
    assert_eq!(
        caller.run("", many, form(Reply::Structure, 1)).await.unwrap_err().code(),
        Code::ResourceExhausted
    );
    assert!(matches!(caller.run("", deep, form(Reply::Structure, 30)).await.unwrap(), Kind::List(_)));
}

#[tokio::test]
async fn a_deadline_stops_the_work() {
    let (alpha, _lobby) = one_node().await;
    let mut request = Request::new(v1::EvaluateRequest { source: "[] loop".into(), ..Default::default() });
    request.set_timeout(Duration::from_millis(300));
    assert!(Caller::of(&alpha).await.0.evaluate(request).await.is_err());
    until_status(&alpha, "it has ended", |status| status.process_count == 0).await;
}

#[tokio::test]
async fn a_watch_streams_changes() {
    let (alpha, lobby) = one_node().await;
    lobby.define("mood", "calm").await.unwrap();
    let request =
        v1::WatchRequest { slot: "mood".into(), reply: Reply::Printed.into(), ..Default::default() };
    let mut changes = Caller::of(&alpha).await.0.watch(request).await.unwrap().into_inner();
    lobby.evaluate::<()>("mood: 1 @ 2").await.unwrap();
    for printed in ["'calm'", "1@2"] {
        let expected =
            v1::WatchResponse { value: Some(value(Kind::String(printed.into()))), ..Default::default() };
        assert_eq!(changes.message().await.unwrap(), Some(expected));
    }
}

#[tokio::test]
async fn a_watch_takes_arguments_and_streams_errors_too() {
    let (alpha, lobby) = one_node().await;
    lobby
        .evaluate::<()>("parts <- 0. _AddSlots: (| split: n = (vector copySize: 1 FillingWith: n / parts) |)")
        .await
        .unwrap();
    let request = v1::WatchRequest {
        slot: "split:".into(),
        arguments: vec![value(Kind::Integer(6))],
        ..Default::default()
    };
    let mut changes = Caller::of(&alpha).await.0.watch(request).await.unwrap().into_inner();
    let first = changes.message().await.unwrap().unwrap();
    assert!(first.value.is_none() && first.error.unwrap().message.contains("zero"));
    lobby.set("parts", 2).await.unwrap();
    let second = changes.message().await.unwrap().unwrap().value.unwrap().kind;
    assert!(
        matches!(&second, Some(Kind::List(list)) if list.items == [value(Kind::Integer(3))]),
        "{second:?}"
    );
    lobby.evaluate::<()>("_AddSlots: (| split: n = ([] loop) |)").await.unwrap();
    assert_status(&changes.message().await.unwrap_err(), Code::ResourceExhausted, "limit");
}

#[tokio::test]
async fn a_node_that_is_draining_says_so_and_finishes_its_calls() {
    let (alpha, _lobby) = one_node().await;
    let mut health = HealthClient::new(channel(&alpha).await);
    let about = |service: &str| HealthCheckRequest { service: service.into() };
    assert_eq!(
        health.check(about("dself.v1.Objects")).await.unwrap().get_ref().status(),
        ServingStatus::Serving
    );
    assert_eq!(health.check(about("other")).await.unwrap_err().code(), Code::NotFound);
    let mut states = health.watch(about("")).await.unwrap().into_inner();
    assert_eq!(states.message().await.unwrap().unwrap().status(), ServingStatus::Serving);

    let mut caller = Caller::of(&alpha).await;
    let call = tokio::spawn(async move { caller.evaluate("", "process this sleep: 2500. 1").await });
    until_status(&alpha, "the call runs", |status| status.process_count == 1).await;
    alpha.shutdown().await;
    assert_eq!(states.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert_eq!(call.await.unwrap().unwrap(), Kind::Integer(1));
}

#[tokio::test]
async fn reflection_lists_the_services() {
    use reflection::server_reflection_request::MessageRequest;
    use reflection::server_reflection_response::MessageResponse;

    let (alpha, _lobby) = one_node().await;
    let mut client = reflection::server_reflection_client::ServerReflectionClient::new(channel(&alpha).await);
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request =
        tokio_stream::once(reflection::ServerReflectionRequest { host: String::new(), message_request });
    let response =
        client.server_reflection_info(request).await.unwrap().into_inner().message().await.unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = response.unwrap().message_response else {
        panic!("no list of services");
    };
    for name in ["dself.v1.Links", "dself.v1.Objects", "grpc.health.v1.Health"] {
        assert!(list.service.iter().any(|service| service.name == name), "{name} is missing");
    }
}

#[track_caller]
fn assert_status(status: &Status, code: Code, kind: &str) {
    let trailer = status.metadata().get("dself-error-kind").map(|kind| kind.to_str().unwrap());
    assert_eq!((status.code(), trailer), (code, Some(kind)), "{status:?}");
}

#[tokio::test]
async fn a_deadline_is_exceeded_and_not_cancelled() {
    let (alpha, lobby) = one_node().await;
    // The header goes in below tonic's channel, whose own timer would race the node's.
    let socket = tokio::net::TcpStream::connect(alpha.url().unwrap().address()).await.unwrap();
    let (mut sender, connection) = h2::client::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    lobby.define("mood", "calm").await.unwrap();
    for (method, text, timeout) in
        [("Evaluate", "[] loop", "50m"), ("Evaluate", "[] loop", "1n"), ("Watch", "mood", "1S")]
    {
        let request = axum::http::Request::post(format!("http://alpha/dself.v1.Objects/{method}"));
        let request = request.header("content-type", "application/grpc").header("grpc-timeout", timeout);
        sender = sender.ready().await.unwrap();
        let (response, mut body) = sender.send_request(request.body(()).unwrap(), false).unwrap();
        let length = text.len() as u8;
        body.send_data([&[0, 0, 0, 0, length + 2, 0x12, length], text.as_bytes()].concat().into(), true)
            .unwrap();
        let (head, mut body) = response.await.unwrap().into_parts();
        let mut status = Status::from_header_map(&head.headers);
        if status.is_none() {
            while body.data().await.is_some() {}
            status = Status::from_header_map(&body.trailers().await.unwrap().unwrap());
        }
        assert_status(&status.unwrap(), Code::DeadlineExceeded, "timeout");
    }
}

#[tokio::test]
async fn a_message_over_the_limit_is_a_limit_either_way() {
    let alpha = builder("alpha").limits(limits(|most| most.message_bytes = 256 << 10)).start().await.unwrap();
    let mut caller = Caller::of(&alpha).await;
    let chatter = "s <- 'x'. 16 do: [s: s, s]. 5 do: [s print]. 1";
    for source in [" ".repeat(300_000).as_str(), chatter] {
        assert_status(&caller.evaluate("", source).await.unwrap_err(), Code::ResourceExhausted, "limit");
    }
}

#[tokio::test]
async fn a_watch_ends_as_unavailable_when_a_node_on_its_way_stops() {
    let (alpha, beta, lobby) = two_nodes().await;
    lobby.define("count", 0).await.unwrap();
    let mut caller = Caller::of(&alpha).await;
    let remote = caller.handle("", &format!("beta _Evaluate: '{COUNTER}'")).await.id;
    for (node, target) in [(beta, remote), (alpha, String::new())] {
        let request = v1::WatchRequest { target, slot: "count".into(), ..Default::default() };
        let mut changes = caller.0.watch(request).await.unwrap().into_inner();
        changes.message().await.unwrap();
        node.shutdown().await;
        assert_status(&changes.message().await.unwrap_err(), Code::Unavailable, "unreachable");
    }
}

#[tokio::test]
async fn a_slow_reader_gets_few_old_values_and_the_count_of_the_rest() {
    let (alpha, lobby) = one_node().await;
    lobby.define("count", 0).await.unwrap();
    let request = v1::WatchRequest { slot: "count".into(), ..Default::default() };
    let mut changes = Caller::of(&alpha).await.0.watch(request).await.unwrap().into_inner();
    let began = std::time::Instant::now();
    for _ in 0..100 {
        lobby.evaluate::<()>("50 do: [count: count + 1]").await.unwrap();
    }
    let (mut last, mut responses) = (-1, 0);
    while last < 5000 {
        let change = changes.message().await.unwrap().unwrap();
        last += change.missed.cast_signed() + 1;
        responses += 1;
        assert_eq!(change.value, Some(value(Kind::Integer(last))));
    }
    assert!(responses <= 102 + began.elapsed().as_millis() / 100, "{responses} responses");
}

#[tokio::test]
async fn the_trailers_of_a_long_error_fit_in_4_kb() {
    let (alpha, _lobby) = one_node().await;
    let (name, euros) = ("m".repeat(200), "€".repeat(2000));
    let source = format!(
        "(| parent* = lobby. {name}: n = (n = 0 ifTrue: [error: '{euros}']. ({name}: n - 1) + 1) |) {name}: 40"
    );
    let status = Caller::of(&alpha).await.evaluate("", &source).await.unwrap_err();
    assert_status(&status, Code::FailedPrecondition, "user");
    assert!(!status.get_details_debug_info().unwrap().stack_entries.is_empty());
    let response = status.into_http::<()>();
    let bytes: usize = response.headers().iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    assert!(bytes < 4000, "{bytes}");
}

#[test]
fn every_schema_names_a_go_package() {
    for file in dself_tests::files("proto/schema", "proto") {
        assert!(std::fs::read_to_string(&file).unwrap().contains("\noption go_package = "), "{file:?}");
    }
}
