//! A node inside a service, and the example service against nodes of their own.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use dself_client::{ErrorKind, Native};
use dself_node::{Node, StartError};
use dself_tests::{Process, repository};

use crate::client::{builder, connect, kind, until_status};

fn tax() -> Native {
    Native::new("the tax table").method("on:", |cents: i64| async move { Ok(cents / 5) })
}

#[tokio::test]
async fn natives_are_there_for_files_and_for_other_nodes() {
    let beta = builder("beta").start().await.unwrap();
    let service = Node::builder("service")
        .connect("beta", beta.url().unwrap().to_string())
        .native("tax", tax())
        .load("start.self", "early <- tax on: 50. beta _AddSlots: (| tax <- nil |). beta tax: tax");
    let service = service.start().await.unwrap();
    assert_eq!(service.client().await.unwrap().lobby().get("early").await, Ok(10));
    let far = connect(&beta).await.lobby();
    assert_eq!(far.evaluate("tax on: 100").await, Ok(20));
    service.shutdown().await;
    assert!(far.evaluate::<i64>("tax on: 100").await.is_err());
}

#[tokio::test]
async fn stored_methods_reach_the_native_of_each_start() {
    let folder = dself_tests::Folder::default();
    for rate in [5, 10] {
        let tax = Native::new("a tax").method("on:", move |cents: i64| async move { Ok(cents / rate) });
        let rules = "_AddSlots: (| gross: net = (net + (tax on: net)) |)";
        let node = Node::builder("service").data(folder.path("data")).native("tax", tax).load("rules", rules);
        let node = node.start().await.unwrap();
        assert_eq!(node.client().await.unwrap().lobby().send("gross:", 100).await, Ok(100 + 100 / rate));
        node.shutdown().await;
    }
}

#[tokio::test]
async fn a_native_runs_on_the_runtime_of_the_service() {
    let here = std::thread::current().id();
    let probe = Native::new("a probe")
        .method("isHere", move || async move { Ok(std::thread::current().id() == here) });
    let node = Node::builder("service").native("probe", probe).start().await.unwrap();
    assert_eq!(node.client().await.unwrap().lobby().evaluate("probe isHere").await, Ok(true));
}

#[test]
fn a_native_needs_no_runtime_but_needs_a_name() {
    let start =
        |slot| Node::builder("service").native(slot, tax()).load("use.self", "tax on: 5").start_blocking();
    assert!(start("tax").is_ok());
    assert!(matches!(start("Tax table"), Err(StartError::Setting(cause)) if cause.contains("Tax table")));
}

#[tokio::test]
async fn a_shutdown_lets_calls_finish_and_frees_the_port() {
    let node = builder("service").native("tax", tax()).start().await.unwrap();
    let lobby = node.client().await.unwrap().lobby();
    let call = tokio::spawn(lobby.evaluate("process this sleep: 1000. tax on: 10").into_future());
    until_status(&node, "the call runs", |status| status.process_count == 1).await;
    node.shutdown().await;
    assert_eq!(call.await.unwrap(), Ok(2));
    assert_eq!(kind(node.client().await), ErrorKind::Unreachable);
    std::net::TcpListener::bind(node.url().unwrap().address()).unwrap();
}

struct Shop {
    _process: Process,
    address: String,
}

impl Shop {
    fn start(node: &dself_tests::Node, tls: &str) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_shop-under-test"));
        command.args([&node.url(), "127.0.0.1:0"]).env("DSELF_TLS", tls);
        let mut process = Process::start_merged(command);
        process.read_until("serving on http://");
        Self { address: process.read_until("\n").trim().to_owned(), _process: process }
    }

    /// The status and the body.
    fn request(&self, line: &str, body: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let headers = format!("content-type: application/json\r\ncontent-length: {}", body.len());
        write!(stream, "{line} HTTP/1.0\r\n{headers}\r\n\r\n{body}").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        format!("{} {}", &response[9..12], response.split_once("\r\n\r\n").unwrap().1)
    }

    fn order(&self, item: &str, quantity: u32) -> String {
        self.request("POST /orders", &serde_json::json!({ "item": item, "quantity": quantity }).to_string())
    }
}

#[test]
fn instances_of_the_shop_share_state_and_follow_a_rule_changed_elsewhere() {
    let folder = dself_tests::Folder::default();
    let (admin, web) = (folder.path("admin"), folder.path("web"));
    dself_tests::succeeds(&["certs", &admin]);
    dself_tests::succeeds(&["certs", &web, "--authority", &admin, "--role", "caller", "--name", "web"]);
    let rules = repository().join("examples/shop/src/shop.self");
    let mut alpha = dself_tests::Node::start("alpha", &["--tls", &admin, "--load", rules.to_str().unwrap()]);
    let beta =
        dself_tests::Node::start("beta", &["--tls", &admin, "--connect", &format!("alpha={}", alpha.url())]);
    let first = Shop::start(&alpha, &web);
    assert_eq!(first.order("tea", 2), r#"200 {"total":600,"left":8}"#);
    let second = Shop::start(&alpha, &web);
    assert_eq!(second.order("tea", 9), "409 only 8 left");
    assert_eq!(second.order("'. halt", 1), "409 we do not sell '. halt");

    let change = "alpha shop rules _AddSlots: (| discountOn: total = (total / 10) |)";
    dself_tests::succeeds(&["eval", "--node", &beta.url(), "--tls", &admin, change]);
    assert_eq!(second.order("tea", 1), r#"200 {"total":270,"left":7}"#);
    let stock = r#"200 {"coffee":{"price":450,"left":5},"tea":{"price":300,"left":7}}"#;
    assert_eq!(first.request("GET /stock", ""), stock);

    alpha.process.kill();
    dself_tests::eventually("the shop reports it", || first.order("tea", 1) == "503 unreachable");
}

#[test]
fn the_manual_shows_the_quickstart_as_it_is() {
    let read = |path| std::fs::read_to_string(repository().join(path)).unwrap();
    let program = read("client/examples/quickstart.rs");
    assert!(program.lines().count() < 30);
    assert!(read("docs/embedding.md").contains(program.split_once("\n\n").unwrap().1));
}
