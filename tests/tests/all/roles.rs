//! What viewers and callers can and cannot do, with real certificates, on every way into a node.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fs;

use dself_client::workflows::Steering;
use dself_client::{Client, Error, ErrorKind, Native, Object, Printed, Tls, Value};
use dself_proto::v1::{self, answer::Outcome, frame, objects_client::ObjectsClient, question::Kind};
use dself_proto::{Link, Patience};
use dself_tests::{Folder, Http, Node, dself, eventually, fails, finish, succeeds};
use serde_json::json;

const SHOP: &str = "
    shop <- (| parent* = traits clonable. secret <- 'hush'.
        { 'Category: sales' { 'Access: caller'
            stock <- 9.
            buy: n = (stock: stock - n. thisCaller name, ' ', thisCaller role).
            echo: x = (x).
            ask: block = (block value: 2).
            fail = (error: 'sold out' Code: 'soldOut' Details: (| left = 0 |)).
            spin = ([true] whileTrue: []).
            wait = (process this sleep: 100000).
            next: key = ([stock: stock + 1. stock] once: key).
            item = ((| cost = 1. { 'Access: caller' price = 3 } |) _Clone).
            label = (| secret = 1. asPlainData = ('tea') |).
            items: n = ((vector copySize: n) mapBy: [item]).
            code = ('shop secret').
            block = ([secret]).
            guarded = ((| parent* = traits clonable |) copy withLock: [(sharedQueue copy add: 2) remove]).
            vault = (| gold <- 1 |) } }
        { 'Visibility: public' restock = (stock: 100) } |)
    _AddSlots: (| { 'Access: caller' theShop = (shop) } |)";

struct Site {
    folder: Folder,
    node: Node,
}

impl Site {
    fn start(flags: &[&str]) -> Self {
        let folder = Folder::default();
        let (tls, file) = (certify(&folder, "alpha", &[]), folder.file("shop.self", SHOP));
        let node = Node::start("alpha", &[&["--tls", &tls, "--load", &file], flags].concat());
        Self { folder, node }
    }

    fn certify(&self, role: &str, name: &str) -> String {
        certify(&self.folder, name, &["--role", role, "--name", name])
    }

    async fn client(&self, role: &str, name: &str) -> Client {
        let tls = Tls::from_folder(self.certify(role, name)).unwrap();
        Client::builder().tls(tls).connect(self.node.url()).await.unwrap()
    }

    async fn shop(&self, role: &str, name: &str) -> Object {
        self.client(role, name).await.lobby().get("theShop").await.unwrap()
    }

    fn eval(&self, source: &str) -> String {
        succeeds(&["eval", "--node", &self.node.url(), "--tls", &self.folder.path("alpha"), source])
    }

    async fn greet(&self, folder: &str, hello: v1::Hello) -> (Link, v1::Hello) {
        let (tls, time) = (Tls::from_folder(folder).unwrap(), std::time::Duration::from_secs(60));
        let patience = Patience { silence: time, takeover: time };
        let (mut link, _) = Link::search(&tls, &self.node.url().parse().unwrap(), patience).await.unwrap();
        let theirs = link.greet(hello).await.unwrap();
        (link, theirs)
    }
}

fn certify(folder: &Folder, name: &str, flags: &[&str]) -> String {
    succeeds(&[&["certs", &folder.path(name), "--authority", &folder.path("authority")], flags].concat());
    folder.path(name)
}

#[track_caller]
fn is_forbidden<T: Debug>(result: Result<T, Error>) {
    assert_eq!(result.as_ref().map_err(Error::kind).err(), Some(ErrorKind::Forbidden), "{result:?}");
}

#[track_caller]
fn is_over<T: Debug>(result: Result<T, Error>, limit: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.message().contains(limit), "{error:?}");
}

async fn ask(link: &mut Link, question: v1::Question) -> Outcome {
    link.sender().send(frame::Kind::Question(Box::new(v1::Question { id: 1, ..question }))).unwrap();
    loop {
        if let frame::Kind::Answer(answer) = link.receive_one().await.unwrap() {
            return answer.outcome.unwrap();
        }
    }
}

