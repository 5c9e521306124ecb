//! The inspector as its page sees it, over HTTP and a WebSocket. `tests/browser` tests the page itself.

use std::io::{Read, Write};
use std::net::TcpStream;

use dself_tests::{Node, PATIENCE, Process, dself, eventually, files};
use serde_json::{Value, json};
use tungstenite::client::ClientRequestBuilder;
use tungstenite::{Error, Message, WebSocket};

struct Site {
    address: String,
    secret: String,
}

impl Site {
    fn at(url: &str) -> Self {
        let (address, secret) = url.trim_start_matches("http://").split_once("/#secret=").expect("a secret");
        Self { address: address.into(), secret: secret.into() }
    }

    fn start(flags: &[&str]) -> (Node, Self) {
        let (node, url) = Node::start_inspected("alpha", flags);
        (node, Self::at(&url))
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).expect("the HTTP port is open");
        stream.set_read_timeout(Some(PATIENCE)).expect("a timeout");
        stream
    }

    /// The whole response.
    fn get(&self, path: &str, host: &str) -> String {
        let (mut stream, mut response) = (self.connect(), String::new());
        write!(stream, "GET {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n")
            .expect("it is sent");
        stream.read_to_string(&mut response).expect("a response");
        response
    }

    /// A page, or the status of the refusal.
    fn try_page(&self, host: &str, origin: Option<&str>, secret: Option<&str>) -> Result<Page, u16> {
        let url = format!("ws://{host}/inspector/link").parse().expect("a URL");
        let mut request = ClientRequestBuilder::new(url).with_sub_protocol("dself.inspector");
        if let Some(secret) = secret {
            request = request.with_sub_protocol(format!("secret.{secret}"));
        }
        if let Some(origin) = origin {
            request = request.with_header("Origin", origin);
        }
        match tungstenite::client(request, self.connect()) {
            Ok((socket, _)) => Ok(Page::greeted(socket)),
            Err(tungstenite::HandshakeError::Failure(Error::Http(refusal))) => Err(refusal.status().as_u16()),
            Err(error) => panic!("{error}"),
        }
    }

    fn try_own_page(&self) -> Result<Page, u16> {
        self.try_page(&self.address, Some(&format!("http://{}", self.address)), Some(&self.secret))
    }

    fn page(&self) -> Page {
        self.try_own_page().expect("the page is let in")
    }
}

struct Page {
    socket: WebSocket<TcpStream>,
    lobby: Value,
    received: u64,
    output: String,
}

impl Page {
    fn greeted(socket: WebSocket<TcpStream>) -> Self {
        let mut page = Self { socket, lobby: Value::Null, received: 0, output: String::new() };
        page.lobby = format!("{}/0", page.read()["id"].as_str().expect("the node's id")).into();
        page
    }

    fn send(&mut self, request: Value) {
        self.socket.send(Message::text(request.to_string())).expect("it is sent");
    }

    fn read(&mut self) -> Value {
        loop {
            if let Message::Text(text) = self.socket.read().expect("a message") {
                self.received += 1;
                return serde_json::from_str(&text).expect("JSON");
            }
        }
    }

    /// The next result or failure.
    fn outcome(&mut self) -> Value {
        loop {
            let mut message = self.read();
            match message["tell"].as_str() {
                Some("answer") => return message["result"].take(),
                Some("failure") => return message["failure"].take(),
                _ => self.output += message["text"].as_str().unwrap_or_default(),
            }
        }
    }

    fn ask(&mut self, kind: &str, target: &Value, mut request: Value) -> Value {
        (request["ask"], request["id"], request["target"]) = (kind.into(), 1.into(), target.clone());
        self.send(request);
        self.outcome()
    }

    fn begin(&mut self, source: &str) {
        self.send(json!({ "ask": "evaluate", "id": 1, "target": self.lobby, "source": source }));
    }

    fn evaluate(&mut self, source: &str) -> Value {
        self.begin(source);
        self.outcome()
    }

