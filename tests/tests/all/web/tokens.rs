use data_encoding::BASE64URL_NOPAD;
use dself_tests::{Issuer, Node, WebReply, eventually, fails};
use serde_json::json;

use super::Site;

const API: &str = "n <- 0
api <- (|
    me = web get: '/me' Do: [| :request | (thisCaller name & (request claims at: 'team' IfAbsent: nil) & (request header: 'Authorization')) asVector].
    open = (web get: '/open' Do: [thisCaller name]) allowAnyone.
    count = web get: '/count' Do: [n].
    add = web post: '/add' Do: [| :request | [request. [false] await] forkWorkflow. n: n + 1. n].
|)";

fn start(issuer: &Issuer, flags: &[&str]) -> Site {
    Site::start(API, &[&["--web-issuer", &issuer.url(), "--web-audience", Issuer::AUDIENCE], flags].concat())
}

fn show(site: &Site, token: &str) -> WebReply {
    site.port.ask("GET /me", &[&format!("Authorization: bearer {token}")], "")
}

#[test]
fn a_route_needs_a_token_unless_it_allows_anyone() {
    let issuer = Issuer::start();
    let site = start(&issuer, &[]);
    let token = issuer.token(json!({"team": "tax", "aud": ["other", Issuer::AUDIENCE]}));
    assert_eq!(show(&site, &token).body, r#"["ada","tax",null]"#);
    let refusal = site.port.ask("GET /me", &[], "");
    assert_eq!((refusal.status, refusal.header("www-authenticate")), (401, Some("Bearer")));
    assert_eq!(site.port.ask(&format!("GET /me?access_token={token}"), &[], "").status, 401);
    assert_eq!(site.read("/open"), r#""""#);
    assert_eq!(site.port.ask("GET /open", &["Authorization: Bearer stale"], "").body, r#""""#);
    assert_eq!(site.port.ask("GET /open", &[&issuer.authorization("bob")], "").body, r#""bob""#);
}

#[test]
fn each_fault_of_a_token_is_refused_by_name() {
    let (issuer, other) = (Issuer::start(), Issuer::start());
    let (site, good) = (start(&issuer, &[]), issuer.token(json!({})));
    let [header, claims, signature] = good.split('.').collect::<Vec<_>>()[..] else { panic!("{good}") };
    let headed = |algorithm: &str| {
        BASE64URL_NOPAD.encode(json!({"alg": algorithm, "kid": "1"}).to_string().as_bytes())
    };
    let bobs = issuer.token(json!({"sub": "bob"}));
    for (token, words) in [
        (issuer.token(json!({"exp": Issuer::now() - 1})), "expired"),
        (issuer.token(json!({"nbf": Issuer::now() + 600})), "not valid yet"),
        (issuer.token(json!({"iss": other.url()})), "another issuer"),
        (issuer.token(json!({"aud": "bank"})), "another audience"),
        (issuer.token(json!({"aud": null})), "lacks"),
        (issuer.token(json!({"iss": null})), "lacks"),
        (issuer.token(json!({"exp": null})), "lacks"),
        (issuer.token(json!({"sub": ""})), "subject"),
        (other.token(json!({"iss": issuer.url()})), "not signed by"),
        (format!("{header}.{}.{signature}", bobs.split('.').nth(1).unwrap()), "not signed by"),
        (format!("{}.{claims}.", headed("none")), "not a signed JWT"),
        (format!("{}.{claims}.{signature}", headed("HS256")), "public key"),
        ("opaque".into(), "not a signed JWT"),
    ] {
        let problem = show(&site, &token).problem(401);
        assert!(problem["detail"].as_str().unwrap().contains(words), "{problem} should say {words}");
    }
    assert_eq!((show(&site, &good).status, other.service.received().len()), (200, 0));
}

#[test]
fn keys_are_followed_as_they_rotate_and_an_outage_lets_nobody_in() {
    let issuer = Issuer::start();
    issuer.set_down(true);
    let (site, old) = (start(&issuer, &[]), issuer.token(json!({})));
    show(&site, &old).problem(503);
    assert_eq!(site.port.get("/open").0, 200);
    issuer.set_down(false);
    assert_eq!(show(&site, &old).status, 200);

    issuer.rotate();
    let new = issuer.token(json!({}));
    assert_eq!(
        [show(&site, &new).status, show(&site, &old).status, show(&site, &new).status],
        [200, 401, 200]
    );
    issuer.set_down(true);
    eventually("the keys have run out", || show(&site, &new).status == 503);
}

#[test]
fn keys_and_streams_belong_to_their_user_and_no_token_is_kept() {
    let issuer = Issuer::start();
    let mut site =
        start(&issuer, &["--max-web-user-streams", "1", "--data", "$FOLDER/data", "--log", "trace"]);
    let (ada, bob) = (issuer.authorization("ada"), issuer.authorization("bob"));
    let add = |user: &str| site.port.ask("POST /add", &[user, "Idempotency-Key: k"], "").body;
    assert_eq!([add(&ada), add(&bob), add(&issuer.authorization("ada"))], ["1", "2", "1"]);

    let streams = [&ada, &bob].map(|user| site.port.stream("/count", &[user]));
    site.port.ask("GET /count", &[&ada, "Accept: text/event-stream"], "").problem(429);
    site.port.ask("GET /count", &["Accept: text/event-stream"], "").problem(401);
    drop(streams);

    site.node.process.terminate();
    let log = site.node.process.read_to_end();
    let store =
        String::from_utf8_lossy(&std::fs::read(site.folder.path("data/world.redb")).unwrap()).into_owned();
    let signature = ada.rsplit('.').next().unwrap();
    assert!(store.contains("idempotency-key:k") && !store.contains(signature) && !log.contains(signature));
}

#[test]
fn a_stream_ends_with_its_token() {
    let issuer = Issuer::start();
    let site = start(&issuer, &[]);
    let mut ended = 0;
    // On a loaded machine, a token may be over before its stream has begun.
    eventually("a stream has begun in time", || {
        ended = Issuer::now() + 3;
        let header = format!("Authorization: Bearer {}", issuer.token(json!({"exp": ended})));
        let mut stream = site.port.begin("GET /count", &[&header, "Accept: text/event-stream"], "");
        stream.head().status == 200 && stream.event().is_some() && stream.event().is_none()
    });
    assert!(Issuer::now() + 1 >= ended);
}

#[test]
fn an_issuer_needs_an_audience_a_safe_url_and_its_exact_name() {
    let node = ["node", "--name", "a", "--listen", "127.0.0.1:0", "--web", "127.0.0.1:0", "--web-issuer"];
    fails(
        &[&node[..], &["http://login.invalid", "--web-audience", "a"]].concat(),
        &["--web-issuer", "https://"],
    );
    let finished =
        dself_tests::finish(dself_tests::dself(&[&node[..], &["https://login.invalid"]].concat()), "");
    assert!(finished.status == Some(2) && finished.stderr.contains("--web-audience"), "{finished:?}");

    let issuer = Issuer::start();
    let mut site = Site::start(
        API,
        &["--web-issuer", &format!("{}/", issuer.url()), "--web-audience", Issuer::AUDIENCE],
    );
    show(&site, &issuer.token(json!({}))).problem(503);
    site.node.process.read_until("--web-issuer must be exactly that");
}

#[test]
fn a_trace_is_passed_on_through_other_nodes_and_forks() {
    let service = Issuer::start().service;
    let beta = Node::start("beta", &["--allow-http", &service.address()]);
    beta.console()
        .value(&format!("_AddSlots: (| call = ([(http get: '{}') status] fork value) |)", service.url("/")));
    let site = Site::start(
        "call <- web get: '/call' Do: [beta call]",
        &["--connect", &format!("beta={}", beta.url())],
    );
    let parent = format!("00-{}-{}-01", "ab".repeat(16), "12".repeat(8));
    for given in [&parent, "00-malformed"] {
        assert_eq!(
            site.port
                .ask(
                    "GET /call",
                    &[&format!("traceparent: {given}"), "tracestate: a=1", "tracestate: b=2"],
                    ""
                )
                .body,
            "404"
        );
    }
    let received = service.received();
    let passed =
        Vec::from_iter(received.iter().map(|it| [it.header("traceparent"), it.header("tracestate")]));
    assert_eq!(passed, [[Some(&*parent), Some("a=1,b=2")], [None, None]]);
}
