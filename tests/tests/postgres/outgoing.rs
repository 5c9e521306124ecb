//! Requests to other services from a node that has a standby.

use std::time::Duration;

use dself_tests::{Postgres, Reaction, Service, Standbys, eventually, succeeds};

#[test]
fn a_takeover_repeats_only_a_safe_request_and_a_handover_leaves_none_in_doubt() {
    let service = Service::start(|request| match (request.line.as_str(), request.repeats) {
        ("POST /plain" | "POST /keyed", 0) => Reaction::Hang,
        _ => {
            std::thread::sleep(Duration::from_secs(1));
            Reaction::Answer(201, String::new(), Vec::new())
        }
    });
    let database = Postgres::start();
    let mut alpha =
        Standbys::start(&[&database.url(), &database.url()], &["--allow-http", &service.address()]);
    let url = alpha.url();
    let evaluate = |source: &str| succeeds(&["eval", "--node", &url, source]);
    let post = |name: &str, key: &str| {
        let before = service.received().len();
        evaluate(&format!("{name} <- [http post: '{}/{name}' Json: 1 {key}] forkWorkflow", service.url("")));
        eventually("it has arrived", || service.received().len() > before);
    };

    post("plain", "");
    post("keyed", "Key: 'k'");
    let active = alpha.settle();
    alpha.processes[active].restart();
    let active = alpha.settle();
    assert_eq!(evaluate("keyed value status"), "201");
    assert_eq!(evaluate("(plain state & plain error kind) asVector"), "vector{'stopped', 'outcomeUnknown'}");

    post("slow", "");
    alpha.processes[active].process.terminate();
    alpha.processes[active].process.wait();
    assert_eq!(evaluate("[slow value status] timeout: 60000"), "201");
    assert_eq!(service.received().len(), 4);
}
