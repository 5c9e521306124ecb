use std::sync::Arc;

use dself_tests::{Folder, Http, Node, Process, Reaction, Service, dself, eventually, fails, succeeds};
use rustls_pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::{ServerConfig, crypto};

use super::{assert_fails, lines, scripted, start_caller};

#[test]
fn a_request_carries_what_it_was_given_and_any_status_is_an_answer() {
    let service = Service::start(scripted);
    let (node, mut console) = start_caller(&service, &Http::FLAGS);
    console.value(
        "answer <- http post: url, '/422?X-Why=late' Json: (dictionary copy at: 'é' Put: 1) Key: 'k1'",
    );
    let seen = "(answer status & (answer header: 'x-WHY') & (answer header: 'other') & (answer json at: 'é')) asVector";
    assert_eq!(console.value(seen), "vector{422, 'late', nil, 1}");
    console.value("raw <- (byteVector copySize: 2) at: 0 Put: 255");
    console.value("answer: ((((http request: 'put' To: url, '/503') bytes: raw) header: 'X-N' Put: 7) send)");
    assert_eq!(console.value("answer bytes asHex"), "'ff00'");
    assert_fails(&mut console, "answer text", "user", "not text in 'utf-8'");
    assert_eq!(
        console.value("(http get: url, '/200/', 'a/b é?' asUrlComponent, '#part') text"),
        "'GET /200/a%2Fb%20%C3%A9%3F'"
    );

    let [post, put, get] = &service.received()[..] else { panic!("{:?}", lines(&service)) };
    assert_eq!(
        [post.header("idempotency-key"), post.header("content-type")],
        [Some("k1"), Some("application/json")]
    );
    assert_eq!((put.line.as_str(), put.header("x-n")), ("PUT /503", Some("7")));
    assert_eq!([get.header("content-type"), get.header("traceparent")], [None; 2]);
    assert_eq!([put.connection, get.connection], [post.connection; 2]);
    let (metrics, host) = (Http::of(&node), service.address());
    assert_eq!(metrics.metric(&format!("http_request_seconds_count{{host=\"{host}\",status=\"503\"}}")), 1.0);
}

#[test]
fn text_is_read_in_the_charset_that_the_response_names() {
    let service = Service::start(|request| match request.line.as_str() {
        "GET /latin" => Reaction::Answer(
            200,
            "Content-Type: text/plain; Charset=\"ISO-8859-1\"\r\n".into(),
            b"caf\xe9".into(),
        ),
        _ => Reaction::Answer(200, String::new(), "\u{feff}café".into()),
    });
    let (_node, mut console) = start_caller(&service, &[]);
    for path in ["latin", "marked"] {
        assert_eq!(console.value(&format!("(http get: url, '/{path}') text")), "'café'");
    }
}

#[test]
fn only_allowed_hosts_are_reached() {
    let (service, other) = (Service::start(scripted), Service::start(scripted));
    let (_node, mut console) = start_caller(&service, &[]);
    let by_name = format!("http://localhost:{}/200", service.port());
    for url in [other.url("/200"), by_name] {
        assert_fails(&mut console, &format!("http get: '{url}'"), "forbidden", "no --allow-http");
        assert_fails(
            &mut console,
            &format!("http get: url, '/302?Location={url}'"),
            "forbidden",
            "redirected",
        );
    }
    assert_fails(
        &mut console,
        &format!("http get: url, '@{}/200'", other.address()),
        "primitiveFailed",
        "a user",
    );
    assert_fails(
        &mut Node::start("beta", &[]).console(),
        &format!("http get: '{}'", other.url("/200")),
        "forbidden",
        "",
    );
    assert_eq!((service.received().len(), other.received().len()), (2, 0));
    fails(
        &["node", "--name", "a", "--listen", "127.0.0.1:0", "--allow-http", "https://localhost/"],
        &["HOST[:PORT]"],
    );
}

#[test]
fn a_malformed_request_is_refused_with_its_cause() {
    let service = Service::start(scripted);
    let (_node, mut console) = start_caller(&service, &[]);
    console.value("_AddSlots: (| put: name Is: value = (((http request: 'GET' To: url, '/200') header: name Put: value) send) |)");
    for (source, kind, words) in [
        ("put: 'X-A' Is: 'a\\r\\nX-B: b'", "primitiveFailed", "line break"),
        ("put: 'X A' Is: 'a'", "primitiveFailed", "cannot name a header"),
        ("put: 'Host' Is: 'localhost'", "primitiveFailed", "the node's to set"),
        ("put: 'X-A' Is: nil", "user", "is a string"),
        ("(http request: 'GET /' To: url) send", "primitiveFailed", "cannot be a method"),
        ("http get: url, '/a b'", "primitiveFailed", "asUrlComponent"),
        ("http get: 'localhost/200'", "primitiveFailed", "http://"),
        ("http get: url, '000/200'", "primitiveFailed", "the URL is unusable"),
        ("http get: url, '/200/', '..' asUrlComponent", "primitiveFailed", "segment"),
        ("http get: 7", "user", "a URL is a string"),
        ("http post: url Json: 1 Key: nil", "user", "the key"),
        ("[http get: url, '/200'] atomically", "notAtomic", "HTTP request"),
        ("[http get: url, '/200'] await", "notAtomic", "HTTP request"),
    ] {
        assert_fails(&mut console, source, kind, words);
    }
    assert_eq!(lines(&service), [""; 0]);
}

