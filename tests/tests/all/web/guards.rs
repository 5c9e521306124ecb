//! Limits, hosts and origins.

use dself_tests::{dself, eventually, finish};

use super::Site;

const SOURCE: &str = "count <- 0
    api <- (|
        read = web get: '/' Do: [count].
        write = web post: '/' Do: [| :request | count: count + 1. request bytes size].
        wait = web post: '/wait' Do: [count: count + 1. [count < 0] await].
        large = web get: '/large/{size}' Do: [| :request |
            (web reply: (byteVector copySize: (request at: 'size') asInteger) Status: 200) header: 'Content-Type' Put: 'a/b'] |)";

#[test]
fn what_is_over_a_limit_is_refused_before_any_handler_runs() {
    let site =
        Site::start(SOURCE, &["--max-web-body", "10B", "--max-web-head", "1KiB", "--max-web-reply", "1KiB"]);
    let long = "x".repeat(1025);
    site.port.ask("POST /", &["Content-Length: 11", "Expect: 100-continue"], "").problem(413);
    site.port.ask("POST /", &[], vec![0; 1 << 20]).problem(413);
    site.port.ask("POST /", &["Transfer-Encoding: chunked"], "6\r\n123456\r\n5\r\n12345\r\n").problem(413);
    site.port.ask("POST /", &["Transfer-Encoding: chunked"], "no\r\n").problem(400);
    site.port.ask("POST /", &[&format!("Note: {long}")], "").problem(431);
    site.port.ask(&format!("POST /?{long}"), &[], "").problem(414);
    assert_eq!(site.port.ask("POST /", &[&format!("Note: {}", long.repeat(200))], "").status, 431);
    assert_eq!(site.port.ask("not HTTP at all", &[], "").status, 400);
    assert_eq!(site.read("/"), "0");

    assert_eq!(site.port.ask("POST /", &[], "1234567890").body, "10");
    assert_eq!(site.read("/large/1024").len(), 1024);
    assert!(
        site.port.ask("GET /large/1025", &[], "").problem(500)["detail"]
            .as_str()
            .unwrap()
            .contains("1024 bytes")
    );
}

#[test]
fn a_client_that_sends_slowly_is_let_go() {
    let site = Site::start(SOURCE, &["--web-timeout", "1"]);
    let (mut silent, mut half_head) = (site.port.connect(), site.port.connect());
    half_head.write("GET / HTTP/1.1\r\nHo");
    site.port.ask("POST /", &["Content-Length: 5"], "12").problem(408);
    assert_eq!([silent.drain(), half_head.drain()], [0, 0]);
    assert_eq!(site.evaluate("count"), "0");
}

#[test]
fn a_client_that_does_not_read_keeps_its_buffer_only_for_a_while() {
    let site = Site::start(SOURCE, &["--web-timeout", "3", "--max-web-buffers", "20MB"]);
    let mut idle = site.port.begin("GET /large/16000000", &[], "");
    assert_eq!(idle.head().status, 200);
    eventually("its buffer is free", || site.port.begin("GET /large/5000000", &[], "").head().status == 200);
    assert!(idle.drain() < 16_000_000);
}

#[test]
fn large_bodies_share_a_bound_that_small_ones_are_outside() {
    let site = Site::start(SOURCE, &["--max-web-buffers", "100KB"]);
    let mut waiting = site.port.begin("POST /wait", &[], vec![0; 99_000]);
    eventually("it has begun", || site.read("/") == "1");
    site.port.ask("POST /", &[], vec![0; 50_000]).problem(503);
    site.port.ask("GET /large/50000", &[], "").problem(503);
    assert_eq!(site.port.ask("POST /", &[], vec![0; 5000]).body, "5000");
    site.evaluate("count: -1. nil");
    assert_eq!(waiting.reply().status, 200);
    assert_eq!(site.port.ask("POST /", &[], vec![0; 50_000]).body, "50000");
}