    fn object(&mut self, source: &str) -> Value {
        let result = self.evaluate(source);
        assert!(result["target"].is_string(), "{source} gave {result}");
        result["target"].clone()
    }

    fn describe(&mut self, target: &Value, first: u64) -> Value {
        self.ask("describe", target, json!({ "first": first, "count": 1_000_000 }))
    }

    fn define(&mut self, target: &Value, source: &str, annotation: &Value) -> Value {
        self.ask("define", target, json!({ "source": source, "annotation": annotation }))
    }

    fn status(&mut self) -> Value {
        self.ask("status", &self.lobby.clone(), json!({}))
    }
}

#[test]
fn a_cluster_prints_an_address_that_works() {
    let mut cluster = Process::start_merged(dself(&["cluster"]));
    cluster.read_until("inspector at ");
    let mut page = Site::at(&cluster.read_until("\n")).page();
    assert_eq!(page.evaluate("gamma _NodeName")["label"], "'gamma'");
    assert_eq!(page.status()["peers"].as_array().map(Vec::len), Some(2));
}

#[test]
fn only_the_right_secret_host_and_origin_open_a_link() {
    let (_node, site) = Site::start(&[]);
    let (host, secret) = (site.address.as_str(), site.secret.as_str());
    let origin = format!("http://{host}");
    let refusal = |host, origin, secret| site.try_page(host, origin, secret).err();

    let (_other, other) = Site::start(&[]);
    let longer = format!("{secret}0");
    for wrong in [None, Some(""), Some(&secret[..31]), Some(&longer), Some(&other.secret)] {
        assert_eq!(refusal(host, Some(&origin), wrong), Some(403), "{wrong:?}");
    }
    let neighbour = format!("http://{}", other.address);
    for wrong in [None, Some("null"), Some("http://site.invalid"), Some(&neighbour)] {
        assert_eq!(refusal(host, wrong, Some(secret)), Some(403), "{wrong:?}");
    }
    // These names are only written in headers: every connection goes to the node's own port.
    assert_eq!(refusal("rebound.invalid", Some("http://rebound.invalid"), Some(secret)), Some(403));
    assert_eq!(refusal("localhost:8080", Some("http://localhost:8080"), Some(secret)), None);
    assert_eq!(refusal(host, Some(&origin), Some(secret)), None);

    for wrong in ["rebound.invalid", "localhost.invalid", "127.0.0.1.invalid"] {
        assert!(site.get("/", wrong).starts_with("HTTP/1.1 403"), "{wrong}");
    }
    assert!(
        site.get("/livez", "alpha.invalid").starts_with("HTTP/1.1 200"),
        "probes need no particular Host"
    );
}

#[test]
fn the_secret_is_in_no_log() {
    let mut node = Node::start("alpha", &["--http", "127.0.0.1:0", "--log", "debug"]);
    let site = Site::at(&node.inspector_url());
    site.page().evaluate("3 + 4");
    node.console().value("[('the', ' end') printLine] after: 0. 1");
    let log = node.first_words.clone() + &node.process.read_until("the end");
    assert!(log.contains("dself inspector") && !log.contains(&site.secret), "{log}");
    dself_tests::fails(
        &["inspector", "--node", &Node::start("beta", &[]).url()],
        &["no inspector", "--http"],
    );
}

#[test]
fn beyond_loopback_it_is_served_only_by_an_insecure_node() {
    let mut insecure = Node::start("alpha", &["--http", "0.0.0.0:0", "--insecure"]);
    let site = Site::at(&insecure.inspector_url());
    assert_eq!(site.page().evaluate("3 + 4")["label"], "7");
    drop(insecure);

    let mut node = Node::start("alpha", &["--http", &site.address.replace("127.0.0.1", "0.0.0.0")]);
    node.process.read_until("no inspector");
    assert!(site.get("/", &site.address).starts_with("HTTP/1.1 404"));
    assert_eq!(site.try_own_page().err(), Some(404));
}