#[test]
fn redirects_keep_or_change_the_method_by_their_status() {
    let service = Service::start(scripted);
    let (_node, mut console) = start_caller(&service, &[]);
    for (status, echo) in [(301, "GET /200"), (302, "GET /200"), (303, "GET /200"), (307, "17"), (308, "17")]
    {
        assert_eq!(
            console.value(&format!("(http post: url, '/{status}?Location=200' Json: 17) text")),
            format!("'{echo}'")
        );
    }
    assert_eq!(console.value("(http get: url, '/302') status"), "302");
    assert_fails(&mut console, "http get: url, '/302?Location=#again'", "limit", "more than 10 times");
}

#[test]
fn an_error_says_whether_the_request_may_have_run() {
    let service = Service::start(scripted);
    let (_node, mut console) = start_caller(&service, &["--max-http-response", "1KiB"]);
    assert_fails(&mut console, "http get: url, '/close'", "outcomeUnknown", "may have run");
    assert_fails(
        &mut console,
        "((http request: 'GET' To: url, '/hang') timeout: 1000) send",
        "outcomeUnknown",
        "within 1s",
    );
    assert_fails(
        &mut console,
        "http post: url, '/200' Json: (vector copySize: 300)",
        "limit",
        "--max-http-response",
    );
    assert_eq!(lines(&service), ["GET /close", "GET /hang", "POST /200"]);
    drop(service);
    // The first may still find the old connection.
    console.evaluate("http get: url, '/200'");
    assert_fails(&mut console, "http get: url, '/200'", "unreachable", "did not leave");
}

#[test]
fn a_request_waits_for_its_turn_and_one_that_is_cancelled_frees_it() {
    let service = Service::start(scripted);
    let (_node, mut console) =
        start_caller(&service, &["--max-http-requests", "1", "--http-timeout", "3600"]);
    console.value("first <- [http get: url, '/hang'] fork");
    eventually("the first has arrived", || service.received().len() == 1);
    assert_fails(
        &mut console,
        "((http request: 'GET' To: url, '/201') timeout: 50) send",
        "unreachable",
        "no turn",
    );
    assert_eq!(console.value("first cancel. (http get: url, '/200') status"), "200");
    assert_eq!(lines(&service), ["GET /hang", "GET /200"]);
}

#[test]
fn a_key_is_given_up_only_if_its_request_did_not_leave() {
    let service = Service::start(scripted);
    let (_node, mut console) = start_caller(&service, &[]);
    console.value("_AddSlots: (| pay: target Key: key = ([(http post: target Json: 1) status] once: key) |)");
    assert_fails(&mut console, "pay: 'nowhere' Key: 'a'", "primitiveFailed", "");
    for _ in 0..2 {
        assert_eq!(console.value("pay: url, '/201' Key: 'a'"), "201");
        assert_fails(&mut console, "pay: url, '/close' Key: 'b'", "outcomeUnknown", "");
    }
    assert_eq!(lines(&service), ["POST /201", "POST /close"]);
}

#[test]
fn what_came_before_a_request_is_stored_when_that_arrives() {
    let (service, folder) = (Service::start(scripted), Folder::default());
    let (mut node, mut console) = start_caller(&service, &["--data", &folder.path("data")]);
    console.value("step <- 0");
    console.value("[process this sleep: 20. step: 1. http post: url, '/hang' Json: 1] fork");
    eventually("it has arrived", || service.received().len() == 1);
    node.restart();
    assert_eq!(node.console().value("step"), "1");
}

#[test]
fn tls_trusts_the_authorities_of_the_system_and_checks_the_name() {
    let (folder, made) =
        (Folder::default(), rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    #[allow(deprecated, reason = "it is the provider that nodes use")]
    let tls = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()));
    let tls = tls
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![made.cert.der().clone()], key.into());
    let service = Service::start_on(0, Some(Arc::new(tls.unwrap())), scripted);
    let [by_name, by_address] = ["localhost", "127.0.0.1"].map(|host| format!("{host}:{}", service.port()));
    let flags = ["--allow-http", &by_name, "--allow-http", &by_address];
    let source = |address: &str| format!("(http get: 'https://{address}/200') status");
    assert_fails(
        &mut Node::start("alpha", &flags).console(),
        &source(&by_name),
        "unreachable",
        "certificate",
    );

    let mut command = dself(&[&["node", "--name", "beta", "--listen", "127.0.0.1:0"], &flags[..]].concat());
    command.env("SSL_CERT_FILE", folder.file("authorities.pem", made.cert.pem()));
    let mut trusting = Process::start_merged(command);
    trusting.read_until("listening on ");
    let url = trusting.read_until("\n");
    assert_eq!(succeeds(&["eval", "--node", &url, &source(&by_name)]), "200");
    fails(&["eval", "--node", &url, &source(&by_address)], &["unreachable", "certificate"]);
    assert_eq!(service.received().len(), 1);
}