/// All that holds wherever the shop lives.
async fn only_public_slots_answer(shop: &Object) {
    assert_eq!(
        shop.send::<i64>("guarded", ()).await.unwrap(),
        2,
        "a method may lock what its caller may not"
    );
    assert_eq!(shop.send("buy:", 2).await, Ok("web caller".to_owned()));
    assert_eq!(shop.get("stock").await, Ok(7));
    for selector in ["secret", "restock", "missing", "copy", "printString", "_Clone", "theShop"] {
        is_forbidden(shop.perform::<()>(selector, vec![]).await);
    }
    is_forbidden(shop.set("stock", 0).await);
    is_forbidden(shop.get::<()>("code").get("eval").await);
    is_forbidden(shop.get::<()>("block").get("value").await);
    is_forbidden(shop.get::<()>("vault").get("gold").once("key").await);
    is_forbidden(shop.evaluate::<()>("secret").await);
    is_forbidden(shop.describe().await);

    assert_eq!(shop.fetch().await, Ok(json!({"stock": 7, "label": "tea", "vault": {}})));
    assert_eq!(shop.send("items:", 2).depth(5).await, Ok(json!([{"price": 3}, {"price": 3}])));
    assert_eq!(shop.fetch::<Printed>().await.unwrap().0, "an object");
    assert_eq!(shop.get::<Printed>("stock").await.unwrap().0, "7");
    let error = shop.get::<()>("fail").await.unwrap_err();
    assert_eq!((error.code(), error.excerpt(), error.trace()), (Some("soldOut"), None, &[][..]));
    assert_eq!(error.details::<serde_json::Value>().unwrap(), json!({"left": 0}));

    assert_eq!(shop.watch::<i64>("stock").await.unwrap().next().await.unwrap().unwrap().value, 7);
    is_forbidden(async { shop.watch::<Value>("secret").await?.next().await.unwrap() }.await);
    let mut items = shop.send::<serde_json::Value>("items:", 1).watch().await.unwrap();
    assert_eq!(items.next().await.unwrap().unwrap().value, json!([{"price": 3}]));
    let error = shop.watch::<()>("fail").await.unwrap().next().await.unwrap().unwrap_err();
    assert_eq!((error.code(), error.excerpt(), error.trace()), (Some("soldOut"), None, &[][..]));
    is_forbidden(shop.get::<()>("vault").get("gold").answering::<i64>().watch().await);
    assert_eq!(shop.send::<()>("buy:", 1).watch().await.unwrap_err().kind(), ErrorKind::NotAtomic);
    let guard = shop.lock().await.unwrap();
    assert_eq!(guard.with(shop).get("stock").await, Ok(7));
    guard.unlock().await.unwrap();
    is_forbidden(shop.get::<Object>("vault").await.unwrap().lock().await);

    let client = shop.client();
    assert_eq!(shop.send("ask:", client.callback(|n: i64| async move { Ok(n + 1) })).await, Ok(3));
    assert_eq!(shop.send("echo:", [BTreeMap::from([("a", 1)])]).await.map(|_: Value| ()), Ok(()));
    assert_eq!(shop.send("echo:", client.time(0)).await, Ok(json!("1970-01-01T00:00:00.000Z")));
    is_forbidden(shop.send::<()>("echo:", client.lobby_at("//127.0.0.1:1").unwrap()).await);
}

#[tokio::test]
async fn a_caller_uses_public_slots_and_nothing_else() {
    let mut site = Site::start(&[]);
    let shop = site.shop("caller", "web").await;
    only_public_slots_answer(&shop).await;
    is_forbidden(shop.client().lobby().get::<()>("shop").await);
    let logged = site.node.process.read_until("refused a request") + &site.node.process.read_until("\n");
    assert!(logged.contains("web"), "{logged}");
    assert_eq!(site.eval("shop buy: 1"), "'dself admin'");
    assert_eq!(succeeds(&["eval", "thisCaller name, thisCaller role"]), "'admin'");
}