#[test]
fn connections_and_requests_in_flight_are_bounded() {
    let site = Site::start(
        SOURCE,
        &["--max-web-connections", "2", "--max-caller-calls", "1", "--web-timeout", "600"],
    );
    let _waiting = site.port.begin("POST /wait", &[], "");
    eventually("it has begun", || site.evaluate("count") == "1");
    let mut second = site.port.begin("GET /", &[], "");
    assert!(second.reply().problem(429)["detail"].as_str().unwrap().contains("1 calls in flight"));
    assert!(
        site.port.ask("GET /", &[], "").problem(503)["detail"].as_str().unwrap().contains("2 connections")
    );
    drop(second);
    eventually("there is room", || site.port.get("/").0 == 429);
}

#[test]
fn on_loopback_a_foreign_host_is_refused() {
    let site = Site::start(SOURCE, &["--web-origin", "https://app.example"]);
    for (host, status) in [
        ("localhost:1", 200),
        ("[::1]", 200),
        ("[::1]:80", 200),
        ("APP.example", 200),
        ("other.test", 403),
        ("localhost.other.test:80", 403),
        ("127.0.0.1.other.test", 403),
    ] {
        assert_eq!(site.port.ask("GET /", &[&format!("Host: {host}")], "").status, status, "{host}");
    }
    site.port.ask("GET http://other.test/", &[], "").problem(403);
    site.port.ask("GET /", &["Host: localhost", "Host: other.test"], "").problem(400);
}

#[test]
fn other_origins_are_refused_unless_they_are_listed() {
    let site = Site::start(SOURCE, &["--web-origin", "HTTPS://app.example:443/"]);
    let elsewhere = "Sec-Fetch-Site: cross-site";
    for headers in [
        &["Origin: http://app.example"][..],
        &["Origin: null"],
        &["Origin: http://127.0.0.1:1"],
        &[elsewhere],
    ] {
        for request in ["GET /", "POST /", "OPTIONS /"] {
            site.port.ask(request, headers, "").problem(403);
        }
    }
    assert_eq!(site.read("/"), "0");
    let own = format!("Origin: http://{}", site.port.address());
    for headers in [
        &[own.as_str()][..],
        &[elsewhere, "Sec-Fetch-Dest: document"],
        &[elsewhere, "Referer: https://app.example/a"],
    ] {
        let reply = site.port.ask("GET /", headers, "");
        assert_eq!(
            (reply.status, reply.header("access-control-allow-origin"), reply.header("vary")),
            (200, None, Some("origin"))
        );
    }

    let listed = "Origin: https://app.example";
    let asked =
        [listed, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: authorization"];
    let preflight = site.port.ask("OPTIONS /", &asked, "");
    let allowed =
        ["origin", "methods", "headers"].map(|it| preflight.header(&format!("access-control-allow-{it}")));
    assert_eq!(allowed, [Some("https://app.example"), Some("PUT"), Some("authorization")]);
    for (request, status) in [("POST /", 200), ("GET /nothing", 404)] {
        let reply = site.port.ask(request, &[listed], "");
        assert_eq!(
            (reply.status, reply.header("access-control-allow-origin")),
            (status, Some("https://app.example"))
        );
    }
}

#[test]
fn unsafe_settings_are_refused_at_the_start() {
    for (flags, words) in [
        (&["--web", "0.0.0.0:0"][..], "--insecure"),
        (&["--web", "127.0.0.1:0", "--web-origin", "*"], "is no origin"),
        (&["--web", "127.0.0.1:0", "--web-origin", "https://app.example/shop"], "is no origin"),
        (&["--web", "127.0.0.1:0", "--web-root", "no-such-folder"], "cannot use --web-root"),
        (&["--web-root", "."], "--web <"),
    ] {
        let finished =
            finish(dself(&[&["node", "--name", "shop", "--listen", "127.0.0.1:0"], flags].concat()), "");
        assert!(finished.status != Some(0) && finished.stderr.contains(words), "{flags:?}: {finished:?}");
    }
}