#[test]
fn every_asset_is_served_under_the_policy_and_without_the_secret() {
    let (_node, site) = Site::start(&[]);
    let assets =
        ["js", "css", "svg"].into_iter().flat_map(|kind| files("node/src/services/inspector/assets", kind));
    let paths = assets.map(|file| format!("/inspector/{}", file.file_name().expect("a name").display()));
    for path in paths.chain(["/".into()]) {
        let response = site.get(&path, &site.address);
        assert!(response.starts_with("HTTP/1.1 200"), "{path}");
        assert!(
            response.contains("content-security-policy: default-src 'none'; script-src 'self';"),
            "{path}"
        );
        assert!(!response.contains(&site.secret), "{path}");
        assert!(!response.replace("http://www.w3.org/2000/svg", "").contains("http://"), "{path}");
        assert!(!response.contains("https://") && !response.contains("innerHTML"), "{path}");
    }
    assert!(site.get("/inspector/..%2Fmod.rs", &site.address).starts_with("HTTP/1.1 404"));
}

#[test]
fn editing_a_remote_parent_changes_the_heir_and_a_mistake_changes_nothing() {
    let beta = Node::start("beta", &[]);
    beta.console().value("shared <- (| parent* = traits clonable. greet: name = ('hello ', name) |)");
    let (_alpha, site) = Site::start(&["--connect", &format!("beta={}", beta.url())]);
    let mut page = site.page();
    let heir = page.object("heir <- (| parent* = beta shared |)");
    let parent = page.describe(&heir, 0)["slots"][0]["value"]["target"].clone();
    let description = page.describe(&parent, 0);
    assert_eq!(description["node"], "beta");
    assert_eq!(description["slots"][1]["source"], "greet: name = ('hello ', name)");

    let greet =
        |page: &mut Page| page.ask("evaluate", &heir, json!({ "source": "greet: 'you'" }))["label"].take();
    assert_eq!(greet(&mut page), "'hello you'");
    let mistake = page.define(&parent, "greet: name = (\n3 + 4 * 7)", &"".into());
    assert_eq!(mistake["kind"], "syntax");
    assert!(mistake["excerpt"].as_str().is_some_and(|it| it.starts_with("inspector:2:")), "{mistake}");
    assert_eq!(greet(&mut page), "'hello you'");
    assert_eq!(page.define(&parent, "greet: name = ('goodbye ', name)", &"".into()), Value::Null);
    assert_eq!(greet(&mut page), "'goodbye you'");
}

#[test]
fn text_stays_text() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    let object =
        page.object(r#"(| note = '<script>"\\\' |) é</script>\n'. { 'it\'s \\ \n|) }' m = (1 + 1) } |)"#);
    let before = page.describe(&object, 0);
    assert_eq!(before["slots"][0]["value"]["text"], "<script>\"\\' |) é</script>\n");

    let annotation = &before["slots"][1]["annotation"];
    assert_eq!(annotation, "it's \\ \n|) }");
    assert_eq!(page.define(&object, "m = (2 + 2)", annotation), Value::Null);
    let after = page.describe(&object, 0);
    assert_eq!(after["slots"][1]["source"], "m = (2 + 2)");
    assert_eq!(&after["slots"][1]["annotation"], annotation);
}

#[test]
fn large_things_come_a_page_at_a_time() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    let vector = page.object("v <- vector copySize: 100000. v size do: [| :i | v at: i Put: i * 2]. v");
    for (first, count) in [(0, 100), (70_000, 100), (99_990, 10), (100_000, 0), (u64::MAX, 0)] {
        let description = page.describe(&vector, first);
        assert_eq!(description["elementCount"], 100_000);
        let elements = description["elements"].as_array().expect("elements").iter();
        let expected = (0..count).map(|offset| ((first + offset) * 2).to_string());
        assert_eq!(elements.map(|it| it["label"].clone()).collect::<Value>(), expected.collect::<Value>());
    }
    let long = page.evaluate("s <- 'ab'. 20 do: [s: s, s]. s");
    assert!(long["label"].as_str().is_some_and(|it| it.starts_with("'abab") && it.len() < 11_000));
}