#[tokio::test]
async fn the_rules_follow_a_caller_to_other_nodes_and_remote_parents() {
    let site = Site::start(&[]);
    let doors =
        "_AddSlots: (| heir = (| parent* <- nil |). { 'Access: caller' far = (alpha). theHeir = (heir) } |)
        heir parent: alpha shop";
    let (tls, file) = (certify(&site.folder, "beta", &[]), site.folder.file("doors.self", doors));
    let connection = format!("alpha={}", site.node.url());
    let beta = Node::start("beta", &["--tls", &tls, "--connect", &connection, "--load", &file]);
    let tls = Tls::from_folder(site.certify("caller", "web")).unwrap();
    let lobby = Client::builder().tls(tls).connect(beta.url()).await.unwrap().lobby();

    only_public_slots_answer(&lobby.get("far").get("theShop").await.unwrap()).await;
    is_forbidden(lobby.get::<()>("far").get("shop").await);
    is_forbidden(lobby.get::<()>("alpha").await);
    let heir: Object = lobby.get("theHeir").await.unwrap();
    assert_eq!(heir.send("buy:", 1).await, Ok("web caller".to_owned()));
    assert_eq!(heir.get("stock").await, Ok(6));
    is_forbidden(heir.get::<()>("secret").await);
    is_forbidden(heir.set("stock", 0).await);
    assert_eq!(heir.fetch().await, Ok(json!({})));
}

#[tokio::test]
async fn a_callers_workflow_stays_its_own_on_other_nodes_and_only_an_admin_steers_it() {
    let site = Site::start(&[]);
    let doors = "_AddSlots: (| { 'Access: caller'
        order: id = ([alpha shop buy: 1] forkWorkflowNamed: id).
        outcomeOf: id = ((workflows at: id) value) } |)
        [semaphore copy wait] forkWorkflowNamed: 'idle'";
    let (tls, file) = (certify(&site.folder, "beta", &[]), site.folder.file("doors.self", doors));
    let connection = format!("alpha={}", site.node.url());
    let beta = Node::start("beta", &["--tls", &tls, "--connect", &connection, "--load", &file]);
    let lobby_for = async |role| {
        let tls = Tls::from_folder(site.certify(role, role)).unwrap();
        Client::builder().tls(tls).connect(beta.url()).await.unwrap().lobby()
    };
    let (caller, viewer) = (lobby_for("caller").await, lobby_for("viewer").await);

    let workflow: Object = caller.send("order:", "tea").await.unwrap();
    assert_eq!(caller.send("outcomeOf:", "tea").await, Ok("caller caller".to_owned()));
    for selector in ["stack", "cancel", "frames"] {
        is_forbidden(workflow.get::<()>(selector).await);
    }
    is_forbidden(caller.survey_workflows().await);
    is_forbidden(caller.describe_workflow("idle").await);
    assert_eq!(viewer.survey_workflows().await.unwrap().groups[0].names, ["idle"]);
    assert_eq!(viewer.describe_workflow("idle").await.unwrap().wait, "semaphore");
    for lobby in [caller, viewer] {
        is_forbidden(lobby.steer_workflows(Steering::Cancel, Some("idle")).await);
    }
}

const VAULT: &str = "
    vault <- (| parent* = traits clonable. cost <- 4711. token <- 'hush'.
        cards = dictionary copyRemoveAll at: 'hush' Put: 4711.
        loud = (| parent* = traits clonable. error: text = (resend.error: text). put = (error: 'meant') |).
        { 'Access: caller'
            share: n = (cost / n).
            card: name = (cards at: name).
            parse = (token parseJson).
            typo = (cost hush).
            coded = (error: 'meant' Code: cost).
            wrapped = (((list copyRemoveAll _AddSlots: (| error: text = (resend.error: text, '4711') |))) first).
            forked = ([cost / 0] fork value).
            again = ([cost / 0] onError: [| :e | e raise]).
            kept = ([cost: cost. cards at: token, '!'] once: 'kept').
            late = ([process this sleep: 100000] timeout: cost - 4710).
            ask: block = (block value).
            meant = (error: 'meant').
            meantInFork = ([error: 'meant'] fork value).
            meantAgain = ([[error: 'meant' Code: 'code'] atomically] onError: [| :e | e raise]).
            meantOnce = ([error: 'meant'] once: 'meant').
            meantLoudly = (loud put).
            service = (native fail).
            serviceWithCode = (native decline) } |)
    _AddSlots: (| native <- nil. { 'Access: caller' theVault = (vault) } |)";

