//! Error records on a node: who leaves them, who may read them, and `dself errors`.

use dself_client::{Client, ErrorKind, Object, Tls, Value};
use dself_tests::{Folder, Node, eventually, fails, succeeds};

const SHOP: &str = "shop <- (| parent* = traits clonable. stock <- 9.
    { 'Access: caller'
        share: n = (| pin | pin: 4711. stock / n).
        perHead = (share: stock - 1).
        refuse = (error: 'sold out' Code: 'soldOut').
        ask: other = ([other share: 0] onError: [| :e | e kind]).
        pass: other = (other share: 0) } |)
_AddSlots: (| { 'Access: caller' theShop = (shop) } |)";

fn certify(folder: &Folder, role: &str, name: &str) -> String {
    let (path, authority) = (folder.path(name), folder.path("authority"));
    succeeds(&["certs", &path, "--authority", &authority, "--role", role, "--name", name]);
    path
}

fn start(folder: &Folder, name: &str, flags: &[&str]) -> Node {
    let (tls, file) = (certify(folder, "admin", name), folder.file("shop.self", SHOP));
    Node::start(name, &[&["--tls", &tls, "--load", &file], flags].concat())
}

async fn lobby(folder: &Folder, node: &Node, role: &str) -> Object {
    let tls = Tls::from_folder(certify(folder, role, &format!("the-{role}"))).unwrap();
    Client::builder().tls(tls).connect(node.url()).await.unwrap().lobby()
}

#[tokio::test]
async fn a_callers_bug_names_a_record_that_outlasts_a_crash_and_only_an_admin_reads() {
    let folder = Folder::default();
    let mut node = start(&folder, "alpha", &["--data", &folder.path("data")]);
    let shop: Object = lobby(&folder, &node, "caller").await.get("theShop").await.unwrap();
    assert_eq!(shop.get::<()>("refuse").await.unwrap_err().record(), None);
    assert_eq!(shop.get::<()>("stock").await.unwrap_err().record(), None);
    let error = shop.send::<()>("share:", 0).await.unwrap_err();
    assert!(error.record() == Some(1) && error.message().ends_with("error record 1"), "{error:?}");
    node.restart();

    let admin = lobby(&folder, &node, "admin").await;
    assert_eq!(admin.evaluate::<()>("1 / 0").await.unwrap_err().record(), None);
    let record = admin.error_record(1).await.unwrap();
    assert_eq!((&*record.origin, &*record.frames[0].receiver), ("a request of the-caller", "shop"));
    assert_eq!(admin.recorded_value(1, 0, Some("pin")).await.unwrap(), Value::Integer(4711));

    for role in ["viewer", "caller"] {
        let lobby = lobby(&folder, &node, role).await;
        assert_eq!(lobby.error_records().await.unwrap_err().kind(), ErrorKind::Forbidden);
        assert_eq!(lobby.error_record(1).await.unwrap_err().kind(), ErrorKind::Forbidden);
        assert_eq!(lobby.recorded_value(1, 0, None).await.unwrap_err().kind(), ErrorKind::Forbidden);
        assert_eq!(lobby.clear_error_records(None).await.unwrap_err().kind(), ErrorKind::Forbidden);
    }
    // A viewer can describe whatever it is led to, so the way must end at the record.
    admin
        .evaluate::<()>(
            "_AddSlots: (| sealed <- (errorRecords at: 1) frames. said <- (errorRecords at: 1) occurrence |)",
        )
        .await
        .unwrap();
    let slots = lobby(&folder, &node, "viewer").await.describe().await.unwrap().slots;
    for name in ["sealed", "said"] {
        let contents = slots.iter().find(|slot| slot.name == name).unwrap().contents.clone().unwrap();
        let Value::Object(sealed) = contents.value else { panic!("{name} is {contents:?}") };
        let description = sealed.describe().await.unwrap();
        assert_eq!((description.slot_count, description.element_count), (0, 0));
    }
}

