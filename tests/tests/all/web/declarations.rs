//! Routes follow their files, through applies, undos, restarts, moves and releases.

use std::sync::atomic::{AtomicBool, Ordering};

use dself_tests::{Node, Process, dself, eventually, fails, succeeds};

use super::Site;

fn routes(slots: &str) -> String {
    format!("api <- (| {slots} |)")
}

#[test]
fn a_route_follows_its_text_and_an_undo_and_outlasts_a_restart() {
    let mut site = Site::start(
        &routes("a = web get: '/a' Do: [1]. b = web get: '/b' Do: [2]"),
        &["--data", "$FOLDER/data"],
    );
    site.apply(&routes("a = web get: '/a' Do: [10]. c = (web get: '/c' Do: [3]) allowAnyone"));
    for _ in 0..2 {
        assert_eq!((site.read("/a"), site.port.get("/b").0, site.read("/c")), ("10".into(), 404, "3".into()));
        site.restart();
    }
    succeeds(&["undo", "--node", &site.node.url()]);
    assert_eq!((site.read("/a"), site.read("/b"), site.port.get("/c").0), ("1".into(), "2".into(), 404));
    assert_eq!(site.evaluate("web routes"), "vector{route GET /a, route GET /b}");
}

#[test]
fn routes_may_change_places_in_one_apply_but_may_not_clash() {
    let site = Site::start(&routes("a = web get: '/a/{x}' Do: [1]. b = web get: '/b' Do: [2]"), &[]);
    let url = site.node.url();
    site.apply(&routes("a = web get: '/b' Do: [1]. renamed = web get: '/a/{y}' Do: [2]"));
    assert_eq!([site.read("/b"), site.read("/a/0")], ["1", "2"]);

    let clashing = routes(
        "a = web get: '/b' Do: [5]. renamed = web get: '/a/{y}' Do: [2]. more = web get: '/a/{z}' Do: [3]",
    );
    let file = site.folder.file("api.self", clashing);
    let words = ["conflict", "GET /a/{z} clashes with GET /a/{y}"];
    fails(&["apply", "--node", &url, "--dry-run", &file], &words);
    fails(&["apply", "--node", &url, &file], &words);
    fails(&["eval", "--node", &url, "web get: '/a/{z}' Do: [3]"], &words);
    assert_eq!([site.read("/b"), site.read("/a/0")], ["1", "2"]);

    succeeds(&["undo", "--node", &url]);
    assert_eq!([site.read("/b"), site.read("/a/0")], ["2", "1"]);
}

#[test]
fn a_route_with_no_name_follows_its_file_too() {
    let site = Site::start("web get: '/a' Do: [1]\nweb get: '/b' Do: [2]", &[]);
    site.apply("(web get: '/a' Do: [10]) allowAnyone");
    assert_eq!((site.read("/a"), site.port.get("/b").0), ("10".into(), 404));
}

#[test]
fn an_undo_that_would_make_a_clash_changes_nothing() {
    let site = Site::start(&routes("a = web get: '/a' Do: [1]"), &[]);
    site.apply(&routes("a = web get: '/b' Do: [1]"));
    site.evaluate("web get: '/a' Do: [2]");
    fails(&["undo", "--node", &site.node.url()], &["clashes"]);
    assert_eq!([site.read("/a"), site.read("/b")], ["2", "1"]);
}

#[test]
fn a_route_that_was_dropped_comes_back_with_the_next_apply() {
    let source = routes("a = web get: '/a' Do: [1]");
    let site = Site::start(&source, &[]);
    site.evaluate("api a drop");
    assert_eq!(site.port.get("/a").0, 404);
    site.apply(&source);
    assert_eq!(site.read("/a"), "1");
}

#[test]
fn no_request_is_lost_while_its_route_is_replaced() {
    let version = |number: u32| routes(&format!("v{number} = web get: '/' Do: [{number}]"));
    let (site, is_over) = (Site::start(&version(0), &[]), AtomicBool::new(false));
    let port = site.port.clone();
    std::thread::scope(|scope| {
        let asker = scope.spawn(|| {
            let mut answers = Vec::new();
            while !is_over.load(Ordering::Relaxed) && answers.len() < 10_000 {
                answers.push(port.get("/"));
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            answers
        });
        for number in 1..6 {
            site.apply(&version(number));
            assert_eq!(site.read("/"), number.to_string());
        }
        is_over.store(true, Ordering::Relaxed);
        let answers = asker.join().unwrap();
        assert!(answers.is_sorted() && answers.iter().all(|(status, _)| *status == 200), "{answers:?}");
    });
}

#[test]
fn a_route_stays_and_follows_its_file_when_the_objects_around_it_move() {
    let far = Node::start("far", &[]);
    let source = |step: u32| {
        format!(
            "desk <- (| parent* = traits clonable. count <- 0. add: n = (count: count + n. count).
                route = web post: '/' Do: [desk add: {step}] |)"
        )
    };
    let site = Site::start(&source(1), &["--connect", &format!("far={}", far.url())]);
    let post = |key: &str| site.port.ask("POST /", &[&format!("Idempotency-Key: {key}")], "").body;
    assert_eq!(post("a"), "1");
    site.evaluate("desk _DeepMoveTo: far. nil");
    assert_eq!([post("a"), post("b")], ["1", "2"]);
    site.apply(&source(10));
    assert_eq!([post("b"), post("c")], ["2", "12"]);
    assert_eq!(site.evaluate("web routes"), "vector{route POST /}");
}

#[test]
fn a_release_holds_requests_and_streams_back() {
    let (other, outside) = (Node::start("other", &[]), Node::start("outside", &[]));
    outside.console().value("isOpen <- false. _AddSlots: (| pass = ([isOpen] await) |). nil");
    other.console().value(&format!("_AddSlot: 'outside' ConnectedTo: '{}'. nil", outside.url()));
    let site = Site::start("", &[]);
    let table = |name, url| format!("nodes.{name} = {{ url = '{url}', apply = ['{name}.self'] }}\n");
    let project =
        site.folder.file("dself.toml", table("shop", site.node.url()) + &table("other", other.url()));
    let release = |version: u32, step: &str| {
        let own = routes(&format!(
            "both = web get: '/' Do: [{version} & other version]. own = web get: '/own' Do: [{version}]"
        ));
        site.folder.file("shop.self", own);
        site.folder.file("other.self", format!("_AddSlots: (| version = {version} |)\n{step}"));
        Process::start_merged(dself(&["apply", "--project", &project]))
    };
    assert!(release(1, "").wait().success());
    let mut stream = site.port.stream("/own", &[]);
    assert_eq!(stream.event().unwrap(), "data: 1");

    for (version, ending, kept) in [(2, "error: 'no'", 1), (3, "3", 3)] {
        outside.console().value("isOpen: false. nil");
        let mut command = release(version, &format!("['half way' printLine. outside pass. {ending}] value"));
        command.read_until("half way");
        let mut waiting = site.port.begin("GET /", &[], "");
        eventually("it waits", || {
            succeeds(&["status", "--node", &site.node.url()]).contains("1 requests wait")
        });
        outside.console().value("isOpen: true. nil");
        assert_eq!(command.wait().success(), version == kept);
        assert_eq!(waiting.reply().body, format!("[{kept},{kept}]"));
    }
    assert_eq!(stream.event().unwrap(), "data: 3");
}
