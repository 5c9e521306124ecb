//! What a handler gets, and what becomes of its answers and its errors.

use dself_tests::{Http, Node, eventually, fails, repository};
use serde_json::json;

use super::Site;

#[test]
fn the_manuals_example_answers_what_it_shows() {
    let page = std::fs::read_to_string(repository().join("docs/web.md")).unwrap();
    let site = Site::start(page.split("```").nth(1).unwrap().strip_prefix("self").unwrap(), &[]);
    for reply in [site.port.ask("POST /claims", &[], r#"{"amount": 40}"#).body, site.port.get("/claims/7").1]
    {
        assert!(page.contains(&format!("# {reply}\n")), "{reply}");
    }
    assert_eq!(site.port.stream("/count", &[]).event().unwrap(), "data: 1");
}

#[test]
fn a_workflow_keeps_its_request_and_its_caller_through_a_restart() {
    let mut site = Site::start(
        "isOpen <- false
        api <- web post: '/{id}' Do: [| :request |
            ([[isOpen] await. (request at: 'id') & request json & thisCaller role] forkWorkflowNamed: 'w') name]",
        &["--data", "$FOLDER/data"],
    );
    assert_eq!(site.port.ask("POST /7", &[], "[1]").body, r#""w""#);
    site.restart();
    assert_eq!(site.evaluate("isOpen: true. (workflows at: 'w') value asJson"), r#"'["7",[1],"caller"]'"#);
}

#[test]
fn a_request_goes_to_the_route_for_its_method_and_path() {
    let site = Site::start(
        "api <- (|
            root = web get: '/' Do: ['root'].
            one = web get: '/claims/{id}' Do: [| :request | request at: 'id'].
            new = web get: '/claims/new' Do: ['form'].
            note = web get: '/claims/{claim}/notes/{n}' Do: [| :request | (request at: 'claim'), '.', (request at: 'n')].
            batch = web post: '/claims/batch' Do: ['posted'].
            put = web put: '/claims/{id}' Do: [| :request | request method].
            patch = web patch: '/claims/{id}' Do: [| :request | request method].
            delete = web delete: '/claims/{id}' Do: [| :request | request path].
            city = web get: '/zürich' Do: [true] |)",
        &[],
    );
    for (path, body) in [
        ("/", r#""root""#),
        ("/claims/new", r#""form""#),
        ("/claims/batch", r#""batch""#),
        ("/claims/a%2Fb%20%C3%A9+", r#""a/b é+""#),
        ("/claims/new/notes/2?x", r#""new.2""#),
        ("/z%C3%BCrich", "true"),
    ] {
        assert_eq!(site.read(path), body);
    }
    for (method, body) in [("PUT", r#""PUT""#), ("PATCH", r#""PATCH""#), ("DELETE", r#""/claims/7""#)] {
        assert_eq!(site.port.ask(&format!("{method} /claims/7"), &[], "").body, body);
    }
    for path in ["/claims", "/claims/", "/claims/7/", "//"] {
        site.port.ask(&format!("GET {path}"), &[], "").problem(404);
    }
    site.port.ask("GET /claims/%FF", &[], "").problem(400);
    let refusal = site.port.ask("POST /claims/7", &[], "");
    refusal.problem(405);
    assert_eq!(refusal.header("allow"), Some("DELETE, GET, HEAD, PATCH, PUT"));

    let mut connection = site.port.begin("HEAD /", &["Connection: close"], "");
    assert_eq!((connection.head().header("content-length"), connection.drain()), (Some("6"), 0));
}

#[test]
fn a_request_has_its_query_its_headers_and_its_body_but_no_credentials() {
    let site = Site::start(
        "last <- nil
        api <- (|
            query = web get: '/query/{name}' Do: [| :request | request query: (request at: 'name')].
            header = web get: '/header/{name}' Do: [| :request | last: request. request header: (request at: 'name')].
            text = web post: '/text' Do: [| :request | request text].
            bytes = web post: '/bytes' Do: [| :request | request bytes asHex].
            json = web post: '/json' Do: [| :request | request json].
            exact = web post: '/exact' Do: [| :request | request jsonExactly].
            who = web get: '/who' Do: [| :request | thisCaller name & thisCaller role & request claims] |)",
        &["--data", "$FOLDER/data"],
    );
    for (name, value) in [("a", r#""x y&é""#), ("b", r#""""#), ("c", "null")] {
        assert_eq!(site.read(&format!("/query/{name}?a=x+y%26%C3%A9&b&a=2")), value);
    }
    let headers =
        ["X-Tag: é", "Authorization: Bearer hunter2", "x-tag: b:c", "Cookie: id=hunter2", "X-None:"];
    for (name, value) in [
        ("X-TAG", r#""é, b:c""#),
        ("x-none", r#""""#),
        ("tag", "null"),
        ("authorization", "null"),
        ("cookie", "null"),
    ] {
        assert_eq!(site.port.ask(&format!("GET /header/{name}"), &headers, "").body, value);
    }
    let stored = std::fs::read_dir(site.folder.path("data")).unwrap();
    let stored: Vec<u8> = stored.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    let has = |text: &str| stored.windows(text.len()).any(|it| it == text.as_bytes());
    assert!(has("x-none") && !has("hunter2"));

    let post = |path: &str, body: &[u8]| site.port.ask(&format!("POST {path}"), &[], body);
    assert_eq!(post("/text", "é\n".as_bytes()).body, r#""é\n""#);
    assert_eq!([post("/bytes", b"\xff\0").body, post("/bytes", b"a").body], [r#""ff00""#, r#""61""#]);
    assert_eq!(post("/json", "\u{feff}{\"a\": [1, null]}\r\n".as_bytes()).body, r#"{"a":[1,null]}"#);
    assert_eq!(post("/exact", b"19.90").body, "19.90");
    for (path, body, words) in
        [("/json", &b"{a"[..], "not JSON"), ("/json", b"", "not JSON"), ("/text", b"\xff", "UTF-8")]
    {
        assert!(post(path, body).problem(400)["detail"].as_str().unwrap().contains(words));
    }
    let chunked =
        site.port.ask("POST /text", &["Transfer-Encoding: chunked"], "1\r\na\r\n1\r\nb\r\n0\r\n\r\n");
    assert_eq!(chunked.body, r#""ab""#);
    assert_eq!(site.read("/who"), r#"["","caller",{}]"#);
}

#[test]
fn an_answer_leaves_as_a_callers_copy_wherever_it_lives() {
    let far = Node::start("far", &[]);
    let claim =
        "claim <- (| parent* = traits clonable. iban <- 'private'. { 'Access: caller' amount <- 4. next } |)";
    far.console().value(&format!("{claim}\n_AddSlots: (| created = (web reply: claim Status: 201) |). nil"));
    let site = Site::start(
        &format!(
            "{claim}
            shown <- (| parent* = traits clonable. iban <- 'private'. asPlainData = (list copy add: claim) |)
            bare <- (| iban <- 'private' |)
            api <- (|
                near = web get: '/near' Do: [(claim copy next: (dictionary copy at: 'a' Put: claim)) & shown & bare & '1.50' asDecimal].
                far = web get: '/far' Do: [claim copy next: (list copy add: lobby far claim)].
                created = web get: '/created' Do: [lobby far created].
                own = web get: '/own' Do: [claim asJson] |)"
        ),
        &["--connect", &format!("far={}", far.url())],
    );
    let plain = r#"{"amount":4,"next":null}"#;
    assert_eq!(site.read("/near"), format!(r#"[{{"amount":4,"next":{{"a":{plain}}}}},[{plain}],{{}},1.50]"#));
    assert_eq!(site.read("/far"), format!(r#"{{"amount":4,"next":[{plain}]}}"#));
    assert_eq!(site.port.get("/created"), (201, plain.into()));
    assert!(site.read("/own").contains("private"));
}

#[test]
fn a_reply_is_json_unless_its_author_says_otherwise() {
    let site = Site::start(
        "api <- (|
            text = web get: '/text' Do: ['<b>'].
            page = web get: '/page' Do: [(web reply: '<b>' Status: 200) header: 'Content-Type' Put: 'text/html'].
            bytes = web get: '/bytes' Do: [(web reply: 'ab' asByteVector Status: 200) header: 'Content-Type' Put: 'image/png'].
            none = web get: '/none' Do: [web reply: 'dropped' Status: 204].
            go = web get: '/go' Do: [| :request |
                (((web reply: nil Status: 303) header: 'Location' Put: '/') header: 'location' Put: (request query: 'to'))
                    header: 'Cache-Control' Put: 'max-age=5'] |)",
        &[],
    );
    let get = |path: &str| site.port.ask(&format!("GET {path}"), &[], "");
    for (path, kind, body) in [
        ("/text", Some("application/json"), r#""<b>""#),
        ("/page", Some("text/html"), "<b>"),
        ("/bytes", Some("image/png"), "ab"),
        ("/none", None, ""),
    ] {
        let reply = get(path);
        assert_eq!((reply.header("content-type"), reply.body.as_str()), (kind, body));
        assert_eq!(
            [reply.header("x-content-type-options"), reply.header("cache-control")],
            [Some("nosniff"), Some("no-store")]
        );
    }
    let reply = get("/go?to=/there");
    assert_eq!(
        (reply.status, reply.header("location"), reply.header("cache-control")),
        (303, Some("/there"), Some("max-age=5"))
    );
    let split = get("/go?to=/%0D%0ASet-Cookie:%20a=b");
    split.problem(500);
    assert_eq!(split.header("set-cookie"), None);

    for (source, words) in [
        ("(web reply: 1 Status: 200) header: 'A' Put: 'x\\ny'", "line break"),
        ("(web reply: 1 Status: 200) header: 'A: b' Put: 'x'", "cannot name a header"),
        ("(web reply: 1 Status: 200) header: 'Content-Length' Put: '1'", "up to the server"),
        ("web reply: 1 Status: 101", "from 200 to 599"),
        ("web get: 'claims' Do: [1]", "begins with /"),
        ("web get: '/claims/:id' Do: [1]", "whole {name}s"),
        ("web get: '/{a}.json' Do: [1]", "whole {name}s"),
        ("web get: '/{a}/{a}' Do: [1]", "{a} twice"),
        ("web get: '/a' Do: [| :a. :b | 1]", "the request or nothing"),
    ] {
        fails(&["eval", "--node", &site.node.url(), source], &[words]);
    }
}

#[test]
fn an_error_is_a_problem_that_shows_only_what_was_written_for_a_caller() {
    let site = Site::start(
        "row <- (| parent* = traits clonable. id <- 'private' |)
        rows <- table copy
        byId <- rows uniqueIndexOn: 'id'
        api <- (|
            coded = web get: '/coded/{code}' Do: [| :request |
                error: 'too \"much\"' Code: (request at: 'code') Details: (dictionary copy at: 'most' Put: '9.50' asDecimal)].
            plain = web get: '/plain' Do: [error: 'private'].
            bug = web get: '/bug' Do: [row id < 3].
            twice = web post: '/twice' Do: [rows add: row copy. rows add: row copy].
            spin = web get: '/spin' Do: [[] loop].
            away = web get: '/away' Do: [gone size] |)",
        &["--max-caller-steps", "100000", "--connect", "gone=//127.0.0.1:1/gone"],
    );
    let ask = |request: &str| site.port.ask(request, &[], "");
    assert_eq!(
        ask("GET /coded/overLimit").body,
        r#"{"title":"Bad Request","status":400,"detail":"too \"much\"","code":"overLimit","details":{"most":9.50}}"#
    );
    assert_eq!(ask("GET /coded/notFound").problem(404)["code"], "notFound");
    assert_eq!(ask("GET /coded/forbidden").problem(403)["code"], "forbidden");
    for request in ["GET /plain", "GET /bug"] {
        let mut problem = ask(request).problem(500);
        problem.as_object_mut().unwrap().remove("errorRecord");
        assert_eq!(problem, json!({"title": "Internal Server Error", "status": 500}));
    }
    assert_eq!(
        ask("POST /twice").problem(409),
        json!({"title": "Conflict", "status": 409, "kind": "conflict"})
    );
    assert_eq!(ask("GET /spin").problem(429)["kind"], "limit");
    assert_eq!(
        ask("GET /away").problem(503),
        json!({"title": "Service Unavailable", "status": 503, "kind": "unreachable"})
    );
}

#[test]
fn a_handler_that_may_change_things_outlasts_its_client_for_a_while() {
    let source = "stage <- 'idle'
        isOpen <- false
        api <- web post: '/' Do: [stage: 'begun'. [[isOpen] await. stage: 'done'] onReturn: [stage: stage, ', ended']]";
    for (grace, opening, end) in [("600", "isOpen: true", "'done, ended'"), ("0.01", "nil", "'begun, ended'")]
    {
        let site = Site::start(source, &["--web-grace", grace]);
        let connection = site.port.begin("POST /", &[], "");
        eventually("it has begun", || site.evaluate("stage") == "'begun'");
        drop(connection);
        site.port.ask("GET /", &[], "").problem(405);
        site.evaluate(opening);
        eventually("it has ended", || site.evaluate("stage") == end);
    }
}

#[test]
fn the_metrics_count_requests_by_route() {
    let site = Site::start(
        "one <- web get: '/claims/{n}' Do: [| :request | 6 / (request at: 'n') asInteger]",
        &Http::FLAGS,
    );
    for path in ["/claims/1", "/claims/2", "/claims/0", "/made/up"] {
        site.port.get(path);
    }
    let (http, _stream) = (Http::of(&site.node), site.port.stream("/claims/3", &[]));
    eventually("the failure is counted", || http.get("/metrics").1.contains(r#"status="500""#));
    let count = |route, status| {
        http.metric(&format!(r#"web_request_seconds_count{{route="{route}",status="{status}"}}"#))
    };
    assert_eq!(
        [count("GET /claims/{n}", 200), count("GET /claims/{n}", 500), count("none", 404)],
        [3.0, 1.0, 1.0]
    );
    assert_eq!(http.metric("web_streams"), 1.0);
}