#[tokio::test]
async fn a_live_query_is_recorded_when_it_fails() {
    let folder = Folder::default();
    let node = start(&folder, "alpha", &[]);
    let (caller, admin) = (lobby(&folder, &node, "caller").await, lobby(&folder, &node, "admin").await);
    let mut watch = caller.get::<Object>("theShop").await.unwrap().watch::<i64>("perHead").await.unwrap();
    assert_eq!(watch.next().await.unwrap().unwrap().value, 1);
    admin.evaluate::<()>("shop stock: 1").await.unwrap();
    assert_eq!(watch.next().await.unwrap().unwrap_err().record(), Some(1));
    assert_eq!(admin.error_record(1).await.unwrap().origin, "a live query of the-caller");
}

#[tokio::test]
async fn an_error_from_another_node_is_recorded_only_where_it_is_not_caught() {
    let folder = Folder::default();
    let beta = start(&folder, "beta", &[]);
    let alpha = start(&folder, "alpha", &["--connect", &format!("beta={}", beta.url())]);
    let (on_alpha, on_beta) = (lobby(&folder, &alpha, "admin").await, lobby(&folder, &beta, "admin").await);
    on_alpha.evaluate::<()>("_AddSlots: (| { 'Access: caller' far = (beta shop) } |)").await.unwrap();
    let caller = lobby(&folder, &alpha, "caller").await;
    let (shop, far): (Object, Object) =
        (caller.get("theShop").await.unwrap(), caller.get("far").await.unwrap());

    assert_eq!(shop.send::<String>("ask:", &far).await.unwrap(), "primitiveFailed");
    assert_eq!(shop.send::<()>("pass:", &far).await.unwrap_err().record(), Some(1));
    let record = on_alpha.error_record(1).await.unwrap();
    assert!(record.node == "beta" && record.frames[0].place.starts_with("pass: "), "{record:?}");
    assert_eq!((record.count, on_beta.error_records().await.unwrap().len()), (1, 0));
}

#[test]
fn the_command_lists_shows_and_clears_records() {
    let folder = Folder::default();
    let mut node =
        Node::start("alpha", &["--data", &folder.path("data"), "--load", &folder.file("shop.self", SHOP)]);
    let url = node.url();
    let errors = |more: &[&str]| succeeds(&[&["errors", "--node", &url], more].concat());
    assert_eq!(errors(&[]), "there are no error records");

    let mut console = node.console();
    console.evaluate("[[shop share: 0] fork value] onError: [nil]");
    console.evaluate(
        "50 do: [[shop share: 0] fork]. [error: 'a\\x1b[2Jb' Code: 'odd'] forkWorkflowNamed: 'w'. nil",
    );
    eventually("both are recorded", || errors(&[]).lines().count() == 3);
    node.process.terminate();
    node.process.wait();
    node.restart();

    let listing = errors(&[]);
    assert!(listing.starts_with("RECORD  COUNT  LAST (UTC)") && !listing.contains('\x1b'), "{listing}");
    let shown = errors(&["1"]);
    for part in [
        "Error record 1: 50 times from ",
        "in a fork",
        "division by zero",
        "self = shop",
        "n = 0",
        "pin = 4711",
    ] {
        assert!(shown.contains(part), "{part} is not in {shown}");
    }
    let json: serde_json::Value = serde_json::from_str(&errors(&["2", "--format", "json"])).unwrap();
    assert_eq!((&json["code"], &json["origin"]), (&"odd".into(), &"the workflow 'w'".into()));
    assert!(succeeds(&["status", "--node", &url]).contains("error records: 2"));

    errors(&["1", "--clear"]);
    fails(&["errors", "--node", &url, "1"], &["no error record 1", "cleared"]);
    fails(&["errors", "--node", &url, "9", "--clear"], &["no error record 9"]);
    errors(&["--clear"]);
    assert_eq!(errors(&[]), "there are no error records");
}
