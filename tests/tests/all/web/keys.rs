//! `Idempotency-Key`, and `once:` in handlers.

use dself_tests::eventually;

use super::Site;

const SOURCE: &str = "count <- 0
    isOpen <- true
    desk <- (| parent* = traits oddball.
        next = (count: count + 1. [isOpen] await. count).
        settle: request = ([next] once: (request header: 'X-Id')) |)
    api <- (|
        file = web post: '/claims/{desk}' Do: [web reply: desk next Status: 201].
        other = web post: '/other' Do: [desk next].
        read = web get: '/' Do: [desk next].
        decline = web post: '/decline' Do: [error: desk next printString Code: 'declined'].
        settle = web post: '/settle' Do: [| :request | desk settle: request].
        hook = (web post: '/hook' Do: [| :request |
            desk next.
            (request header: 'Signature') = 'raise' ifTrue: [error: 'forged' Code: 'forbidden'].
            web reply: count Status: ((request header: 'Signature') = 'good' ifTrue: [200] False: [401])]) allowAnyone |)";

#[test]
fn a_repeat_gets_the_first_reply_after_a_crash_and_an_edit_too() {
    let mut site = Site::start(SOURCE, &["--data", "$FOLDER/data"]);
    let post = |site: &Site, key: &str| {
        let reply = site.port.ask("POST /claims/a?q", &[&format!("Idempotency-Key: {key}")], "body");
        (reply.status, reply.body)
    };
    assert_eq!(post(&site, "k"), (201, "1".into()));
    site.restart();
    assert_eq!(post(&site, "\"k\""), (201, "1".into()));
    site.apply(&SOURCE.replace("{desk}", "{place}").replace("201", "202"));
    assert_eq!([post(&site, "k"), post(&site, "new")], [(201, "1".into()), (202, "2".into())]);
}

#[test]
fn a_key_is_of_one_route_and_one_request() {
    let site = Site::start(SOURCE, &[]);
    let ask = |request: &str, body: &str| site.port.ask(request, &["Idempotency-Key: k"], body);
    assert_eq!(ask("POST /claims/a?q", "body").body, "1");
    for (request, body) in
        [("POST /claims/b?q", "body"), ("POST /claims/a", "body"), ("POST /claims/a?q", "")]
    {
        assert!(ask(request, body).problem(409)["detail"].as_str().unwrap().contains("Idempotency-Key"));
    }
    assert_eq!([ask("POST /other", "").body, ask("GET /", "").body, ask("GET /", "").body], ["2", "3", "4"]);
    for _ in 0..2 {
        assert_eq!(ask("POST /decline", "").problem(400)["detail"], "5");
    }
    let long = format!("Idempotency-Key: {}", "k".repeat(1025));
    for headers in [&["Idempotency-Key:"][..], &[&long], &["Idempotency-Key: a", "Idempotency-Key: b"]] {
        site.port.ask("POST /other", headers, "").problem(400);
    }
    assert_eq!(site.evaluate("count"), "5");
}

#[test]
fn a_bug_that_changed_nothing_does_not_keep_its_key() {
    let source = "names <- dictionary copy
        api <- web post: '/' Do: [(web reply: 1 Status: 200) header: 'Name' Put: (names at: 'a')]";
    let site = Site::start(source, &[]);
    let ask = || site.port.ask("POST /", &["Idempotency-Key: k"], "");
    ask().problem(500);
    site.evaluate("names at: 'a' Put: 'café'. nil");
    assert_eq!(ask().body, "1");
}

#[test]
fn a_repeat_waits_for_the_first_even_if_its_client_has_left() {
    let site = Site::start(SOURCE, &["--web-grace", "0.001"]);
    site.evaluate("isOpen: false. nil");
    let first = site.port.begin("POST /other", &["Idempotency-Key: k"], "");
    eventually("it has begun", || site.evaluate("count") == "1");
    drop(first);
    let mut repeat = site.port.begin("POST /other", &["Idempotency-Key: k"], "");
    site.evaluate("process this sleep: 50. isOpen: true. nil");
    assert_eq!([repeat.reply().body, site.evaluate("count")], ["1", "1"]);
}

#[test]
fn a_stranger_cannot_take_the_key_of_a_webhook() {
    let site = Site::start(SOURCE, &[]);
    let begin = |signature: &str, body: &str| {
        site.port.begin("POST /hook", &["Idempotency-Key: k", &format!("Signature: {signature}")], body)
    };
    assert_eq!([begin("raise", "forged").reply().status, begin("bad", "paid").reply().status], [403, 401]);
    site.evaluate("isOpen: false. nil");
    let mut forged = begin("bad", "forged");
    eventually("it has begun", || site.evaluate("count") == "3");
    let mut good = begin("good", "paid");
    site.evaluate("isOpen: true. nil");
    assert_eq!((forged.reply().status, good.reply().body), (401, "4".into()));

    begin("bad", "forged").reply().problem(409);
    assert_eq!(begin("good", "paid").reply().body, "4");
}

#[test]
fn a_crash_under_a_key_is_remembered_unless_the_route_is_open_to_anyone() {
    let mut site = Site::start(SOURCE, &["--data", "$FOLDER/data"]);
    let (requests, headers) = (["POST /other", "POST /hook"], ["Idempotency-Key: k", "Signature: good"]);
    site.evaluate("isOpen: false. nil");
    let _under_way = requests.map(|request| site.port.begin(request, &headers, ""));
    eventually("they have begun", || site.evaluate("count") == "2");
    site.restart();
    site.evaluate("isOpen: true. nil");
    assert_eq!(requests.map(|request| site.port.ask(request, &headers, "").status), [500, 200]);
    assert_eq!(site.evaluate("count"), "3");
}

#[test]
fn an_answer_without_end_meets_a_callers_limit_under_a_key_too() {
    let source =
        "api <- web post: '/' Do: [| pair | 60 do: [pair: (vector copySize: 2 FillingWith: pair)]. pair]";
    let site = Site::start(source, &["--max-caller-steps", "200000"]);
    for headers in [&[][..], &["Idempotency-Key: k"]] {
        site.port.ask("POST /", headers, "").problem(429);
    }
}

#[test]
fn once_compares_the_paths_queries_and_bodies_of_requests() {
    let site = Site::start(SOURCE, &[]);
    let post = |request: &str, attempt: &str, body: &str| site.port.ask(request, &["X-Id: 7", attempt], body);
    assert_eq!(
        [post("POST /settle", "Try: 1", "a").body, post("POST /settle", "Try: 2", "a").body],
        ["1", "1"]
    );
    post("POST /settle", "Try: 1", "b").problem(409);
    post("POST /settle?q", "Try: 1", "a").problem(409);
}

#[test]
fn once_in_a_handler_itself_is_of_that_route_and_compares_requests() {
    let handler = "[| :request | [count: count + request text size. count] once: (request header: 'X-Id')]";
    let source = format!(
        "count <- 0\napi <- (| a = web post: '/a' Do: {handler}. b = web post: '/b' Do: {handler} |)"
    );
    let site = Site::start(&source, &[]);
    let post = |request: &str, body: &str| site.port.ask(request, &["X-Id: 7"], body);
    assert_eq!(
        [post("POST /a", "x").body, post("POST /a", "x").body, post("POST /b", "x").body],
        ["1", "1", "2"]
    );
    post("POST /a", "y").problem(409);
}