#[tokio::test]
async fn a_caller_reads_only_the_messages_that_the_program_wrote() {
    let mut site = Site::start(&[]);
    site.eval(&format!("{VAULT}. 1"));
    let tls = certify(&site.folder, "beta", &[]);
    let doors =
        site.folder.file("doors.self", "_AddSlots: (| { 'Access: caller' theVault = (alpha vault) } |)");
    let connection = format!("alpha={}", site.node.url());
    let beta = Node::start("beta", &["--tls", &tls, "--connect", &connection, "--load", &doors]);
    let service = site.client("admin", "service").await;
    let failure = || Error::new(ErrorKind::User, "hush");
    let native = Native::new("a service")
        .method("fail", move || async move { Err::<(), _>(failure().with_details(4711)) })
        .method("decline", || async { Err::<(), _>(Error::new(ErrorKind::User, "meant").with_code("no")) });
    service.lobby().set("native", service.export(native)).await.unwrap();

    for url in [site.node.url(), beta.url()] {
        let tls = Tls::from_folder(site.certify("caller", "web")).unwrap();
        let client = Client::builder().tls(tls).connect(url).await.unwrap();
        let vault: Object = client.lobby().get("theVault").await.unwrap();
        let unary =
            ["parse", "typo", "coded", "wrapped", "forked", "again", "kept", "kept", "late", "service"];
        let calls = [vault.send::<()>("share:", 0), vault.send("share:", "x"), vault.send("card:", "bob")];
        for call in calls.into_iter().chain(unary.map(|selector| vault.get(selector))) {
            let error = call.await.unwrap_err();
            assert!(error.message().contains("not shown to a caller"), "{error:?}");
            assert_eq!((error.details(), error.excerpt(), error.trace()), (Ok(()), None, &[][..]));
        }
        assert_eq!(vault.get::<()>("late").await.unwrap_err().kind(), ErrorKind::Timeout);
        for selector in
            ["meant", "meantInFork", "meantAgain", "meantOnce", "meantOnce", "meantLoudly", "serviceWithCode"]
        {
            assert_eq!(vault.get::<()>(selector).await.unwrap_err().message(), "meant", "{selector}");
        }
        let own = client.callback(|| async { Err::<(), _>(Error::new(ErrorKind::User, "mine")) });
        assert_eq!(vault.send::<()>("ask:", own).await.unwrap_err().message(), "mine");
    }
    site.node.process.read_until("a caller's call failed");
    assert!(site.node.process.read_until("\n").contains("4711 / 0"));
    let seen_by_admin = service.lobby().evaluate::<()>("vault share: 0").await.unwrap_err();
    assert!(seen_by_admin.message().contains("4711"));
}

#[tokio::test]
async fn what_a_caller_starts_keeps_its_name_and_role_across_nodes_moves_and_restarts() {
    let data = Folder::default();
    let mut site = Site::start(&["--data", &data.path("data")]);
    let tls = certify(&site.folder, "beta", &[]);
    let beta = Node::start("beta", &["--tls", &tls, "--data", &data.path("beta")]);
    site.eval(&format!(
        "lobby _AddSlot: 'beta' ConnectedTo: '{}'.
        lobby _AddSlots: (| isOpen <- false. seen = dictionary copyRemoveAll.
            who = (| parent* = traits clonable. now = (thisCaller name, ' ', thisCaller role) |).
            rover = (| parent* = traits clonable. last. go = ([last: thisCaller name, thisNode name] every: 10) |) |).
        shop _AddSlots: (| note: how = (isOpen ifTrue: [seen at: how Put: who now]).
            {{ 'Access: caller' begin = (
                [note: 'every'. [note: 'nested'] after: 0. [note: 'fork'] fork] every: 10.
                [[note: 'supervised'. process this sleep: 10] loop] supervise. rover go. nil) }} |).
        who _MoveTo: beta. 1",
        beta.url()
    ));
    site.shop("caller", "web").await.get::<()>("begin").await.unwrap();
    site.eval("[shop note: 'own'] every: 10. rover _MoveTo: beta. 1");
    eventually("the reminder runs where it has moved", || site.eval("rover last") == "'webbeta'");
    site.node.restart();
    site.eval("isOpen: true. 1");
    eventually("each has run", || site.eval("seen size") == "5");
    for how in ["every", "nested", "fork", "supervised"] {
        assert_eq!(site.eval(&format!("seen at: '{how}'")), "'web caller'", "{how}");
    }
    assert_eq!(site.eval("seen at: 'own'"), "'dself admin'");
}

