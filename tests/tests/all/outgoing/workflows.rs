use std::sync::{Mutex, mpsc};

use dself_tests::{Folder, Node, Service, eventually, succeeds};

use super::{assert_fails, lines, scripted, start_caller};

fn arrives(service: &Service, count: usize) {
    eventually("the request has arrived", || service.received().len() >= count);
}

fn stops(node: &Node, workflow: &str) -> String {
    let mut console = node.console();
    eventually("it has stopped", || console.value(&format!("{workflow} state")) == "'stopped'");
    console.value(&format!("{workflow} error kind"))
}

#[test]
fn a_request_is_repeated_only_where_that_is_safe() {
    let service = Service::start(scripted);
    let (_node, mut console) = start_caller(&service, &[]);
    for (request, status, attempts) in [
        ("http get: url, '/close,503,429,404'", 404, 4),
        ("(http request: 'PUT' To: url, '/500,200') send", 200, 2),
        ("(http request: 'DELETE' To: url, '/close,200') send", 200, 2),
        ("http post: url, '/502,close,409,201' Json: 1 Key: 'k'", 201, 4),
        ("http post: url, '/409,201' Json: 1 Key: 'k'", 409, 1),
        ("http post: url, '/503,201' Json: 1", 503, 1),
        ("(http request: 'PATCH' To: url, '/429,200') send", 429, 1),
    ] {
        let before = service.received().len();
        assert_eq!(console.value(&format!("[{request}] forkWorkflow value status")), status.to_string());
        assert_eq!(service.received().len() - before, attempts, "{request}");
    }
    assert_eq!(service.received().iter().filter(|it| it.header("idempotency-key") == Some("k")).count(), 5);
}

#[test]
fn a_request_that_may_have_run_is_retried_only_by_force() {
    let service = Service::start(scripted);
    let (node, mut console) = start_caller(&service, &["--max-http-response", "1KiB"]);
    for (request, kind) in [
        ("'/close,201' Json: 1", "'outcomeUnknown'"),
        ("'/200' Json: (vector copySize: 300)", "'limit'"),
        ("'/303?Location=//localhost' Json: 1", "'forbidden'"),
    ] {
        console.value(&format!("pay <- [http post: url, {request}] forkWorkflow"));
        assert_eq!(stops(&node, "pay"), kind);
        assert_fails(&mut console, "pay retry", "conflict", "may have had an effect");
    }
    assert_eq!(service.received().len(), 3);
    console.value(&format!("pay <- [http post: 'http://localhost:{}' Json: 1] forkWorkflow", service.port()));
    assert_eq!(stops(&node, "pay"), "'forbidden'");
    console.value("pay retry");
}

#[test]
fn a_request_that_did_not_leave_waits_for_its_service_through_a_restart() {
    let (service, folder) = (Service::start(scripted), Folder::default());
    let (mut node, mut console) = start_caller(&service, &["--data", &folder.path("data")]);
    let port = service.port();
    drop(service);
    let late = "[[http post: url, '/200' Json: 1] timeout: 500 IfTimedOut: ['undone']] forkWorkflow value";
    assert_eq!(console.value(late), "'undone'");
    console.value("pay <- [(http post: url, '/201' Json: 1) status] forkWorkflow");
    eventually("it says why it waits", || {
        succeeds(&["workflows", "--node", &node.url()]).contains("did not leave")
    });
    node.process.terminate();
    node.process.wait();
    node.restart();
    let service = Service::start_on(port, None, scripted);
    assert_eq!(node.console().value("(pay value & pay error) asVector"), "vector{201, nil}");
    assert_eq!(lines(&service), ["POST /201"]);
}

#[test]
fn a_crash_leaves_a_request_in_doubt_unless_it_can_be_repeated() {
    let (service, folder) = (Service::start(scripted), Folder::default());
    let (mut node, mut console) = start_caller(&service, &["--data", &folder.path("data")]);
    console.value("plain <- [http post: url, '/hang,201/plain' Json: 1] forkWorkflow");
    console.value("keyed <- [http post: url, '/hang,201/keyed' Json: 1 Key: 'k'] forkWorkflow");
    arrives(&service, 2);
    node.restart();
    let mut console = node.console();
    assert_eq!(console.value("keyed value status"), "201");
    assert_eq!(stops(&node, "plain"), "'outcomeUnknown'");
    assert_eq!(service.received().len(), 3);
    assert_eq!(console.value("plain forceRetry value status"), "201");
}

#[test]
fn a_time_out_or_a_cancellation_reports_a_request_that_may_have_left() {
    let service = Service::start(scripted);
    let (node, mut console) = start_caller(&service, &[]);
    for request in ["url, '/hang' Json: 1", "url, '/500?Retry-After=3600' Json: 1 Key: 'k'"] {
        console.value(&format!(
            "pay <- [[http post: {request}] timeout: 1000 IfTimedOut: ['refund']] forkWorkflow"
        ));
        assert_eq!(stops(&node, "pay"), "'outcomeUnknown'");
        let before = service.received().len();
        console.value(&format!("pay <- [http post: {request}] forkWorkflow"));
        arrives(&service, before + 1);
        assert_eq!(
            console.value("pay cancel. (pay state & pay error kind) asVector"),
            "vector{'cancelled', 'outcomeUnknown'}"
        );
    }
    assert_eq!(service.received().len(), 4);
}

#[test]
fn a_node_that_stops_and_an_object_that_moves_wait_for_the_response() {
    let ((release, released), folder) = (mpsc::channel::<()>(), Folder::default());
    let released = Mutex::new(released);
    let service = Service::start(move |request| (released.lock().unwrap().recv(), scripted(request)).1);
    let beta = Node::start("beta", &[]);
    let flags = ["--data", &folder.path("data"), "--connect", &format!("beta={}", beta.url())];
    let (mut node, mut console) = start_caller(&service, &flags);
    console.value(
        "order <- (| parent* = traits clonable. pay: target = ((http post: target Json: 1) status) |)",
    );
    console.value("pay <- [order pay: url, '/201'] forkWorkflow");
    arrives(&service, 1);
    assert_fails(&mut console, "order _MoveTo: beta", "conflict", "HTTP request");
    node.process.terminate();
    release.send(()).unwrap();
    node.process.wait();
    node.restart();
    assert_eq!(node.console().value("pay value"), "201");
    assert_eq!(service.received().len(), 1);
}

#[test]
fn a_workflow_that_moves_repeats_its_request_from_there_with_the_secret_there() {
    let service = Service::start(|request| match request.header("x-key") {
        Some("beta's") => scripted(request),
        _ => dself_tests::Reaction::Answer(503, String::new(), Vec::new()),
    });
    let folder = Folder::default();
    folder.file("alpha/bank", "alpha's");
    folder.file("beta/bank", "beta's");
    let beta = Node::start("beta", &["--allow-http", &service.address(), "--secrets", &folder.path("beta")]);
    let flags = ["--secrets", &folder.path("alpha"), "--connect", &format!("beta={}", beta.url())];
    let (_node, mut console) = start_caller(&service, &flags);
    console.value(
        "order <- (| parent* = traits clonable. status. pay: target = (
            status: (((http request: 'PUT' To: target) header: 'X-Key' Put: (secret named: 'bank')) send status)) |)",
    );
    console.value("[order pay: url, '/201'] forkWorkflowNamed: 'pay'");
    arrives(&service, 1);
    console.value("order _MoveTo: beta");
    let mut there = beta.console();
    assert_eq!(there.value("(workflows at: 'pay') value status"), "201");
}
