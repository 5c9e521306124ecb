//! The web ports of an active process and of its standby.

use dself_tests::{Postgres, Standbys, WebPort, eventually, succeeds};

#[test]
fn a_standby_answers_503_until_it_takes_over_the_routes_and_their_keys() {
    let database = Postgres::start();
    let alpha = Standbys::start(&[&database.url(), &database.url()], &WebPort::FLAGS);
    let active = alpha.settle();
    let source = "count <- 0. web post: '/' Do: [count: count + 1. count]. web get: '/' Do: [count]";
    succeeds(&["eval", "--node", &alpha.url(), source]);
    let [first, second] = [active, 1 - active].map(|index| WebPort::of(&alpha.processes[index]));
    let post = |port: &WebPort, key: &str| port.ask("POST /", &[&format!("Idempotency-Key: {key}")], "");
    assert_eq!(post(&first, "a").body, "1");
    post(&second, "a").problem(503);
    let mut stream = first.stream("/", &[]);

    alpha.processes[active].process.pause();
    eventually("the standby has taken over", || {
        let reply = post(&second, "a");
        assert!(reply.status == 503 || reply.body == "1", "{reply:?}");
        reply.status == 200
    });
    assert_eq!(post(&second, "b").body, "2");

    alpha.processes[active].process.resume();
    while stream.event().is_some() {}
    first.ask("GET /", &[], "").problem(503);
    alpha.processes[1 - active].process.terminate();
    eventually("the first process serves again", || first.get("/") == (200, "2".into()));
}