#[tokio::test]
async fn a_viewer_looks_and_does_not_touch() {
    let site = Site::start(&[]);
    let (url, tls) = (site.node.url(), site.certify("viewer", "ops"));
    let lobby = site.client("viewer", "ops").await.lobby();
    assert!(lobby.describe().await.unwrap().slots.iter().any(|slot| slot.name == "shop"));
    let mut watch = lobby.watch_to_depth::<Object>("shop", 0).await.unwrap();
    let shop = watch.next().await.unwrap().unwrap().value;
    assert_eq!(shop.watch::<String>("secret").await.unwrap().next().await.unwrap().unwrap().value, "hush");
    let mut echoes = shop.send::<i64>("echo:", 4).watch().await.unwrap();
    assert_eq!(echoes.next().await.unwrap().unwrap().value, 4);
    is_forbidden(shop.watch::<()>("restock").await);
    is_forbidden(shop.send::<()>("stock:", 0).watch().await);
    is_forbidden(shop.get::<()>("stock").await);
    is_forbidden(shop.fetch::<Value>().await);
    is_forbidden(shop.lock().await);
    assert!(succeeds(&["status", "--node", &url, "--tls", &tls]).contains("certificate good until"));
    succeeds(&[
        "eval",
        "--node",
        &url,
        "--tls",
        &site.certify("admin", "ada"),
        "shop _AddSlots: (| m = (1) |)",
    ]);
    assert!(succeeds(&["history", "--node", &url, "--tls", &tls]).contains("ada"));
    assert!(succeeds(&["export", "--node", &url, "--tls", &tls]).contains("restock"));
    fails(&["inspector", "--node", &url, "--tls", &tls], &["error (forbidden)"]);
    fails(&["undo", "--node", &url, "--tls", &tls], &["may not give that order"]);
    fails(&["eval", "--node", &url, "--tls", &tls, "3"], &["error (forbidden)", "ops is a viewer"]);
    fails(
        &["backup", "--node", &url, "--tls", &tls, &site.folder.path("copy")],
        &["(forbidden)", "may not take a backup"],
    );
}

#[tokio::test]
async fn the_unary_service_keeps_bearers_apart() {
    let site = Site::start(&[]);
    let dial = async |role, name| {
        let tls = Tls::from_folder(site.certify(role, name)).unwrap();
        ObjectsClient::new(dself_proto::channel(&tls, &site.node.url().parse().unwrap()).await.unwrap())
    };
    let (mut web, mut admin) = (dial("caller", "web").await, dial("admin", "root").await);
    let send = |selectors: &[&str]| {
        let messages = selectors.iter().map(|&it| v1::Invocation { selector: it.into(), arguments: vec![] });
        v1::SendRequest { messages: messages.collect(), ..Default::default() }
    };
    web.send(send(&["theShop", "stock"])).await.unwrap();
    assert_eq!(
        web.send(send(&["theShop", "secret"])).await.unwrap_err().code(),
        tonic::Code::PermissionDenied
    );
    let evaluate = v1::EvaluateRequest { source: "3".into(), ..Default::default() };
    assert_eq!(web.evaluate(evaluate).await.unwrap_err().code(), tonic::Code::PermissionDenied);
    let lock = admin.lock(v1::LockRequest::default()).await.unwrap().into_inner().lock;
    web.unlock(v1::UnlockRequest { lock: lock.clone() }).await.unwrap_err();
    admin.unlock(v1::UnlockRequest { lock }).await.unwrap();
}