#[test]
fn looking_runs_no_code_and_a_result_that_cannot_print_can_be_opened() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    let object = page.object("runs <- 0. (| parent* = lobby. printString = (runs: runs + 1. error: 'no') |)");
    assert_eq!(page.describe(&object, 0)["slotCount"], 2);
    assert_eq!(page.evaluate("runs")["label"], "1");
}

#[test]
fn output_comes_before_the_result_and_work_can_be_cancelled() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    assert_eq!(page.evaluate("30000 do: ['0123456789' print]. 7")["label"], "7");
    assert_eq!(page.output.len(), 300_000);
    page.begin("'begun' print. [] loop");
    assert_eq!(page.read()["text"], "begun");
    page.send(json!({ "ask": "cancel", "id": 1 }));
    assert_eq!(page.outcome()["kind"], "cancelled");
}

#[test]
fn a_page_keeps_only_what_it_shows_or_has_yet_to_read() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    let [shown, dropped] = ["(| a = 1 |)", "(| b = 2 |)"].map(|source| page.object(source));
    let received = page.received;
    let unread = page.object("(| c = 3 |)");
    page.send(json!({ "ask": "keep", "targets": [shown], "received": received }));
    assert_eq!(page.describe(&shown, 0)["slotCount"], 1);
    assert_eq!(page.describe(&unread, 0)["slotCount"], 1);
    assert_eq!(page.describe(&dropped, 0)["kind"], "staleReference");
    assert_eq!(site.page().describe(&shown, 0)["kind"], "staleReference", "another page was not given it");
}

#[test]
fn a_page_that_goes_gives_up_its_locks_work_and_references() {
    let (node, site) = Site::start(&[]);
    let (mut leaver, mut stayer) = (site.page(), site.page());
    leaver.evaluate("account <- (). account _Lock: lobby");
    assert_eq!(leaver.evaluate("account _Lock: lobby")["kind"], "number", "a page is one chain");
    stayer.begin("account _Lock: lobby");
    assert_eq!(stayer.read()["tell"], "waiting");
    let lock = leaver.status()["locks"][0].take();
    assert_eq!((&lock["object"], &lock["waiters"][0]["node"]), (&"account".into(), &"alpha".into()));

    leaver.object("(| onlyHere = 1 |)");
    leaver.begin("[] loop");
    drop(leaver);
    assert_eq!(stayer.outcome()["kind"], "number");
    eventually("its process has ended", || stayer.status()["processCount"] == 0);
    drop(stayer);
    let mut console = node.console();
    eventually("the node has forgotten both pages", || !console.evaluate(":peers").contains("inspector"));
}

#[test]
fn bad_requests_and_limits_are_refused_by_name() {
    let (_node, site) = Site::start(&[]);
    let mut page = site.page();
    for bad in [json!(7), json!({ "ask": "dance" }), json!({ "ask": "status", "id": 1, "target": "lobby" })] {
        page.send(bad);
        assert!(page.outcome()["message"].as_str().is_some_and(|it| it.starts_with("bad request")));
    }

    let vector = page.object("(vector copySize: 20100) copyMappedBy: [| :each | () _Clone]");
    let refusal = (0..=200).map(|at| page.describe(&vector, at * 100)).find(|it| it["kind"] == "limit");
    assert!(refusal.is_some_and(|it| it["message"].to_string().contains("20000 references")));
    page.send(json!({ "ask": "keep", "targets": [], "received": page.received }));
    assert_eq!(page.evaluate("3 + 4")["label"], "7");

    (0..=256).for_each(|_| page.begin("semaphore copy wait"));
    assert!(page.outcome()["message"].to_string().contains("256 requests"));

    let others: Vec<_> = (1..32).map(|_| site.page()).collect();
    assert_eq!(site.try_own_page().err(), Some(503));
    drop(others);
    eventually("there is room again", || site.try_own_page().is_ok());
}
