//! Live requests.

use dself_tests::{Http, eventually};

use super::Site;

const LIVE: [&str; 1] = ["Accept: text/event-stream"];
const SOURCE: &str = "count <- 0
    unread <- 0
    api <- (|
        half = web get: '/half' Do: [lobby count / 2].
        tag = web get: '/tag' Do: [| :request | (request header: 'Tag'), count printString].
        some = web get: '/some' Do: [count = 1 ifTrue: [error: 'none' Code: 'notFound']. count].
        lines = web get: '/lines' Do: [(web reply: 'a\\r\\n\\nevent: b\\rc' Status: 200) header: 'Content-Type' Put: 'text/plain'].
        large = web get: '/large' Do: [count & ('' copySize: 200000 FillingWith: 'x')].
        bump = web get: '/bump' Do: [count: count + 1] |)";

#[test]
fn a_stream_gets_each_answer_that_differs_and_follows_its_route() {
    let site = Site::start(SOURCE, &[]);
    let mut stream = site.port.stream("/half", &[]);
    assert_eq!(stream.event().unwrap(), "data: 0");
    for source in ["unread: 1. nil", "count: 1. nil", "count: 2. nil"] {
        site.evaluate(source);
    }
    assert_eq!(stream.event().unwrap(), "data: 1");
    assert_eq!(site.port.stream("/half", &[]).event().unwrap(), "data: 1");
    site.apply(&SOURCE.replace("/ 2", "* 5"));
    assert_eq!(stream.event().unwrap(), "data: 10");
    site.apply(&SOURCE.replace("/half", "/other"));
    assert!(stream.event().unwrap().starts_with("event: problem\ndata: {\"title\":\"Not Found\""));
    assert_eq!(stream.event(), None);
}

#[test]
fn streams_share_a_watch_only_if_they_ask_the_same() {
    let site = Site::start(SOURCE, &Http::FLAGS);
    let http = Http::of(&site.node);
    let idle = http.metric("processes");
    let mut streams =
        ["a", "a", "a", "b"].map(|tag| (tag, site.port.stream("/tag", &[&format!("Tag: {tag}")])));
    assert_eq!(http.metric("processes"), idle + 2.0);
    for count in 0..2 {
        site.evaluate(&format!("count: {count}. nil"));
        for (tag, stream) in &mut streams {
            assert_eq!(stream.event().unwrap(), format!("data: \"{tag}{count}\""));
        }
    }
    drop(streams);
    eventually("the watches end", || http.metric("processes") == idle && http.metric("web_streams") == 0.0);
}

#[test]
fn a_failure_is_the_reply_at_first_and_an_event_later() {
    let site = Site::start(SOURCE, &[]);
    let mut stream = site.port.stream("/some", &[]);
    assert_eq!(stream.event().unwrap(), "data: 0");
    site.evaluate("count: 1. nil");
    let event = stream.event().unwrap();
    assert!(
        event.starts_with("event: problem\ndata: {") && event.contains(r#""code":"notFound""#),
        "{event}"
    );
    for (path, status) in [("/some", 404), ("/nothing", 404), ("/bump", 500)] {
        site.port.ask(&format!("GET {path}"), &LIVE, "").problem(status);
    }
    assert_eq!(site.evaluate("count"), "1");
    site.evaluate("count: 2. nil");
    assert_eq!(stream.event().unwrap(), "data: 2");
}

#[test]
fn text_cannot_leave_the_data_of_its_event() {
    let site = Site::start(SOURCE, &[]);
    assert_eq!(site.port.stream("/lines", &[]).event().unwrap(), "data: a\ndata: \ndata: event: b\ndata: c");
    assert_eq!(site.port.ask("GET /half", &["Accept: text/event-stream;q=0, */*"], "").body, "0");
}

#[test]
fn a_slow_stream_misses_answers_but_gets_the_latest() {
    let site = Site::start(SOURCE, &["--web-timeout", "600"]);
    let (mut slow, mut quick) = (site.port.stream("/large", &[]), site.port.stream("/large", &[]));
    let mut console = site.node.console();
    for count in 0..=100 {
        console.value(&format!("count: {count}. nil"));
        assert!(quick.event().unwrap().starts_with(&format!("data: [{count},")));
    }
    let earlier =
        std::iter::repeat_with(|| slow.event().unwrap()).take_while(|it| !it.starts_with("data: [100,"));
    assert!(earlier.count() < 100);
}

#[test]
fn too_many_streams_are_refused_and_take_no_room_from_other_requests() {
    let site = Site::start(SOURCE, &["--max-web-streams", "2", "--max-caller-calls", "1"]);
    let (first, _second) = (site.port.stream("/half", &[]), site.port.stream("/some", &[]));
    assert!(
        site.port.ask("GET /half", &LIVE, "").problem(429)["detail"]
            .as_str()
            .unwrap()
            .contains("2 live requests")
    );
    assert_eq!(site.read("/half"), "0");
    drop(first);
    eventually("there is room", || site.port.begin("GET /half", &LIVE, "").head().status == 200);
}

#[test]
fn a_node_that_stops_answers_what_is_under_way_and_ends_its_streams() {
    let slow = "slow <- web post: '/' Do: [count: 2. process this sleep: 300. 'done']";
    let mut site = Site::start(&format!("{SOURCE}\n{slow}"), &[]);
    let mut stream = site.port.stream("/half", &[]);
    assert_eq!(stream.event().unwrap(), "data: 0");
    let mut under_way = site.port.begin("POST /", &[], "");
    assert_eq!(stream.event().unwrap(), "data: 1");
    site.node.process.terminate();
    assert_eq!(under_way.reply().body, r#""done""#);
    stream.drain();
    assert!(site.node.process.wait().success());
}