#[tokio::test]
async fn nothing_that_a_caller_says_of_itself_counts() {
    let data = Folder::default();
    let mut site = Site::start(&["--data", &data.path("data")]);
    let (web, root) = (site.certify("caller", "web"), site.certify("admin", "root"));
    let hello = |low, is_node| v1::Hello { id: Some(v1::Id { high: 0, low }), is_node, ..Default::default() };
    let (mut admin, node) = site.greet(&root, hello(1, false)).await;
    for (hello, why) in [(hello(2, true), "link as a node"), (hello(1, false), "another's session")] {
        let refusal = site.greet(&web, hello).await.0.receive_one().await.unwrap_err();
        assert!(refusal.to_string().contains(why), "{refusal}");
    }

    let lobby = v1::Reference::lobby(node.id.unwrap());
    let question = |kind| v1::Question { target: Some(lobby.into()), kind: Some(kind), ..Default::default() };
    let Outcome::Value(token) = ask(&mut admin, question(Kind::Lock(Default::default()))).await else {
        panic!()
    };
    let (mut caller, _) = site.greet(&web, hello(3, false)).await;
    let send = |selector: &str| {
        let messages = vec![v1::Message { selector: selector.into(), ..Default::default() }];
        question(Kind::Run(v1::Run { messages, ..Default::default() }))
    };
    let Some(v1::datum::Kind::Integer(entry)) = token.root.clone().and_then(|it| it.kind) else { panic!() };
    let claims = vec![v1::Claim { object: Some(lobby), entry: entry as u64, first: None }];
    let bearer = Some(v1::Bearer { name: "root".into(), role: "admin".into() });
    for (question, kind) in [
        (v1::Question { bearer, ..send("shop") }, "forbidden"),
        (question(Kind::Unlock(v1::Unlock { key: token.root })), "forbidden"),
        (v1::Question { claims, ..send("theShop") }, "lockLost"),
    ] {
        let outcome = ask(&mut caller, question).await;
        assert!(matches!(&outcome, Outcome::Failure(it) if it.kind == kind), "{outcome:?}");
    }

    // Its own session it can resume, even after a restart.
    let Outcome::Value(shop) = ask(&mut caller, send("theShop")).await else { panic!() };
    site.node.restart();
    let (mut caller, _) = site.greet(&web, hello(3, false)).await;
    let outcome = ask(&mut caller, v1::Question { target: shop.root, ..send("stock") }).await;
    assert!(matches!(outcome, Outcome::Value(_)), "{outcome:?}");
}

#[tokio::test]
async fn a_caller_has_limits_and_keys_of_its_own() {
    let limits = [
        ("calls", "3"),
        ("steps", "200000"),
        ("message", "256KiB"),
        ("references", "20"),
        ("keys", "3"),
        ("locks", "1"),
    ];
    let flags = limits.map(|(limit, value)| format!("--max-caller-{limit}={value}"));
    let site = Site::start(&flags.each_ref().map(String::as_str));
    let (shop, again, other) = (
        site.shop("caller", "web").await,
        site.shop("caller", "web").await,
        site.shop("caller", "till").await,
    );

    is_over(shop.get::<()>("spin").await, "200000 steps");
    is_over(other.get::<()>("spin").once("outlasts").await, "200000 steps");
    is_over(shop.send::<()>("echo:", "x".repeat(300_000)).await, "limit");
    is_over(shop.send::<Vec<Object>>("items:", 30).await, "20 references");
    let guard = shop.lock().await.unwrap();
    is_over(again.client().lobby().lock().await, "1 locks");
    guard.unlock().await.unwrap();

    for (shop, next) in [(&shop, 10), (&again, 10), (&other, 11)] {
        assert_eq!(shop.send("next:", "a").await, Ok(next));
    }
    assert_eq!(shop.get("stock").once("b").await, Ok(11));
    assert_eq!(shop.get("code").once("b").await, Ok("shop secret".to_owned()));
    is_over(shop.send::<i64>("next:", "c").await, "3 keys");

    let mut watches = Vec::new();
    for _ in 0..3 {
        watches.push(shop.watch::<i64>("stock").await.unwrap());
    }
    is_over(again.get::<i64>("stock").await, "3 calls in flight");
    assert_eq!(other.get("stock").await, Ok(11));
}

#[tokio::test]
async fn a_revoked_certificate_is_shut_out_and_a_new_one_taken_up_without_a_restart() {
    let site = Site::start(&["--http", "127.0.0.1:0"]);
    let (shop, other) = (site.shop("caller", "web").await, site.shop("caller", "till").await);
    let waiting = tokio::spawn(shop.get::<()>("wait").into_future());
    tokio::task::yield_now().await;
    assert_eq!(shop.get("stock").await, Ok(9));
    let (folder, url) = (&site.folder, site.node.url());
    let call = |name| finish(dself(&["eval", "--node", &url, "--tls", &folder.path(name), "3"]), "").stderr;
    assert!(succeeds(&["certs", &folder.path("authority"), "--revoke", "web"]).contains("revoked 1"));
    fs::copy(folder.path("authority/crl.pem"), folder.path("alpha/crl.pem")).unwrap();
    assert_eq!(waiting.await.unwrap().unwrap_err().kind(), ErrorKind::OutcomeUnknown);
    assert!(call("web").contains("our certificate, which has been revoked"), "{}", call("web"));
    assert_eq!(other.get("stock").await, Ok(9));

    // A renewal keeps the role, and not the key that was lost.
    let lost = fs::read(folder.path("web/key.pem")).unwrap();
    certify(folder, "web", &[]);
    assert!(call("web").contains("web is a caller") && fs::read(folder.path("web/key.pem")).unwrap() != lost);

    let (http, metric) = (Http::of(&site.node), "certificate_expiry_timestamp_seconds");
    let before = http.metric(metric);
    certify(folder, "alpha", &["--days", "2000"]);
    eventually("the node has its new certificate", || http.metric(metric) > before + 1e8);
    // A certificate that cannot be used changes nothing.
    fs::write(folder.path("alpha/cert.pem"), "half written").unwrap();
    assert_eq!(other.get("stock").await, Ok(9));

    succeeds(&["certs", &folder.path("foreign")]);
    let waiting = tokio::spawn(other.get::<()>("wait").into_future());
    fs::copy(folder.path("foreign/ca.pem"), folder.path("alpha/ca.pem")).unwrap();
    assert!(waiting.await.unwrap().is_err());
}

#[test]
fn a_role_needs_a_name_and_a_folder_without_the_authority() {
    let folder = Folder::default();
    let (web, authority) = (folder.path("web"), folder.path("authority"));
    fails(&["certs", &web, "--role", "caller", "--name", "web"], &["could make itself an admin"]);
    fails(&["certs", &web, "--authority", &authority, "--role", "caller"], &["needs a --name"]);
    let said = succeeds(&["certs", &web, "--authority", &authority, "--role", "caller", "--name", "web"]);
    assert!(said.contains("for the caller web"));
    fails(&["certs", &authority, "--revoke", "nobody"], &["nobody is no certificate"]);
    assert!(succeeds(&["certs", &authority, "--revoke", &web]).contains("1 certificate of web"));
}

#[tokio::test]
async fn a_caller_watches_a_page_of_an_index() {
    let site = Site::start(&[]);
    site.eval(
        "items <- table copy. byPrice <- items indexOn: 'price'
        shop _AddSlots: (| { 'Access: caller' from: low = ((byPrice from: low) page: 5 After: nil) } |)",
    );
    let call = site.shop("caller", "web").await.send::<serde_json::Value>("from:", 2);
    let mut pages = call.copying_collections().watch().await.unwrap();
    site.eval("items add: shop item");
    for items in [json!([]), json!([{"price": 3}])] {
        assert_eq!(pages.next().await.unwrap().unwrap().value, json!({"items": items, "next": null}));
    }
}
